/* Takes the place of main.c under QEMU: serves the frames in the file "requests" and writes the file
 * "replies", through Arm's semihosting calls. That is far quicker than the emulated serial line. */
#include "firmware.h"
#include "port.h"
#include "server.h"

enum { SYS_OPEN = 0x01, SYS_WRITE = 0x05, SYS_READ = 0x06, SYS_EXIT = 0x18 };
enum { READ_BINARY = 1, WRITE_BINARY = 5, APPLICATION_EXIT = 0x20026 };

static uintptr_t replies;

static uintptr_t semihost(uintptr_t operation, uintptr_t argument)
{
    register uintptr_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uintptr_t file_call(uintptr_t operation, uintptr_t first, uintptr_t second, uintptr_t third)
{
    const uintptr_t arguments[] = {first, second, third};
    return semihost(operation, (uintptr_t)arguments);
}

static void transmit(hil_frame frame)
{
    if (frame.length > 0) { (void)file_call(SYS_WRITE, replies, (uintptr_t)frame.bytes, frame.length); }
}

void hil_report_fault(void)
{
    transmit(hil_server_fault());
    for (;;) { (void)semihost(SYS_EXIT, APPLICATION_EXIT); }
}

int main(void)
{
    static const char requests_name[] = "requests", replies_name[] = "replies";
    static uint8_t block[512];
    const uintptr_t requests =
        file_call(SYS_OPEN, (uintptr_t)requests_name, READ_BINARY, sizeof requests_name - 1);
    replies = file_call(SYS_OPEN, (uintptr_t)replies_name, WRITE_BINARY, sizeof replies_name - 1);
    hil_server_init(hil_port_init());
    for (;;) {
        const size_t unread = file_call(SYS_READ, requests, (uintptr_t)block, sizeof block);
        if (unread >= sizeof block) { break; }
        for (size_t i = 0; i < sizeof block - unread; ++i) { transmit(hil_server_receive(block[i])); }
    }
    return (int)semihost(SYS_EXIT, APPLICATION_EXIT);
}
