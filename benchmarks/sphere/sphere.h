/* A plain sphere decoder for a three-level converter, with the interface of a generated controller. */
#ifndef SPHERE_H
#define SPHERE_H

#include <stdint.h>

#define SPHERE_NX 4
#define SPHERE_NU 3
#define SPHERE_NY 2
#define SPHERE_ND 0
#define SPHERE_MEASUREMENTS 4
#define SPHERE_HORIZON 10
#define SPHERE_DELAY 0
#define SPHERE_MODELS 1
#define SPHERE_OBSERVER 0
#define SPHERE_LIMITS 0

#define SPHERE_N (SPHERE_HORIZON * SPHERE_NU)
#define SPHERE_PARAMETERS (SPHERE_NX + SPHERE_HORIZON * SPHERE_NY + SPHERE_NU)

typedef float sphere_real;
typedef enum { SPHERE_OPTIMAL = 0 } sphere_status;

typedef struct {
    int32_t nodes, iterations, early_terminations;
    float radius;
    int u_prev[SPHERE_NU];
    int plan[SPHERE_N];
} sphere_workspace;

void sphere_init(sphere_workspace *ws);
sphere_status sphere_reset(sphere_workspace *ws, const float *u_prev);
sphere_status sphere_step(sphere_workspace *ws, const float *x, const float *reference, float *u);
sphere_status sphere_set_u_prev(sphere_workspace *ws, const float *u);
float sphere_objective(const sphere_workspace *ws);
float sphere_bound(const sphere_workspace *ws);

#endif
