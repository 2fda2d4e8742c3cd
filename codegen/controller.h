#ifndef MIMPC_H
#define MIMPC_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#include "generated/sizes.h"

typedef enum {
    MIMPC_OPTIMAL = 0,      /* the plan is proven best, within the gap and the rounding error */
    MIMPC_FEASIBLE = 1,     /* there is a plan, but a budget or the precision ran out before the proof */
    MIMPC_INFEASIBLE = 2,   /* no plan keeps the hard limits */
    MIMPC_UNBOUNDED = 3,    /* never returned: such a controller is not exported */
    MIMPC_UNKNOWN = 4,      /* a budget or the precision ran out before any plan, or a value is too large */
    MIMPC_INVALID_INPUT = 6 /* a NaN, an infinity, or a value that is not allowed */
} mimpc_status;

/* Private: the sizes of the workspace. */
#include "generated/dimensions.h"

#if HAS_LATTICE
typedef struct {
    mimpc_real cost;
    mimpc_real value;
    int depth;
} mimpc_open_node;
#else
typedef struct {
    mimpc_real bound;
    mimpc_real parent_bound;
    mimpc_real distance;
    mimpc_real limit; /* the variable's new bound */
    int kind;
    int variable;
    int trail_size; /* the parent's bounds are those before any later change */
} mimpc_open_node;

typedef struct {
    mimpc_real old;
    int place; /* twice the variable, plus 1 for its upper bound */
} mimpc_change;
#endif

/* All that changes. It holds no pointers, so it may be copied, and one controller may have several. */
typedef struct {
    /* For reading: the effort of the last step, and the input that the next one starts from. */
    int32_t nodes;
    int32_t iterations;
    int32_t early_terminations;
    mimpc_real u_prev[MIMPC_NU];

    /* The rest is private. */
    int model;
    bool has_solution;
    bool failed;
    mimpc_real objective;
    mimpc_real bound;
    mimpc_real cutoff;
    mimpc_real offset;
    mimpc_real parameters[MIMPC_PARAMETERS];
    mimpc_real prior[MIMPC_STATES];
    mimpc_real solution[MIMPC_N];
#if HAS_LATTICE
#include "lattice/workspace.h"
#else
#include "tree/workspace.h"
#include "dense/workspace.h"
#endif
} mimpc_workspace;

/* Start at rest: no plan, the first limits, and the allowed input nearest to zero as the previous one. */
void mimpc_init(mimpc_workspace *ws);

#if HAS_OBSERVER
/* As mimpc_init, with the previous input (MIMPC_NU values) and the first estimate of the state (MIMPC_NX
 * values). Either may be NULL. Returns 0, or MIMPC_INVALID_INPUT and changes nothing. */
mimpc_status mimpc_reset(mimpc_workspace *ws, const mimpc_real *u_prev, const mimpc_real *state);
#else
/* As mimpc_init, with the previous input (MIMPC_NU values, or NULL).
 * Returns 0, or MIMPC_INVALID_INPUT and changes nothing. */
mimpc_status mimpc_reset(mimpc_workspace *ws, const mimpc_real *u_prev);
#endif

/* Run one sample. Whatever the status, u is on its levels and within one step of the previous input.
 *
#if HAS_OBSERVER
 *   x            the measurement
#else
 *   x            the state
#endif
 *   reference    one row of MIMPC_NY values for each predicted step
#if HAS_DISTURBANCE
 *   disturbance  one row of MIMPC_ND values for each step, the present one first
#endif
#if HAS_MODELS
 *   model_index  the model that predicts this step, from 0 to MIMPC_MODELS - 1
#endif
 *   u            receives the plan's first input if the status is optimal or feasible, else the fallback
 */
mimpc_status mimpc_step(
    mimpc_workspace *ws,
    const mimpc_real x[MIMPC_MEASUREMENTS],
    const mimpc_real reference[MIMPC_HORIZON * MIMPC_NY],
#if HAS_DISTURBANCE
    const mimpc_real disturbance[(MIMPC_HORIZON + MIMPC_DELAY) * MIMPC_ND],
#endif
#if HAS_MODELS
    int model_index,
#endif
    mimpc_real u[MIMPC_NU]);

/* Say that something else, such as a protection circuit, chose the last input.
 * Returns 0, or MIMPC_INVALID_INPUT and changes nothing. */
mimpc_status mimpc_set_u_prev(mimpc_workspace *ws, const mimpc_real u[MIMPC_NU]);

#if HAS_LIMITS
/* Change the limits from the next step on. Each has one row per step, from its _AT index. Entries that had
 * no limit at set-up are not read. Returns 0, or MIMPC_INVALID_INPUT and changes nothing. */
mimpc_status mimpc_set_limits(mimpc_workspace *ws, const mimpc_real limits[MIMPC_LIMITS]);

#endif
/* The cost of the last step's plan; infinite if it had none. */
mimpc_real mimpc_objective(const mimpc_workspace *ws);

/* No plan of the last step costs less than this. */
mimpc_real mimpc_bound(const mimpc_workspace *ws);

#ifdef __cplusplus
}
#endif

#endif /* MIMPC_H */
