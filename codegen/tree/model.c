/* ---- The problem ----
 *
 * Minimise |F x - aim|^2 / 2 + q'x with row_lo <= Ax <= row_hi, and some variables on levels. This form of
 * the cost, with P = F'F, keeps a small tracking error from being lost between large terms. */

/* What the tree asks of the relaxation. */
enum {
    MIMPC_RELAX, /* solve well enough to prune or to branch */
    MIMPC_REFINE /* the same node again, as precisely as possible: its point looks integer */
};

/* The cost of x. Leaves F x - aim in misfit, and the sums of the sizes of its terms in misfit_terms. */
static mimpc_real mimpc_cost(mimpc_workspace *ws, const mimpc_real *x)
{
    for (int i = 0; i < MIMPC_RANK; ++i) {
        mimpc_real misfit = -ws->aim[i], terms = fabs(ws->aim[i]);
        for (int k = mimpc_F_start[i]; k < mimpc_F_start[i + 1]; ++k) {
            const mimpc_real term = mimpc_F_value[k] * x[mimpc_F_column[k]];
            misfit += term;
            terms += fabs(term);
        }
        ws->misfit[i] = misfit;
        ws->misfit_terms[i] = terms;
    }
    return 0.5 * mimpc_dot(ws->misfit, ws->misfit, MIMPC_RANK) + mimpc_dot(ws->q, x, MIMPC_N);
}

/* After mimpc_cost: the size to which the rounding error of that cost is proportional. */
static mimpc_real mimpc_cost_magnitude(const mimpc_workspace *ws, const mimpc_real *x)
{
#if IS_SINGLE
    mimpc_real magnitude = 1e-3 * mimpc_cost_floor;
    for (int i = 0; i < MIMPC_RANK; ++i) {
        magnitude += (fabs(ws->misfit[i]) + MIMPC_ROUNDOFF * ws->misfit_terms[i]) * ws->misfit_terms[i];
    }
#else
    mimpc_real magnitude = mimpc_cost_floor + 0.5 * mimpc_dot(ws->misfit_terms, ws->misfit_terms, MIMPC_RANK);
#endif
    for (int j = 0; j < MIMPC_N; ++j) {
        magnitude += fabs(ws->q[j] * x[j]);
    }
    return magnitude;
}

/* After mimpc_cost: its gradient. The sizes of each entry's terms are left in terms. */
static void mimpc_gradient(mimpc_workspace *ws, mimpc_real *gradient)
{
    for (int j = 0; j < MIMPC_N; ++j) {
        gradient[j] = ws->q[j];
        ws->terms[j] = fabs(ws->q[j]);
    }
    for (int i = 0; i < MIMPC_RANK; ++i) {
        const mimpc_real misfit = ws->misfit[i], terms = ws->misfit_terms[i];
        for (int k = mimpc_F_start[i]; k < mimpc_F_start[i + 1]; ++k) {
            gradient[mimpc_F_column[k]] += mimpc_F_value[k] * misfit;
            ws->terms[mimpc_F_column[k]] += fabs(mimpc_F_value[k]) * terms;
        }
    }
}

static void mimpc_multiply_A(const mimpc_workspace *ws, mimpc_real *target, const mimpc_real *x)
{
#if HAS_WRITTEN_ROWS
    mimpc_map_rows(ws, x, target);
#else
    mimpc_multiply(target, MIMPC_ROWS, mimpc_A_start, mimpc_A_column, mimpc_A_value, x);
#endif
}

/* target += A'y. */
static void mimpc_add_rows(const mimpc_workspace *ws, mimpc_real *target, const mimpc_real *y)
{
    for (int r = 0; r < MIMPC_ROWS; ++r) {
        const mimpc_real weight = y[r];
        if (weight != 0.0) {
            for (int k = mimpc_A_start[r]; k < mimpc_A_start[r + 1]; ++k) {
                target[mimpc_A_column[k]] += weight * mimpc_A_value[k];
            }
        }
    }
}

static bool mimpc_is_integer(int j)
{
    return mimpc_level_start[j] < mimpc_level_start[j + 1];
}

/* The largest level of variable j that is at most this value. */
static mimpc_real mimpc_level_below(int j, mimpc_real value)
{
    for (int k = mimpc_level_start[j + 1] - 1; k >= mimpc_level_start[j]; --k) {
        if (mimpc_levels[k] <= value) {
            return mimpc_levels[k];
        }
    }
    return -HUGE_VAL;
}

/* The smallest level of variable j that is at least this value. */
static mimpc_real mimpc_level_above(int j, mimpc_real value)
{
    for (int k = mimpc_level_start[j]; k < mimpc_level_start[j + 1]; ++k) {
        if (mimpc_levels[k] >= value) {
            return mimpc_levels[k];
        }
    }
    return HUGE_VAL;
}

static mimpc_real mimpc_nearest_level(const mimpc_workspace *ws, int j, mimpc_real value)
{
    value = mimpc_clip(value, ws->lo[j], ws->hi[j]);
    const mimpc_real below = mimpc_level_below(j, value), above = mimpc_level_above(j, value);
    return value - below <= above - value ? below : above;
}
