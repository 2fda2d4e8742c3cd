/* ---- One node: ADMM finds the likely active set, and active-set steps finish from there ---- */

/* Start the active set from the constraints that hold ADMM's iterate back. */
static void mimpc_adopt_iterate(mimpc_workspace *ws)
{
    for (int c = 0; c < MIMPC_CONSTRAINTS; ++c) {
        const mimpc_real v = ws->v[c], lo = ws->lower[c], hi = ws->upper[c];
        if (mimpc_price[c] > 0.0 && (v < lo || v > hi)) {
            mimpc_project(ws, c);
            const mimpc_real outside = mimpc_find_steps(ws);
            if (outside > MIMPC_INDEPENDENT * mimpc_dot(ws->d, ws->d, ws->rank)) {
                mimpc_append(ws, c, outside, v < lo ? lo : hi);
            }
        }
    }
}

static void mimpc_start_afresh(mimpc_workspace *ws, int32_t iterations)
{
    mimpc_clear_active_set(ws, ws->is_first || ws->kind == MIMPC_ROOT);
    if (iterations > 0) {
        mimpc_clear(ws->v, MIMPC_CONSTRAINTS);
        mimpc_load_bounds(ws);
        mimpc_iterate(ws, iterations);
        mimpc_adopt_iterate(ws);
    }
}

/* Do the node's task. False if a certificate proves the node infeasible. */
static bool mimpc_relax_dense(mimpc_workspace *ws)
{
    mimpc_load_limits(ws);
    const bool is_new = ws->is_first || (ws->kind == MIMPC_ROOT && ws->task == MIMPC_RELAX);
    if (is_new) {
        for (int j = 0; j < MIMPC_N; ++j) {
            ws->centre[j] = mimpc_clip(mimpc_home[j], ws->lo[j], ws->hi[j]);
        }
    }
    if (is_new || mimpc_is_worn(ws)) {
#if IS_FRUGAL
        mimpc_start_afresh(ws, 0);
#else
        mimpc_start_afresh(ws, mimpc_opening_iterations);
#endif
    }
    int outcome = mimpc_solve_node(ws);
    if (outcome == MIMPC_STUCK && ws->iterations < MIMPC_MAX_ITERATIONS) {
        mimpc_start_afresh(ws, MIMPC_RESCUE_ITERATIONS);
        outcome = mimpc_solve_node(ws);
    }
    return outcome != MIMPC_REFUTED;
}
