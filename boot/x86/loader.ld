/* The loader on the disk: block 0, a blank sector where other systems look for
   their labels, and the second stage. Sector n is loaded at 0x7c00 + 512 n.
   stage2/low_memory.rs draws the rest of the first megabyte. */

ENTRY(block0)

SECTIONS {
    /* The BIOS puts block 0 at 0x7c00. */
    .block0 0x7c00 : { KEEP(*(.block0)) }

    .text 0x8000 : {
        KEEP(*(.modes))     /* first, since real mode reaches only 64 KiB */
        *(.text .text.*)
    }
    .rodata : { *(.rodata .rodata.* .data.rel.ro .data.rel.ro.* .got .got.*) }
    .data : {
        *(.data .data.* .bss .bss.*)    /* so few zeros that they go on the disk */
        . = ALIGN(. + 2, 512) - 2;
        SHORT(0)                        /* for the checksum: see src/seal.rs */
    }
    stage2_end = .;
    sector_after_stage2 = (stage2_end - block0) / 512;
    ASSERT(stage2_end <= 0x38000, "the second stage leaves too little for its heap")

    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .gcc_except_table*) }
}
