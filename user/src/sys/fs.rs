//! The calls that take a path.

use super::{File, Result, abi, address, blank, c_string};
use crate::text;
use alloc::{string::String, vec::Vec};
use core::mem::offset_of;
use fsmod::Kind;

/// Reading, writing and executing, for everyone.
pub const ALL_PERMISSIONS: u32 = 0o777;
/// The mode of a new file, before the umask takes its share.
pub const READ_AND_WRITE: u32 = 0o666;
/// The three bits that let someone execute.
pub const ANY_EXECUTE: u32 = 0o111;
const PATH_MAX: usize = abi::PATH_MAX as usize;

/// A file's attributes. It dereferences to the kernel's `struct stat`.
#[derive(Clone, Copy)]
pub struct Stat(pub(super) abi::stat);

impl core::ops::Deref for Stat {
    type Target = abi::stat;

    fn deref(&self) -> &abi::stat {
        &self.0
    }
}

impl Stat {
    /// What kind of file it is.
    pub fn kind(&self) -> Kind {
        Kind::from_mode(self.st_mode).unwrap_or(Kind::File)
    }

    /// Whether it is a directory.
    pub fn is_directory(&self) -> bool {
        self.kind() == Kind::Directory
    }

    /// The mode without the kind.
    pub fn permissions(&self) -> u32 {
        self.st_mode & !abi::S_IFMT
    }

    /// When its contents last changed, in seconds and nanoseconds.
    pub fn changed(&self) -> (i64, u64) {
        (self.st_mtime as i64, self.st_mtime_nsec)
    }

    /// The space that it takes, in KiB.
    pub fn kibibytes(&self) -> u64 {
        (self.st_blocks as u64).div_ceil(2)
    }

    /// What tells this file from every other, whatever its name.
    pub fn identity(&self) -> (u64, u64) {
        (self.st_dev, self.st_ino)
    }

    /// A device's major and minor number. Linux splits the minor around the major.
    pub fn device(&self) -> (u64, u64) {
        let number = self.st_rdev;
        (number >> 8 & 0xfff, number & 0xff | number >> 12 & 0xfff00)
    }

    /// The mode as `ls -l` shows it.
    pub fn mode_letters(&self) -> String {
        self.kind().mode_text(self.permissions() as u16)
    }
}

/// The reverse of [`Stat::device`], if the numbers fit.
pub fn device_number(major: u32, minor: u32) -> Option<u32> {
    (major <= 0xfff && minor <= 0xfffff)
        .then_some(minor & 0xff | major << 8 | (minor & !0xff) << 12)
}

/// The attributes of a file, or of what a symbolic link leads to.
pub fn stat(path: &[u8]) -> Result<Stat> {
    let mut stat = blank!(abi::stat);
    syscall!(__NR_stat, address(&c_string(path)?), &raw mut stat).map(|_| Stat(stat))
}

/// The attributes of a file, or of a symbolic link itself.
pub fn lstat(path: &[u8]) -> Result<Stat> {
    let mut stat = blank!(abi::stat);
    syscall!(__NR_lstat, address(&c_string(path)?), &raw mut stat).map(|_| Stat(stat))
}

/// Whether the path leads to a directory.
pub fn is_directory(path: &[u8]) -> bool {
    stat(path).is_ok_and(|stat| stat.is_directory())
}

/// The size and limits of the volume that holds a file.
pub fn statfs(path: &[u8]) -> Result<abi::statfs> {
    let mut volume = blank!(abi::statfs);
    syscall!(__NR_statfs, address(&c_string(path)?), &raw mut volume).map(|_| volume)
}

/// A whole file.
pub fn read(path: &[u8]) -> Result<Vec<u8>> {
    File::open(path)?.read_to_end()
}

