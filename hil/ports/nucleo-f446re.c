/* NUCLEO-F446RE: USART2 on PA2 and PA3, which is the debugger's virtual serial port, at 115200 baud.
 * The core keeps its reset clock of 16 MHz, where flash has no wait states.
 * Not tried on a physical board. */
#define HIL_CPU "cortex-m4"
#define HIL_FPU "fpv4-sp-d16"
#define HIL_FLASH_ORIGIN 0x08000000
#define HIL_FLASH_KIB 512
#define HIL_RAM_ORIGIN 0x20000000
#define HIL_RAM_KIB 128

#include "cortex_m/core.h"

#define RCC_AHB1ENR HIL_REGISTER(0x40023830u)
#define RCC_APB1ENR HIL_REGISTER(0x40023840u)
#define GPIOA_MODER HIL_REGISTER(0x40020000u)
#define GPIOA_AFRL HIL_REGISTER(0x40020020u)
#define USART2_SR HIL_REGISTER(0x40004400u)
#define USART2_DR HIL_REGISTER(0x40004404u)
#define USART2_BRR HIL_REGISTER(0x40004408u)
#define USART2_CR1 HIL_REGISTER(0x4000440Cu)

enum { RXNE = 0x20, TXE = 0x80, CLOCK_HZ = 16000000, BAUD = 115200 };

hil_counter hil_port_init(void)
{
    RCC_AHB1ENR |= 1u << 0;  /* GPIOA */
    RCC_APB1ENR |= 1u << 17; /* USART2 */
    (void)RCC_APB1ENR;       /* the clocks need two cycles to start */
    GPIOA_AFRL |= 0x7700u;   /* PA2, PA3: function 7 */
    GPIOA_MODER |= 0xA0u;    /* PA2, PA3: alternate function */
    USART2_BRR = (CLOCK_HZ + BAUD / 2) / BAUD;
    USART2_CR1 = 0x200C; /* enable, transmit, receive */
    return hil_enable_cycle_counter();
}

uint8_t hil_port_read(void)
{
    while (!(USART2_SR & RXNE)) {}
    return (uint8_t)USART2_DR; /* reading SR and then DR also clears an overrun */
}

void hil_port_write(uint8_t byte)
{
    while (!(USART2_SR & TXE)) {}
    USART2_DR = byte;
}

void hil_port_start_count(void)
{
    HIL_DWT_CYCCNT = 0;
}

uint32_t hil_port_count(void)
{
    return HIL_DWT_CYCCNT;
}
