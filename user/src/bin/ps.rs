//! Lists the processes, from /proc.

#![no_std]
#![no_main]

use text::Cell::{self, Left, Right};
use user::accounts::Accounts;
use user::prelude::*;

program!(
    main,
    "ps\nList every process. Its state is R (can run), S (asleep), T (stopped) or Z (not yet waited for)."
);

// Places in /proc/PID/stat, counted from the field after the name.
const STATE: usize = 0;
const PARENT: usize = 1;
const USER_TICKS: usize = 11;
const KERNEL_TICKS: usize = 12;
const RESIDENT_PAGES: usize = 21;
const TICKS_PER_SECOND: u64 = 100;

fn main() -> Result {
    // Everything is always shown, so the habitual `ps aux` and `ps -ef` change nothing.
    Options::parse("A a e f l u x")?;
    let users = Accounts::users();
    let mut pids: Vec<u32> =
        fs::list(b"/proc").about(b"/proc")?.iter().filter_map(|name| text::parse(name)).collect();
    pids.sort_unstable();
    let mut rows =
        vec![row(["PID", "PPID", "USER", "S", "KIB", "TIME", "COMMAND"].map(String::from))];
    // A process may end while we look.
    rows.extend(pids.into_iter().filter_map(|pid| describe(pid, &users)).map(row));
    text::align(&rows).iter().for_each(|line| println!("{}", line.trim_end()));
    Ok(())
}

fn row([pid, parent, user, state, memory, time, command]: [String; 7]) -> Vec<Cell> {
    vec![
        Right(format!("{pid:>5}")),
        Right(parent),
        Left(user),
        Left(state),
        Right(memory),
        Right(time),
        Left(command),
    ]
}

fn describe(pid: u32, users: &Accounts) -> Option<[String; 7]> {
    let read = |file| fs::read(format!("/proc/{pid}/{file}").as_bytes()).ok();
    let stat = read("stat")?;
    // The name is in parentheses, and may hold spaces and parentheses itself.
    let (head, tail) = stat.split_at(stat.iter().rposition(|&byte| byte == b')')?);
    let fields = text::words(&tail[1..]);
    let number =
        |place: usize| fields.get(place).and_then(|field| text::parse::<u64>(field)).unwrap_or(0);
    let seconds = (number(USER_TICKS) + number(KERNEL_TICKS)) / TICKS_PER_SECOND;
    let arguments = text::split(&read("cmdline").unwrap_or_default(), 0).join(&b' ');
    let command = match text::words(&arguments).join(&b' ') {
        nothing if nothing.is_empty() => format!("[{}]", Escaped(text::split_once(head, b'(')?.1)),
        command => Escaped(&command).to_string(),
    };
    let owner = text::value_after(&read("status")?, b"Uid:").map(|uid| users.name(uid as u32));
    Some([
        pid.to_string(),
        number(PARENT).to_string(),
        owner.unwrap_or_default(),
        Escaped(fields.get(STATE)?).to_string(),
        (number(RESIDENT_PAGES) * user::sys::memory::PAGE_SIZE as u64 / 1024).to_string(),
        format!("{}:{:02}", seconds / 60, seconds % 60),
        command,
    ])
}
