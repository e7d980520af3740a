//! Interrupt lines, through the PC's two 8259 controllers.
//!
//! A disk's line is open only while its driver sleeps on it. The driver checks
//! the device at each interrupt, and at each tick of the timer. So a line that is shared
//! or wrongly routed makes the disk slower, and never makes it hang.

use crate::cpu::{self, time::uptime};
use crate::thread::{self, Channel};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use core::time::Duration;
use pic8259::ChainedPics;
use spin::Mutex;

/// The vector of line 0. Those below it are the processor's exceptions.
const FIRST_VECTOR: u8 = cpu::FIRST_IRQ as u8;
/// The line of the periodic tick.
pub const TIMER_IRQ: u8 = 0;
pub const KEYBOARD_IRQ: u8 = 1;
/// The line by which the second controller signals to the first.
const CASCADE_IRQ: u8 = 2;
pub const SERIAL_IRQ: u8 = 4;
const LINES: u8 = 16;

/// How long a driver sleeps before it looks at a device that has not interrupted.
const LOOK_AGAIN: Duration = Duration::from_millis(10);

const ALWAYS_OPEN: u16 = 1 << TIMER_IRQ | 1 << KEYBOARD_IRQ | 1 << CASCADE_IRQ | 1 << SERIAL_IRQ;

struct Controllers {
    chips: ChainedPics,
    /// A bit for each line that may interrupt.
    open: u16,
}

static CONTROLLERS: Mutex<Controllers> = Mutex::new(Controllers {
    // SAFETY: these 16 vectors belong to nothing else.
    chips: unsafe { ChainedPics::new_contiguous(FIRST_VECTOR) },
    open: 0,
});

impl Controllers {
    fn set_open(&mut self, lines: u16) {
        let lines = lines | ALWAYS_OPEN;
        if lines != self.open {
            self.open = lines;
            let [first, second] = (!lines).to_le_bytes();
            // SAFETY: the kernel has a handler for every line.
            unsafe { self.chips.write_masks(first, second) };
        }
    }
}

/// Moves the lines away from the vectors that the firmware gave them.
pub fn init() {
    let mut controllers = CONTROLLERS.lock();
    // SAFETY: interrupts are off while the chips are half set up.
    unsafe { controllers.chips.initialize() };
    controllers.set_open(ALWAYS_OPEN);
}

/// The bit for a line. PCI says 255 for a device that has none.
fn bit(line: u8) -> u16 {
    if line < LINES { 1 << line } else { 0 }
}

fn channel(line: u8) -> Channel {
    Channel(Channel::of(&CONTROLLERS).0, line.into())
}

/// Serves a disk's interrupt. The line stays raised until the driver has
/// looked at the device, so it is closed meanwhile.
pub fn wake_driver(line: u8) {
    let mut controllers = CONTROLLERS.lock();
    let others = controllers.open & !bit(line);
    controllers.set_open(others);
    thread::wakeup(channel(line));
}

static ANY_HAS_COME: AtomicBool = AtomicBool::new(false);

/// Whether an interrupt has ever arrived.
pub fn any_has_come() -> bool {
    ANY_HAS_COME.load(Relaxed)
}

/// Lets the controllers deliver the next interrupt.
pub fn acknowledge(line: u8) {
    ANY_HAS_COME.store(true, Relaxed);
    let chips = &mut CONTROLLERS.lock().chips;
    // SAFETY: handlers do not nest, so even after a spurious interrupt there is
    // no other one in service for this to end by mistake.
    unsafe { chips.notify_end_of_interrupt(FIRST_VECTOR + line) };
}

/// Sleeps until `done`, with `line` open. False if `limit` passes first.
pub fn sleep_until(line: u8, limit: Duration, mut done: impl FnMut() -> bool) -> bool {
    let deadline = uptime() + limit;
    while !done() {
        if uptime() > deadline {
            return done();
        }
        let open = CONTROLLERS.lock().open;
        CONTROLLERS.lock().set_open(open | bit(line));
        thread::sleep_until(channel(line), "disk", uptime() + LOOK_AGAIN);
    }
    true
}

/// For a short wait that no interrupt ends: polls, and lets other threads run in between.
pub fn poll_until(limit: Duration, mut done: impl FnMut() -> bool) -> bool {
    super::clock::spin_until(limit, || {
        done() || {
            thread::yield_if_due();
            false
        }
    })
}
