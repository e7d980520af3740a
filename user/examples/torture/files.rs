//! Ordinary behaviour of the file calls.

use crate::check::{open, write_file};
use abi::{
    O_APPEND, O_CREAT, O_DIRECTORY, O_EXCL, O_NOFOLLOW, O_RDONLY, O_RDWR, O_WRONLY, SEEK_CUR,
    SEEK_END, SEEK_SET,
};
use user::prelude::*;

pub fn run(_seed: u64) {
    offsets();
    holes();
    opening();
    links();
    renames();
    directories();
    life_after_unlink();
    descriptors();
    // V7 has no symbolic links, and says so in this way.
    match fs::symlink(b"target", b"link") {
        Err(Errno::EPERM) => println!("files: SKIPPED symbolic links, which this format lacks"),
        _ => symbolic_links(),
    }
}

fn contents(path: &[u8]) -> String {
    String::from_utf8(fs::read(path).unwrap()).unwrap()
}

fn offsets() {
    let file = open(b"a", O_RDWR | O_CREAT).unwrap();
    expect!(file.write(b"hello world"), Ok(11));
    expect!(file.read(&mut [0; 4]), Ok(0));
    expect!(file.seek(-5, SEEK_END), Ok(6));
    expect!(file.seek(-7, SEEK_CUR), Err(Errno::EINVAL));
    expect!(call!(__NR_pwrite64, file.0, c"J".as_ptr(), 1, 0), Ok(1));
    expect!(file.write(b"W"), Ok(1));
    let appender = open(b"a", O_WRONLY | O_APPEND).unwrap();
    expect!(appender.seek(0, SEEK_SET), Ok(0));
    expect!(appender.write(b"!"), Ok(1));
    expect!(appender.sync(), Ok(()));
    expect!(&contents(b"a")[..], "Jello World!");
    let age = user::sys::system::now() - file.stat().unwrap().changed().0;
    expect!(age, -2..60);
}

fn holes() {
    const FAR: i64 = 300_000;
    let file = open(b"holes", O_RDWR | O_CREAT).unwrap();
    file.write_all(b"start").unwrap();
    file.seek(FAR, SEEK_SET).unwrap();
    file.write_all(b"end").unwrap();
    let all = fs::read(b"holes").unwrap();
    expect!(all.len() as i64 - FAR, 3);
    expect!(all.iter().filter(|&&byte| byte != 0).count(), 8);
    expect!(file.truncate(2), Ok(()));
    expect!(file.truncate(5), Ok(()));
    expect!(&contents(b"holes")[..], "st\0\0\0");
    expect!(call!(__NR_ftruncate, file.0, -1isize), Err(Errno::EINVAL));
}

fn opening() {
    expect!(open(b"missing", O_RDONLY), Err(Errno::ENOENT));
    expect!(open(b"", O_RDONLY), Err(Errno::ENOENT));
    expect!(open(b"a", O_CREAT | O_EXCL), Err(Errno::EEXIST));
    expect!(open(b"a/", O_RDONLY), Err(Errno::ENOTDIR));
    expect!(open(b"a/b", O_CREAT), Err(Errno::ENOTDIR));
    expect!(open(b"a", O_DIRECTORY), Err(Errno::ENOTDIR));
    expect!(open(b".", O_WRONLY), Err(Errno::EISDIR));
    expect!(open(&[b'n'; 300], O_CREAT), Err(Errno::ENAMETOOLONG));
    expect!(open(b".", O_RDONLY).unwrap().read(&mut [0]), Err(Errno::EISDIR));
    expect!(open(b"a", O_RDONLY).unwrap().write(b"x"), Err(Errno::EBADF));
    expect!(open(b"a", O_WRONLY).unwrap().read(&mut [0]), Err(Errno::EBADF));
    expect!(fs::stat(b"a").unwrap().permissions(), 0o644);
}

