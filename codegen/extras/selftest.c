/* Replays steps recorded from the Python controller, to check a compiler and its flags. Exits with 0 if all
 * agree. Where the input differs, the plan must be as good: optima can tie. */

#include "controller.h"

#include <math.h>
#include <stdio.h>

#include "generated/vectors.h"

static mimpc_workspace mimpc_tested;

static mimpc_status mimpc_replay(int k, const mimpc_real *x, mimpc_real *u)
{
#if HAS_DISTURBANCE && HAS_MODELS
    return mimpc_step(&mimpc_tested, x, mimpc_recorded_reference[k], mimpc_recorded_disturbance[k],
        mimpc_recorded_model_index[k], u);
#elif HAS_DISTURBANCE
    return mimpc_step(&mimpc_tested, x, mimpc_recorded_reference[k], mimpc_recorded_disturbance[k], u);
#elif HAS_MODELS
    return mimpc_step(&mimpc_tested, x, mimpc_recorded_reference[k], mimpc_recorded_model_index[k], u);
#else
    return mimpc_step(&mimpc_tested, x, mimpc_recorded_reference[k], u);
#endif
}

static bool mimpc_is_recorded_input(int k, const mimpc_real *u)
{
    for (int i = 0; i < MIMPC_NU; ++i) {
        const mimpc_real recorded = mimpc_recorded_u[k][i];
        if (!(fabs(u[i] - recorded) <= MIMPC_TOLERANCE * fabs(recorded))) {
            return false;
        }
    }
    return true;
}

/* Neither side's plan may beat the other's bound. For two optimal plans, the costs are then equal. */
static bool mimpc_has_recorded_cost(int k)
{
    const mimpc_real recorded = mimpc_recorded_objective[k];
    const mimpc_real slack = MIMPC_TOLERANCE * fabs(recorded) + MIMPC_COST_ROUNDING;
    return recorded < HUGE_VAL && mimpc_objective(&mimpc_tested) >= mimpc_recorded_bound[k] - slack
        && mimpc_bound(&mimpc_tested) <= recorded + slack;
}

static bool mimpc_agrees(int k)
{
    mimpc_real u[MIMPC_NU];
    const bool has_plan = mimpc_replay(k, mimpc_recorded_x[k], u) <= MIMPC_FEASIBLE;
    const bool agrees = has_plan ? mimpc_has_recorded_cost(k)
                                 : mimpc_recorded_objective[k] >= HUGE_VAL && mimpc_is_recorded_input(k, u);
    return mimpc_set_u_prev(&mimpc_tested, mimpc_recorded_u[k]) == MIMPC_OPTIMAL && agrees;
}

static bool mimpc_rejects_nan(void)
{
    const mimpc_real x[MIMPC_MEASUREMENTS] = {(mimpc_real)NAN};
    mimpc_real u[MIMPC_NU];
    return mimpc_replay(0, x, u) == MIMPC_INVALID_INPUT;
}

int main(void)
{
    int failures = 0;
    mimpc_init(&mimpc_tested);
    for (int k = 0; k < MIMPC_SAMPLES; ++k) {
        if (!mimpc_agrees(k)) {
            printf("step %d differs from the record\n", k);
            ++failures;
        }
    }
    if (!mimpc_rejects_nan()) {
        printf("a NaN passed unnoticed\n");
        ++failures;
    }
    printf("%d steps, %d failures\n", MIMPC_SAMPLES, failures);
    return failures > 0;
}
