/* ---- The step ---- */

/* The sum of the absolute values: one comparison with it clears a whole step's data. */
static MIMPC_INLINE mimpc_real mimpc_total(const mimpc_real *values, int count)
{
    mimpc_real total = fabs(values[0]);
#if IS_UNROLLED
    MIMPC_UNROLL
#endif
    for (int i = 1; i < count; ++i) {
        total += fabs(values[i]);
    }
    return total;
}

/* The status so far, or a worse one if a value is too large or not finite. */
static mimpc_status mimpc_screen(mimpc_status status, const mimpc_real *values, int count)
{
    for (int i = 0; i < count && status != MIMPC_INVALID_INPUT; ++i) {
        if (!(fabs(values[i]) <= MIMPC_LARGEST)) {
            status = fabs(values[i]) < HUGE_VAL ? MIMPC_UNKNOWN : MIMPC_INVALID_INPUT;
        }
    }
    return status;
}

/* Choose the input and update the memory. */
static MIMPC_INLINE void mimpc_complete(mimpc_workspace *ws, bool is_planned, bool is_searched)
{
#if HAS_OBSERVER
    /* A measurement that is the first in a row to give no plan counts as an outlier. */
    const bool keeps_measurement = is_planned || (is_searched && ws->failed);
    ws->failed = !is_planned;
#endif
#if HAS_OBSERVER && HAS_DELAY
    mimpc_predict(ws, keeps_measurement);
#endif
    mimpc_choose_input(ws, is_planned);
#if HAS_OBSERVER && !HAS_DELAY
    mimpc_predict(ws, keeps_measurement);
#endif
    if (is_planned) {
        ws->has_solution = true;
    } else if (!is_searched) {
        ws->bound = -HUGE_VAL;
    }
}

mimpc_status mimpc_step(
    mimpc_workspace *ws,
    const mimpc_real x[MIMPC_MEASUREMENTS],
    const mimpc_real reference[MIMPC_HORIZON * MIMPC_NY],
#if HAS_DISTURBANCE
    const mimpc_real disturbance[(MIMPC_HORIZON + MIMPC_DELAY) * MIMPC_ND],
#endif
#if HAS_MODELS
    int model_index,
#endif
    mimpc_real u[MIMPC_NU])
{
    mimpc_status status = MIMPC_OPTIMAL;
    mimpc_real total = mimpc_total(x, MIMPC_MEASUREMENTS) + mimpc_total(reference, MIMPC_REFERENCES);
#if HAS_DISTURBANCE
    total += mimpc_total(disturbance, MIMPC_DISTURBANCES);
#endif
    if (!(total <= MIMPC_LARGEST)) {
        status = mimpc_screen(status, x, MIMPC_MEASUREMENTS);
        status = mimpc_screen(status, reference, MIMPC_REFERENCES);
#if HAS_DISTURBANCE
        status = mimpc_screen(status, disturbance, MIMPC_DISTURBANCES);
#endif
    }
#if HAS_MODELS
    if (model_index >= 0 && model_index < MIMPC_MODELS) {
        ws->model = model_index;
    } else {
        status = MIMPC_INVALID_INPUT;
    }
#endif

    const bool is_searched = status == MIMPC_OPTIMAL;
    ws->nodes = ws->iterations = ws->early_terminations = 0;
    ws->objective = ws->cutoff = HUGE_VAL;
    if (is_searched) {
        mimpc_copy(&ws->parameters[MIMPC_STATES], reference, MIMPC_REFERENCES);
#if HAS_DISTURBANCE
        mimpc_copy(&ws->parameters[MIMPC_STATES + MIMPC_REFERENCES], disturbance, MIMPC_DISTURBANCES);
#endif
        mimpc_copy(&ws->parameters[MIMPC_FIRST_INPUT], ws->u_prev, MIMPC_NU);
#if HAS_OBSERVER
        mimpc_correct(ws, x);
#else
        mimpc_copy(ws->parameters, x, MIMPC_STATES);
#endif
#if HAS_REL_GAP || !HAS_LATTICE
        ws->offset = mimpc_offset(ws);
#endif
        status = mimpc_search(ws);
    }
    mimpc_complete(ws, status <= MIMPC_FEASIBLE, is_searched);
    mimpc_copy(u, ws->u_prev, MIMPC_NU);
    return status;
}

