//! Starts a shell as another user. There are no passwords, so only root may.

#![no_std]
#![no_main]

use user::accounts::Accounts;
use user::prelude::*;

program!(
    main,
    "su [-] [USER] [-c COMMANDS]\nAs root, start a shell as a user of /etc/passwd, such as 'user'.\n  -   in that user's home\n  -c  to run these commands"
);

fn main() -> Result {
    let options = Options::parse("l c=")?;
    let (at_home, name): (_, &[u8]) = match options.operands[..] {
        [] | [b"-"] => (!options.operands.is_empty(), b"root"),
        [b"-", name] => (true, name),
        [name] => (false, name),
        _ => return Err(Error::usage()),
    };
    let users = Accounts::users();
    let account = users.find(name)?;
    let [gid, _, home, shell] = account.rest[..] else {
        fail!("/etc/passwd: the line for {} does not have seven fields", Escaped(name));
    };
    if process::identity().0 != 0 {
        fail!("only root may change user; 'exit' leads back to the shell before");
    }
    let gid = text::number(gid)?;
    process::set_identity(account.id, gid, &groups_of(name, gid))?;
    if at_home || options.has("l") {
        report(fs::chdir(home).about(home));
    }
    let settings = [[b"HOME=", home].concat(), [b"USER=", name].concat()];
    let mut environment = user::start::environment().to_vec();
    environment.retain(|entry| !entry.starts_with(b"HOME=") && !entry.starts_with(b"USER="));
    let mut command = vec![if shell.is_empty() { b"/bin/sh" } else { shell }];
    command.extend(options.value("c").into_iter().flat_map(|commands| [b"-c", commands]));
    process::become_command(&command, &[&environment[..], &text::borrowed(&settings)].concat())
}

fn groups_of(name: &[u8], own: u32) -> Vec<u32> {
    let lists_user = |members: &&[u8]| text::split(members, b',').contains(&name);
    let others = Accounts::groups()
        .all
        .into_iter()
        .filter(|group| group.rest.first().is_some_and(lists_user));
    others.map(|group| group.id).chain([own]).collect()
}
