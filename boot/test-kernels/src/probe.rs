//! Finds out what a page allows by trying it, and surviving the fault.

use core::arch::naked_asm;
use x86_64::{VirtAddr, structures::idt::InterruptDescriptorTable};

static mut TABLE: InterruptDescriptorTable = InterruptDescriptorTable::new();

pub fn catch_page_faults() {
    let table = &raw mut TABLE;
    // SAFETY: this runs once, and the handler suits a page fault's stack.
    unsafe {
        (*table).page_fault.set_handler_addr(VirtAddr::from_ptr(on_fault as *const ()));
        (*table).load_unsafe();
    }
}

/// Makes the probe that faulted return false. `iretq` needs the loader's GDT.
#[unsafe(naked)]
extern "C" fn on_fault() {
    naked_asm!("pop rax; lea rax, [rip + 2f]; mov [rsp], rax; iretq; 2: xor eax, eax; ret")
}

#[unsafe(naked)]
pub extern "C" fn readable(address: u64) -> bool {
    naked_asm!("mov al, [rdi]; mov eax, 1; ret")
}

#[unsafe(naked)]
pub extern "C" fn writable(address: u64) -> bool {
    naked_asm!("lock or byte ptr [rdi], 0; mov eax, 1; ret")
}

/// The instruction that [`executable`] must find.
pub const RETURN: u8 = 0xc3;

#[unsafe(naked)]
pub extern "C" fn executable(address: u64) -> bool {
    naked_asm!("mov eax, 1; jmp rdi")
}
