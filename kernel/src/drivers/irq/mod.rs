//! Interrupts: how a driver waits for its device, whichever way the device signals.
//!
//! | Numbers  | Come from                                                       |
//! |----------|-----------------------------------------------------------------|
//! | 0 to 15  | a line of the two 8259 controllers ([`pic`])                    |
//! | 16 to 31 | the same 16 lines, through an [`io_apic`]                       |
//! | 32 to 61 | a message (MSI) that a PCI device writes to the [`local_apic`]  |
//! | 62       | the local APIC's timer                                          |
//! | 63       | nothing of ours: a spurious interrupt, or one of the firmware's |
//!
//! A driver checks its device at each interrupt, and at each tick of the timer. So an interrupt
//! that is shared, lost or wrongly routed makes the device slower, and never makes it hang.

mod io_apic;
pub mod local_apic;
mod pic;

use super::acpi::Madt;
use crate::cpu::{self, time::uptime};
use crate::prelude::*;
use crate::thread::{self, Channel};

const LINES: u8 = 16;
const FIRST_IO_APIC: u8 = LINES;
const FIRST_MESSAGE: u8 = FIRST_IO_APIC + LINES;
const MESSAGES: u8 = cpu::TICK - FIRST_MESSAGE;
/// The 8254 timer's, which is the tick where there is no local APIC.
const OLD_TICK: u8 = 0;

/// How long a driver sleeps before it looks at a device that has not interrupted.
const LOOK_AGAIN: Duration = Duration::from_millis(10);

static MESSAGES_GIVEN: AtomicU64 = AtomicU64::new(0);
/// How often each number has come.
static COUNTS: Global<[u64; 64]> = Global::new([0; _]);
type Handler = Box<dyn Fn()>;
static HANDLERS: Global<Vec<(Interrupt, Handler)>> = Global::new(Vec::new());

/// Starts the controllers that this machine has, with every line closed.
pub fn init(madt: Option<Madt>) {
    let has_pic = pic::init();
    if let Some(madt) = madt.filter(|_| local_apic::init(has_pic)) {
        io_apic::init(madt);
    }
}

/// For a machine whose tables list no APIC, but whose old timer cannot tick.
pub fn start_unlisted_local_apic() -> bool {
    local_apic::init(pic::is_present())
}

/// Lets the 8254 timer interrupt. False if nothing could pass that on.
pub fn open_old_tick() -> bool {
    pic::set_open(OLD_TICK, true);
    pic::is_present()
}

/// What a device writes, and where, to interrupt.
pub struct Message {
    pub address: u32,
    pub data: u16,
}

/// One device's way to interrupt. Other devices may share it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Interrupt(u8);

impl Interrupt {
    /// For a device that cannot interrupt, and so is looked at only on the tick.
    pub const NONE: Self = Self(cpu::STRAY);

    /// One of the PC/AT's 16 lines.
    pub fn isa(line: u8) -> Self {
        Self::through_io_apic(line, false).unwrap_or(Self(line))
    }

    /// The line that the firmware has written in a PCI function's configuration space.
    ///
    /// That is an input of the 8259s, so they are used if they are there. The function's
    /// own input of the I/O APIC is told only by ACPI's bytecode, which we do not run.
    pub fn pci_line(line: u8) -> Self {
        match line {
            0 | LINES.. => Self::NONE,
            _ if pic::is_present() => Self(line),
            _ => Self::through_io_apic(line, true).unwrap_or(Self::NONE),
        }
    }

    fn through_io_apic(line: u8, is_pci: bool) -> Option<Self> {
        let interrupt = Self(FIRST_IO_APIC + line);
        io_apic::route(line, interrupt.vector(), is_pci).then_some(interrupt)
    }

    /// A new message, if there is a local APIC to take it. When all are given, they are shared.
    pub fn message() -> Option<(Self, Message)> {
        let address = local_apic::message_address()?;
        let index = MESSAGES_GIVEN.fetch_add(1, Relaxed) % u64::from(MESSAGES);
        let interrupt = Self(FIRST_MESSAGE + index as u8);
        Some((interrupt, Message { address, data: interrupt.vector().into() }))
    }

