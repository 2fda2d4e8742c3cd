/* Gives every controller the same functions, for Python to call. */

#include "controller.h"

#include <math.h>

#define BRIDGE_REFERENCES (MIMPC_HORIZON * MIMPC_NY)
#define BRIDGE_GIVEN (MIMPC_MEASUREMENTS + BRIDGE_REFERENCES + (MIMPC_HORIZON + MIMPC_DELAY) * MIMPC_ND)

int bridge_size(void)
{
    return (int)sizeof(mimpc_workspace);
}

/* A finite value stays finite, so that it counts as too large and not as invalid, as it does in Python. */
static mimpc_real bridge_round(double value)
{
    return (mimpc_real)(isfinite(value) && fabs(value) > 1e38 ? copysign(1e38, value) : value);
}

/* given: x, reference and disturbance. answer: objective, bound, the three counts and u. */
int bridge_step(mimpc_workspace *ws, const double *given, double *answer, int model_index)
{
    mimpc_real data[BRIDGE_GIVEN], u[MIMPC_NU];
    for (int i = 0; i < BRIDGE_GIVEN; ++i) {
        data[i] = bridge_round(given[i]);
    }
    (void)model_index;
    const mimpc_status status = mimpc_step(ws, data, &data[MIMPC_MEASUREMENTS],
#if HAS_DISTURBANCE
        &data[MIMPC_MEASUREMENTS + BRIDGE_REFERENCES],
#endif
#if HAS_MODELS
        model_index,
#endif
        u);
    answer[0] = (double)mimpc_objective(ws);
    answer[1] = (double)mimpc_bound(ws);
    answer[2] = ws->nodes;
    answer[3] = ws->iterations;
    answer[4] = ws->early_terminations;
    for (int i = 0; i < MIMPC_NU; ++i) {
        answer[5 + i] = (double)u[i];
    }
    return (int)status;
}

int bridge_reset(mimpc_workspace *ws, const mimpc_real *u_prev, const mimpc_real *state)
{
#if HAS_OBSERVER
    return (int)mimpc_reset(ws, u_prev, state);
#else
    (void)state;
    return (int)mimpc_reset(ws, u_prev);
#endif
}

int bridge_set_u_prev(mimpc_workspace *ws, const mimpc_real *u)
{
    return (int)mimpc_set_u_prev(ws, u);
}

#if HAS_LIMITS
int bridge_set_limits(mimpc_workspace *ws, const mimpc_real *limits)
{
    return (int)mimpc_set_limits(ws, limits);
}

#endif
void bridge_read(const mimpc_workspace *ws, double *u_prev, double *solution, double *parameters)
{
    for (int i = 0; i < MIMPC_NU; ++i) {
        u_prev[i] = (double)ws->u_prev[i];
    }
    for (int i = 0; i < MIMPC_N; ++i) {
        solution[i] = (double)ws->solution[i];
    }
    for (int i = 0; i < MIMPC_PARAMETERS; ++i) {
        parameters[i] = (double)ws->parameters[i];
    }
}
