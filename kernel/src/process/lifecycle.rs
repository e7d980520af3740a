//! How threads and processes begin and end.

use super::*;

/// Processes and kernel stacks that only root's `fork` may take, so that it can stop a fork bomb.
const ROOT_RESERVE: usize = 8;
const LAST_PID: u64 = 32767;
/// The low byte of a stopped child's wait status, and the whole status of one that goes on.
pub const STOPPED: i32 = 0x7f;
pub const CONTINUED: i32 = 0xffff;

/// The tables are far smaller than the range of numbers, so the search ends.
fn unused_id() -> Pid {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    loop {
        let count = COUNT.fetch_add(1, Relaxed);
        let id = (count % LAST_PID) as Pid + 1;
        let named = all().any(|one| [one.pid, one.group.get(), one.session.get()].contains(&id));
        if count < LAST_PID || !named && super::find_task(id).is_err() {
            return id;
        }
    }
}

impl Task {
    /// Adds a thread with the registers and signal mask of `model`. It runs once it is started.
    fn new(process: &Rc<Process>, id: Pid, model: &Self) -> Result<Rc<Self>> {
        let thread = Thread::new()?;
        thread.id.set(id);
        thread.page_table.replace(process.memory().map(|memory| memory.page_table.clone()));
        let (context, blocked) = (model.context.clone(), model.blocked.clone());
        let task = Self { process: process.clone(), thread, context, blocked, ..Self::default() };
        Ok(process.tasks.borrow_mut().push_mut(Rc::new(task)).clone())
    }

    /// Process 1, with no program yet, no files and root's rights.
    pub fn first() -> Result<Rc<Self>> {
        let (pid, files) = (unused_id(), Descriptors::default().copy_for(INIT));
        let (group, session) = (pid.into(), pid.into());
        let init = Rc::new(Process { pid, group, session, files, ..Process::default() });
        init.change_caller(|caller| (caller.umask, caller.files) = (0o022, init.files.clone()));
        PROCESSES.lock().push(init.clone());
        Self::new(&init, pid, &Self::default())
    }

    /// Makes another thread of this process, with the same registers.
    pub fn new_thread(&self) -> Result<Rc<Self>> {
        require(memory::free_stacks() > ROOT_RESERVE && memory::make_room(RESERVE), EAGAIN)?;
        require(!self.must_exit.get(), EAGAIN)?;
        let task = Self::new(&self.process, unused_id(), self)?;
        // The process may be about to stop.
        task.thread.interrupt();
        Ok(task)
    }

    /// Makes a copy of this process, with a copy of this thread alone. The child's
    /// address space is copy-on-write, or with `share_memory` (for `vfork`) the parent's own.
    pub fn fork(&self, share_memory: bool) -> Result<Rc<Self>> {
        let (parent, is_root) = (&self.process, self.caller().is_root());
        require(memory::make_room(RESERVE) || is_root, ENOMEM)?;
        let memory = if share_memory { self.memory() } else { self.memory().fork()? };

        // That may have slept. Nothing below does, so the place that we find stays free.
        let places = memory::free_stacks().min(MAX_PROCESSES - PROCESSES.lock().len());
        let reserved = if is_root { 0 } else { ROOT_RESERVE };
        require(places > reserved && !self.must_exit.get(), EAGAIN)?;
        let pid = unused_id();
        let child = Rc::new(Process {
            pid,
            parent: Cell::new(parent.pid),
            group: parent.group.clone(),
            session: parent.session.clone(),
            program: parent.program.clone(),
            memory: Some(memory).into(),
            caller: parent.caller.clone(),
            files: parent.files.copy_for(pid),
            actions: parent.actions.clone(),
            started: uptime(),
            trace: parent.trace.clone(),
            ..Process::default()
        });
        child.change_caller(|caller| caller.files = child.files.clone());
        let task = Self::new(&child, pid, self)?;
        task.signal_stack.replace(self.signal_stack.borrow().clone());
        PROCESSES.lock().push(child);
        Ok(task)
    }

    /// Tells the thread to exit. It first finishes a wait for a disk, and gives up any other.
    pub fn kill(&self) {
        self.must_exit.set(true);
        self.thread.interrupt();
        thread::wakeup(self.process.channel());
    }

