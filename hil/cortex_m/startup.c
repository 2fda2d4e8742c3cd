/* Reset, faults and the memory figures, for any Cortex-M3, M4 or M7. */
#include "firmware.h"
#include "port.h"

#define CPACR HIL_REGISTER(0xE000ED88u)
#define VTOR HIL_REGISTER(0xE000ED08u)

/* Free stack holds this word, so the lowest other one shows how deep the stack has been. */
#define PAINT 0xA5C3E1B7u

/* From link.ld. For the two sizes, the address is the value. */
extern uint32_t hil_data_image[], hil_data_start[], hil_data_end[], hil_bss_start[], hil_bss_end[];
extern uint32_t hil_stack_top[];
extern char hil_controller_flash_bytes[], hil_controller_variable_bytes[];

int main(void);
void hil_reset(void);

/* The fault may be a broken stack, so start a new one. */
__attribute__((naked)) static void on_fault(void)
{
    __asm__("ldr r0, =hil_stack_top\n"
            "mov sp, r0\n"
            "b hil_report_fault\n");
}

/* Interrupts stay masked, and every other fault escalates to HardFault. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack_top;
    void (*handlers[3])(void); /* Reset, NMI, HardFault */
} vectors = {hil_stack_top, {hil_reset, on_fault, on_fault}};

static void fill(volatile uint32_t *word, uintptr_t end, uint32_t value)
{
    while ((uintptr_t)word < end) { *word++ = value; }
}

void hil_reset(void)
{
    __asm__ volatile("cpsid i");
    VTOR = (uint32_t)(uintptr_t)&vectors;
#ifdef __ARM_FP
    CPACR |= 0xFu << 20;
#endif
    __asm__ volatile("dsb\n isb" ::: "memory");

    const uint32_t *image = hil_data_image;
    for (volatile uint32_t *word = hil_data_start; (uintptr_t)word < (uintptr_t)hil_data_end; ++word) {
        *word = *image++;
    }
    fill(hil_bss_start, (uintptr_t)hil_bss_end, 0);
    fill(hil_bss_end, (uintptr_t)hil_stack_top - 64u, PAINT); /* up to this function's own frame */
    (void)main();
}

hil_memory hil_controller_memory(uintptr_t entry_stack)
{
    const volatile uint32_t *deepest = hil_bss_end;
    while ((uintptr_t)deepest < entry_stack && *deepest == PAINT) { ++deepest; }

    hil_memory memory;
    memory.flash = (uint32_t)(uintptr_t)hil_controller_flash_bytes;
    memory.variables = (uint32_t)(uintptr_t)hil_controller_variable_bytes;
    memory.stack = deepest == hil_bss_end ? HIL_STACK_OVERFLOW : (uint32_t)(entry_stack - (uintptr_t)deepest);
    return memory;
}
