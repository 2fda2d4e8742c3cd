/* Minimises |V U - M p|^2 over the switch positions U, depth first and nearest level first, from the
 * radius of the shifted plan. */
#include "sphere.h"

#include <stddef.h>

#include "sphere_tables.h" /* sphere_V, lower triangular, and sphere_M */

#define SPHERE_END 9

/* The levels within one step of the previous one, the nearest to residual / diagonal first. */
static inline const int *sphere_order(float residual, float diagonal, int previous)
{
    static const int orders[3][4][4] = {
        {{-1, 0, SPHERE_END}, {0, -1, SPHERE_END}, {0, -1, SPHERE_END}, {0, -1, SPHERE_END}},
        {{-1, 0, 1, SPHERE_END}, {0, -1, 1, SPHERE_END}, {0, 1, -1, SPHERE_END}, {1, 0, -1, SPHERE_END}},
        {{0, 1, SPHERE_END}, {0, 1, SPHERE_END}, {0, 1, SPHERE_END}, {1, 0, SPHERE_END}},
    };
    const float twice = 2.0f * residual;
    return orders[previous + 1][twice < 0.0f ? twice > -diagonal : 2 + (twice > diagonal)];
}

sphere_status sphere_step(sphere_workspace *ws, const float *x, const float *reference, float *u)
{
    float p[SPHERE_PARAMETERS], target[SPHERE_N], residual[SPHERE_N], distance[SPHERE_N], position[SPHERE_N];
    int path[SPHERE_NU + SPHERE_N], *level = &path[SPHERE_NU];
    const int *next[SPHERE_N];
    for (int j = 0; j < SPHERE_NX; ++j) {
        p[j] = x[j];
    }
    for (int j = 0; j < SPHERE_HORIZON * SPHERE_NY; ++j) {
        p[SPHERE_NX + j] = reference[j];
    }
    for (int j = 0; j < SPHERE_NU; ++j) {
        path[j] = ws->u_prev[j];
        p[SPHERE_PARAMETERS - SPHERE_NU + j] = (float)ws->u_prev[j];
    }

    float radius = 0.0f;
    for (int i = 0; i < SPHERE_N; ++i) {
        float sum = 0.0f;
        for (int j = 0; j < SPHERE_PARAMETERS; ++j) {
            sum += sphere_M[i][j] * p[j];
        }
        target[i] = sum;
        ws->plan[i] = ws->plan[i + SPHERE_NU < SPHERE_N ? i + SPHERE_NU : i];
        position[i] = (float)ws->plan[i];
        for (int j = 0; j <= i; ++j) {
            sum -= sphere_V[i][j] * position[j];
        }
        radius += sum * sum;
    }

    int i = 0, nodes = 0;
    distance[0] = 0.0f;
    residual[0] = target[0];
    next[0] = sphere_order(target[0], sphere_V[0][0], path[0]);
    while (i >= 0) {
        level[i] = *next[i]++;
        position[i] = (float)level[i];
        const float miss = residual[i] - sphere_V[i][i] * position[i];
        const float reached = distance[i] + miss * miss;
        if (level[i] == SPHERE_END || reached >= radius) {
            --i;
            continue;
        }
        ++nodes;
        if (i == SPHERE_N - 1) {
            radius = reached;
            for (int j = 0; j < SPHERE_N; ++j) {
                ws->plan[j] = level[j];
            }
            --i;
            continue;
        }
        ++i;
        float sum = target[i];
        for (int j = 0; j < i; ++j) {
            sum -= sphere_V[i][j] * position[j];
        }
        residual[i] = sum;
        distance[i] = reached;
        next[i] = sphere_order(sum, sphere_V[i][i], path[i]);
    }

    ws->nodes = nodes;
    ws->radius = radius;
    for (int j = 0; j < SPHERE_NU; ++j) {
        ws->u_prev[j] = ws->plan[j];
        u[j] = (float)ws->plan[j];
    }
    return SPHERE_OPTIMAL;
}

void sphere_init(sphere_workspace *ws)
{
    *ws = (sphere_workspace){0};
}

sphere_status sphere_reset(sphere_workspace *ws, const float *u_prev)
{
    sphere_init(ws);
    return u_prev == NULL ? SPHERE_OPTIMAL : sphere_set_u_prev(ws, u_prev);
}

/* After another input, the guess holds that one: the old plan may be out of reach. */
sphere_status sphere_set_u_prev(sphere_workspace *ws, const float *u)
{
    for (int j = 0; j < SPHERE_NU; ++j) {
        if (ws->u_prev[j] != (int)u[j]) {
            ws->u_prev[j] = (int)u[j];
            for (int i = j; i < SPHERE_N; i += SPHERE_NU) {
                ws->plan[i] = ws->u_prev[j];
            }
        }
    }
    return SPHERE_OPTIMAL;
}

float sphere_objective(const sphere_workspace *ws)
{
    return ws->radius;
}

float sphere_bound(const sphere_workspace *ws)
{
    return ws->radius;
}
