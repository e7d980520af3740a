//! `memcpy` and its kin, which the compiler calls for every large move.
//!
//! They are assembly because the compiler turns a copying loop back into a
//! call of `memcpy`. They move 8-byte words, 64 bytes to a turn of the loop:
//! under emulation that is several times faster than `rep movsb`. They touch
//! neither the stack nor the SSE registers.
//!
//! Arguments arrive in rdi, rsi and rdx, and the result leaves in rax. In
//! `jb 2f`, "2f" is the next label 2 forward, and "2b" the last one back.

use core::arch::naked_asm;

/// Copies upwards, so it is also right for an overlap with `to` below `from`.
#[cfg_attr(freestanding, unsafe(no_mangle))]
#[unsafe(naked)]
unsafe extern "sysv64" fn memcpy(to: *mut u8, from: *const u8, count: usize) -> *mut u8 {
    naked_asm!(
        "   mov rax, rdi
            sub rdx, 64
            jb 3f
        2:  .irp offset, 0, 8, 16, 24, 32, 40, 48, 56 # repeat for each offset
            mov rcx, [rsi + \\offset]
            mov [rdi + \\offset], rcx
            .endr
            add rsi, 64
            add rdi, 64
            sub rdx, 64
            jae 2b
        3:  add rdx, 64 - 8         # under 64 bytes are left: single words
            jnc 5f
        4:  mov rcx, [rsi]
            mov [rdi], rcx
            add rsi, 8
            add rdi, 8
            sub rdx, 8
            jae 4b
        5:  add rdx, 8              # under 8 are left: single bytes
            jz 7f
        6:  mov cl, [rsi]
            mov [rdi], cl
            inc rsi
            inc rdi
            dec rdx
            jnz 6b
        7:  ret"
    )
}

#[cfg_attr(freestanding, unsafe(no_mangle))]
#[unsafe(naked)]
unsafe extern "sysv64" fn memmove(to: *mut u8, from: *const u8, count: usize) -> *mut u8 {
    naked_asm!(
        "   mov rax, rdi
            sub rax, rsi
            cmp rax, rdx
            jae {upwards}           # unless `to` lies within the source
            mov rax, rdi
        2:  cmp rdx, 8              # words, from the end down
            jb 3f
            sub rdx, 8
            mov rcx, [rsi + rdx]
            mov [rdi + rdx], rcx
            jmp 2b
        3:  sub rdx, 1              # then bytes
            jb 4f
            mov cl, [rsi + rdx]
            mov [rdi + rdx], cl
            jmp 3b
        4:  ret",
        upwards = sym memcpy,
    )
}

#[cfg_attr(freestanding, unsafe(no_mangle))]
#[unsafe(naked)]
unsafe extern "sysv64" fn memset(to: *mut u8, byte: i32, count: usize) -> *mut u8 {
    naked_asm!(
        "   mov rax, rdi
            movzx esi, sil
            mov rcx, 0x0101010101010101
            imul rcx, rsi           # the byte, eight times over
            sub rdx, 64
            jb 3f
        2:  .irp offset, 0, 8, 16, 24, 32, 40, 48, 56
            mov [rdi + \\offset], rcx
            .endr
            add rdi, 64
            sub rdx, 64
            jae 2b
        3:  add rdx, 64 - 8
            jnc 5f
        4:  mov [rdi], rcx
            add rdi, 8
            sub rdx, 8
            jae 4b
        5:  add rdx, 8
            jz 7f
        6:  mov [rdi], cl
            inc rdi
            dec rdx
            jnz 6b
        7:  ret"
    )
}

#[cfg_attr(freestanding, unsafe(no_mangle))]
#[unsafe(naked)]
unsafe extern "sysv64" fn memcmp(left: *const u8, right: *const u8, count: usize) -> i32 {
    naked_asm!(
        "2: cmp rdx, 8              # pass over equal words
            jb 3f
            mov rax, [rdi]
            cmp rax, [rsi]
            jne 3f
            add rdi, 8
            add rsi, 8
            sub rdx, 8
            jmp 2b
        3:  xor eax, eax            # then find the byte that differs
        4:  sub rdx, 1
            jb 5f
            movzx eax, byte ptr [rdi]
            movzx ecx, byte ptr [rsi]
            inc rdi
            inc rsi
            sub eax, ecx
            jz 4b
        5:  ret"
    )
}

#[cfg(freestanding)]
#[unsafe(no_mangle)]
#[unsafe(naked)]
unsafe extern "sysv64" fn bcmp(left: *const u8, right: *const u8, count: usize) -> i32 {
    naked_asm!("jmp {}", sym memcmp)
}

#[cfg_attr(freestanding, unsafe(no_mangle))]
#[unsafe(naked)]
unsafe extern "sysv64" fn strlen(text: *const u8) -> usize {
    naked_asm!(
        "   mov rax, -1
        2:  inc rax
            cmp byte ptr [rdi + rax], 0
            jne 2b
            ret"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONGEST: usize = 200;

    fn pattern() -> Vec<u8> {
        (1..=u8::MAX).cycle().take(2 * LONGEST).collect()
    }

    #[test]
    fn moves_of_every_length_and_overlap() {
        for count in 0..LONGEST {
            for to in 0..LONGEST {
                let (mut ours, mut expected) = (pattern(), pattern());
                expected.copy_within(100..100 + count, to);
                let base = ours.as_mut_ptr();
                // SAFETY: both ranges lie within `ours`.
                unsafe { assert_eq!(memmove(base.add(to), base.add(100), count), base.add(to)) };
                assert_eq!(ours, expected, "{count} bytes to {to}");
            }
        }
    }

    #[test]
    fn fills_of_every_length() {
        for count in 0..LONGEST {
            let (mut ours, mut expected) = (pattern(), pattern());
            expected[3..3 + count].fill(0xa5);
            // SAFETY: the range lies within `ours`.
            unsafe { memset(ours.as_mut_ptr().add(3), 0x7a5, count) };
            assert_eq!(ours, expected);
        }
    }

    #[test]
    fn comparisons_and_lengths_stop_at_the_right_byte() {
        for place in 0..LONGEST {
            let (whole, mut cut) = (pattern(), pattern());
            cut[place] = 0;
            // SAFETY: both are longer than any count here, and `cut` holds a zero.
            unsafe {
                assert_eq!(memcmp(whole.as_ptr(), cut.as_ptr(), place), 0);
                assert!(memcmp(whole.as_ptr(), cut.as_ptr(), place + 1) > 0);
                assert!(memcmp(cut.as_ptr(), whole.as_ptr(), LONGEST) < 0);
                assert_eq!(strlen(cut.as_ptr()), place);
            }
        }
    }
}
