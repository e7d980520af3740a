/* Where the kernel lies in memory: in the top 2 GiB of every address space,
   which a sign-extended 32-bit number reaches and no program may touch.
   Each group of sections starts on a new page, to get permissions of its own. */

ENTRY(_start)

PHDRS {
    text   PT_LOAD FLAGS(5);    /* read, execute */
    rodata PT_LOAD FLAGS(4);    /* read */
    data   PT_LOAD FLAGS(6);    /* read, write */
}

SECTIONS {
    . = 0xffffffff80000000;
    .text : {
        __text_start = .;
        /* These first, so that no loop of theirs crosses a page boundary. QEMU
           would have to search for the code at each such jump. */
        *(.text.memcpy .text.memset .text.memmove .text.memcmp)
        *(.text .text.*)
        __text_end = .;
    } :text

    . = ALIGN(4K);
    /* The loader finds this section, and .handoff.1, by name. */
    .bootloader-config : { KEEP(*(.bootloader-config)) } :rodata
    .rodata : { *(.rodata .rodata.* .data.rel.ro .data.rel.ro.*) }
    .got : { *(.got .got.*) }

    . = ALIGN(4K);
    .handoff.1 : { *(.handoff.1) } :data
    .data : { *(.data .data.*) }
    .bss : { *(.bss .bss.*) }

    /* Tables for unwinding. A panic follows frame pointers instead. */
    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .gcc_except_table*) }
}
