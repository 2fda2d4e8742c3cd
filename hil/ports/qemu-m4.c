/* QEMU's mps2-an386: a Cortex-M4F. */
#define HIL_CPU "cortex-m4"
#define HIL_FPU "fpv4-sp-d16"
#define HIL_FLASH_ORIGIN 0x00000000
#define HIL_FLASH_KIB 4096
#define HIL_RAM_ORIGIN 0x20000000
#define HIL_RAM_KIB 4096

#include "mps2.h"
