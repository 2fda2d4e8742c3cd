/* ---- Inherited bounds ----
 *
 * With P = L'DL and any dual point y, the cost is
 *
 *     d(y) + sum_i D_i (x_i - centre_i)^2 / 2 + sum_r s_r(x),
 *
 * where centre_i depends only on the variables before i, and s_r is y_r times the slack of row or bound r.
 * Fixing the variables in order, the terms that are already determined bound every descendant. With y = 0
 * this is a sphere decoder. Costs leave out d(0), so no large terms cancel. */

/* What the bound and the rows say about one variable, given those before it. */
typedef struct {
    mimpc_real centre;
#if HAS_ADMM
    mimpc_real slope;
    mimpc_real constant;
#endif
#if HAS_STEP_ROWS
    mimpc_real previous;
#endif
#if HAS_GENERAL_ROWS
    mimpc_real lo;
    mimpc_real hi;
#endif
} mimpc_terms;

/* The terms of x_i for y = 0. */
static MIMPC_INLINE mimpc_terms mimpc_level_terms(
    const mimpc_workspace *ws, const mimpc_real *x, int i, mimpc_real centre)
{
    mimpc_terms terms;
    terms.centre = centre;
#if HAS_ADMM
    terms.slope = terms.constant = 0.0;
#endif
#if HAS_STEP_ROWS && HAS_LINKS
    terms.previous = i < MIMPC_NU ? ws->u_prev[i] : x[i - MIMPC_NU];
#elif HAS_STEP_ROWS
    terms.previous = ws->u_prev[i];
#elif HAS_GENERAL_ROWS
    terms.lo = ws->lo[i];
    terms.hi = ws->hi[i];
#if HAS_LINKS
    for (int r = mimpc_first_row(ws, i); r < mimpc_first_row(ws, i + 1); ++r) {
        const mimpc_real partial = mimpc_row_partial(ws, r, x);
        terms.lo = mimpc_max(terms.lo, ws->row_lo[r] - partial);
        terms.hi = mimpc_min(terms.hi, ws->row_hi[r] - partial);
    }
#endif
#endif
    return terms;
}

#if HAS_ADMM
/* Add what a frame's y contributes to the terms of x_i. */
static MIMPC_INLINE void mimpc_add_duals(
    const mimpc_workspace *ws, int frame, const mimpc_real *x, int i, mimpc_terms *terms)
{
    terms->centre -= ws->frame_pull[frame][i];
    terms->slope = -ws->frame_y[frame][i];
    terms->constant = ws->frame_constant[frame][i];
#if HAS_LINKS && HAS_STEP_ROWS
    if (i >= MIMPC_NU) {
        terms->slope -= ws->frame_row_y[frame][i - MIMPC_NU];
        terms->constant += ws->frame_row_y[frame][i - MIMPC_NU] * terms->previous;
    }
#elif HAS_LINKS
    for (int r = mimpc_first_row(ws, i); r < mimpc_first_row(ws, i + 1); ++r) {
        const mimpc_real y = ws->frame_row_y[frame][r];
        if (y != 0.0) {
            terms->slope -= y;
            terms->constant -= y * mimpc_row_partial(ws, r, x);
        }
    }
#endif
}

#endif
/* What x_i = value adds to the cost, for y = 0. */
static MIMPC_INLINE mimpc_real mimpc_plain_cost(
    const mimpc_workspace *ws, int i, mimpc_real centre, mimpc_real value)
{
    const mimpc_real miss = value - centre;
#if HAS_SHIFT
    /* Adding shift (x - lb)(x - ub) made P definite; here it is taken off again. */
    const mimpc_real taken_off = mimpc_shift[i] * (value - mimpc_shift_lb[i]) * (mimpc_shift_ub[i] - value);
    return mimpc_half_D[i] * miss * miss + taken_off;
#else
    return mimpc_half_D[i] * miss * miss;
#endif
}

/* What x_i = value adds to the bound. */
static MIMPC_INLINE mimpc_real mimpc_level_cost(
    const mimpc_workspace *ws, int i, const mimpc_terms *terms, mimpc_real value, bool has_duals)
{
    const mimpc_real cost = mimpc_plain_cost(ws, i, terms->centre, value);
#if HAS_ADMM
    return has_duals ? cost + (terms->constant + terms->slope * value) : cost;
#else
    return cost;
#endif
}

