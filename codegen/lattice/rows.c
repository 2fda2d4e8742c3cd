/* ---- Rows and levels ----
 *
 * Rows are scaled so that their last coefficient is 1, and sorted by their last variable. */

#if HAS_FEW_LEVELS
#define MIMPC_FOR_LEVELS(k, i) MIMPC_UNROLL for (int k = 0; k < MIMPC_LEVELS; ++k)
#else
#define MIMPC_FOR_LEVELS(k, i) for (int k = mimpc_level_start[i]; k < mimpc_level_start[(i) + 1]; ++k)
#endif

static MIMPC_INLINE bool mimpc_is_slack(int i)
{
    return mimpc_level_start[i] == mimpc_level_start[i + 1];
}

#if HAS_STEP_ROWS
/* The only rows are the step limits: row r is x[r + MIMPC_NU] - x[r]. */
static MIMPC_INLINE int mimpc_first_row(const mimpc_workspace *ws, int i)
{
    return i < MIMPC_NU ? 0 : i - MIMPC_NU;
}

static MIMPC_INLINE mimpc_real mimpc_row_value(const mimpc_workspace *ws, int r, const mimpc_real *x)
{
    return x[r + MIMPC_NU] - x[r];
}

/* target += weight row. */
static MIMPC_INLINE void mimpc_add_row(
    const mimpc_workspace *ws, int r, mimpc_real weight, mimpc_real *target)
{
    target[r] -= weight;
    target[r + MIMPC_NU] += weight;
}

/* The limits as ADMM reads them. The search itself needs none. */
static void mimpc_load(mimpc_workspace *ws)
{
    mimpc_copy(ws->lo, mimpc_lb, MIMPC_N);
    mimpc_copy(ws->hi, mimpc_ub, MIMPC_N);
    for (int i = 0; i < MIMPC_NU; ++i) {
        ws->lo[i] = mimpc_max(ws->lo[i], ws->u_prev[i] - MIMPC_MAX_STEP);
        ws->hi[i] = mimpc_min(ws->hi[i], ws->u_prev[i] + MIMPC_MAX_STEP);
    }
#if HAS_LINKS
    for (int r = 0; r < MIMPC_M; ++r) {
        ws->row_lo[r] = -MIMPC_MAX_STEP;
        ws->row_hi[r] = MIMPC_MAX_STEP;
    }
#endif
}
#else
/* The first row that ends at variable i or later. */
static MIMPC_INLINE int mimpc_first_row(const mimpc_workspace *ws, int i)
{
    return mimpc_row_start[i];
}

/* A row without its last term. */
static MIMPC_INLINE mimpc_real mimpc_row_partial(const mimpc_workspace *ws, int r, const mimpc_real *x)
{
    mimpc_real partial = 0.0;
    for (int k = mimpc_entry_start[r]; k < mimpc_entry_start[r + 1]; ++k) {
        partial += mimpc_entry_value[k] * x[mimpc_entry_variable[k]];
    }
    return partial;
}

static mimpc_real mimpc_row_value(const mimpc_workspace *ws, int r, const mimpc_real *x)
{
    return mimpc_row_partial(ws, r, x) + x[mimpc_row_variable[r]];
}

/* target += weight row. */
static void mimpc_add_row(const mimpc_workspace *ws, int r, mimpc_real weight, mimpc_real *target)
{
    for (int k = mimpc_entry_start[r]; k < mimpc_entry_start[r + 1]; ++k) {
        target[mimpc_entry_variable[k]] += weight * mimpc_entry_value[k];
    }
    target[mimpc_row_variable[r]] += weight;
}

#if HAS_GENERAL_ROWS
/* Take this step's limits; rows of one variable become bounds. False if one cannot hold. */
static bool mimpc_load(mimpc_workspace *ws)
{
    mimpc_copy(ws->lo, mimpc_lb, MIMPC_N);
    mimpc_copy(ws->hi, mimpc_ub, MIMPC_N);
    mimpc_map_lower(ws, ws->parameters, ws->row_lo);
    mimpc_map_upper(ws, ws->parameters, ws->row_hi);
    for (int r = 0; r < MIMPC_ROWS; ++r) {
        const mimpc_real lo = ws->row_lo[r], hi = ws->row_hi[r];
        const int i = mimpc_row_variable[r];
        if (!(lo <= hi) || (i < 0 && (lo > MIMPC_EMPTY_ROW_TOLERANCE || hi < -MIMPC_EMPTY_ROW_TOLERANCE))) {
            return false;
        }
#if HAS_LINKS
        if (r < mimpc_first_row(ws, MIMPC_N)) {
            if (lo > mimpc_row_most[r] || hi < mimpc_row_least[r]) {
                return false;
            }
            continue;
        }
#endif
        if (i >= 0) {
            ws->lo[i] = mimpc_max(ws->lo[i], lo);
            ws->hi[i] = mimpc_min(ws->hi[i], hi);
            if (ws->lo[i] > ws->hi[i] + mimpc_tolerance[i]) {
                return false;
            }
        }
    }
    return true;
}
#else
/* The limits as ADMM reads them. The search itself needs none. */
static void mimpc_load(mimpc_workspace *ws)
{
    mimpc_copy(ws->lo, mimpc_lb, MIMPC_N);
    mimpc_copy(ws->hi, mimpc_ub, MIMPC_N);
}
#endif
#endif
