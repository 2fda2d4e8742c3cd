/* Frames on a byte stream: END, the escaped message and its CRC-32, END.
 * The escapes are those of SLIP (RFC 1055), so a receiver is back in step after any END. */
#ifndef HIL_FRAME_H
#define HIL_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HIL_CRC_BYTES 4u

/* The room that the frame of a message needs if every byte is escaped. */
#define HIL_FRAME_BYTES(message_bytes) (2u * ((message_bytes) + HIL_CRC_BYTES) + 2u)

typedef struct {
    uint8_t *buffer;   /* holds the longest message and its CRC */
    size_t capacity;   /* of buffer */
    size_t length;     /* bytes since the last END */
    bool escaped;      /* the last byte was ESCAPE */
    bool damaged;      /* this frame is too long, or has an unknown escape */
} hil_decoder;

void hil_decoder_init(hil_decoder *decoder, uint8_t *buffer, size_t capacity);

/* Takes one byte. If it completes an intact frame, returns the length of the message, which stays in
 * the buffer until the next call. Otherwise returns 0. */
size_t hil_decode(hil_decoder *decoder, uint8_t byte);

/* Writes the frame of a message and returns its length. frame holds HIL_FRAME_BYTES(length). */
size_t hil_encode(const uint8_t *message, size_t length, uint8_t *frame);

#endif
