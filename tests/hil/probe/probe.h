/* A controller with the generated interface whose work, memory and answers are known in advance. */
#ifndef PROBE_H
#define PROBE_H

#include <stdint.h>

#define PROBE_NX 2
#define PROBE_NU 2
#define PROBE_NY 1
#define PROBE_ND 0
#define PROBE_MEASUREMENTS 2
#define PROBE_HORIZON 1
#define PROBE_DELAY 0
#define PROBE_MODELS 1
#define PROBE_OBSERVER 0
#define PROBE_LIMITS 0

typedef float probe_real;
typedef enum { PROBE_OPTIMAL = 0, PROBE_INVALID_INPUT = 6 } probe_status;

typedef struct {
    int32_t nodes; /* the number of steps so far */
    int32_t iterations, early_terminations;
    probe_real u_prev[PROBE_NU];
} probe_workspace;

void probe_init(probe_workspace *ws);
probe_status probe_reset(probe_workspace *ws, const probe_real *u_prev);
probe_status probe_step(probe_workspace *ws, const probe_real x[2], const probe_real reference[1], probe_real u[2]);
probe_status probe_set_u_prev(probe_workspace *ws, const probe_real u[2]);
probe_real probe_objective(const probe_workspace *ws);
probe_real probe_bound(const probe_workspace *ws);

#endif