/// The names in a directory, sorted, without `.` and `..`.
pub fn list(path: &[u8]) -> Result<Vec<Vec<u8>>> {
    let directory = File::with_flags(path, abi::O_RDONLY | abi::O_DIRECTORY, 0)?;
    let (mut names, mut buffer) = (Vec::new(), [0u8; 4096]);
    loop {
        let length = syscall!(__NR_getdents64, directory.0, buffer.as_mut_ptr(), buffer.len())?;
        if length == 0 {
            text::sort(&mut names);
            return Ok(names);
        }
        let mut records = &buffer[..length];
        while !records.is_empty() {
            let size = &records[offset_of!(abi::linux_dirent64, d_reclen)..];
            let (record, rest) = records.split_at(u16::from_ne_bytes([size[0], size[1]]).into());
            let name = text::before_nul(&record[offset_of!(abi::linux_dirent64, d_name)..]);
            // A damaged disk may hold an empty name, or one with a slash. Joined
            // to a path, such a name would lead `rm -r` to some other file.
            if !matches!(name, b"" | b"." | b"..") && !name.contains(&b'/') {
                names.push(name.to_vec());
            }
            records = rest;
        }
    }
}

/// Where a symbolic link points.
pub fn read_link(path: &[u8]) -> Result<Vec<u8>> {
    let mut target = [0; PATH_MAX];
    let length = syscall!(__NR_readlink, address(&c_string(path)?), target.as_mut_ptr(), PATH_MAX)?;
    Ok(target[..length].to_vec())
}

/// The path of the current directory.
pub fn current_directory() -> Result<Vec<u8>> {
    let mut path = [0; PATH_MAX];
    syscall!(__NR_getcwd, path.as_mut_ptr(), PATH_MAX)?;
    Ok(text::before_nul(&path).to_vec())
}

/// Sets the times of last access and last change to those of `like`, or to now.
pub fn set_times(path: &[u8], like: Option<&Stat>) -> Result {
    let time =
        |seconds, nanoseconds| abi::timespec { tv_sec: seconds as _, tv_nsec: nanoseconds as _ };
    let times = like.map(|like| {
        [time(like.st_atime, like.st_atime_nsec), time(like.st_mtime, like.st_mtime_nsec)]
    });
    let times = times.as_ref().map_or(core::ptr::null(), |times| times.as_ptr());
    syscall!(__NR_utimensat, abi::AT_FDCWD, address(&c_string(path)?), times, 0).map(drop)
}

/// Attaches the volume on a device to a directory. `words` are options that have no flag.
pub fn mount(device: &[u8], directory: &[u8], format: &[u8], flags: u32, words: &[u8]) -> Result {
    let [device, directory, format, words] = [device, directory, format, words].map(c_string);
    syscall!(
        __NR_mount,
        address(&device?),
        address(&directory?),
        address(&format?),
        flags,
        address(&words?)
    )
    .map(drop)
}

/// Declares calls that take paths, then numbers, and return nothing.
macro_rules! path_calls {
    ($($(#[$doc:meta])* $name:ident($($path:ident),*; $($value:ident),*) = $number:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name($($path: &[u8],)* $($value: u32),*) -> Result {
            syscall!($number $(, address(&c_string($path)?))* $(, $value)*).map(drop)
        }
    )*};
}

path_calls! {
    /// Succeeds if the caller may do what `R_OK`, `W_OK` or `X_OK` asks.
    access(path; wanted) = __NR_access;
    /// Changes the current directory.
    chdir(path;) = __NR_chdir;
    /// Sets the permissions.
    chmod(path; mode) = __NR_chmod;
    /// Sets the owner and group; `u32::MAX` leaves one as it is.
    chown(path; uid, gid) = __NR_chown;
    /// Like [`chown`], for a symbolic link itself.
    lchown(path; uid, gid) = __NR_lchown;
    /// Gives a file another name.
    link(old, new;) = __NR_link;
    /// Makes a directory.
    mkdir(path; mode) = __NR_mkdir;
    /// Makes a device or a named pipe.
    mknod(path; mode, device) = __NR_mknod;
    /// Moves a name within one volume.
    rename(old, new;) = __NR_rename;
    /// Removes an empty directory.
    rmdir(path;) = __NR_rmdir;
    /// Makes a symbolic link.
    symlink(target, path;) = __NR_symlink;
    /// Detaches the volume at a directory.
    umount(directory;) = __NR_umount2;
    /// Removes a name.
    unlink(path;) = __NR_unlink;
}
