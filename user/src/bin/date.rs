//! Prints the time.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "date [+FORMAT]\nPrint the time, in UTC. FORMAT may hold %Y %y %m %b %d %e %a %H %M %S %F %T %s %Z %z."
);

fn main() -> Result {
    let layout: &[u8] = match Options::parse("u")?.operands[..] {
        [] => b"%a %b %e %T %Z %Y",
        [[b'+', layout @ ..]] => layout,
        _ => return Err(Error::usage()),
    };
    println!(
        "{}",
        user::calendar::format(user::sys::system::now(), &String::from_utf8_lossy(layout))
    );
    Ok(())
}
