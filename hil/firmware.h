/* What joins the start-up code to the rest of the firmware. */
#ifndef HIL_FIRMWARE_H
#define HIL_FIRMWARE_H

#include <stdint.h>

/* What hil_memory.stack reads once the stack has grown into the variables. */
#define HIL_STACK_OVERFLOW UINT32_MAX

/* In bytes. */
typedef struct {
    uint32_t flash;     /* the controller's code and tables, and the library routines that it calls */
    uint32_t variables; /* its static variables; generated controllers have none */
    uint32_t stack;     /* the deepest that any step has written so far */
} hil_memory;

/* entry_stack is the stack pointer with which each step starts. */
hil_memory hil_controller_memory(uintptr_t entry_stack);

/* Tells the computer that the processor took a fault. Never returns. */
void hil_report_fault(void);

#endif
