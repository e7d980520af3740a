//! `oldfs mount`: serves a volume through FUSE until it is unmounted or interrupted.
//!
//! One thread answers the kernel. This one writes changes back every few
//! seconds, and at the end closes the volume.

mod owners;
mod requests;
mod served;

use super::open::Disk;
use super::terminal::{self, warn};
use anyhow::{Context, Result, ensure};
use fuser::{Config, MountOption, Session, SessionACL};
use owners::Owners;
use requests::Requests;
use served::Served;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const WRITE_BACK_INTERVAL: Duration = Duration::from_secs(3);
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// After this long with no write, the kernel is taken to have none left.
const LULL: Duration = Duration::from_millis(100);
/// A program that goes on writing is waited for this many times.
const MOST_LULLS: usize = 50;

#[derive(clap::Args)]
pub struct Mount {
    #[command(flatten)]
    disk: Disk,
    /// The folder to mount it on
    dir: PathBuf,
    /// Allow changes
    #[arg(long)]
    rw: bool,
    /// Let other users in, and check the files' permissions for everyone. Root's mounts always do
    #[arg(long)]
    allow_other: bool,
    #[command(flatten)]
    owners: Owners,
}

impl Mount {
    pub fn run(self) -> Result<()> {
        let (image, shown) = (self.disk.file.name(), self.dir.display());
        ensure!(
            self.dir.is_dir(),
            "{shown}: no such folder, or a dead mount (fusermount3 -u ends one)"
        );
        let dir = self.dir.canonicalize()?;
        let mut job = terminal::Job::quiet();
        let volume = if self.rw { self.disk.write()? } else { self.disk.read(&mut job)? };
        let requests = Requests::new(Served::new(volume, self.owners.clone(), crate::clock()?));
        let interrupted = terminal::interruption()?;
        let mut session =
            Session::new(requests.clone(), &dir, &self.config()).with_context(|| {
                format!(
                    "cannot mount on {shown}; that needs fuse3 and permission to open /dev/fuse"
                )
            })?;
        let mut unmounter = session.unmount_callable();
        let server = std::thread::spawn(move || session.run());
        let access = if self.rw { "for writing" } else { "read-only" };
        warn(format_args!("{image} is mounted {access} on {shown}; Ctrl-C unmounts it"));

        write_back_until(&requests, || server.is_finished() || interrupted.load(Ordering::Relaxed));
        let unmounted = match server.is_finished() {
            true => server.join().unwrap_or(Err(std::io::Error::other("the server panicked"))),
            false => {
                drain(&dir, &requests);
                unmounter.unmount()
            }
        };
        let closed = requests.close().context(image);
        closed
            .and(unmounted.with_context(|| format!("unmounting {shown}")))
            .and_then(|()| job.finish())
    }

    fn config(&self) -> Config {
        let mut config = Config::default();
        // Commas and backslashes would be taken for part of the list of options.
        let name = self.disk.file.name().replace([',', '\\'], "_");
        config.mount_options = vec![
            MountOption::FSName(name),
            MountOption::Subtype("oldfs".into()),
            if self.rw { MountOption::RW } else { MountOption::RO },
            // An image is anyone's data: its devices and set-uid programs get no power.
            MountOption::NoDev,
            MountOption::NoSuid,
            MountOption::NoAtime,
        ];
        // Alone, the user may do all that `oldfs get` and `put` could.
        if self.allow_other || rustix::process::geteuid().is_root() {
            config.acl = SessionACL::All;
            config.mount_options.push(MountOption::DefaultPermissions);
        }
        config
    }
}

fn write_back_until(requests: &Requests, is_over: impl Fn() -> bool) {
    let (mut last, mut has_failed) = (Instant::now(), false);
    while !is_over() {
        std::thread::sleep(POLL_INTERVAL);
        if last.elapsed() >= WRITE_BACK_INTERVAL && !has_failed {
            has_failed = requests.serve(|served| served.volume.sync()).is_err();
            last = Instant::now();
        }
    }
}

/// Has the kernel hand over pages that programs have changed through `mmap`.
fn drain(dir: &Path, requests: &Requests) {
    if let Ok(root) = std::fs::File::open(dir) {
        // A failure has been reported by the write that failed.
        let _ = rustix::fs::syncfs(root);
    }
    // On FUSE that starts the writes, but need not wait for them.
    let writes = || requests.serve(|served| Ok(served.writes)).ok();
    for _ in 0..MOST_LULLS {
        let before = writes();
        std::thread::sleep(LULL);
        if writes() == before {
            return;
        }
    }
    warn("a program is still writing; its later writes will fail");
}
