/* Parts of the Cortex-M3, M4 and M7 cores that ports share. */
#ifndef HIL_CORE_H
#define HIL_CORE_H

#include "port.h"

#define HIL_DEMCR HIL_REGISTER(0xE000EDFCu)
#define HIL_DWT_CTRL HIL_REGISTER(0xE0001000u)
#define HIL_DWT_CYCCNT HIL_REGISTER(0xE0001004u)
#define HIL_DWT_LAR HIL_REGISTER(0xE0001FB0u)

/* Makes HIL_DWT_CYCCNT count the core's clock cycles. */
static inline hil_counter hil_enable_cycle_counter(void)
{
    HIL_DEMCR |= 1u << 24;     /* TRCENA */
    HIL_DWT_LAR = 0xC5ACCE55u; /* the M7 locks the unit */
    HIL_DWT_CTRL |= 1u;        /* CYCCNTENA */
    return HIL_COUNTS_CYCLES;
}

/* Lets an interrupt end hil_sleep. It stays masked, so it needs no handler. */
static inline void hil_wake_on(unsigned irq)
{
    HIL_REGISTER(0xE000E100u + 4u * (irq / 32u)) = 1u << (irq % 32u); /* NVIC_ISER */
}

static inline void hil_clear_pending(unsigned irq)
{
    HIL_REGISTER(0xE000E280u + 4u * (irq / 32u)) = 1u << (irq % 32u); /* NVIC_ICPR */
}

static inline void hil_sleep(void)
{
    __asm__ volatile("wfi" ::: "memory");
}

#endif