    /// The last thing that a thread does. The last thread also ends its process.
    pub fn exit(&self) {
        let (process, word) = (&self.process, Pointer::new(self.exit_word.get()));
        if word.0 != 0 && self.put(word, 0).is_ok() {
            let _ = futex::wake(self, word, 1);
        }
        let is_last = process.tasks.borrow().len() == 1;
        if is_last {
            process.terminate(0);
            process.set_memory(None);
            process.files.close_all(false);
            process.change_caller(|caller| caller.directory = None);
            drop((process.program.take(), process.trace.take(), process.alarm.take()));
        }
        process.ended_time.update(|time| time + self.thread.cpu_time());
        // This stops at the first match, which matters when there are thousands of threads.
        process.tasks.borrow_mut().extract_if(.., |other| core::ptr::eq(&**other, self)).next();
        thread::wakeup(process.channel());
        match process.state.get() {
            State::Exiting(status) if is_last => process.become_zombie(status),
            _ if process.pending.set() != 0 => process.choose_receivers(),
            _ => {}
        }
    }
}

impl Process {
    /// Tells every thread to exit. `status` is in the form that `wait` reports.
    pub fn terminate(&self, status: i32) {
        if matches!(self.state.get(), State::Alive | State::Stopped) {
            self.state.set(State::Exiting(status));
            self.report.set(None);
            self.tasks.borrow().iter().for_each(|task| task.kill());
        }
    }

    /// For `execve` and `exit`, when only the calling thread is left. Ends a parent's `vfork`.
    pub(super) fn set_memory(&self, new: Option<Rc<AddressSpace>>) {
        let page_table = new.as_ref().map(|memory| memory.page_table.clone());
        page_table.iter().for_each(|table| table.activate());
        thread::current().page_table.replace(page_table);
        drop(self.memory.replace(new));
        if let (true, Ok(parent)) = (self.holds_up_parent.take(), find(self.parent.get())) {
            thread::wakeup(parent.channel());
        }
    }

    fn become_zombie(&self, status: i32) {
        let children: Vec<_> = all().filter(|other| other.parent.get() == self.pid).collect();
        let mut groups: Vec<_> = children.iter().map(|child| child.group.get()).collect();
        groups.push(self.group.get());
        groups.retain(|&group| !signal::is_orphaned(group));
        self.state.set(State::Zombie);
        for child in children {
            child.parent.set(INIT);
            find(INIT).iter().for_each(|init| thread::wakeup(init.channel()));
        }
        // No shell is left to continue these groups, so a stopped member would wait for ever.
        for group in groups.into_iter().filter(|&group| signal::is_orphaned(group)) {
            if members(group).any(|member| member.state.get() == State::Stopped) {
                signal::send_to_group(group, SIGHUP);
                signal::send_to_group(group, SIGCONT);
            }
        }
        if self.pid == INIT {
            end_system(Ending::InitEnded(status));
        } else if self.pid == TERMINAL.lock().session {
            let foreground = TERMINAL.lock().foreground;
            signal::send_to_group(foreground, SIGHUP);
        }
        self.tell_parent(status);
        if ENDING.lock().is_some() {
            thread::wakeup(Channel::of(&ENDING));
        }
    }

    /// Says that the process has ended, stopped or gone on.
    pub(super) fn tell_parent(&self, status: i32) {
        self.report.set(Some(status));
        let Ok(parent) = find(self.parent.get()) else { return };
        let (action, has_ended) = (parent.action(SIGCHLD), self.state.get() == State::Zombie);
        thread::wakeup(parent.channel());
        if has_ended || !action.has(SA_NOCLDSTOP) {
            parent.send(Signal::child(self, status), None);
        }
        if has_ended && (action.handler == IGNORE || action.has(SA_NOCLDWAIT)) {
            self.reap();
        }
    }

    /// Takes a zombie out of the table.
    pub fn reap(&self) {
        PROCESSES.lock().retain(|other| other.pid != self.pid);
    }
}

#[derive(Clone, Copy)]
pub enum Ending {
    PowerOff,
    Restart,
    BootFailed,
    /// With this status, as `wait` would report it.
    InitEnded(i32),
}

static ENDING: Global<Option<Ending>> = Global::new(None);

/// Kills every process. Only the first reason counts.
pub fn end_system(ending: Ending) {
    ENDING.lock().get_or_insert(ending);
    all().for_each(|process| process.terminate(SIGKILL as i32));
}

/// Sleeps until the system has been ended, and every process has exited.
pub fn wait_for_the_end() -> Ending {
    while ENDING.lock().is_none() || all().any(|process| process.state.get() != State::Zombie) {
        thread::sleep(Channel::of(&ENDING), "shutdown");
    }
    ENDING.lock().expect("the loop has seen it")
}
