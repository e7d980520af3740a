# Moves to the top of low memory, puts itself between the BIOS and its callers,
# and boots the first hard disk. The test writes the settings at byte 512.

.set OTHER_SEGMENT, 1 << 0      # enter block 0 as 07c0:0
.set REWRITES_BPB, 1 << 1
.set CLOBBERS, 1 << 2           # junk in every register that is no result
.set WRONG_DRIVE, 1 << 3
.set NO_EXTENSIONS, 1 << 4
.set HIDES_LIMIT, 1 << 5        # past the limit, read less and claim success
.set SHUTS_A20, 1 << 6          # at the start, and after each disk call
.set IGNORES_A20_CALL, 1 << 7   # and claims success
.set NO_E820, 1 << 8
.set NO_E801, 1 << 9
.set SHORT_E820, 1 << 10        # entries stop before their kind
.set OTHER_COLOURS, 1 << 11     # a mode's windows have red where its framebuffer has blue

.set HOME, 0x9c00
.set SECTORS, 18

.macro unless quirk, target
    test word ptr cs:[quirks], \quirk
    jz \target
.endm
.macro hook vector, handler, old
    mov eax, HOME << 16
    mov ax, offset \handler
    xchg eax, [4 * \vector]
    mov cs:[\old], eax
.endm
.macro call_old old
    pushf
    .byte 0x2e, 0xff, 0x1e      # call far cs:[old]
    .word \old
.endm
.macro far_jump segment, target
    .byte 0xea
    .word \target, \segment
.endm
.macro return_with_flags
    .byte 0xca, 2, 0            # retf 2, in 16 bits
.endm
.macro junk registers:vararg
    .irp register, \registers
    mov \register, 0xdeadbeef
    .endr
.endm

.section .firmware, "ax"
.code16
.global firmware
firmware:
    push HOME
    pop es
    xor bx, bx
    mov ax, 0x0200 + SECTORS
    mov cx, 1
    xor dx, dx
    int 0x13
    far_jump HOME, at_home
    .org 510
    .word 0xaa55

quirks:     .word 0
limit:      .word 0             # sectors to an extended read
failures:   .word 0             # of each read, before it works
entries:    .word 0             # in the memory map below; 0 keeps the BIOS's
failed:     .word 0
old_video:  .long 0
old_disk:   .long 0
old_system: .long 0

at_home:
    xor bx, bx
    mov ds, bx
    mov es, bx
    mov word ptr [0x413], HOME / 64
    mov ax, 0x0201
    mov bx, 0x7c00
    mov cx, 1
    mov dx, 0x80
    int 0x13
    hook 0x10, video, old_video
    hook 0x13, disk, old_disk
    hook 0x15, system, old_system
    unless REWRITES_BPB, 2f
    mov di, 0x7c03
    mov cx, 87
    mov al, 0xf4
    rep stosb
2:  call shut_a20
    call clobber
    mov dl, 0x80
    unless WRONG_DRIVE, 3f
    mov dl, 0x7e
3:  unless CLOBBERS, 4f
    mov ss, bx
4:  unless OTHER_SEGMENT, 5f
    far_jump 0x7c0, 0
5:  far_jump 0, 0x7c00

shut_a20:
    unless SHUTS_A20, 2f
    push ax
    mov al, 0xd1
    out 0x64, al
    mov al, 0xdd
    out 0x60, al
    xor al, al
    out 0x92, al
    pop ax
2:  ret

clobber:
    unless CLOBBERS, 2f
    junk ebx, ecx, edx, esi, edi, ebp
    mov ds, bx
    mov es, bx
    std
2:  ret

video:
    unless OTHER_COLOURS, 2f
    cmp ax, 0x4f01
    jne 2f
    call_old old_video
    mov word ptr es:[di + 0x1f], 8
    mov word ptr es:[di + 0x23], 16 << 8 | 8
    iret
2:  cmp ah, 0x0e
    pushf
    call_old old_video
    popf
    je succeed_untidily
    iret

disk:
    cmp ah, 0x48                # never say where the disk is, or the loader would go round us
    je refuse
    cmp ah, 0x41
    jb 2f
    unless NO_EXTENSIONS, 2f
    mov ah, 0x01
    jmp refuse
2:  cmp ah, 0x02
    je read
    cmp ah, 0x42
    je read
    call_old old_disk
    return_with_flags
read:
    push ax
    mov ax, cs:[failed]
    inc word ptr cs:[failed]
    cmp ax, cs:[failures]
    pop ax
    jae 2f
    mov ah, 0x80
    jmp refuse
2:  mov word ptr cs:[failed], 0
    cmp ah, 0x42
    jne 4f
    push bx
    mov bx, cs:[limit]
    cmp [si + 2], bx
    jbe 3f
    unless HIDES_LIMIT, 5f
    xchg [si + 2], bx
    call_old old_disk
    mov [si + 2], bx
    pop bx
    jmp 6f
5:  pop bx
    mov ah, 0x09
    jmp refuse
3:  pop bx
4:  call_old old_disk
6:  jc refuse
    call shut_a20
succeed_untidily:
    call clobber
succeed:
    clc
    return_with_flags
refuse:
    call clobber
    stc
    return_with_flags

system:
    cmp ax, 0x2401
    jne 2f
    unless IGNORES_A20_CALL, 5f
    mov ah, 0
    jmp succeed
2:  cmp ax, 0xe801
    jne 3f
    unless NO_E801, 5f
    jmp refuse
3:  cmp ax, 0xe820
    jne 5f
    unless NO_E820, 4f
    jmp refuse
4:  cmp word ptr cs:[entries], 0
    jne memory_entry
5:  call_old old_system
    return_with_flags

memory_entry:
    pusha
    imul si, bx, 20
    add si, offset memory_map
    mov cx, 20
    unless SHORT_E820, 2f
    mov cx, 16
2:  cld
    rep movsb es:[di], cs:[si]
    popa
    unless SHORT_E820, 3f
    mov cx, 16
3:  mov eax, edx
    inc bx
    cmp bx, cs:[entries]
    jb succeed
    xor ebx, ebx
    jmp succeed

    .org 1536
memory_map:
.code64
.text
