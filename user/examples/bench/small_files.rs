//! Work on many small files.

use crate::data::{Random, fill, is_filled};
use crate::{KIB, sync, timed};
use user::prelude::*;

pub const FILE_BYTES: usize = KIB;
/// The mixed work keeps to this many names, in this many directories below its tree.
const NAMES: usize = 4000;
const DIRECTORIES: usize = 40;
const TREE: &str = "tree";

pub fn name(index: usize) -> Vec<u8> {
    format!("file{index}").into()
}

pub fn create(count: usize) -> Result {
    let mut buffer = [0; FILE_BYTES];
    for (index, name) in (0..count).map(name).enumerate() {
        fill(&mut buffer, index * FILE_BYTES);
        timed(|| File::create(&name, abi::O_EXCL)?.write_all(&buffer)).about(&name)?;
    }
    timed(sync)
}

pub fn stat(count: usize) -> Result {
    for name in (0..count).map(name) {
        if timed(|| fs::stat(&name)).about(&name)?.st_size as usize != FILE_BYTES {
            fail!("{} has the wrong size", Escaped(&name));
        }
    }
    Ok(())
}

pub fn reread(count: usize) -> Result {
    (0..count).try_for_each(|index| read(&name(index), FILE_BYTES, index * FILE_BYTES))
}

fn read(name: &[u8], size: usize, pattern: usize) -> Result {
    let mut buffer = vec![1; size];
    let count = timed(|| File::open(name)?.read(&mut buffer)).about(name)?;
    if count != size || !is_filled(&buffer, pattern) {
        fail!("{} holds the wrong data", Escaped(name));
    }
    Ok(())
}

/// Moves files to a new directory, and back.
pub fn rename(count: usize) -> Result {
    fs::mkdir(b"moved", 0o755).about(b"moved")?;
    let pairs = || (0..count).map(name).map(|name| ([b"moved/", &name[..]].concat(), name));
    for (to, from) in pairs().chain(pairs().map(|(to, from)| (from, to))) {
        timed(|| fs::rename(&from, &to)).about(&from)?;
    }
    timed(sync)
}

pub fn delete(count: usize) -> Result {
    for name in (0..count).map(name) {
        timed(|| fs::unlink(&name)).about(&name)?;
    }
    timed(sync)
}

/// What a log or a database does.
pub fn append(count: usize) -> Result {
    let (file, mut record) = (File::create(b"log", abi::O_APPEND).about(b"log")?, [0; 512]);
    for index in 0..count {
        fill(&mut record, index * 512);
        timed(|| file.write_all(&record).and_then(|()| file.sync())).about(b"log")?;
    }
    Ok(())
}

/// How an editor saves a file.
pub fn replace(count: usize) -> Result {
    let mut text = [0; 4 * KIB];
    for index in 0..count {
        fill(&mut text, index * KIB);
        let save = || {
            let file = File::create(b"draft", abi::O_EXCL)?;
            file.write_all(&text).and_then(|()| file.sync())?;
            fs::rename(b"draft", b"text")
        };
        timed(save).about(b"draft")?;
    }
    Ok(())
}

/// What a mail server does. It picks a name: an absent file is created, and
/// a present one is read, lengthened or deleted.
pub fn mix(count: usize) -> Result {
    let directories = (0..DIRECTORIES).map(|index| format!("{TREE}/{index}"));
    for directory in [TREE.into()].into_iter().chain(directories) {
        timed(|| fs::mkdir(directory.as_bytes(), 0o755)).about(directory.as_bytes())?;
    }
    let (mut sizes, mut random) = (vec![0; NAMES], Random(3));
    for _ in 0..count {
        let index = random.below(NAMES);
        let name = format!("{TREE}/{}/file{index}", index % DIRECTORIES).into_bytes();
        let size = &mut sizes[index];
        match random.below(3) {
            0 if *size > 0 => read(&name, *size, 0)?,
            1 if *size > 0 => timed(|| fs::unlink(&name)).about(&name).map(|()| *size = 0)?,
            _ => {
                let mut more = vec![0; (1 + random.below(KIB)) * 8];
                fill(&mut more, *size);
                timed(|| File::create(&name, abi::O_APPEND)?.write_all(&more)).about(&name)?;
                *size += more.len();
            }
        }
    }
    timed(sync)
}

/// What `du` or `find` does, to the tree that [`mix`] left.
pub fn walk() -> Result {
    let (mut waiting, mut files) = (vec![Vec::from(TREE)], 0);
    while let Some(directory) = waiting.pop() {
        for name in timed(|| fs::list(&directory)).about(&directory)? {
            let path = [&directory[..], &name].join(&b'/');
            match timed(|| fs::lstat(&path)).about(&path)?.is_directory() {
                true => waiting.push(path),
                false => files += 1,
            }
        }
    }
    if files < NAMES / 2 {
        fail!("the tree has only {files} files");
    }
    Ok(())
}
