/* How to call the controller. In firmware, the body of the loop is the sampling interrupt. */

#include "controller.h"

#include <stdio.h>

int main(void)
{
    static mimpc_workspace ws; /* static, because it may be too large for the stack */
    mimpc_init(&ws);

    for (int sample = 0; sample < 3; ++sample) {
        /* Fill these in from the sensors and the outer loop. */
        const mimpc_real x[MIMPC_MEASUREMENTS] = {0};
        const mimpc_real reference[MIMPC_HORIZON * MIMPC_NY] = {0};
#if HAS_DISTURBANCE
        const mimpc_real disturbance[(MIMPC_HORIZON + MIMPC_DELAY) * MIMPC_ND] = {0};
#endif
#if HAS_MODELS
        const int model_index = 0;
#endif

        mimpc_real u[MIMPC_NU];
#if HAS_DISTURBANCE && HAS_MODELS
        const mimpc_status status = mimpc_step(&ws, x, reference, disturbance, model_index, u);
#elif HAS_DISTURBANCE
        const mimpc_status status = mimpc_step(&ws, x, reference, disturbance, u);
#elif HAS_MODELS
        const mimpc_status status = mimpc_step(&ws, x, reference, model_index, u);
#else
        const mimpc_status status = mimpc_step(&ws, x, reference, u);
#endif

        /* Apply u in any case: without a plan it is the fallback. */
        printf("%s after %ld nodes, u =", status <= MIMPC_FEASIBLE ? "plan" : "fallback", (long)ws.nodes);
        for (int i = 0; i < MIMPC_NU; ++i) {
            printf(" %g", (double)u[i]);
        }
        printf("\n");
    }
    return 0;
}
