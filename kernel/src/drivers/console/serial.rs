//! The first serial port (a 16550), at 115200 baud, 8 bits, no parity.

use crate::drivers::{clock, port::Ports};
use bare::Handoff;
use core::time::Duration;
use uart_16550::spec::registers::{FifoTriggerLevel, IER, LSR, MCR, offsets};
use uart_16550::{BaudRate, Config, Uart16550, backend::PioBackend};

const COM1: u16 = 0x3f8;
/// The transmitter empties in 2 ms. An emulator's may be held up by whoever reads it.
const SEND_LIMIT: Duration = Duration::from_secs(2);

pub struct Serial {
    uart: Uart16550<PioBackend>,
    /// The last wait ran out. Output is dropped, with no more waiting, until the port takes some.
    stuck: bool,
}

impl Serial {
    pub fn probe() -> Option<Self> {
        // SAFETY: every PC keeps these ports for COM1, and nothing else here uses them.
        let mut uart = unsafe { Uart16550::new_port(COM1) }.ok()?;
        // `init` would wait for ever for a transmitter that never empties.
        let usable = uart.check_present()
            && clock::spin_until(SEND_LIMIT, || uart.lsr().contains(LSR::TRANSMITTER_EMPTY));
        let config = Config {
            baud_rate: BaudRate::Baud115200,
            interrupts: IER::DATA_READY,
            fifo_trigger_level: Some(FifoTriggerLevel::Eight),
            ..Config::DEFAULT
        };
        // `init` throws away waiting input. Our loader has set the speed, so if
        // input has begun, do without the FIFO and only turn on the interrupt.
        let input_has_begun = Handoff::get()
            .is_some_and(|note| note.typed_ahead != 0 || uart.lsr().contains(LSR::DATA_READY));
        if usable && input_has_begun {
            // SAFETY: as above.
            let ports = unsafe { Ports::new(COM1) };
            let lines = MCR::DTR | MCR::RTS | MCR::OUT_2_INT_ENABLE;
            ports.write(offsets::MCR as u16, lines.bits());
            ports.write(offsets::IER as u16, config.interrupts.bits());
        }
        let ready = usable && (input_has_begun || uart.init(config).is_ok());
        ready.then_some(Self { uart, stuck: false })
    }

    pub fn write(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let limit = if self.stuck { Duration::ZERO } else { SEND_LIMIT };
            self.stuck = !clock::spin_until(limit, || {
                let sent = self.uart.send_bytes(bytes);
                bytes = &bytes[sent..];
                sent > 0
            });
            if self.stuck {
                return;
            }
        }
    }

    pub fn read(&mut self) -> Option<u8> {
        self.uart.try_receive_byte().ok()
    }
}
