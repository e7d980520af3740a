//! The loader's voice and ears: the text screen and keyboard, the serial port
//! that block 0 set up, and port 0x80. Any of them may be missing.
//!
//! Output goes straight to the hardware. The BIOS would cost two changes of
//! mode for each character.

use crate::{
    bios::{Registers, Service},
    low_memory::{CURSOR, VIDEO_MODE, peek, poke},
    ports::Port,
};
use core::{
    fmt::{self, Write},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

/// The progress of a boot, as port 0x80 shows it.
#[derive(Clone, Copy)]
#[repr(u8)]
pub enum Step {
    Block0 = 0xb0,
    Stage2 = 0xb1,
    Volume = 0xb2,
    Files = 0xb3,
    AddressSpace = 0xb4,
    RootCopy = 0xb5,
    Kernel = 0xb6,
    Prompt = 0xbf,
}

impl Step {
    pub fn show(self) {
        Port::Post.write(self as u8);
    }
}

pub const BACKSPACE: u8 = 0x08;

const TEXT_MODE: u8 = 3;
const SCREEN: usize = 0xb_8000;
const COLUMNS: usize = 80;
const ROWS: usize = 25;
const GREY: u8 = 0x07;
/// The screen controller's registers for the cursor: high byte, then low.
const CURSOR_REGISTERS: [u8; 2] = [0x0e, 0x0f];

// Bits of the serial port's status.
const HAS_INPUT: u8 = 1 << 0;
const HAS_ROOM: u8 = 1 << 5;

// The BIOS's keyboard functions.
const TAKE_KEY: u32 = 0x0000;
const PEEK_KEY: u32 = 0x0100;
const SHIFT_STATE: u32 = 0x0200;
const SHIFT_CONTROL_ALT: u32 = 0x0f;

/// Cleared for good when the port first fails to take a byte.
static SERIAL_WORKS: AtomicBool = AtomicBool::new(true);

macro_rules! print {
    ($($text:tt)*) => { $crate::console::print(format_args!($($text)*)) };
}

macro_rules! println {
    ($text:literal $($rest:tt)*) => { print!("{}\n", format_args!($text $($rest)*)) };
}

/// Leaves the firmware's logo, if it shows one.
pub fn init() {
    if peek::<u8>(VIDEO_MODE) != TEXT_MODE {
        Registers::function(TEXT_MODE.into()).call(Service::Video);
    }
}

pub fn print(text: fmt::Arguments<'_>) {
    let [column, row] = peek::<[u8; 2]>(CURSOR).map(usize::from);
    let mut console = Console { cell: row.min(ROWS - 1) * COLUMNS + column.min(COLUMNS - 1) };
    let _ = console.write_fmt(text);
    poke(CURSOR, [console.cell % COLUMNS, console.cell / COLUMNS].map(|n| n as u8));
    for (register, byte) in CURSOR_REGISTERS.into_iter().zip((console.cell as u16).to_be_bytes()) {
        Port::ScreenIndex.write(register);
        Port::ScreenData.write(byte);
    }
}

struct Console {
    /// The cursor, counted along the rows.
    cell: usize,
}

impl Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            if byte == b'\n' {
                send(b'\r');
            }
            send(byte);
            self.draw(byte);
        }
        Ok(())
    }
}

impl Console {
    fn draw(&mut self, byte: u8) {
        let place = |cell| SCREEN + 2 * cell;
        match byte {
            b'\n' => self.cell += COLUMNS - self.cell % COLUMNS,
            BACKSPACE => self.cell = self.cell.saturating_sub(1),
            _ => {
                poke(place(self.cell), [byte, GREY]);
                self.cell += 1;
            }
        }
        if self.cell == ROWS * COLUMNS {
            self.cell -= COLUMNS;
            poke(SCREEN, peek::<[u16; (ROWS - 1) * COLUMNS]>(place(COLUMNS)));
            poke(place(self.cell), [[b' ', GREY]; COLUMNS]);
        }
    }
}

fn send(byte: u8) {
    if SERIAL_WORKS.load(Relaxed) && Port::SerialStatus.wait(HAS_ROOM, HAS_ROOM) {
        Port::SerialData.write(byte);
    } else {
        SERIAL_WORKS.store(false, Relaxed);
    }
}

/// A byte from the serial port, if one is waiting.
pub fn serial_byte() -> Option<u8> {
    (Port::SerialStatus.status()? & HAS_INPUT != 0).then(|| Port::SerialData.read())
}

/// A key from the keyboard, if one is waiting. It is 0 if it has no character.
pub fn key() -> Option<u8> {
    let waiting = !Registers::function(PEEK_KEY).call(Service::Keyboard).zero_flag();
    waiting.then(|| Registers::function(TAKE_KEY).call(Service::Keyboard).eax as u8)
}

/// Whether Shift, Ctrl or Alt is down.
pub fn modifier_held() -> bool {
    Registers::function(SHIFT_STATE).call(Service::Keyboard).eax & SHIFT_CONTROL_ALT != 0
}
