//! The command line: the list of commands, their examples, and exit statuses.
//!
//! Each command's arguments are declared beside its code. None of them knows
//! anything of a disk format: that is all in `fsmod`.

mod attributes;
mod contents;
mod edit;
mod explain;
mod fsck;
mod get;
mod info;
mod list;
mod manifest;
mod manuals;
mod map;
mod mkfs;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod mount;
mod open;
mod orphans;
mod powercut;
mod put;
mod spelling;
mod tar;
mod terminal;
mod undo;
mod walk;

use anyhow::Result;
use clap::Parser;
use open::OnDisk;
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  oldfs info disk.img.xz                  What is on this disk?
  oldfs ls disk.img.xz /bin -l            List a directory
  oldfs get disk.img.xz / rescued         Copy everything out
  oldfs mkfs -t v7 new.img --size 8M --from rescued

The format, and the volume's place on the disk, are found without help. An image
may be raw; compressed (gzip, xz, bzip2, zstd, zip); a virtual machine's (VHD,
VDI, qcow2, VMDK); or a floppy's (ImageDisk, Teledisk, DiskCopy). Only a raw one,
or a fixed VHD, can be written.
`oldfs COMMAND --help` gives each command's options and examples.";

/// Read, write, make, check and mount disks of the classic Unix filesystems
#[derive(Parser)]
#[command(name = "oldfs", version, after_help = EXAMPLES)]
enum Command {
    /// List the volumes on a disk, with format, size, free space and state
    #[command(after_help = "Examples:\n  oldfs info rp04.dsk\n  oldfs info rp04.dsk --json")]
    Info(info::Info),
    /// List a directory
    #[command(after_help = "Examples:\n  oldfs ls disk.img /bin -l\n  oldfs ls disk.img -R --json")]
    Ls(list::List),
    /// Write files to standard output
    #[command(after_help = "Examples:\n  oldfs cat disk.img /etc/passwd")]
    Cat(contents::Cat),
    /// Copy a file or tree out, as `cp -a` does, saving what it can from a damaged image
    #[command(
        after_help = "Examples:\n  oldfs get disk.img / rescued\n  oldfs get disk.img /unix ."
    )]
    Get(get::Get),
    /// Copy a file or tree in, as `cp -a` does
    #[command(after_help = "Examples:\n  oldfs put disk.img hello.c /usr/dmr\n  \
        oldfs put disk.img src /usr --owner 0:0\n  echo hello | oldfs put disk.img - /etc/motd")]
    Put(OnDisk<put::Put>),
    /// Write a tree to standard output as a tar archive, with owners and devices
    #[command(after_help = "Examples:\n  oldfs tar disk.img > root.tar\n  \
        oldfs tar disk.img /usr/src | tar tvf -")]
    Tar(tar::Tar),
    /// Print a line for each file: path, type, mode, uid, gid, links, size and SHA-256
    #[command(after_help = "Examples:\n  diff <(oldfs manifest a.img) <(oldfs manifest b.img)")]
    Manifest(manifest::Manifest),
    /// Make a volume, empty or filled from a folder or a tar archive
    #[command(after_help = "Examples:\n  oldfs mkfs -t v7 new.img --size 8M --from tree\n  \
        oldfs tar old.img | oldfs mkfs -t ffs44 new.img --size 64M --from -")]
    Mkfs(mkfs::Mkfs),
    /// Check a volume, and repair it on request
    #[command(after_help = "Examples:\n  oldfs fsck disk.img\n  oldfs fsck disk.img --repair\n\n\
        Exit status: 0 clean, 1 repaired, 4 faults left, 8 could not check.")]
    Fsck(fsck::Fsck),
    /// Undo an `fsck --repair`, byte for byte
    #[command(after_help = "Examples:\n  oldfs undo disk.img\n  oldfs undo disk.img saved.undo")]
    Undo(undo::Arguments),
    /// Mount a volume through FUSE, until Ctrl-C
    #[cfg(all(feature = "mount", target_os = "linux"))]
    #[command(after_help = "Examples:\n  oldfs mount disk.img.xz mnt\n  \
        oldfs mount disk.img mnt --rw --map-owners")]
    Mount(mount::Mount),
    /// Make directories
    #[command(after_help = "Examples:\n  oldfs mkdir disk.img /usr/local/bin --parents")]
    Mkdir(OnDisk<edit::Mkdir>),
    /// Remove files and empty directories, or whole trees
    #[command(
        after_help = "Examples:\n  oldfs rm disk.img /core\n  oldfs rm disk.img -r /usr/games"
    )]
    Rm(OnDisk<edit::Remove>),
    /// Rename a file, or move files into a directory
    #[command(after_help = "Examples:\n  oldfs mv disk.img /unix /unix.old")]
    Mv(OnDisk<edit::Move>),
    /// Make a hard or symbolic link
    #[command(after_help = "Examples:\n  oldfs ln disk.img /hptmunix /unix\n  \
        oldfs ln disk.img -s usr/tmp /tmp")]
    Ln(OnDisk<edit::Link>),
    /// Change permissions
    #[command(after_help = "Examples:\n  oldfs chmod disk.img 4755 /bin/su\n  \
        oldfs chmod disk.img -R go-w /usr")]
    Chmod(OnDisk<attributes::Chmod>),
    /// Change the owner and group
    #[command(after_help = "Examples:\n  oldfs chown disk.img 3:3 /bin/ls\n  \
        oldfs chown disk.img -R dmr /usr/dmr")]
    Chown(OnDisk<attributes::Chown>),
    /// Change BSD file flags, which `ls -l` shows
    #[command(after_help = "Examples:\n  oldfs chflags disk.img schg,nodump /unix\n  \
        oldfs chflags disk.img noschg /unix")]
    Chflags(OnDisk<attributes::Chflags>),
    /// Make a device, a named pipe or a socket
    #[command(after_help = "Examples:\n  oldfs mknod disk.img /dev/rk0 b 0 0\n  \
        oldfs mknod disk.img /dev/null c 8 2 --mode 666")]
    Mknod(OnDisk<edit::Mknod>),
    /// Close the gaps between the files of a BFS volume
    #[command(after_help = "Examples:\n  oldfs compact stand.img")]
    Compact(edit::Compact),
    /// Draw what each part of the volume is used for
    #[command(after_help = "Examples:\n  oldfs map disk.img\n  oldfs map disk.img -o disk.svg")]
    Map(map::Map),
    /// Show the superblock, an inode or a block as bytes beside named fields, or follow a path
    #[command(
        after_help = "Examples:\n  oldfs explain disk.img\n  oldfs explain disk.img /etc/passwd\n  \
        oldfs explain disk.img --inode 2\n  oldfs explain disk.img --block 91"
    )]
    Explain(explain::Explain),
    /// Cut the power part of the way through a change, on a copy, and show what fsck makes of it
    #[command(after_help = "Examples:\n  oldfs powercut mv /a /d\n  \
        oldfs powercut --after 2 mv /a /d\n  \
        echo hello | oldfs powercut -t minix3 --reversed put - /new\n  \
        oldfs powercut disk.img --after 2 --save cut.img rm /etc/motd")]
    Powercut(powercut::Powercut),
    /// Make a raw copy of an image in a container, which can then be written
    #[command(after_help = "Examples:\n  oldfs unpack floppy.imd floppy.img")]
    Unpack(open::Unpack),
    /// Print a script that completes oldfs's commands in a shell
    #[command(after_help = "Examples:\n  source <(oldfs completions bash)")]
    Completions(manuals::Completions),
    /// Print the man page, or write one for each command into a folder
    #[command(
        after_help = "Examples:\n  oldfs man | man -l -\n  oldfs man ~/.local/share/man/man1"
    )]
    Man(manuals::Man),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let is_fsck = std::env::args_os().nth(1).is_some_and(|word| word == "fsck");
    let command = match Command::try_parse() {
        Ok(command) => command,
        // To a caller of fsck, the usual 2 would mean "repaired; now reboot".
        Err(misuse) if is_fsck && misuse.use_stderr() => {
            let _ = misuse.print();
            return fsck::COULD_NOT_CHECK.into();
        }
        Err(misuse) => misuse.exit(),
    };
    run(command).unwrap_or_else(|error| {
        if terminal::is_closed_pipe(&error) {
            return ExitCode::SUCCESS;
        }
        format!("{error:#}").lines().for_each(terminal::warn);
        match error.is::<Misuse>() {
            _ if is_fsck => fsck::COULD_NOT_CHECK.into(),
            true => ExitCode::from(Misuse::STATUS),
            false => ExitCode::FAILURE,
        }
    })
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Fsck(command) => return command.run(),
        Command::Undo(command) => command.run(),
        Command::Info(command) => command.run(),
        Command::Ls(command) => command.run(),
        Command::Cat(command) => command.run(),
        Command::Get(command) => command.run(),
        Command::Put(command) => command.run(),
        Command::Tar(command) => command.run(),
        Command::Manifest(command) => command.run(),
        Command::Mkfs(command) => command.run(),
        #[cfg(all(feature = "mount", target_os = "linux"))]
        Command::Mount(command) => command.run(),
        Command::Mkdir(command) => command.run(),
        Command::Rm(command) => command.run(),
        Command::Mv(command) => command.run(),
        Command::Ln(command) => command.run(),
        Command::Chmod(command) => command.run(),
        Command::Chown(command) => command.run(),
        Command::Chflags(command) => command.run(),
        Command::Mknod(command) => command.run(),
        Command::Compact(command) => command.run(),
        Command::Map(command) => command.run(),
        Command::Explain(command) => command.run(),
        Command::Powercut(command) => command.run(),
        Command::Unpack(command) => command.run(),
        Command::Completions(command) => command.run(),
        Command::Man(command) => command.run(),
    }?;
    Ok(ExitCode::SUCCESS)
}

/// A mistake in the arguments that shows only once the command runs.
#[derive(Debug)]
struct Misuse(&'static str);

impl Misuse {
    const STATUS: u8 = 2;
}

impl std::fmt::Display for Misuse {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0)
    }
}
