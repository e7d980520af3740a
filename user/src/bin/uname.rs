//! Names the system.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "uname [-asnrvm]\nPrint the system's name (-s), host (-n), release (-r), version (-v), machine (-m) or all (-a)."
);

fn main() -> Result {
    let options = Options::parse("a s n r v m")?;
    let names = user::sys::system::names()?;
    let asked = ["s", "n", "r", "v", "m"]
        .into_iter()
        .zip(&names)
        .filter(|(letter, _)| options.has(letter) || options.has("a"));
    let asked: Vec<_> = asked.map(|(_, name)| &name[..]).collect();
    output::line(&if asked.is_empty() { names[0].clone() } else { asked.join(&b' ') });
    Ok(())
}
