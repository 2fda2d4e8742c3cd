/* Answers the computer's requests. docs/boards.md describes the protocol. */
#ifndef HIL_SERVER_H
#define HIL_SERVER_H

#include <stddef.h>
#include <stdint.h>

#include "port.h"

typedef struct {
    const uint8_t *bytes; /* valid until the next call */
    size_t length;        /* 0 if there is nothing to send */
} hil_frame;

void hil_server_init(hil_counter counter);

/* Takes one byte from the link. If it completes a request, serves it and returns the reply. */
hil_frame hil_server_receive(uint8_t byte);

/* The frame that reports a processor fault. It needs no variable to be intact. */
hil_frame hil_server_fault(void);

#endif
