//! Futexes: `sleep` and `wakeup` for programs, with the address of a word as the channel.
//! A C library builds its mutexes, condition variables and semaphores on these two calls.

use super::*;

fn channel(task: &Task, word: Pointer<u32>) -> Result<Channel> {
    require(word.0.is_multiple_of(4), EINVAL)?;
    let memory = task.memory();
    let region = memory.region_at(word.0).ok().filter(|region| region.shared);
    let shared = region.and_then(|one| Some(one.mapping.as_ref()?.channel(one.offset_of(word.0))));
    Ok(shared.unwrap_or(Channel(Channel::of(&*memory).0, word.0)))
}

/// Sleeps, unless the word has changed. No other thread runs between the test and the sleep.
pub fn wait(task: &Task, word: Pointer<u32>, expected: u32, deadline: Duration) -> Result {
    let channel = channel(task, word)?;
    require(task.get(word)? == expected, EAGAIN)?;
    match deadline {
        // Only a call with no time limit can be restarted after a signal.
        NEVER => thread::sleep_interruptibly(channel, "futex", deadline),
        _ => task.sleep(channel, "futex", deadline),
    }
}

pub fn wake(task: &Task, word: Pointer<u32>, most: usize) -> Result<usize> {
    Ok(thread::wakeup_some(channel(task, word)?, most))
}
