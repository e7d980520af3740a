//! Shows how much memory is in use.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "free [-h]\nShow how much memory is in use, in KiB.\n  -h  in sizes such as 1.5M");

const REPORT: &[u8] = b"/proc/meminfo";

fn main() -> Result {
    let options = Options::parse("h k")?;
    let report = fs::read(REPORT).about(REPORT)?;
    let value = |label| text::value_after(&report, label).ok_or(Errno::EINVAL).about(REPORT);
    let (total, free) = (value(b"MemTotal:")?, value(b"MemFree:")?);
    let show = |kibibytes: u64| {
        if options.has("h") { text::human_size(kibibytes * 1024) } else { kibibytes.to_string() }
    };
    println!("{:>16}{:>12}{:>12}", "total", "used", "free");
    println!("Mem:{:>12}{:>12}{:>12}", show(total), show(total - free), show(free));
    Ok(())
}
