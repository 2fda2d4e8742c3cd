/* The generated controller behind one set of names. mimpc writes binding.h, which includes the
 * controller's header and defines HIL_NAME, HIL_MACRO and HIL_CONTROLLER_ID. */
#ifndef HIL_CONTROLLER_H
#define HIL_CONTROLLER_H

#include <stdbool.h>
#include <stdint.h>

#include "binding.h"
#include "firmware.h"

#define HIL_NU HIL_MACRO(NU)
#define HIL_REFERENCES (HIL_MACRO(HORIZON) * HIL_MACRO(NY))
#define HIL_DISTURBANCES ((HIL_MACRO(HORIZON) + HIL_MACRO(DELAY)) * HIL_MACRO(ND))

typedef HIL_NAME(real) hil_real;

/* The bodies of messages. Both ends are little-endian, and nothing is padded but the end. */

typedef struct {
    hil_real x[HIL_MACRO(MEASUREMENTS)];
    hil_real reference[HIL_REFERENCES];
#if HIL_DISTURBANCES > 0
    hil_real disturbance[HIL_DISTURBANCES];
#endif
#if HIL_MACRO(MODELS) > 1
    int32_t model_index;
#endif
} hil_step_request;

typedef struct {
    hil_real u[HIL_NU];
    hil_real objective, bound;
    int32_t status, nodes, iterations, early_terminations;
    uint32_t count; /* instructions or cycles, from the step's first instruction to its return */
} hil_step_reply;

typedef struct {
    hil_real u_prev[HIL_NU];
#if HIL_MACRO(OBSERVER)
    hil_real state[HIL_MACRO(NX)];
#endif
    int32_t has_u_prev;
} hil_reset_request;

/* Starts the controller afresh. Returns whether the port's counter runs. */
bool hil_controller_init(void);

void hil_controller_step(const hil_step_request *request, hil_step_reply *reply);

/* These return the controller's status. */
int32_t hil_controller_reset(const hil_reset_request *request);
int32_t hil_controller_set_u_prev(const hil_real *u);
#if HIL_MACRO(LIMITS) > 0
int32_t hil_controller_set_limits(const hil_real *limits);
#endif

/* The port's figures, with the workspace counted among the variables. */
hil_memory hil_controller_footprint(void);

#endif
