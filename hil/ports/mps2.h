/* The peripherals of Arm's MPS2 boards as QEMU models them with -icount shift=7. */
#ifndef HIL_MPS2_H
#define HIL_MPS2_H

#include "cortex_m/core.h"

#define UART_DATA HIL_REGISTER(0x40004000u)
#define UART_STATE HIL_REGISTER(0x40004004u)
#define UART_CTRL HIL_REGISTER(0x40004008u)
#define UART_INTCLEAR HIL_REGISTER(0x4000400Cu)
#define UART_BAUDDIV HIL_REGISTER(0x40004010u)
#define TIMER_CTRL HIL_REGISTER(0x40000000u)
#define TIMER_VALUE HIL_REGISTER(0x40000004u)
#define TIMER_RELOAD HIL_REGISTER(0x40000008u)
#define TIMER_INTSTATUS HIL_REGISTER(0x4000000Cu)

enum { UART_TX_FULL = 1, UART_RX_FULL = 2, UART_RX_IRQ = 0 };

hil_counter hil_port_init(void)
{
    UART_BAUDDIV = 16;
    UART_CTRL = 0xB; /* transmit, receive, interrupt on receive */
    hil_wake_on(UART_RX_IRQ);
    TIMER_RELOAD = UINT32_MAX;
    TIMER_CTRL = 0x9; /* run, and flag a wrap */
    return HIL_COUNTS_INSTRUCTIONS;
}

uint8_t hil_port_read(void)
{
    for (;;) {
        UART_INTCLEAR = UART_RX_FULL;
        hil_clear_pending(UART_RX_IRQ);
        if (UART_STATE & UART_RX_FULL) { return (uint8_t)UART_DATA; }
        hil_sleep();
    }
}

void hil_port_write(uint8_t byte)
{
    while (UART_STATE & UART_TX_FULL) {}
    UART_DATA = byte;
}

void hil_port_start_count(void)
{
    TIMER_INTSTATUS = 1;
    TIMER_VALUE = UINT32_MAX;
}

uint32_t hil_port_count(void)
{
    /* An instruction takes 128 ns and a tick 40 ns: instructions = round(ticks * 5 / 16). */
    const uint64_t ticks = UINT32_MAX - TIMER_VALUE;
    return TIMER_INTSTATUS ? HIL_COUNT_OVERFLOW : (uint32_t)((ticks * 5u + 8u) / 16u);
}

#endif