static MIMPC_INLINE bool mimpc_allows(
    const mimpc_workspace *ws, int i, const mimpc_terms *terms, mimpc_real value)
{
#if HAS_STEP_ROWS
    return fabs(value - terms->previous) <= MIMPC_REACH;
#elif HAS_GENERAL_ROWS
    return value >= terms->lo - mimpc_tolerance[i] && value <= terms->hi + mimpc_tolerance[i];
#else
    return true;
#endif
}

#if HAS_SLACKS
/* The cheapest value of a slack within its interval, which must not be empty. */
static mimpc_real mimpc_slack_value(const mimpc_workspace *ws, int i, const mimpc_terms *terms)
{
#if HAS_SHIFT
    if (mimpc_shift[i] > 0.0) { /* its cost is linear */
        return 2.0 * ws->centre[i] <= mimpc_shift_lb[i] + mimpc_shift_ub[i] ? terms->lo : terms->hi;
    }
#endif
    return mimpc_clip(ws->centre[i], terms->lo, terms->hi);
}

#endif
/* The cost of the first variables of x. */
static mimpc_real mimpc_cost(const mimpc_workspace *ws, const mimpc_real *x, int count)
{
    mimpc_real cost = 0.0;
    for (int i = 0; i < count; ++i) {
        cost += mimpc_plain_cost(ws, i, ws->centre[i] - mimpc_dot(&mimpc_L[mimpc_triangle(i)], x, i), x[i]);
    }
    return cost;
}

#if HAS_ADMM
/* Column i of L, below the diagonal. */
static MIMPC_INLINE const mimpc_real *mimpc_L_column(const mimpc_workspace *ws, int i)
{
    return &mimpc_L_columns[mimpc_triangle(MIMPC_N - 1 - i)];
}

/* Form the subproblem in which the first variables keep their values in x. */
static void mimpc_fix_prefix(mimpc_workspace *ws, int depth)
{
    ws->depth = depth;
    ws->prefix_cost = mimpc_cost(ws, ws->x, depth);
    for (int i = MIMPC_N - 1; i >= depth; --i) {
        ws->prefix_centre[i] = ws->centre[i] - mimpc_dot(&mimpc_L[mimpc_triangle(i)], ws->x, depth);
        ws->work[i] = -2.0 * mimpc_half_D[i] * ws->prefix_centre[i];
        ws->gradient[i] = ws->work[i] + mimpc_dot(mimpc_L_column(ws, i), &ws->work[i + 1], MIMPC_N - 1 - i);
    }
    for (int i = 0; i < MIMPC_N; ++i) {
        ws->relaxed[i] = i < depth ? ws->x[i] : 0.0;
    }
#if HAS_LINKS
    for (int r = mimpc_first_row(ws, depth); r < mimpc_first_row(ws, MIMPC_N); ++r) {
        ws->row_prefix[r] = mimpc_row_value(ws, r, ws->relaxed);
    }
#endif
}

/* Make the frame's y serve the subproblem, and return its dual value.
 * This is the dual correction for a definite P: x alone moves, to the minimiser of the Lagrangian. */
static mimpc_real mimpc_open_frame(mimpc_workspace *ws, int frame)
{
    mimpc_real *pull = ws->work, *constant = ws->frame_constant[frame];
    mimpc_real value = ws->prefix_cost, size = 0.0;
    for (int i = ws->depth; i < MIMPC_N; ++i) {
        pull[i] = ws->frame_y[frame][i];
        constant[i] = mimpc_support(pull[i], ws->lo[i], ws->hi[i]);
#if HAS_LINKS
        for (int r = mimpc_first_row(ws, i); r < mimpc_first_row(ws, i + 1); ++r) {
            const mimpc_real y = ws->frame_row_y[frame][r];
            if (y != 0.0) {
                mimpc_add_row(ws, r, y, pull);
                constant[i] += mimpc_support(y, ws->row_lo[r], ws->row_hi[r]);
                value += y * ws->row_prefix[r];
            }
        }
#endif
    }
    for (int i = MIMPC_N - 1; i >= ws->depth; --i) {
        pull[i] -= mimpc_dot(mimpc_L_column(ws, i), &pull[i + 1], MIMPC_N - 1 - i);
        ws->frame_pull[frame][i] = pull[i] * mimpc_D_inverse[i];
        const mimpc_real term = pull[i] * (ws->prefix_centre[i] - 0.5 * ws->frame_pull[frame][i]);
        value += term - constant[i];
        size += fabs(term) + fabs(constant[i]);
    }
    ws->frame = frame;
    ws->frame_depth[frame] = ws->depth;
    /* Far from the box these terms are large and cancel; their rounding error must not raise the bound. */
    return value - MIMPC_ROUNDOFF * size;
}
#endif
