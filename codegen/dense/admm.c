/* ---- ADMM for one node ----
 *
 * The constraints are Cx = [x; Ax], and the state is v = z + y / rho with z = clip(v). */

static void mimpc_load_bounds(mimpc_workspace *ws)
{
    mimpc_copy(ws->linear, ws->first_gradient, MIMPC_N);
    mimpc_copy(ws->cell_lo, mimpc_lb, MIMPC_N);
    mimpc_copy(ws->cell_hi, mimpc_ub, MIMPC_N);
#if HAS_INTEGERS
    for (int k = 0; k < MIMPC_INTEGERS; ++k) {
        const int j = mimpc_integers[k];
        ws->cell_lo[j] = ws->lo[j];
        ws->cell_hi[j] = ws->hi[j];
    }
#endif
}

static void mimpc_iterate(mimpc_workspace *ws, int32_t count)
{
    mimpc_real *v = ws->v, *row_v = &ws->v[MIMPC_N];
    count = mimpc_fewer(count, MIMPC_MAX_ITERATIONS - ws->iterations);
    for (ws->iterations += count; count > 0; --count) {
        /* x = U'U (C' rho (2z - v) - linear), then v += alpha (Cx - z). */
        for (int j = 0; j < MIMPC_N; ++j) {
            const mimpc_real z = mimpc_clip(v[j], ws->cell_lo[j], ws->cell_hi[j]);
            ws->work[j] = mimpc_rho[j] * (z + z - v[j]) - ws->linear[j];
            v[j] -= MIMPC_RELAXATION * z;
        }
        for (int r = 0; r < MIMPC_ROWS; ++r) {
            const mimpc_real z = mimpc_clip(row_v[r], ws->row_lo[r], ws->row_hi[r]);
            ws->rows[r] = mimpc_row_rho[r] * (z + z - row_v[r]);
            row_v[r] -= MIMPC_RELAXATION * z;
        }
        mimpc_add_rows(ws, ws->work, ws->rows);
        mimpc_clear(ws->x, MIMPC_N);
        for (int k = 0; k < MIMPC_N; ++k) {
            const mimpc_real *row = &mimpc_U[mimpc_triangle(k + 1)];
            mimpc_add_scaled(ws->x, mimpc_dot(row, ws->work, k + 1), row, k + 1);
        }
        mimpc_multiply_A(ws, ws->rows, ws->x);
        mimpc_add_scaled(v, MIMPC_RELAXATION, ws->x, MIMPC_N);
        mimpc_add_scaled(row_v, MIMPC_RELAXATION, ws->rows, MIMPC_ROWS);
    }
}

/* Push the node's point onto the levels with the Boolean penalty, and leave it in x. */
static void mimpc_penalise(mimpc_workspace *ws)
{
    mimpc_real *below = ws->cell_lo, *above = ws->cell_hi;
    mimpc_real weight = MIMPC_PENALTY_START;
    mimpc_load_bounds(ws);
    for (int j = 0; j < MIMPC_N; ++j) {
        ws->v[j] = ws->x[j] - ws->reduced[j] / mimpc_rho[j];
    }
    for (int r = 0; r < MIMPC_ROWS; ++r) {
        ws->v[MIMPC_N + r] = ws->rows[r] + ws->y[r] / mimpc_row_rho[r];
    }
    for (int k = 0; k < MIMPC_INTEGERS; ++k) {
        const int j = mimpc_integers[k];
        const mimpc_real z = mimpc_clip(ws->v[j], below[j], above[j]);
        below[j] = mimpc_level_below(j, z);
        above[j] = mimpc_level_above(j, z);
    }
    for (int pass = 0; pass < MIMPC_PENALTY_ROUNDS; ++pass) {
        for (int k = 0; k < MIMPC_INTEGERS; ++k) {
            const int j = mimpc_integers[k];
            const mimpc_real z = mimpc_clip(ws->v[j], below[j], above[j]);
            const mimpc_real slope = mimpc_penalty_slope(z, below[j], above[j]);
            ws->linear[j] = ws->first_gradient[j] + weight * mimpc_rho[j] * slope;
        }
        mimpc_iterate(ws, MIMPC_ITERATIONS_PER_ROUND);
        weight *= MIMPC_PENALTY_GROWTH;
    }
    for (int j = 0; j < MIMPC_N; ++j) {
        ws->x[j] = mimpc_clip(ws->v[j], below[j], above[j]);
    }
}
