//! What every section needs: our programs built, the peers installed, and a place to work.

use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io, time::Instant};
use tempfile::TempDir;

/// Where Debian keeps makefs and fsck.minix.
const SYSTEM_PROGRAMS: &str = "/usr/sbin:/sbin";

/// A [`Command`] from its words, which may be paths or strings.
#[macro_export]
macro_rules! command {
    ($program:expr $(, $argument:expr)* $(,)?) => {{
        let mut command = std::process::Command::new(&$program);
        command.env("PATH", $crate::setup::search_path()) $(.arg(&$argument))*;
        command
    }};
}

pub struct Setup {
    pub runs: usize,
    pub memory: String,
    pub checkout: PathBuf,
    /// Keeps what was fetched or built from one run to the next.
    pub cache: PathBuf,
    pub oldfs: PathBuf,
    /// A disk that boots Blockzero, with the guest's benchmark at /bench.
    pub boot_disk: PathBuf,
    /// A folder that holds only the guest's benchmark.
    pub guest_files: PathBuf,
    scratch: TempDir,
}

impl Setup {
    pub fn new(runs: usize, memory: String) -> Result<Self> {
        let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize()?;
        let target = env::var_os("CARGO_TARGET_DIR")
            .map_or(Ok(checkout.join("target")), std::path::absolute)?;
        let scratch = tempfile::Builder::new().prefix("blockzero-bench-").tempdir()?;
        let setup = Self {
            runs,
            memory,
            checkout,
            cache: target.join("bench"),
            oldfs: target.join("release/oldfs"),
            boot_disk: scratch.path().join("boot.img"),
            guest_files: scratch.path().join("guest"),
            scratch,
        };
        fs::create_dir_all(&setup.cache)?;
        setup.install(crate::machine::QEMU, "qemu-system-x86")?;
        setup.build(&target)?;
        Ok(setup)
    }

    fn build(&self, target: &Path) -> Result<()> {
        for package in ["oldfs", "blockzero"] {
            let mut cargo =
                command!("cargo", "build", "--release", "-p", package, "--target-dir", target);
            run(cargo.current_dir(&self.checkout))?;
        }
        let (script, guest) = (self.checkout.join("bare/cargo.sh"), target.join("guest"));
        let mut cargo = command!(script, "build", "--release", "-p", "user", "--example", "bench");
        run(cargo.env("GUEST_TARGET_DIR", &guest))?;
        let built = guest.join("x86_64-unknown-linux-gnu/release/examples/bench");
        fs::create_dir(&self.guest_files)?;
        fs::copy(built, self.guest_files.join("bench"))?;
        let blockzero = target.join("release/blockzero");
        output(&mut command!(blockzero, "image", "-o", self.boot_disk, "--add", self.guest_files))
            .map(drop)
    }

    /// Installs a Debian package, unless the program is there.
    pub fn install(&self, program: &str, package: &str) -> Result<()> {
        let script = self.checkout.join("tools/blockzero/install-package.sh");
        run(&mut command!("sh", script, program, package))
    }

    /// A path in the scratch folder, cleared of whatever had it before.
    pub fn vacant(&self, name: &str) -> Result<PathBuf> {
        let path = self.scratch.path().join(name);
        remove(&path)?;
        Ok(path)
    }

    /// The command that makes a volume.
    pub fn mkfs(&self, format: &str, image: &Path, mebibytes: usize, inodes: usize) -> Command {
        let (size, inodes) = (format!("{mebibytes}M"), inodes.to_string());
        command!(self.oldfs, "mkfs", "-t", format, image, "--size", size, "--inodes", inodes)
    }

    /// Prints what the figures depend on.
    pub fn describe(&self) -> Result<()> {
        let processors = fs::read_to_string("/proc/cpuinfo")?;
        let model =
            processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
        let model = model.map_or("an unknown processor", |(_, model)| model);
        let qemu = output(&mut command!(crate::machine::QEMU, "--version"))?;
        let disk = output(&mut command!("df", "--output=fstype", self.scratch.path()))?;
        println!(
            "Medians of {} runs on {} cores of {model}, with the files on {} and a load of {} at the start.",
            self.runs,
            std::thread::available_parallelism()?,
            disk.lines().last().unwrap_or_default(),
            load()?,
        );
        println!(
            "{}, with TCG and {} of memory.",
            qemu.lines().next().unwrap_or_default(),
            self.memory
        );
        Ok(())
    }
}

pub fn search_path() -> String {
    format!("{}:{SYSTEM_PROGRAMS}", env::var("PATH").unwrap_or_default())
}

/// How many programs wanted a processor, on average, in the last minute.
pub fn load() -> Result<String> {
    Ok(fs::read_to_string("/proc/loadavg")?.split(' ').take(1).collect())
}

/// Removes a file or a tree, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    match path.symlink_metadata() {
        Ok(found) if found.is_dir() => fs::remove_dir_all(path)?,
        Ok(_) => fs::remove_file(path)?,
        Err(_) => {}
    }
    Ok(())
}

/// Runs a command in the user's sight.
pub fn run(command: &mut Command) -> Result<()> {
    let status = command.stdout(io::stderr()).status();
    let status = status.with_context(|| format!("cannot run {:?}", command.get_program()))?;
    ensure!(status.success(), "{:?} failed: {status}", command.get_program());
    Ok(())
}

/// Runs a command out of sight, and returns its standard output.
pub fn output(command: &mut Command) -> Result<String> {
    let outcome = command.stdin(Stdio::null()).output();
    let outcome = outcome.with_context(|| format!("cannot run {:?}", command.get_program()))?;
    let [said, complaint] =
        [outcome.stdout, outcome.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    ensure!(outcome.status.success(), "{command:?} failed: {}\n{said}{complaint}", outcome.status);
    Ok(said)
}

/// The seconds that a command takes.
pub fn time(command: &mut Command) -> Result<f64> {
    let start = Instant::now();
    output(command)?;
    Ok(start.elapsed().as_secs_f64())
}
