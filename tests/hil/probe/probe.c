/* Tests replace the step by defining PROBE_OWN_STEP and adding their own. */
#include "probe.h"

void probe_init(probe_workspace *ws)
{
    ws->nodes = ws->iterations = ws->early_terminations = 0;
    ws->u_prev[0] = ws->u_prev[1] = 0;
}

probe_status probe_set_u_prev(probe_workspace *ws, const probe_real u[2])
{
    if (u[0] < 0) { return PROBE_INVALID_INPUT; }
    ws->u_prev[0] = u[0];
    ws->u_prev[1] = u[1];
    return PROBE_OPTIMAL;
}

probe_status probe_reset(probe_workspace *ws, const probe_real *u_prev)
{
    probe_init(ws);
    return u_prev ? probe_set_u_prev(ws, u_prev) : PROBE_OPTIMAL;
}

probe_real probe_objective(const probe_workspace *ws)
{
    return ws->u_prev[0];
}

probe_real probe_bound(const probe_workspace *ws)
{
    return ws->u_prev[1];
}

#ifndef PROBE_OWN_STEP
/* An integrator, so a step that is lost or taken twice shows in every later answer. */
probe_status probe_step(probe_workspace *ws, const probe_real x[2], const probe_real reference[1], probe_real u[2])
{
    ++ws->nodes;
    u[0] = ws->u_prev[0] += x[0];
    u[1] = ws->u_prev[1] += x[1] * reference[0];
    return PROBE_OPTIMAL;
}
#endif
