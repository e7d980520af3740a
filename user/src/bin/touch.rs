//! Sets a file's times, and makes the file if it is missing.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "touch [-c] [-r MODEL] FILE...\nSet files' times to now, and make those that are missing.\n  -c  make none\n  -r  use this file's times"
);

fn main() -> Result {
    let options = Options::parse("c r=")?;
    let model = options.value("r").map(|model| fs::stat(model).about(model)).transpose()?;
    for path in options.at_least(1)? {
        let set_times = || fs::set_times(path, model.as_ref());
        let outcome = match set_times() {
            Err(Errno::ENOENT) if options.has("c") => Ok(()),
            Err(Errno::ENOENT) => {
                File::create(path, 0).and_then(|_| model.map_or(Ok(()), |_| set_times()))
            }
            outcome => outcome,
        };
        report(outcome.about(path));
    }
    Ok(())
}
