/* Steps the controller "plant" with random data of many sizes. A copy of the workspace must keep step. */
#include "plant.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REFERENCES (PLANT_HORIZON * PLANT_NY)
#define VALUES (PLANT_MEASUREMENTS + REFERENCES + (PLANT_HORIZON + PLANT_DELAY) * PLANT_ND)

static plant_status step(plant_workspace *ws, const plant_real *data, int k, plant_real *u)
{
    return plant_step(ws, data, &data[PLANT_MEASUREMENTS],
#if PLANT_ND > 0
        &data[PLANT_MEASUREMENTS + REFERENCES],
#endif
#if PLANT_MODELS > 1
        k % (PLANT_MODELS + 2) - 1,
#endif
        u);
}

int main(void)
{
    static const double sizes[] = {
        0, 1e-30, 0.01, 0.1, 0.3, 1, 1, 3, 1e2, 1e6, 1e11, 1e30, HUGE_VAL, NAN, 1, 1, 1};
    static plant_workspace ws, copy;
    int failures = 0;
    plant_init(&ws);
    for (int k = 0; k < 340; ++k) {
        plant_real data[VALUES], u[PLANT_NU], again[PLANT_NU];
        for (int i = 0; i < VALUES; ++i) {
            data[i] = (plant_real)(sizes[k % 17] * (2.0 * rand() / RAND_MAX - 1));
        }
        copy = ws;
        failures += step(&ws, data, k, u) != step(&copy, data, k, again) || memcmp(u, again, sizeof u) != 0;
        failures += plant_set_u_prev(&copy, u) != PLANT_OPTIMAL;
        failures += !(plant_bound(&ws) <= plant_objective(&ws));
    }
    printf("340 steps, %d failures\n", failures);
    return failures;
}
