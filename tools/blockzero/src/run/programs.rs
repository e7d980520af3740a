//! `--program`: lays out host programs and their libraries in a folder, to be added to the root.
//!
//! Programs go in /usr/bin. Libraries go beside the C library, where the dynamic linker
//! looks without being told. The host's `ldd` says which libraries a program needs.

use crate::guest;
use anyhow::{Context, Result, bail, ensure};
use elf::{ElfBytes, abi, endian::AnyEndian};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::{env, fs, process::Command};

/// glibc loads this when a thread exits or is cancelled, so `ldd` does not list it.
const UNWINDER: &str = "libgcc_s.so.1";
const MODE: u32 = 0o755;

pub fn gather(programs: &[PathBuf], root: &Path) -> Result<()> {
    programs.iter().try_for_each(|program| {
        add(program, root).with_context(|| format!("--program {}", program.display()))
    })
}

fn add(given: &Path, root: &Path) -> Result<()> {
    let folders = env::var_os("PATH").unwrap_or_default();
    let on_path =
        env::split_paths(&folders).map(|folder| folder.join(given)).find(|path| path.is_file());
    let is_bare_name = given.components().count() == 1 && !given.exists();
    let program = on_path.filter(|_| is_bare_name).unwrap_or(given.into());
    let (bytes, name) = (fs::read(&program)?, program.file_name().context("it has no name")?);
    let linker = dynamic_linker(&bytes)?;
    copy(&program, root, &Path::new("/usr/bin").join(name))?;
    // For scripts that begin with a line such as #!/bin/bash. Our own programs stay.
    if given.parent() == Some(Path::new("/bin"))
        && guest::PROGRAMS.iter().all(|(ours, _)| given != *ours)
    {
        copy(&program, root, given)?;
    }
    let Some(linker) = linker else { return Ok(()) };
    copy(&linker, root, &linker)?;
    let libraries = libraries(&program)?;
    let libc = libraries.iter().find(|(name, _)| name.starts_with("libc."));
    let folder = libc.and_then(|(_, path)| path.parent()).unwrap_or(Path::new("/lib"));
    // A compiler looks for it there, since the C library names it.
    copy(&linker, root, &folder.join(linker.file_name().unwrap_or_default()))?;
    let unwinder = Some((UNWINDER.into(), folder.join(UNWINDER))).filter(|(_, path)| path.exists());
    libraries
        .iter()
        .chain(&unwinder)
        .try_for_each(|(name, path)| copy(path, root, &folder.join(name)))
}

/// The path of the program's dynamic linker. A static program has none, and nor has a script.
fn dynamic_linker(bytes: &[u8]) -> Result<Option<PathBuf>> {
    if bytes.starts_with(b"#!") {
        return Ok(None);
    }
    let file = ElfBytes::<AnyEndian>::minimal_parse(bytes).ok();
    let file = file.filter(|file| file.ehdr.e_machine == abi::EM_X86_64);
    let file = file.context("it is not a program for Linux on x86-64")?;
    let header = file.segments().into_iter().flatten().find(|one| one.p_type == abi::PT_INTERP);
    let path = header.map(|header| file.segment_data(&header)).transpose()?;
    Ok(path.map(|path| String::from_utf8_lossy(path).trim_end_matches('\0').into()))
}

/// The name and the host's path of each library, from lines such as `libc.so.6 => /lib/libc.so.6 (0x7f00)`.
fn libraries(program: &Path) -> Result<Vec<(String, PathBuf)>> {
    let output = Command::new("ldd").arg(std::path::absolute(program)?).output();
    let output =
        output.context("cannot run ldd, which finds its libraries; link it with -static")?;
    ensure!(output.status.success(), "ldd cannot find its libraries; link it with -static");
    let library = |(name, place): (&str, &str)| match place.rsplit_once(" (") {
        Some((path, _)) => Ok((name.into(), path.into())),
        None => bail!("it needs {name}, which this host lacks"),
    };
    let text = String::from_utf8_lossy(&output.stdout);
    let lines = text.lines().filter_map(|line| line.trim().split_once(" => "));
    lines.filter(|(name, _)| !name.contains('/')).map(library).collect()
}

fn copy(from: &Path, root: &Path, to: &Path) -> Result<()> {
    let stays_inside = to.components().all(|part| part != std::path::Component::ParentDir);
    ensure!(stays_inside && to.is_absolute(), "{} is not a plain absolute path", to.display());
    let to = root.join(to.strip_prefix("/")?);
    fs::DirBuilder::new().recursive(true).mode(MODE).create(to.parent().unwrap_or(root))?;
    fs::copy(from, &to).with_context(|| format!("cannot copy {}", from.display()))?;
    Ok(fs::set_permissions(to, fs::Permissions::from_mode(MODE))?)
}
