#include "frame.h"

enum { END = 0xC0, ESCAPE = 0xDB, ESCAPED_END = 0xDC, ESCAPED_ESCAPE = 0xDD };

/* The CRC of any message followed by its own CRC, low byte first. */
#define CRC_RESIDUE 0x2144DF1Cu

/* The CRC-32 of Ethernet and zlib. A bit at a time needs no table, and still outruns the link. */
static uint32_t crc32(const uint8_t *bytes, size_t length)
{
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t i = 0; i < length; ++i) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; ++bit) { crc = (crc >> 1) ^ ((crc & 1u) ? 0xEDB88320u : 0u); }
    }
    return ~crc;
}

static void start_frame(hil_decoder *decoder)
{
    decoder->length = 0;
    decoder->escaped = false;
    decoder->damaged = false;
}

static size_t finish_frame(hil_decoder *decoder)
{
    const size_t length = decoder->length;
    const bool well_formed = !decoder->damaged && !decoder->escaped;
    start_frame(decoder);
    const bool intact = well_formed && length > HIL_CRC_BYTES && crc32(decoder->buffer, length) == CRC_RESIDUE;
    return intact ? length - HIL_CRC_BYTES : 0;
}

static void store(hil_decoder *decoder, uint8_t byte)
{
    if (decoder->length < decoder->capacity) {
        decoder->buffer[decoder->length++] = byte;
    } else {
        decoder->damaged = true;
    }
}

void hil_decoder_init(hil_decoder *decoder, uint8_t *buffer, size_t capacity)
{
    decoder->buffer = buffer;
    decoder->capacity = capacity;
    start_frame(decoder);
}

size_t hil_decode(hil_decoder *decoder, uint8_t byte)
{
    if (byte == END) { return finish_frame(decoder); }
    if (decoder->escaped) {
        decoder->escaped = false;
        if (byte != ESCAPED_END && byte != ESCAPED_ESCAPE) { decoder->damaged = true; }
        store(decoder, (uint8_t)(byte == ESCAPED_END ? END : ESCAPE));
    } else if (byte == ESCAPE) {
        decoder->escaped = true;
    } else {
        store(decoder, byte);
    }
    return 0;
}

static size_t append(uint8_t *frame, size_t length, uint8_t byte)
{
    if (byte == END || byte == ESCAPE) {
        frame[length] = ESCAPE;
        frame[length + 1] = (uint8_t)(byte == END ? ESCAPED_END : ESCAPED_ESCAPE);
        return length + 2;
    }
    frame[length] = byte;
    return length + 1;
}

size_t hil_encode(const uint8_t *message, size_t length, uint8_t *frame)
{
    const uint32_t crc = crc32(message, length);
    size_t used = 0;
    frame[used++] = END; /* closes whatever noise came before */
    for (size_t i = 0; i < length; ++i) { used = append(frame, used, message[i]); }
    for (unsigned i = 0; i < HIL_CRC_BYTES; ++i) { used = append(frame, used, (uint8_t)(crc >> (8u * i))); }
    frame[used++] = END;
    return used;
}
