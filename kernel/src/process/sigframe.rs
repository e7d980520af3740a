//! How a program's signal handler is called, and how it returns.
//!
//! The kernel saves the registers on the program's own stack, and makes it look
//! as if the handler had just been called from there. The layout is Linux's.

use super::signal::{Action, Signal, bit};
use super::{Event, Process};
use crate::cpu::{FloatState, General};
use crate::error::Result;
use crate::memory::{Plain, Pointer};
use crate::plain;
use core::mem::offset_of;
use linux_raw_sys::errno::EINTR;
use linux_raw_sys::general::{SA_NODEFER, SA_ONSTACK, SA_RESETHAND, SA_RESTART};
use x86_64::{align_down, registers::rflags::RFlags};

/// Bytes below the stack pointer that a function may use without saying so.
const RED_ZONE: u64 = 128;
const SYSCALL_INSTRUCTION_BYTES: u64 = 2;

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
    signal: Signal,
    rest_of_siginfo: [u64; 12],
}

plain!(Interrupted, SignalFrame, FloatState);

impl Process {
    /// Fails if the stack has no room. `waiting` is what a system call is blocked on.
    pub(super) fn enter_handler(&mut self, signal: Signal, waiting: Option<Event>) -> Result {
        let action = self.signals.actions[signal.number as usize];
        if let Some(event) = waiting {
            self.interrupt_call(action.has(SA_RESTART) && !event.contains(Event::SIGNAL));
        }
        let frame = self.push_frame(signal, &action)?;
        let registers = &mut self.context.registers;
        (registers.rip, registers.rsp) = (action.handler, frame);
        registers.rflags &= !(RFlags::DIRECTION_FLAG | RFlags::TRAP_FLAG).bits();
        registers.general.rdi = signal.number.into();
        registers.general.rsi = frame + offset_of!(SignalFrame, signal) as u64;
        registers.general.rdx = frame + offset_of!(SignalFrame, interrupted) as u64;
        self.context.float = FloatState::INITIAL;
        self.context.resume();

        let itself = if action.has(SA_NODEFER) { 0 } else { bit(signal.number) };
        self.signals.set_blocked(self.signals.blocked | action.mask | itself);
        if action.has(SA_RESETHAND) {
            self.signals.set_action(signal.number, Action::zeroed());
        }
        Ok(())
    }

    /// Ends a blocked call: with what it has done so far, with EINTR, or by
    /// stepping the program back so that it makes the call again.
    fn interrupt_call(&mut self, restart: bool) {
        let registers = &mut self.context.registers;
        let result = if self.call.progress > 0 {
            self.call.progress as u64
        } else if restart {
            registers.rip -= SYSCALL_INSTRUCTION_BYTES;
            registers.general.rax
        } else {
            u64::from(EINTR).wrapping_neg()
        };
        self.finish_call(result);
    }

    fn push_frame(&mut self, signal: Signal, action: &Action) -> Result<u64> {
        self.context.suspend();
        let (registers, spare) = (&self.context.registers, &self.signals.spare_stack);
        let move_over =
            action.has(SA_ONSTACK) && !spare.is_empty() && !spare.contains(&registers.rsp);
        let top = if move_over { spare.end } else { registers.rsp.wrapping_sub(RED_ZONE) };
        let float = align_down(top.wrapping_sub(size_of::<FloatState>() as u64), 64);
        // A function expects its return address just below a multiple of 16.
        let frame =
            align_down(float.wrapping_sub(size_of::<SignalFrame>() as u64), 16).wrapping_sub(8);
        let interrupted = Interrupted {
            general: registers.general,
            rsp: registers.rsp,
            rip: registers.rip,
            rflags: registers.rflags,
            float,
            blocked: self.signals.saved_blocked.take().unwrap_or(self.signals.blocked),
            ..Interrupted::zeroed()
        };
        let return_address = action.restorer;
        let contents = SignalFrame { return_address, interrupted, signal, ..SignalFrame::zeroed() };
        self.memory.put(Pointer::new(float), self.context.float)?;
        self.memory.put(Pointer::new(frame), contents)?;
        Ok(frame)
    }

    /// `rt_sigreturn`. The handler has popped its return address, so the saved context is on top.
    pub fn leave_handler(&mut self) -> Result<u64> {
        let registers = &mut self.context.registers;
        let saved: Interrupted = self.memory.get(Pointer::new(registers.rsp))?;
        self.context.float = self.memory.get(Pointer::new(saved.float))?;
        registers.general = saved.general;
        (registers.rsp, registers.rip, registers.rflags) = (saved.rsp, saved.rip, saved.rflags);
        self.context.resume();
        self.signals.set_blocked(saved.blocked);
        Ok(saved.general.rax)
    }
}
