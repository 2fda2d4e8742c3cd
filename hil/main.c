/* Serves the computer over the port's serial line. */
#include "firmware.h"
#include "port.h"
#include "server.h"

static void transmit(hil_frame frame)
{
    for (size_t i = 0; i < frame.length; ++i) { hil_port_write(frame.bytes[i]); }
}

void hil_report_fault(void)
{
    for (;;) {
        transmit(hil_server_fault());
        (void)hil_port_read(); /* say it again when asked, in case it got lost */
    }
}

int main(void)
{
    hil_server_init(hil_port_init());
    for (;;) { transmit(hil_server_receive(hil_port_read())); }
}