void mimpc_init(mimpc_workspace *ws)
{
    unsigned char *bytes = (unsigned char *)ws;
    for (size_t i = 0; i < sizeof *ws; ++i) {
        bytes[i] = 0;
    }
    mimpc_copy(ws->u_prev, mimpc_input_initial, MIMPC_NU);
#if HAS_LIMITS
    mimpc_copy(&ws->parameters[MIMPC_FIRST_INPUT + MIMPC_NU], mimpc_initial_limits, MIMPC_LIMITS);
#endif
    ws->parameters[MIMPC_PARAMETERS - 1] = 1.0;
    ws->objective = HUGE_VAL;
    ws->bound = -HUGE_VAL;
}

#if HAS_OBSERVER
mimpc_status mimpc_reset(mimpc_workspace *ws, const mimpc_real *u_prev, const mimpc_real *state)
#else
mimpc_status mimpc_reset(mimpc_workspace *ws, const mimpc_real *u_prev)
#endif
{
    mimpc_real u[MIMPC_NU];
    if (!mimpc_accept_input(u, u_prev != NULL ? u_prev : mimpc_input_initial)) {
        return MIMPC_INVALID_INPUT;
    }
#if HAS_OBSERVER
    if (state != NULL && mimpc_screen(MIMPC_OPTIMAL, state, MIMPC_NX) != MIMPC_OPTIMAL) {
        return MIMPC_INVALID_INPUT;
    }
#endif
    mimpc_init(ws);
    mimpc_copy(ws->u_prev, u, MIMPC_NU);
#if HAS_OBSERVER
    if (state != NULL) {
        mimpc_copy(ws->prior, state, MIMPC_NX);
    }
#endif
    return MIMPC_OPTIMAL;
}

mimpc_status mimpc_set_u_prev(mimpc_workspace *ws, const mimpc_real u[MIMPC_NU])
{
    mimpc_real accepted[MIMPC_NU];
    if (!mimpc_accept_input(accepted, u)) {
        return MIMPC_INVALID_INPUT;
    }
#if HAS_OBSERVER && !HAS_DELAY
    if (ws->has_solution || ws->failed) { /* the observer has already predicted with the other input */
        for (int i = 0; i < MIMPC_STATES; ++i) {
            for (int j = 0; j < MIMPC_NU; ++j) {
                ws->prior[i] += mimpc_input_effect[i][j] * (accepted[j] - ws->u_prev[j]);
            }
        }
    }
#endif
    mimpc_copy(ws->u_prev, accepted, MIMPC_NU);
    return MIMPC_OPTIMAL;
}

#if HAS_LIMITS
mimpc_status mimpc_set_limits(mimpc_workspace *ws, const mimpc_real limits[MIMPC_LIMITS])
{
    for (int i = 0; i < MIMPC_LIMITS; ++i) {
        if (mimpc_has_limit[i] && !(fabs(limits[i]) <= MIMPC_LARGEST)) {
            return MIMPC_INVALID_INPUT;
        }
    }
    for (int i = 0; i < MIMPC_LIMITS; ++i) {
        ws->parameters[MIMPC_FIRST_INPUT + MIMPC_NU + i] = mimpc_has_limit[i] ? limits[i] : 0.0;
    }
    return MIMPC_OPTIMAL;
}

#endif
/* The search leaves the offset out of its costs. */
static mimpc_real mimpc_with_offset(const mimpc_workspace *ws, mimpc_real cost)
{
    return fabs(cost) < HUGE_VAL ? cost + mimpc_offset(ws) : cost;
}

mimpc_real mimpc_objective(const mimpc_workspace *ws)
{
    return mimpc_with_offset(ws, ws->objective);
}

mimpc_real mimpc_bound(const mimpc_workspace *ws)
{
    return mimpc_with_offset(ws, mimpc_min(ws->bound, ws->objective));
}
