#include "server.h"

#include "controller.h"
#include "frame.h"

#define PROTOCOL_VERSION 1u

/* A reply has the kind of its request plus REPLY, so a line that echoes cannot pass for a board. */
enum { HELLO = 1, RESET, STEP, SET_U_PREV, SET_LIMITS, MEMORY, REFUSAL = 0x7E, FAULT = 0x7F, REPLY = 0x80 };
enum { NO_SESSION = 1, OUT_OF_ORDER, MALFORMED };

/* A message is its kind, a sequence number and a body. */
enum { HEADER_BYTES = 3 };

typedef union {
    hil_step_request step;
    hil_reset_request reset;
    hil_real u_prev[HIL_NU];
#if HIL_MACRO(LIMITS) > 0
    hil_real limits[HIL_MACRO(LIMITS)];
#endif
} request_body;

typedef union {
    struct {
        uint32_t version, counter;
        uint64_t controller_id;
    } hello;
    hil_step_reply step;
    int32_t status;
    hil_memory memory;
} reply_body;

static struct {
    hil_decoder decoder;
    hil_counter counter;
    bool in_session;
    uint16_t sequence;   /* of the last request that was served */
    size_t reply_length; /* of its reply, which is kept in case it gets lost */
    uint8_t reply_frame[HIL_FRAME_BYTES(HEADER_BYTES + sizeof(reply_body))];
    uint8_t notice_frame[HIL_FRAME_BYTES(HEADER_BYTES + 1)];
    uint8_t received[HEADER_BYTES + sizeof(request_body) + HIL_CRC_BYTES];
    uint8_t message[HEADER_BYTES + sizeof(reply_body)];
    request_body request;
    reply_body reply;
} server;

/* Volatile, so that the compiler does not call memcpy, which would count as the controller's flash. */
static void copy(void *to, const void *from, size_t length)
{
    for (size_t i = 0; i < length; ++i) { ((volatile uint8_t *)to)[i] = ((const uint8_t *)from)[i]; }
}

/* Carries out a request and fills server.reply. Returns the reply's length, or 0 for a malformed request. */
static size_t execute(uint8_t kind, size_t length)
{
    const request_body *request = &server.request;
    reply_body *reply = &server.reply;
    if (kind == HELLO && length == 0) {
        reply->hello.version = PROTOCOL_VERSION;
        reply->hello.counter = hil_controller_init() ? server.counter : HIL_COUNTS_NOTHING;
        reply->hello.controller_id = HIL_CONTROLLER_ID;
        return sizeof reply->hello;
    }
    if (kind == STEP && length == sizeof request->step) {
        hil_controller_step(&request->step, &reply->step);
        return offsetof(hil_step_reply, count) + sizeof reply->step.count;
    }
    if (kind == MEMORY && length == 0) {
        reply->memory = hil_controller_footprint();
        return sizeof reply->memory;
    }
    if (kind == RESET && length == sizeof request->reset) {
        reply->status = hil_controller_reset(&request->reset);
    } else if (kind == SET_U_PREV && length == sizeof request->u_prev) {
        reply->status = hil_controller_set_u_prev(request->u_prev);
#if HIL_MACRO(LIMITS) > 0
    } else if (kind == SET_LIMITS && length == sizeof request->limits) {
        reply->status = hil_controller_set_limits(request->limits);
#endif
    } else {
        return 0;
    }
    return sizeof reply->status;
}

/* A refusal or a fault. It leaves the kept reply alone. */
static hil_frame notice(uint8_t kind, uint16_t sequence, uint8_t reason)
{
    const uint8_t message[] = {(uint8_t)(kind | REPLY), (uint8_t)sequence, (uint8_t)(sequence >> 8), reason};
    const hil_frame frame = {server.notice_frame, hil_encode(message, sizeof message, server.notice_frame)};
    return frame;
}

static hil_frame kept_reply(void)
{
    const hil_frame frame = {server.reply_frame, server.reply_length};
    return frame;
}

static hil_frame serve(size_t length)
{
    const uint8_t kind = server.received[0];
    const uint16_t sequence = (uint16_t)(server.received[1] | server.received[2] << 8);
    if (kind != HELLO) {
        if (!server.in_session) { return notice(REFUSAL, sequence, NO_SESSION); }
        if (sequence == server.sequence) { return kept_reply(); } /* a repeat: never step twice */
        if (sequence != (uint16_t)(server.sequence + 1u)) { return notice(REFUSAL, sequence, OUT_OF_ORDER); }
    }
    copy(&server.request, server.received + HEADER_BYTES, length);
    const size_t reply_length = execute(kind, length);
    if (reply_length == 0) { return notice(REFUSAL, sequence, MALFORMED); }

    server.in_session = true;
    server.sequence = sequence;
    copy(server.message, server.received, HEADER_BYTES);
    server.message[0] |= REPLY;
    copy(server.message + HEADER_BYTES, &server.reply, reply_length);
    server.reply_length = hil_encode(server.message, HEADER_BYTES + reply_length, server.reply_frame);
    return kept_reply();
}

void hil_server_init(hil_counter counter)
{
    hil_decoder_init(&server.decoder, server.received, sizeof server.received);
    server.counter = counter;
    server.in_session = false;
}

hil_frame hil_server_receive(uint8_t byte)
{
    const hil_frame nothing = {NULL, 0};
    const size_t length = hil_decode(&server.decoder, byte);
    const bool is_request = length >= HEADER_BYTES && !(server.received[0] & REPLY);
    return is_request ? serve(length - HEADER_BYTES) : nothing;
}

hil_frame hil_server_fault(void)
{
    return notice(FAULT, 0, 0);
}
