/* QEMU's mps2-an500: a Cortex-M7. */
#define HIL_CPU "cortex-m7"
#define HIL_FPU "fpv5-d16"
#define HIL_FLASH_ORIGIN 0x00000000
#define HIL_FLASH_KIB 4096
#define HIL_RAM_ORIGIN 0x20000000
#define HIL_RAM_KIB 4096

#include "mps2.h"
