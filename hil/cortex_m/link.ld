/* Any Cortex-M with one flash and one RAM. memory.ld is written from the port's macros.
 * The controller is compiled to controller.o, so that its share can be measured. */
INCLUDE memory.ld
ENTRY(hil_reset)

SECTIONS
{
    .vectors : { KEEP(*(.vectors)) } > FLASH

    /* The rest of the firmware calls no library, so whatever is linked from one is the controller's. */
    .controller : {
        controller.o(.text* .rodata*)
        *.a:*(.text* .rodata*)
    } > FLASH

    .text : { *(.text* .rodata*) . = ALIGN(8); } > FLASH

    .data : ALIGN(8) {
        hil_data_start = .;
        controller.o(.data*)
        *.a:*(.data*)
        hil_controller_data_end = .;
        *(.data*)
        . = ALIGN(8);
        hil_data_end = .;
    } > RAM AT > FLASH
    hil_data_image = LOADADDR(.data);

    .bss (NOLOAD) : ALIGN(8) {
        hil_bss_start = .;
        controller.o(.bss* COMMON)
        *.a:*(.bss* COMMON)
        hil_controller_bss_end = .;
        *(.bss* COMMON)
        . = ALIGN(8);
        hil_bss_end = .;
    } > RAM

    /* The stack takes all the RAM that is left. This is the least that the firmware needs. */
    .least_stack (NOLOAD) : { . += 1K; } > RAM

    /DISCARD/ : { *(.ARM.exidx* .ARM.extab*) }
}

hil_stack_top = ORIGIN(RAM) + LENGTH(RAM);
hil_controller_data_bytes = ABSOLUTE(hil_controller_data_end) - ABSOLUTE(hil_data_start);
hil_controller_flash_bytes = SIZEOF(.controller) + hil_controller_data_bytes;
hil_controller_variable_bytes =
    hil_controller_data_bytes + ABSOLUTE(hil_controller_bss_end) - ABSOLUTE(hil_bss_start);
