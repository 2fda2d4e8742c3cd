/* A libFuzzer target for the frame decoder and the server; test_firmware.py shows how to build it. */
#include <stdlib.h>
#include <string.h>

#include "frame.h"
#include "server.h"

enum { LONGEST = 255 };

#define REQUIRE(condition) do { if (!(condition)) { abort(); } } while (0)

/* Returns the length of the last message that the bytes complete. */
static size_t decode_all(hil_decoder *decoder, const uint8_t *bytes, size_t length)
{
    size_t found = 0;
    for (size_t i = 0; i < length; ++i) { found = hil_decode(decoder, bytes[i]); }
    return found;
}

/* Whatever the server is sent, it replies with intact frames or not at all. */
static void send(const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; ++i) {
        const hil_frame reply = hil_server_receive(bytes[i]);
        uint8_t buffer[LONGEST];
        hil_decoder decoder;
        hil_decoder_init(&decoder, buffer, sizeof buffer);
        REQUIRE(reply.length == 0 || (decode_all(&decoder, reply.bytes, reply.length) >= 3 && buffer[0] & 0x80));
    }
}

/* The input is cut into pieces, each after a byte with its length and kind: noise, or a message to frame.
 * Mutation alone would hardly ever get past the CRC. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t buffer[24], frame[HIL_FRAME_BYTES(LONGEST)];
    hil_decoder decoder;
    hil_decoder_init(&decoder, buffer, sizeof buffer);
    hil_server_init(HIL_COUNTS_NOTHING);
    while (size > 1) {
        const uint8_t *piece = data + 1;
        const size_t asked = data[0] / 2u + 1u, length = asked < size ? asked : size - 1;
        if (data[0] & 1u) {
            (void)decode_all(&decoder, piece, length);
            send(piece, length);
        } else { /* after any noise, a frame arrives whole if it fits, and not at all otherwise */
            const size_t frame_length = hil_encode(piece, length, frame);
            const size_t found = decode_all(&decoder, frame, frame_length);
            REQUIRE(found == (length + HIL_CRC_BYTES <= sizeof buffer ? length : 0));
            REQUIRE(memcmp(buffer, piece, found) == 0);
            send(frame, frame_length);
        }
        data += length + 1;
        size -= length + 1;
    }
    return 0;
}
