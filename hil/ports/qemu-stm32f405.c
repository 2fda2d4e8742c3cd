/* QEMU's netduinoplus2 with -icount shift=0: an STM32F405 whose timers tick once per instruction.
 * The model has no clock tree and no pins, so this port does not suit the real chip. */
#define HIL_CPU "cortex-m4"
#define HIL_FPU "fpv4-sp-d16"
#define HIL_FLASH_ORIGIN 0x08000000
#define HIL_FLASH_KIB 1024
#define HIL_RAM_ORIGIN 0x20000000
#define HIL_RAM_KIB 128

#include "cortex_m/core.h"

#define USART1_SR HIL_REGISTER(0x40011000u)
#define USART1_DR HIL_REGISTER(0x40011004u)
#define USART1_CR1 HIL_REGISTER(0x4001100Cu)
#define TIM_CR1(timer) HIL_REGISTER((timer) + 0x00u)
#define TIM_CNT(timer) HIL_REGISTER((timer) + 0x24u)
#define TIM_PSC(timer) HIL_REGISTER((timer) + 0x28u)
#define TIM_ARR(timer) HIL_REGISTER((timer) + 0x2Cu)

enum { RXNE = 0x20, TXE = 0x80, USART1_IRQ = 37 };

/* TIM2 counts instructions. TIM5 counts every 2^16th, which shows when TIM2 has wrapped. */
enum { TIM2 = 0x40000000, TIM5 = 0x40000C00, COARSE = 0xFFFF };

static uint32_t fine_start, coarse_start;

static void start_timer(uint32_t timer, uint32_t prescaler)
{
    TIM_PSC(timer) = prescaler;
    TIM_ARR(timer) = UINT32_MAX;
    TIM_CR1(timer) = 1;
}

hil_counter hil_port_init(void)
{
    USART1_CR1 = 0x202C; /* enable, interrupt on receive, transmit, receive */
    hil_wake_on(USART1_IRQ);
    start_timer(TIM2, 0);
    start_timer(TIM5, COARSE);
    return HIL_COUNTS_INSTRUCTIONS;
}

uint8_t hil_port_read(void)
{
    for (;;) {
        hil_clear_pending(USART1_IRQ);
        if (USART1_SR & RXNE) { return (uint8_t)USART1_DR; }
        hil_sleep();
    }
}

void hil_port_write(uint8_t byte)
{
    while (!(USART1_SR & TXE)) {}
    USART1_DR = byte;
}

void hil_port_start_count(void)
{
    coarse_start = TIM_CNT(TIM5);
    fine_start = TIM_CNT(TIM2);
}

uint32_t hil_port_count(void)
{
    const uint32_t count = TIM_CNT(TIM2) - fine_start;
    return TIM_CNT(TIM5) - coarse_start >= COARSE ? HIL_COUNT_OVERFLOW : count;
}
