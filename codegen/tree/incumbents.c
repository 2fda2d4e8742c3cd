/* ---- Incumbents ---- */

/* The rounding error of A_r x. */
static mimpc_real mimpc_row_rounding(const mimpc_workspace *ws, int r, const mimpc_real *x)
{
    mimpc_real size = 0.0;
    for (int k = mimpc_A_start[r]; k < mimpc_A_start[r + 1]; ++k) {
        size += fabs(mimpc_A_value[k] * x[mimpc_A_column[k]]);
    }
    return MIMPC_ROUNDOFF * size;
}

/* Make the candidate, whose integers are on their levels, the incumbent if it is feasible and better. */
static void mimpc_offer(mimpc_workspace *ws)
{
    mimpc_real *x = ws->candidate, *rows = ws->candidate_rows;
    for (int j = 0; j < MIMPC_N; ++j) {
        x[j] = mimpc_clip(x[j], mimpc_lb[j], mimpc_ub[j]);
    }
    const mimpc_real objective = mimpc_cost(ws, x);
    if (!(objective > -HUGE_VAL && objective < ws->objective)) {
        return;
    }
    mimpc_multiply_A(ws, rows, x);
    for (int r = 0; r < MIMPC_ROWS; ++r) {
        const mimpc_real violation = mimpc_max(ws->row_lo[r] - rows[r], rows[r] - ws->row_hi[r]);
        const mimpc_real excess = violation - mimpc_row_tolerance[r];
        if (!(excess <= 0.0 || excess <= mimpc_row_rounding(ws, r, x))) {
            return;
        }
    }
    for (int j = 0; j < MIMPC_N; ++j) {
        ws->solution[j] = x[j] + 0.0; /* no negative zero */
    }
    mimpc_set_objective(ws, objective, MIMPC_TIE * mimpc_cost_magnitude(ws, x));
}

/* Set the candidate's x_j to this value, unless that breaks a row. */
static bool mimpc_move_if_rows_allow(mimpc_workspace *ws, int j, mimpc_real value)
{
    const mimpc_real step = value - ws->candidate[j];
    mimpc_real *rows = ws->candidate_rows;
    for (int k = mimpc_column_start[j]; k < mimpc_column_start[j + 1]; ++k) {
        const int r = mimpc_column_row[k];
        const mimpc_real change = step * mimpc_A_value[mimpc_column_entry[k]];
        const mimpc_real room = change > 0.0 ? ws->row_hi[r] - rows[r] : rows[r] - ws->row_lo[r];
        if (fabs(change) > room + 0.5 * mimpc_row_tolerance[r]) {
            return false;
        }
    }
    for (int k = mimpc_column_start[j]; k < mimpc_column_start[j + 1]; ++k) {
        rows[mimpc_column_row[k]] += step * mimpc_A_value[mimpc_column_entry[k]];
    }
    ws->candidate[j] = value;
    return true;
}

/* Move the candidate's x_j to either level, the nearer first, if the rows leave room. */
static bool mimpc_round_within_rows(mimpc_workspace *ws, int j, mimpc_real below, mimpc_real above)
{
    const bool is_low = ws->candidate[j] - below <= above - ws->candidate[j];
    return mimpc_move_if_rows_allow(ws, j, is_low ? below : above)
        || mimpc_move_if_rows_allow(ws, j, is_low ? above : below);
}

/* Fix the integers in order, as near the target as propagation allows, and open that node next. */
static void mimpc_open_trial(mimpc_workspace *ws, const mimpc_real *target)
{
    for (int k = 0; k < MIMPC_INTEGERS; ++k) {
        const int j = mimpc_integers[k];
        if (ws->lo[j] < ws->hi[j]) {
            const mimpc_real level = mimpc_nearest_level(ws, j, target[j]);
            (void)mimpc_tighten(ws, j, level, true);
            (void)mimpc_tighten(ws, j, level, false);
            if (!mimpc_propagate(ws)) {
                return;
            }
        }
    }
    (void)mimpc_store(ws, MIMPC_TRIAL, HUGE_VAL);
}

/* Try the last plan, shifted by one step. */
static void mimpc_offer_guess(mimpc_workspace *ws)
{
    for (int j = 0; j < MIMPC_N; ++j) {
        ws->candidate[j] = ws->guess[j] = ws->solution[mimpc_next[j]];
    }
#if HAS_INTEGERS
    for (int k = 0; k < MIMPC_INTEGERS; ++k) {
        const int j = mimpc_integers[k];
        ws->candidate[j] = mimpc_nearest_level(ws, j, ws->guess[j]);
    }
#endif
    mimpc_offer(ws);
#if HAS_LATE_GUESS
    mimpc_copy(ws->root_lo, ws->lo, MIMPC_N);
    mimpc_copy(ws->root_hi, ws->hi, MIMPC_N);
    ws->has_guess = true;
#elif HAS_INTEGERS
    mimpc_open_trial(ws, ws->guess); /* under a budget, an early incumbent matters most */
#endif
}

/* Open a trial of the guess, from the root's bounds. */
static void mimpc_return_to_guess(mimpc_workspace *ws)
{
    ws->has_guess = false;
    for (int j = 0; j < MIMPC_N; ++j) {
        mimpc_set_bound(ws, j, ws->root_lo[j], false);
        mimpc_set_bound(ws, j, ws->root_hi[j], true);
    }
    mimpc_open_trial(ws, ws->guess);
}
