//! Owners, modes, times and flags: changing them, and refusing what does not fit.

use crate::inode::{Inode, PERMISSION_BITS, STAND_IN_LINK_MODE, disk_time};
use crate::{Attributes, Ino, Kind, Result, Stat, Volume};

const USER_IMMUTABLE: u32 = 0x2;
const USER_APPEND_ONLY: u32 = 0x4;
/// Root's flags are the owner's, this many bits higher.
const ROOTS_SHIFT: u32 = 16;

/// What a caller means to do to an inode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    /// Add to its end, or add a name to it if it is a directory.
    Append,
    /// Anything else.
    Alter,
}

impl Volume<'_> {
    /// Changes attributes: all of them, or none if one does not fit the format.
    /// A format that keeps no access time ignores that.
    pub fn set_attributes(&mut self, ino: Ino, change: &Attributes) -> Result<()> {
        self.change(|volume| {
            let mut inode = volume.iget(ino)?;
            if change.flags.is_none() {
                volume.check_flags(&inode, Intent::Alter)?;
            }
            let old = inode.stat;
            let keeps_atime = volume.store.layout.inode.fields.atime.exists();
            let mtime = change.mtime.unwrap_or(old.mtime);
            inode.stat = Stat {
                permissions: change.permissions.unwrap_or(old.permissions) & PERMISSION_BITS,
                uid: change.uid.unwrap_or(old.uid),
                gid: change.gid.unwrap_or(old.gid),
                atime: if keeps_atime { change.atime.unwrap_or(old.atime) } else { mtime },
                mtime,
                ctime: volume.now(),
                flags: change.flags.unwrap_or(old.flags),
                ..old
            };
            volume.check_fits(&inode.stat)?;
            volume.iupdate(&inode)
        })
    }

    /// Requires that the format can hold these attributes exactly.
    pub(super) fn check_fits(&self, stat: &Stat) -> Result<()> {
        let layout = &self.store.layout;
        let format = layout.format;
        let numbers = [("uid", stat.uid, layout.limits.uid), ("gid", stat.gid, layout.limits.gid)];
        for (what, value, most) in numbers {
            ensure!(
                value <= most,
                OutOfRange,
                "{what} {value} is too large: {format} allows {most}"
            );
        }
        let (flags, possible) = (stat.flags, layout.possible_flags());
        ensure!(flags == 0 || possible != 0, OutOfRange, "{format} has no file flags");
        ensure!(
            flags & !possible == 0,
            OutOfRange,
            "flags {flags:#x} do not fit: {format} allows {possible:#x}"
        );
        for time in [stat.atime, stat.mtime] {
            let fits = time == disk_time(time).into();
            ensure!(
                fits,
                OutOfRange,
                "time {time} does not fit: {format} holds the years 1970 to 2106"
            );
        }
        let looks_like_link = (stat.kind, stat.permissions) == (Kind::File, STAND_IN_LINK_MODE);
        let confusing = looks_like_link && layout.inode.mode_1000_links;
        ensure!(!confusing, Unsupported, "mode 1000 would turn this file into a symbolic link");
        Ok(())
    }

    /// Honours BSD's immutable and append-only flags, the owner's and root's.
    pub(super) fn check_flags(&self, inode: &Inode, intent: Intent) -> Result<()> {
        let flags = inode.stat.flags | inode.stat.flags >> ROOTS_SHIFT;
        let kind = inode.stat.kind;
        ensure!(flags & USER_IMMUTABLE == 0, Protected, "the {kind} is flagged immutable");
        let allowed = intent == Intent::Append || flags & USER_APPEND_ONLY == 0;
        ensure!(allowed, Protected, "the {kind} is flagged append-only");
        Ok(())
    }

    /// Requires that an inode can have one more name.
    pub(super) fn check_links(&self, inode: &Inode) -> Result<()> {
        let (format, most) = (self.store.layout.format, self.store.layout.limits.links);
        ensure!(inode.stat.links < most, TooManyLinks, "too many links: {format} allows {most}");
        Ok(())
    }
}
