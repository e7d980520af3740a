//! From the kernel's jump to `main`, and from `main` to `exit`.
//!
//! `execve` leaves the stack pointer at the count of arguments. Above it lie
//! the pointers to the arguments, a null, those to the environment, and a null.

use crate::{Global, error, output, path, sys::process};
use alloc::vec::Vec;
use core::cell::RefCell;
use core::ffi::{CStr, c_char};

/// One argument, or one `NAME=value` of the environment.
pub type Argument = &'static [u8];

#[derive(Clone, Copy)]
struct Invocation {
    arguments: &'static [Argument],
    environment: &'static [Argument],
    help: &'static str,
}

static INVOCATION: Global<Invocation> =
    Global(RefCell::new(Invocation { arguments: &[], environment: &[], help: "" }));

/// Makes `main` the program. The text is its `--help`: a line of usage, then what it does.
#[macro_export]
macro_rules! program {
    ($main:path, $help:expr) => {
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        extern "C" fn _start() -> ! {
            extern "C" fn enter(stack: *const usize) -> ! {
                // SAFETY: `_start` passes the stack pointer as the kernel left it.
                unsafe { $crate::start::run(stack, $main, $help) }
            }
            // A function takes its first argument in rdi.
            core::arch::naked_asm!("mov rdi, rsp", "call {}", sym enter)
        }

        // Editors also check each program as a test, where `std` has a handler.
        #[cfg(not(test))]
        #[panic_handler]
        fn panic(panic: &core::panic::PanicInfo<'_>) -> ! {
            $crate::start::abort(panic)
        }
    };
}

/// Runs `main` and exits with its verdict.
///
/// # Safety
/// `stack` must be the stack pointer that the program was started with.
#[doc(hidden)]
pub unsafe fn run(stack: *const usize, main: fn() -> error::Result<()>, help: &'static str) -> ! {
    // SAFETY: the two lists lie as the top of this file says, and are never changed.
    let (arguments, environment) =
        unsafe { (strings(stack.add(1)), strings(stack.add(*stack + 2))) };
    *INVOCATION.0.borrow_mut() = Invocation { arguments, environment, help };
    match main() {
        Ok(()) => exit(error::any_reported().into()),
        Err(error) => {
            error.print();
            exit(error.status)
        }
    }
}

/// # Safety
/// `list` must be a null-ended list of C strings that last for ever.
unsafe fn strings(list: *const usize) -> &'static [Argument] {
    // SAFETY: the caller vouches for everything up to the null, where this stops.
    let string = |index| unsafe {
        let pointer = *list.cast::<*const c_char>().add(index);
        (!pointer.is_null()).then(|| CStr::from_ptr(pointer).to_bytes())
    };
    (0..).map_while(string).collect::<Vec<_>>().leak()
}

/// Writes what is still buffered, and ends the program.
pub fn exit(status: u8) -> ! {
    if let Err(error) = output::flush() {
        error.print();
        process::exit(status.max(1));
    }
    process::exit(status)
}

/// The name that the program was called by, without its directory.
pub fn name() -> Argument {
    let arguments = INVOCATION.0.borrow().arguments;
    path::base(arguments.first().copied().unwrap_or_default())
}

/// The arguments after the program's name.
pub fn arguments() -> &'static [Argument] {
    INVOCATION.0.borrow().arguments.get(1..).unwrap_or_default()
}

/// Every `NAME=value` that the program was given.
pub fn environment() -> &'static [Argument] {
    INVOCATION.0.borrow().environment
}

/// One variable of the environment.
pub fn variable(name: &str) -> Option<Argument> {
    environment().iter().find_map(|entry| entry.strip_prefix(name.as_bytes())?.strip_prefix(b"="))
}

/// The text given to [`program!`].
pub fn help() -> &'static str {
    INVOCATION.0.borrow().help
}

/// Ends a program that has panicked.
#[doc(hidden)]
pub fn abort(panic: &core::panic::PanicInfo<'_>) -> ! {
    use core::fmt::Write;
    /// What a shell reports for a C program that called `abort`.
    const ABORTED: u8 = 134;
    // The heap may be what failed, so the message goes out piece by piece.
    let name = fsmod::Escaped(name());
    let _ = writeln!(&crate::sys::STDERR, "{name}: {}", panic.message());
    process::exit(ABORTED)
}
