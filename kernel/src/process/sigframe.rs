//! How a program's signal handler is called, and how it returns.
//!
//! The kernel saves the registers on the program's own stack, and makes it look
//! as if the handler had just been called from there. The layout is Linux's.

use super::*;
use x86_64::{align_down, registers::rflags::RFlags};

/// Bytes below the stack pointer that a function may use without saying so.
const RED_ZONE: u64 = 128;

/// `ucontext_t`: what the handler interrupted.
#[derive(Clone, Copy)]
#[repr(C)]
struct Interrupted {
    flags_link_and_stack: [u64; 5],
    general: General,
    rsp: u64,
    rip: u64,
    rflags: u64,
    segments_and_cause: [u64; 5],
    float: u64,
    reserved: [u64; 8],
    blocked: u64,
}

#[derive(Clone, Copy)]
#[repr(C)]
struct SignalFrame {
    return_address: u64,
    interrupted: Interrupted,
    signal: SignalInfo,
}

plain!(Interrupted, SignalFrame);

impl Task {
    /// Acts on every signal that is due. A later one's handler interrupts an earlier one's.
    pub fn deliver_signals(&self) {
        while let Some(number) = self.next_handled_signal() {
            let signal = self.take_signal(bit(number)).expect("it is pending");
            if self.enter_handler(signal).is_err() {
                self.process.terminate(SIGSEGV as i32);
            }
        }
        if let Some(set) = self.saved_blocked.take() {
            self.set_blocked(set);
            self.deliver_signals();
        }
    }

    /// Fails if the stack has no room.
    fn enter_handler(&self, signal: Signal) -> Result {
        let action = self.process.action(signal.number);
        if action.has(SA_RESETHAND) {
            self.process.actions.borrow_mut().remove(&signal.number);
        }
        let frame = self.push_frame(signal, &action)?;
        let context = &mut *self.context.borrow_mut();
        let registers = &mut context.registers;
        (registers.rip, registers.rsp) = (action.handler, frame);
        registers.rflags &= !(RFlags::DIRECTION_FLAG | RFlags::TRAP_FLAG).bits();
        registers.general.rdi = signal.number.into();
        registers.general.rsi = frame + offset_of!(SignalFrame, signal) as u64;
        registers.general.rdx = frame + offset_of!(SignalFrame, interrupted) as u64;
        FloatState::initial().restore();
        let itself = if action.has(SA_NODEFER) { 0 } else { bit(signal.number) };
        self.set_blocked(self.blocked() | action.mask | itself);
        Ok(())
    }

    fn push_frame(&self, signal: Signal, action: &Action) -> Result<u64> {
        let (context, spare) = (self.context.borrow(), self.signal_stack.borrow());
        let (registers, mut float_state) = (&context.registers, FloatState::initial());
        float_state.save();
        float_state.xmm = context.xmm;
        let is_free = !spare.is_empty() && !spare.contains(&registers.rsp);
        let move_over = action.has(SA_ONSTACK) && is_free;
        let top = if move_over { spare.end } else { registers.rsp.wrapping_sub(RED_ZONE) };
        let float = align_down(top.wrapping_sub(size_of::<FloatState>() as u64), 64);
        // A function expects its return address just below a multiple of 16.
        let frame = (float.wrapping_sub(size_of::<SignalFrame>() as u64) & !15).wrapping_sub(8);
        let interrupted = Interrupted {
            general: registers.general,
            rsp: registers.rsp,
            rip: registers.rip,
            rflags: registers.rflags,
            float,
            blocked: self.saved_blocked.take().unwrap_or(self.blocked()),
            ..Interrupted::zeroed()
        };
        let (return_address, signal) = (action.restorer, signal.info());
        self.put(Pointer::new(float), float_state)?;
        self.put(Pointer::new(frame), SignalFrame { return_address, interrupted, signal })?;
        Ok(frame)
    }

    /// `rt_sigreturn`. The handler has popped its return address, so the saved context is on top.
    pub fn leave_handler(&self) -> Result<u64> {
        let context = &mut *self.context.borrow_mut();
        let saved: Interrupted = self.get(Pointer::new(context.registers.rsp))?;
        let mut float: FloatState = self.get(Pointer::new(saved.float))?;
        float.restore();
        let registers = &mut context.registers;
        (context.xmm, registers.general) = (float.xmm, saved.general);
        (registers.rsp, registers.rip, registers.rflags) = (saved.rsp, saved.rip, saved.rflags);
        self.set_blocked(saved.blocked);
        Ok(saved.general.rax)
    }
}