fn links() {
    expect!(fs::link(b"a", b"b"), Ok(()));
    expect!(fs::link(b"a", b"b"), Err(Errno::EEXIST));
    expect!(fs::link(b".", b"c"), Err(Errno::EPERM));
    expect!(fs::stat(b"a").unwrap().st_nlink, 2);
    expect!(fs::rename(b"a", b"b"), Ok(()));
    expect!(fs::unlink(b"a"), Ok(()));
    expect!(fs::stat(b"b").unwrap().st_nlink, 1);
}

fn renames() {
    write_file(b"new", b"new", 0o644);
    expect!(fs::rename(b"new", b"b"), Ok(()));
    expect!(&contents(b"b")[..], "new");
    for directory in [&b"d"[..], b"d/e", b"empty"] {
        fs::mkdir(directory, 0o755).unwrap();
    }
    expect!(fs::rename(b"new", b"x"), Err(Errno::ENOENT));
    expect!(fs::rename(b"b", b"d"), Err(Errno::EISDIR));
    expect!(fs::rename(b"d", b"b"), Err(Errno::ENOTDIR));
    expect!(fs::rename(b"d", b"d/e/f"), Err(Errno::EINVAL));
    expect!(fs::rename(b"empty", b"d"), Err(Errno::ENOTEMPTY | Errno::EEXIST));
    expect!(fs::rename(b"d/e", b"empty"), Ok(()));
    expect!(fs::stat(b"empty/..").unwrap().identity(), parent if parent == fs::stat(b".").unwrap().identity());
}

fn directories() {
    let mut names: Vec<_> = (0..300).map(|number| format!("f{number}").into_bytes()).collect();
    names.iter().for_each(|name| write_file(&path::join(b"d", name), b"", 0o644));
    text::sort(&mut names);
    expect!(fs::list(b"d").unwrap() == names, true);
    expect!(fs::mkdir(b"d", 0o755), Err(Errno::EEXIST));
    expect!(fs::rmdir(b"d"), Err(Errno::ENOTEMPTY));
    expect!(fs::rmdir(b"b"), Err(Errno::ENOTDIR));
    expect!(fs::rmdir(b"empty/."), Err(Errno::EINVAL));
    expect!(fs::unlink(b"d"), Err(Errno::EISDIR));
    let home = fs::current_directory().unwrap();
    fs::chdir(b"empty").unwrap();
    expect!(fs::rmdir(b"../empty"), Ok(()));
    expect!(open(b"x", O_CREAT), Err(Errno::ENOENT));
    expect!(fs::current_directory(), Err(Errno::ENOENT));
    fs::chdir(&home).unwrap();
}

fn life_after_unlink() {
    let file = open(b"brief", O_RDWR | O_CREAT).unwrap();
    file.write_all(b"still ").unwrap();
    fs::unlink(b"brief").unwrap();
    write_file(b"brief", b"another file", 0o644);
    file.write_all(b"here").unwrap();
    file.seek(0, SEEK_SET).unwrap();
    expect!(&file.read_to_end().unwrap()[..], b"still here");
    expect!(file.stat().unwrap().st_nlink, 0);
}

fn descriptors() {
    let file = File::open(b"brief").unwrap();
    let copy = File(call!(__NR_dup, file.0).unwrap() as u32);
    file.read(&mut [0; 3]).unwrap();
    expect!(copy.seek(0, SEEK_CUR), Ok(3));
    let lowest = file.0;
    drop(file);
    expect!(call!(__NR_close, lowest), Err(Errno::EBADF));
    expect!(File::open(b"brief").unwrap().0, number if number == lowest);
}

fn symbolic_links() {
    expect!(&fs::read_link(b"link").unwrap()[..], b"target");
    expect!(fs::stat(b"link").map(drop), Err(Errno::ENOENT));
    write_file(b"link", b"through", 0o644);
    expect!(&contents(b"target")[..], "through");
    expect!(fs::lstat(b"link").unwrap().kind(), Kind::Symlink);
    expect!(open(b"link", O_NOFOLLOW), Err(Errno::ELOOP));
    expect!(fs::read_link(b"target"), Err(Errno::EINVAL));
    fs::symlink(b"loop", b"loop").unwrap();
    expect!(File::open(b"loop"), Err(Errno::ELOOP));
}
