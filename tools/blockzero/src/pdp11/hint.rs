//! What to type at an original system's bootstrap, which says little or nothing itself.

use super::bootstrap::{Bootstrap, Drive};
use super::install::file_start;
use fsmod::{Escaped, Format, Volume};

/// The advice for a disk, or `None` if our own loader will speak for itself.
/// `ours` says whether block 0 is ours.
pub fn what_to_type(
    volume: Option<&mut Volume>,
    drive: Drive,
    unit: u8,
    ours: bool,
) -> Option<String> {
    const UNKNOWN: &str = "block 0 is another system's. If it prints nothing, \
                           it may be waiting for the name of a file to start.";
    let Some(volume) = volume else {
        return (!ours).then(|| UNKNOWN.into());
    };
    let boot = file_start(volume, "/boot").ok().flatten();
    if ours && boot.as_deref().is_none_or(Bootstrap::is_second_stage) {
        return None;
    }
    let device = device_name(drive);
    let kernel = kernel_name(volume, device);
    let at_colon = format!("{device}({unit},0){kernel} and Return at the colon");
    Some(match volume.info().format {
        Format::Bsd211 => "to start 2.11BSD, press Return at the colon.".into(),
        Format::Bsd29 => format!("to start 2.9BSD, type {at_colon}."),
        Format::V7 if ours => format!("to start V7, type {at_colon}."),
        Format::V7 if boot.is_some() => {
            format!("V7's block 0 shows no prompt. Type boot and Return, then {at_colon}.")
        }
        Format::V7 => format!("V7's block 0 shows no prompt. Type {kernel} and Return."),
        _ if ours => return None,
        Format::V6 => {
            format!("to start V6, type {kernel} and Return at the @, then log in as root.")
        }
        _ => UNKNOWN.into(),
    })
}

/// What V6 and V7 call the drive.
fn device_name(drive: Drive) -> &'static str {
    match drive {
        Drive::Rk05 => "rk",
        Drive::Rl02 => "rl",
        Drive::Rp04 | Drive::Rp06 => "hp",
        Drive::Mscp => "ra",
    }
}

/// `unix`, if there is one. A disk as it was distributed has a kernel for
/// each drive instead, with a name such as `rkunix` or `hptmunix`.
fn kernel_name(volume: &mut Volume, device: &str) -> String {
    let (root, mut cursor) = (volume.root(), 0);
    let entries = std::iter::from_fn(|| volume.read_dir(root, &mut cursor).ok()?);
    let names = entries.map(|entry| Escaped(&entry.name).to_string());
    let kernels =
        names.filter(|name| name == "unix" || name.starts_with(device) && name.ends_with("unix"));
    kernels.min_by_key(String::len).unwrap_or("unix".into())
}
