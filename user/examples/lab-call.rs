//! The check of lab 1 in docs/labs.md: does the kernel have a working `getresuid`?

#![no_std]
#![no_main]

use user::prelude::*;
use user::sys;

program!(main, "lab-call");

const KERNEL_ADDRESS: usize = 0xffff_ffff_8000_0000;

/// Makes the call, with the pointer at `spoilt` aimed at the kernel.
fn getresuid(spoilt: Option<usize>) -> sys::Result<[u32; 4]> {
    // The fourth number shows up a write that is too wide.
    let mut ids = [u32::MAX; 4];
    let start = ids.as_mut_ptr();
    let pointers = [0, 1, 2].map(|index| {
        if spoilt == Some(index) { KERNEL_ADDRESS } else { start.wrapping_add(index) as usize }
    });
    // SAFETY: each pointer is to one of `ids`, or to no memory of ours.
    unsafe { sys::call(abi::__NR_getresuid, &pointers) }.map(|_| ids)
}

fn main() -> Result {
    // SAFETY: this call takes no pointer.
    unsafe { sys::call(abi::__NR_setresuid, &[11, 22, 33]) }.about(b"setresuid")?;
    match getresuid(None).about(b"getresuid")? {
        [11, 22, 33, u32::MAX] => println!("the real, effective and saved ids are right"),
        ids => {
            fail!("after setresuid(11, 22, 33), the three ids and the word after them were {ids:?}")
        }
    }
    for index in 0..3 {
        if getresuid(Some(index)) != Err(Errno::EFAULT) {
            fail!("a kernel address as argument {} did not give EFAULT", index + 1);
        }
    }
    println!("bad pointers are refused");
    Ok(())
}
