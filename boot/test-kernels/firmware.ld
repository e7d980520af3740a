ENTRY(firmware)
SECTIONS {
    .firmware 0 : { KEEP(*(.firmware)) }
    /DISCARD/ : { *(.eh_frame* .gcc_except_table* .text* .rodata* .data* .tdata* .tbss*) }
}
