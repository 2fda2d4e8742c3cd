/* ---- Proofs ----
 *
 * They use the original data. Whatever produced x and y, a node is pruned only on one of these. */

/* pull = A'y; the sizes of each entry's terms are added to terms. */
static void mimpc_find_pull(mimpc_workspace *ws)
{
    mimpc_clear(ws->pull, MIMPC_N);
    for (int r = 0; r < MIMPC_ROWS; ++r) {
        const mimpc_real y = ws->y[r];
        for (int k = mimpc_A_start[r]; y != 0.0 && k < mimpc_A_start[r + 1]; ++k) {
            ws->pull[mimpc_A_column[k]] += y * mimpc_A_value[k];
            ws->terms[mimpc_A_column[k]] += fabs(y * mimpc_A_value[k]);
        }
    }
}

/* A lower bound for the node from any x and the rows' duals y. The Lagrangian is convex, so it lies above
 * its tangent at x, whose minimum over the box is explicit. */
static mimpc_real mimpc_certify(mimpc_workspace *ws, const mimpc_real *x)
{
    ws->node_objective = mimpc_cost(ws, x);
    mimpc_gradient(ws, ws->gradient);
    mimpc_find_pull(ws);
    mimpc_real bound = ws->node_objective + mimpc_dot(ws->pull, x, MIMPC_N);
    mimpc_real magnitude = mimpc_cost_magnitude(ws, x);
    for (int r = 0; r < MIMPC_ROWS; ++r) {
        if (ws->y[r] != 0.0) {
            const mimpc_real term = mimpc_support(ws->y[r], ws->row_lo[r], ws->row_hi[r]);
            bound -= term;
            magnitude += fabs(term);
        }
    }
    if (!(magnitude < HUGE_VAL)) {
        mimpc_clear(ws->reduced, MIMPC_N);
        return -HUGE_VAL;
    }
    ws->magnitude = magnitude;

    for (int j = 0; j < MIMPC_N; ++j) {
        ws->reduced[j] = ws->gradient[j] + ws->pull[j];
        const mimpc_real slope = fabs(ws->reduced[j]);
        const mimpc_real size = mimpc_max(mimpc_size[j], fabs(x[j]));
        mimpc_real room = ws->reduced[j] > 0.0 ? x[j] - ws->lo[j] : ws->hi[j] - x[j];
        const bool is_far = room > MIMPC_FAR * mimpc_size[j]; /* no use for absorbing rounding errors */
        if (is_far && slope <= MIMPC_RESIDUAL * ws->terms[j] + MIMPC_ROUNDOFF * magnitude / size) {
            room = size;
            ws->reduced[j] = 0.0;
        }
#if IS_SINGLE
        if (slope <= MIMPC_ROUNDOFF * ws->terms[j]) { /* the nearest x to the minimiser would do no better */
            room = ws->reduced[j] = 0.0;
        }
#endif
        bound -= slope * room;
    }
    return bound < HUGE_VAL ? bound : -HUGE_VAL;
}

/* Whether the rows, added up with the weights y, cannot hold anywhere in the box (Farkas). */
static bool mimpc_proves_empty(mimpc_workspace *ws)
{
    mimpc_real margin = 0.0, magnitude = 0.0;
    mimpc_clear(ws->terms, MIMPC_N);
    mimpc_find_pull(ws);
    for (int r = 0; r < MIMPC_ROWS; ++r) {
        const mimpc_real term = mimpc_support(ws->y[r], ws->row_lo[r], ws->row_hi[r]);
        margin -= term + 0.01 * fabs(ws->y[r]) * mimpc_row_tolerance[r];
        magnitude += fabs(term);
    }
    for (int j = 0; j < MIMPC_N; ++j) {
        const mimpc_real pull = fabs(ws->pull[j]);
        mimpc_real term = mimpc_support(-ws->pull[j], ws->lo[j], ws->hi[j]);
        if (fabs(term) > MIMPC_FAR * mimpc_size[j] * pull && pull <= MIMPC_RESIDUAL * ws->terms[j]) {
            term = pull * mimpc_size[j];
        }
        margin -= term;
        magnitude += fabs(term);
    }
    return margin > MIMPC_SUM_ROUNDOFF * magnitude;
}

/* The gap within which a node's relaxation counts as solved. */
static mimpc_real mimpc_precision(const mimpc_workspace *ws)
{
    const mimpc_real objective = fabs(ws->node_objective + ws->offset);
    const mimpc_real wanted = mimpc_max(MIMPC_ABS_GAP, MIMPC_REL_GAP * objective);
    return mimpc_max(0.1 * mimpc_min(wanted, 1e-6 * objective), MIMPC_SUM_ROUNDOFF * ws->magnitude);
}
