//! Advisory locks on files: `fcntl`'s, on ranges of bytes, and `flock`'s.

use super::*;

const MAX_LOCKS: usize = 4096;

/// A process owns `fcntl`'s locks, and an open file `flock`'s. The two kinds do not conflict.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Process(i32),
    OpenFile(*const super::File),
}

#[derive(Clone)]
pub struct Lock {
    pub file: NodeId,
    pub owner: Owner,
    pub range: Range<u64>,
    pub exclusive: bool,
}

static LOCKS: Global<Vec<Lock>> = Global::new(Vec::new());
/// Each owner that sleeps, and the owner that it waits for.
static WAITS: Global<Vec<(Owner, Owner)>> = Global::new(Vec::new());

impl Lock {
    fn overlaps(&self, other: &Self) -> bool {
        self.file == other.file && overlap(&self.range, &other.range)
    }

    /// A lock of another owner's that keeps this one from being taken.
    pub fn conflict(&self) -> Option<Self> {
        let kind = mem::discriminant(&self.owner);
        let is_rival = |other: Owner| other != self.owner && mem::discriminant(&other) == kind;
        let excludes = |other: &&Self| self.overlaps(other) && (self.exclusive || other.exclusive);
        LOCKS.lock().iter().filter(excludes).find(|other| is_rival(other.owner)).cloned()
    }

    /// Takes this lock, in place of any that its owner has on the same bytes.
    pub fn acquire(self, may_wait: bool) -> Result {
        while let Some(holder) = self.conflict() {
            require(may_wait, EAGAIN)?;
            require(!self.would_deadlock(holder.owner), EDEADLK)?;
            WAITS.lock().push((self.owner, holder.owner));
            let woken = thread::sleep_interruptibly(Channel::of(&LOCKS), "file lock", NEVER);
            WAITS.lock().retain(|(waiter, _)| *waiter != self.owner);
            woken?;
        }
        self.release()?;
        let Range { mut start, mut end } = self.range;
        let key = |lock: &Self| (lock.file, lock.owner, lock.exclusive);
        let touches = |other: &Self| other.range.end == start || other.range.start == end;
        for old in remove(|old| key(old) == key(&self) && touches(old)) {
            (start, end) = (start.min(old.range.start), end.max(old.range.end));
        }
        LOCKS.lock().push(Self { range: start..end, ..self });
        Ok(())
    }

    /// Whether the holder is a process that waits, perhaps through others, for this owner.
    fn would_deadlock(&self, holder: Owner) -> bool {
        let waits = WAITS.lock();
        let next = |owner: &Owner| waits.iter().find(|wait| wait.0 == *owner).map(|wait| wait.1);
        let mut chain = core::iter::successors(Some(holder), next).take(waits.len() + 1);
        matches!(holder, Owner::Process(_)) && chain.any(|owner| owner == self.owner)
    }

    /// Unlocks these bytes. That may split one of the owner's locks in two.
    pub fn release(&self) -> Result {
        require(LOCKS.lock().len() < MAX_LOCKS, ENOLCK)?;
        for old in remove(|old| old.owner == self.owner && self.overlaps(old)) {
            let rest = [old.range.start..self.range.start, self.range.end..old.range.end];
            let rest = rest.into_iter().filter(|range| !range.is_empty());
            LOCKS.lock().extend(rest.map(|range| Self { range, ..old }));
        }
        Ok(())
    }
}

/// Takes the chosen locks away, and wakes all who wait for a lock.
pub fn remove(chosen: impl Fn(&Lock) -> bool) -> Vec<Lock> {
    let removed: Vec<_> = LOCKS.lock().extract_if(.., |lock| chosen(lock)).collect();
    if !removed.is_empty() {
        WAITS.lock().clear();
        thread::wakeup(Channel::of(&LOCKS));
    }
    removed
}
