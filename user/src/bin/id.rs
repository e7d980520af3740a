//! Says who is running it.

#![no_std]
#![no_main]

use user::accounts::Accounts;
use user::prelude::*;

program!(
    main,
    "id [-u | -g] [-n]\nShow your user and group.\n  -u, -g  only one of them\n  -n      by name"
);

fn main() -> Result {
    let options = Options::parse("u g n")?;
    options.exactly::<0>()?;
    let (uid, gid) = process::identity();
    let (user, group) = (Accounts::users().name(uid), Accounts::groups().name(gid));
    match (options.has("u"), options.has("g"), options.has("n")) {
        (true, _, true) => println!("{user}"),
        (true, _, false) => println!("{uid}"),
        (_, true, true) => println!("{group}"),
        (_, true, false) => println!("{gid}"),
        _ => println!("uid={uid}({user}) gid={gid}({group})"),
    }
    Ok(())
}
