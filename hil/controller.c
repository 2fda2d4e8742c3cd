#include "controller.h"

#include <stddef.h>

#include "port.h"

#if HIL_DISTURBANCES > 0
#define IF_DISTURBED(item) item,
#else
#define IF_DISTURBED(item)
#endif

#if HIL_MACRO(MODELS) > 1
#define IF_TABLE(item) item,
#else
#define IF_TABLE(item)
#endif

#define UNUSED __attribute__((unused))
#define STEP_PARAMETERS                                                                     \
    HIL_NAME(workspace) *ws UNUSED, const hil_real *x UNUSED, const hil_real *reference UNUSED, \
    IF_DISTURBED(const hil_real *disturbance UNUSED) IF_TABLE(int model_index UNUSED) hil_real *u UNUSED

typedef HIL_NAME(status) (*step_function)(STEP_PARAMETERS);

/* idle_step is "movs r0, #0; bx lr". */
enum { IDLE_INSTRUCTIONS = 2 };

static HIL_NAME(workspace) workspace;
static uint32_t overhead;
static uintptr_t entry_stack;

static HIL_NAME(status) idle_step(STEP_PARAMETERS)
{
    return HIL_MACRO(OPTIMAL);
}

static HIL_NAME(status) note_stack(STEP_PARAMETERS)
{
    entry_stack = (uintptr_t)__builtin_dwarf_cfa(); /* the stack pointer at the call */
    return HIL_MACRO(OPTIMAL);
}

/* Volatile, so that one copy of measure serves all three functions and its own cost cancels. */
static volatile step_function measured;

__attribute__((noinline)) static void measure(const hil_step_request *request, hil_step_reply *reply)
{
    /* Keeps the controller's stack below all that the rest of the firmware writes. */
    volatile uint8_t gap[256];
    gap[0] = 0;

    hil_port_start_count();
    const HIL_NAME(status) status = measured(&workspace, request->x, request->reference,
        IF_DISTURBED(request->disturbance) IF_TABLE(request->model_index) reply->u);
    reply->count = hil_port_count();
    reply->status = (int32_t)status;
    (void)gap[0];
}

bool hil_controller_init(void)
{
    static hil_step_request nothing;
    static hil_step_reply reply;
    HIL_NAME(init)(&workspace);
    measured = idle_step;
    measure(&nothing, &reply);
    overhead = reply.count > IDLE_INSTRUCTIONS ? reply.count - IDLE_INSTRUCTIONS : 0u;
    return reply.count > 0;
}

void hil_controller_step(const hil_step_request *request, hil_step_reply *reply)
{
    measured = note_stack;
    measure(request, reply);
    measured = HIL_NAME(step);
    measure(request, reply);
    if (reply->count != HIL_COUNT_OVERFLOW) { reply->count -= overhead; }
    reply->objective = HIL_NAME(objective)(&workspace);
    reply->bound = HIL_NAME(bound)(&workspace);
    reply->nodes = workspace.nodes;
    reply->iterations = workspace.iterations;
    reply->early_terminations = workspace.early_terminations;
}

int32_t hil_controller_reset(const hil_reset_request *request)
{
    const hil_real *u_prev = request->has_u_prev ? request->u_prev : NULL;
#if HIL_MACRO(OBSERVER)
    return (int32_t)HIL_NAME(reset)(&workspace, u_prev, request->state);
#else
    return (int32_t)HIL_NAME(reset)(&workspace, u_prev);
#endif
}

int32_t hil_controller_set_u_prev(const hil_real *u)
{
    return (int32_t)HIL_NAME(set_u_prev)(&workspace, u);
}

#if HIL_MACRO(LIMITS) > 0
int32_t hil_controller_set_limits(const hil_real *limits)
{
    return (int32_t)HIL_NAME(set_limits)(&workspace, limits);
}
#endif

hil_memory hil_controller_footprint(void)
{
    hil_memory memory = hil_controller_memory(entry_stack);
    memory.variables += (uint32_t)sizeof workspace;
    return memory;
}
