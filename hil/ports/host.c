/* This computer: the serial line is standard input and output, and nothing is measured. */
#include <stdio.h>
#include <stdlib.h>

#include "firmware.h"
#include "port.h"

static int unsent;

hil_counter hil_port_init(void)
{
    setvbuf(stdout, NULL, _IOFBF, BUFSIZ); /* on a terminal, a newline byte would flush */
    return HIL_COUNTS_NOTHING;
}

uint8_t hil_port_read(void)
{
    if (unsent) { fflush(stdout); }
    unsent = 0;
    const int byte = getchar();
    if (byte == EOF) { exit(EXIT_SUCCESS); }
    return (uint8_t)byte;
}

void hil_port_write(uint8_t byte)
{
    putchar(byte);
    unsent = 1;
}

void hil_port_start_count(void) {}

uint32_t hil_port_count(void)
{
    return 0;
}

hil_memory hil_controller_memory(uintptr_t entry_stack)
{
    const hil_memory unknown = {0, 0, 0};
    (void)entry_stack;
    return unknown;
}
