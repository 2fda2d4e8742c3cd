/* ---- Inputs ---- */

/* The allowed value of input i, within reach of the previous one, that is nearest the target. */
static mimpc_real mimpc_nearest(int i, mimpc_real target, mimpc_real previous, mimpc_real reach)
{
#if HAS_LEVELLED_INPUTS
    mimpc_real best = previous;
    for (int k = mimpc_input_start[i]; k < mimpc_input_start[i + 1]; ++k) {
        const mimpc_real level = mimpc_input_levels[k];
        if (fabs(level - previous) <= reach && fabs(level - target) < fabs(best - target)) {
            best = level;
        }
    }
#if HAS_CONTINUOUS_INPUTS
    if (mimpc_input_start[i] < mimpc_input_start[i + 1]) {
        return best;
    }
#else
    return best;
#endif
#endif
#if HAS_CONTINUOUS_INPUTS
    target = mimpc_clip(target, previous - reach, previous + reach);
    return mimpc_clip(target, mimpc_input_lower[i], mimpc_input_upper[i]);
#endif
}

/* Put the caller's input exactly on its levels; false if it is not an allowed one. */
static bool mimpc_accept_input(mimpc_real *u, const mimpc_real *given)
{
    for (int i = 0; i < MIMPC_NU; ++i) {
        u[i] = mimpc_nearest(i, given[i], mimpc_input_initial[i], HUGE_VAL);
        const mimpc_real size = mimpc_max(fabs(u[i]), 1e-3);
        if (!(fabs(u[i] - given[i]) <= 1e-6 * size && size <= MIMPC_LARGEST)) {
            return false;
        }
    }
    return true;
}

/* Make u_prev the plan's first input, or without a plan the fallback. */
static MIMPC_INLINE void mimpc_choose_input(mimpc_workspace *ws, bool is_planned)
{
    if (is_planned) {
        MIMPC_UNROLL
        for (int i = 0; i < MIMPC_NU; ++i) {
            const mimpc_real planned = ws->solution[mimpc_input_index[i]];
#if HAS_CONTINUOUS_INPUTS || !HAS_LATTICE
            ws->u_prev[i] = mimpc_nearest(i, planned, ws->u_prev[i], mimpc_input_reach[i]);
#else
            ws->u_prev[i] = planned;
#endif
        }
#if HAS_FALLBACK
    } else {
        for (int i = 0; i < MIMPC_NU; ++i) {
            if (mimpc_has_fallback[i]) {
                ws->u_prev[i] = mimpc_nearest(i, mimpc_fallback[i], ws->u_prev[i], mimpc_input_reach[i]);
            }
        }
#endif
    }
}
