//! Lists the processes, from /proc.

#![no_std]
#![no_main]

use text::Cell::{self, Left, Right};
use user::accounts::Accounts;
use user::prelude::*;

program!(
    main,
    "ps
List every process, and below it its other threads. The state is R (can run), S (asleep),
D (asleep, and no signal wakes it), T (stopped) or Z (not yet waited for). WAIT is what it sleeps on."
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
        vec![row(["PID", "PPID", "USER", "S", "KIB", "TIME", "WAIT", "COMMAND"].map(String::from))];
    // A process may end while we look.
    rows.extend(pids.into_iter().filter_map(|pid| describe(pid, &users)).flatten().map(row));
    text::align(&rows).iter().for_each(|line| println!("{}", line.trim_end()));
    Ok(())
}

fn row([pid, parent, user, state, memory, time, wait, command]: [String; 8]) -> Vec<Cell> {
    vec![
        Right(format!("{pid:>5}")),
        Right(parent),
        Left(user),
        Left(state),
        Right(memory),
        Right(time),
        Left(wait),
        Left(command),
    ]
}

fn minutes(ticks: u64) -> String {
    let seconds = ticks / TICKS_PER_SECOND;
    format!("{}:{:02}", seconds / 60, seconds % 60)
}

/// From a line of /proc/PID/threads: the id, the state, the time, and the reason for sleeping.
fn describe_thread(line: &[u8]) -> Option<[String; 8]> {
    let [id, state, ticks, ref reason @ ..] = text::words(line)[..] else { return None };
    let [id, state, wait] = [id, state, &reason.join(&b'-')].map(|word| Escaped(word).to_string());
    let (time, blank) = (minutes(text::parse(ticks)?), String::new);
    Some([id, blank(), blank(), state, blank(), time, wait, "  (thread)".into()])
}

/// The process's row, and then those of its other threads.
fn describe(pid: u32, users: &Accounts) -> Option<Vec<[String; 8]>> {
    let read = |file| fs::read(format!("/proc/{pid}/{file}").as_bytes()).ok();
    let stat = read("stat")?;
    // The name is in parentheses, and may hold spaces and parentheses itself.
    let (head, tail) = stat.split_at(stat.iter().rposition(|&byte| byte == b')')?);
    let fields = text::words(&tail[1..]);
    let number =
        |place: usize| fields.get(place).and_then(|field| text::parse::<u64>(field)).unwrap_or(0);
    let threads = read("threads").unwrap_or_default();
    let mut threads = threads.split(|&byte| byte == b'\n').filter_map(describe_thread);
    let wait = threads.next().map_or("-".into(), |[.., wait, _]| wait);
    let arguments = text::split(&read("cmdline").unwrap_or_default(), 0).join(&b' ');
    let command = match text::words(&arguments).join(&b' ') {
        nothing if nothing.is_empty() => format!("[{}]", Escaped(text::split_once(head, b'(')?.1)),
        command => Escaped(&command).to_string(),
    };
    let owner = text::value_after(&read("status")?, b"Uid:").map(|uid| users.name(uid as u32));
    let process = [
        pid.to_string(),
        number(PARENT).to_string(),
        owner.unwrap_or_default(),
        Escaped(fields.get(STATE)?).to_string(),
        (number(RESIDENT_PAGES) * user::sys::memory::PAGE_SIZE as u64 / 1024).to_string(),
        minutes(number(USER_TICKS) + number(KERNEL_TICKS)),
        wait,
        command,
    ];
    Some([process].into_iter().chain(threads).collect())
}
