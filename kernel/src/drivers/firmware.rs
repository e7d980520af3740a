//! The firmware's map of physical memory, as the loader passed it on.

use bare::Handoff;
use core::fmt::{Result, Write};

pub fn describe_memory(out: &mut dyn Write) -> Result {
    let kinds = ["unknown", "usable", "reserved", "ACPI tables", "ACPI storage", "faulty"];
    Handoff::firmware_map().iter().try_for_each(|region| {
        let last = region.start.wrapping_add(region.length).wrapping_sub(1);
        let kind = kinds.get(region.kind as usize).unwrap_or(&kinds[0]);
        writeln!(out, "{:016x}-{last:016x} {:10} KiB  {kind}", region.start, region.length >> 10)
    })
}
