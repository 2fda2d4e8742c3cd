/* What a board supplies. A port is one file that defines these functions, and these macros,
 * which mimpc reads to build for it:
 *
 *     #define HIL_CPU "cortex-m4"
 *     #define HIL_FPU "fpv4-sp-d16"      "none" for floating point in software
 *     #define HIL_FLASH_ORIGIN 0x08000000
 *     #define HIL_FLASH_KIB 512
 *     #define HIL_RAM_ORIGIN 0x20000000
 *     #define HIL_RAM_KIB 128
 *
 * Interrupts stay masked throughout, so nothing disturbs a measurement. */
#ifndef HIL_PORT_H
#define HIL_PORT_H

#include <stdint.h>

#define HIL_REGISTER(address) (*(volatile uint32_t *)(uintptr_t)(address))

/* What a step that was too long for the counter reads. */
#define HIL_COUNT_OVERFLOW UINT32_MAX

typedef enum { HIL_COUNTS_NOTHING, HIL_COUNTS_INSTRUCTIONS, HIL_COUNTS_CYCLES } hil_counter;

/* Sets up the clock, the serial line (8N1) and the counter. Returns what the counter counts. */
hil_counter hil_port_init(void);

/* Waits for the next byte. Bytes may be lost while the firmware is busy elsewhere. */
uint8_t hil_port_read(void);

void hil_port_write(uint8_t byte);

/* Starts the counter from zero. */
void hil_port_start_count(void);

/* The count since then. */
uint32_t hil_port_count(void);

#endif
