//! A system call as `trace` shows it: the call, the steps below it, and the result.

use super::*;

#[cold]
pub fn call(task: &Task, to: &File, number: u64, arguments: [u64; 6]) -> Result<u64> {
    let show = |mut text: &[u8]| {
        while !text.is_empty() && to.is_writable() && to.wait_to_write(text.len()).is_ok() {
            let Ok(count @ 1..) = to.write(None, text, &task.caller()) else { break };
            text = &text[count..];
        }
    };
    show(format!("{}\n", describe(task, number, arguments)).as_bytes());
    let (result, mut lines) = trace::gather(|| table::call(task, number, arguments));
    let mut piece = [0; 1024];
    while let count @ 1.. = lines.pop(&mut piece) {
        show(&piece[..count]);
    }
    let failure = |error: &error::Error| error::name(error.number()).into();
    let outcome = result.as_ref().copied().map_or_else(failure, number_text);
    show(format!("  = {outcome}\n").as_bytes());
    result
}

/// A call as a C programmer would write it. An argument's name tells how to show it.
fn describe(task: &Task, number: u64, arguments: [u64; 6]) -> String {
    let Some((call, names)) = table::signature(number) else {
        return format!("system call {number}");
    };
    let shown = names.iter().zip(arguments).map(|(&name, value)| {
        let path = name.ends_with("path").then(|| Path::decode(task, value));
        match (name, path) {
            (_, Some(Ok(path))) => format!("\"{}\"", Escaped(&path.text)),
            ("mode", _) => format!("{value:#o}"),
            ("flags", _) => format!("{:#x}", value as u32),
            _ => number_text(value),
        }
    });
    format!("{call}({})", shown.collect::<Vec<_>>().join(", "))
}

/// Counts in decimal, addresses in hexadecimal.
fn number_text(value: u64) -> String {
    match value as i32 {
        small @ -4095..0 if matches!((value >> 32) as i32, 0 | -1) => format!("{small}"),
        _ if value <= 1 << 20 => format!("{value}"),
        _ => format!("{value:#x}"),
    }
}
