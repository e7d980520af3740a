//! Translates owners between a mounted volume and the host.

use crate::command::put::parse_pair;
use rustix::process::{getgid, getuid};

#[derive(Clone, clap::Args)]
pub struct Owners {
    /// Show every file as yours. What you make belongs to root in the volume
    #[arg(long, conflicts_with_all = ["map_uid", "map_gid"])]
    map_owners: bool,
    /// Show one user of the volume as one of the host, and store the reverse. May be repeated
    #[arg(long, value_name = "VOLUME:HOST", value_parser = parse_pair::<u32>)]
    map_uid: Vec<(u32, u32)>,
    /// The same for a group
    #[arg(long, value_name = "VOLUME:HOST", value_parser = parse_pair::<u32>)]
    map_gid: Vec<(u32, u32)>,
}

#[derive(Clone, Copy)]
pub enum Id {
    User,
    Group,
}

impl Owners {
    pub fn shown(&self, kind: Id, stored: u32) -> u32 {
        match kind {
            Id::User if self.map_owners => getuid().as_raw(),
            Id::Group if self.map_owners => getgid().as_raw(),
            _ => (self.pairs(kind).iter().find(|pair| pair.0 == stored))
                .map_or(stored, |pair| pair.1),
        }
    }

    /// What to store for an owner of the host's. `None` if that would not show anyway.
    pub fn stored(&self, kind: Id, shown: u32) -> Option<u32> {
        let pair = self.pairs(kind).iter().find(|pair| pair.1 == shown);
        (!self.map_owners).then_some(pair.map_or(shown, |pair| pair.0))
    }

    fn pairs(&self, kind: Id) -> &[(u32, u32)] {
        match kind {
            Id::User => &self.map_uid,
            Id::Group => &self.map_gid,
        }
    }
}
