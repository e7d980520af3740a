//! Changes owners and groups.

#![no_std]
#![no_main]

use user::accounts::Accounts;
use user::path::Visit;
use user::prelude::*;

program!(
    main,
    "chown [-hR] [OWNER][:GROUP] FILE...\nChange the owner or the group.\n  -h  of a symbolic link itself\n  -R  of everything below too"
);

const UNCHANGED: u32 = u32::MAX;

fn main() -> Result {
    let options = Options::parse("h R")?;
    let operands = options.at_least(2)?;
    let (owner, group) = text::split_once(operands[0], b':').unwrap_or((operands[0], b""));
    let id = |accounts: Accounts, name: &[u8]| {
        if name.is_empty() { Ok(UNCHANGED) } else { accounts.id(name) }
    };
    let (uid, gid) = (id(Accounts::users(), owner)?, id(Accounts::groups(), group)?);
    for path in &operands[1..] {
        if options.has("R") {
            path::walk(path, &mut |file: &Visit<'_>| {
                report(fs::lchown(file.path, uid, gid).about(file.path));
                Ok(true)
            });
        } else {
            report(
                if options.has("h") { fs::lchown } else { fs::chown }(path, uid, gid).about(path),
            );
        }
    }
    Ok(())
}