    /// Whether it is MSI or MSI-X, so that the device has no line to lower.
    pub fn is_message(self) -> bool {
        (FIRST_MESSAGE..cpu::TICK).contains(&self.0)
    }

    const fn vector(self) -> u8 {
        cpu::FIRST_IRQ as u8 + self.0
    }

    fn channel(self) -> Channel {
        Channel(Channel::of(&HANDLERS).0, self.0.into())
    }

    /// A line closes at each interrupt. A driver with a handler may open it before the next tick.
    #[inline(never)]
    pub fn set_open(self, open: bool) {
        match self.0 {
            ..FIRST_IO_APIC => pic::set_open(self.0, open),
            FIRST_IO_APIC..FIRST_MESSAGE => io_apic::set_open(self.0 - FIRST_IO_APIC, open),
            _ => {}
        }
    }

    /// Sleeps until `done`, which must also make the device lower its line.
    /// False if `limit` passes first.
    pub fn sleep_until(self, limit: Duration, mut done: impl FnMut() -> bool) -> bool {
        poll(limit, &mut done, &|| self.sleep())
    }

    fn sleep(self) {
        self.set_open(true);
        thread::sleep_until(self.channel(), "disk", uptime() + LOOK_AGAIN);
    }

    /// Has `handler` run at each of these interrupts, and at each tick. It must not sleep.
    pub fn attach(self, handler: impl Fn() + 'static) {
        HANDLERS.lock().push((self, Box::new(handler)));
        self.set_open(true);
    }
}

/// Serves the interrupt with this number.
pub fn serve(number: u8) {
    let (arrived, is_tick) = (Interrupt(number), matches!(number, OLD_TICK | cpu::TICK));
    COUNTS.lock()[usize::from(number)] += 1;
    if !is_tick {
        // A line stays raised until the driver has looked at the device, so it is closed meanwhile.
        arrived.set_open(false);
    }
    for (interrupt, handler) in HANDLERS.lock().iter() {
        if is_tick || *interrupt == arrived {
            handler();
        }
        if is_tick {
            interrupt.set_open(true);
        }
    }
    if !is_tick {
        thread::wakeup(arrived.channel());
    }
    // Handlers do not nest, so even after a spurious interrupt there is no
    // other one in service for these to end by mistake.
    if number < LINES {
        pic::end_interrupt(number);
    }
    local_apic::end_interrupt();
}

/// /proc/interrupts: a line for each interrupt that has ever come.
pub fn describe(out: &mut dyn Write) -> fmt::Result {
    let counts = *COUNTS.lock();
    for (number, count) in (0..).zip(counts).filter(|&(_, count)| count != 0) {
        write!(out, "{count:10}  ")?;
        match number {
            ..FIRST_IO_APIC => writeln!(out, "8259 line {number}"),
            FIRST_IO_APIC..FIRST_MESSAGE => {
                writeln!(out, "I/O APIC line {}", number - FIRST_IO_APIC)
            }
            FIRST_MESSAGE..cpu::TICK => writeln!(out, "message {}", number - FIRST_MESSAGE),
            cpu::TICK => writeln!(out, "tick"),
            _ => writeln!(out, "stray"),
        }?;
    }
    Ok(())
}

/// For a short wait that no interrupt ends: polls, and lets other threads run in between.
pub fn poll_until(limit: Duration, mut done: impl FnMut() -> bool) -> bool {
    poll(limit, &mut done, &thread::yield_if_due)
}

/// The loop of every wait: `pause` runs between two looks. `done` has the last word, in case
/// the processor was taken away for longer than the limit.
#[inline(never)]
pub(super) fn poll(limit: Duration, done: &mut dyn FnMut() -> bool, pause: &dyn Fn()) -> bool {
    let mut deadline = None;
    while !done() {
        let now = uptime();
        if now > *deadline.get_or_insert(now + limit) {
            return done();
        }
        pause();
    }
    true
}
