/* ---- Dual active-set steps on a node's relaxation ----
 *
 * value holds the point and then its rows. A singular P gets the proximal term weight (x - centre)^2 / 2.
 * It never enters a bound; moving the centre to x removes its bias. */

enum { MIMPC_CONVERGED, MIMPC_CUT_OFF, MIMPC_REFUTED, MIMPC_STUCK };

/* Forget every active constraint, and perhaps take the loners that are fixed out of the problem. */
static void mimpc_clear_active_set(mimpc_workspace *ws, bool pins)
{
    for (int j = 0; j < MIMPC_N; ++j) {
        ws->is_pinned[j] = pins && mimpc_is_loner[j] && ws->lower[j] == ws->upper[j];
        ws->value[j] = ws->is_pinned[j] ? ws->lower[j] : 0.0;
    }
    mimpc_clear_factor(ws);
    ws->updates = 0;
    ws->noise = MIMPC_FIRST_NOISE;
    ws->is_stale = true;
}

/* Whether the factor is too old or too noisy, or pins a variable that the node sets free. */
static bool mimpc_is_worn(const mimpc_workspace *ws)
{
#if HAS_INTEGERS
    for (int k = 0; k < MIMPC_INTEGERS; ++k) {
        const int j = mimpc_integers[k];
        if (ws->is_pinned[j] && (ws->lower[j] != ws->value[j] || ws->upper[j] != ws->value[j])) {
            return true;
        }
    }
#endif
    return ws->updates > MIMPC_UPDATES_PER_FACTOR || !(ws->noise <= MIMPC_NOISY);
}

/* A continuous variable keeps its own bounds: only the proofs need those that the rows imply. */
static void mimpc_load_limits(mimpc_workspace *ws)
{
    if (ws->is_first) {
        mimpc_copy(ws->lower, mimpc_lb, MIMPC_N);
        mimpc_copy(ws->upper, mimpc_ub, MIMPC_N);
        mimpc_copy(&ws->lower[MIMPC_N], ws->row_lo, MIMPC_ROWS);
        mimpc_copy(&ws->upper[MIMPC_N], ws->row_hi, MIMPC_ROWS);
    }
#if HAS_INTEGERS
    for (int k = 0; k < MIMPC_INTEGERS; ++k) {
        const int j = mimpc_integers[k];
        ws->lower[j] = ws->lo[j];
        ws->upper[j] = ws->hi[j];
    }
#endif
}

/* Drop an active constraint, and move x and the other multipliers to the minimiser without it. */
static void mimpc_release(mimpc_workspace *ws, int position)
{
    const mimpc_real give = mimpc_find_lever(ws, position), step = ws->multiplier[position] / give;
    ws->dual_value -= 0.5 * step * ws->multiplier[position];
    mimpc_add_whole_row(ws->value, step, ws->z);
    mimpc_add_scaled(ws->multiplier, -step, ws->r, ws->size);
    mimpc_remove(ws, position, give);
    ++ws->updates;
}

/* Release the active constraints whose limits have moved. */
static void mimpc_retarget(mimpc_workspace *ws)
{
    for (int k = ws->size - 1; k >= 0; --k) {
        const mimpc_real lo = ws->lower[ws->active[k]], hi = ws->upper[ws->active[k]];
        if (ws->target[k] != lo && ws->target[k] != hi) {
            mimpc_release(ws, k);
        } else {
            ws->side[k] = lo == hi ? 0.0 : (ws->target[k] == lo ? -1.0 : 1.0);
        }
    }
}

/* Release constraints, the worst first, until every multiplier has its proper sign. */
static void mimpc_restore_dual_feasibility(mimpc_workspace *ws)
{
    while (ws->size > 0) {
        int position = -1;
        mimpc_real worst = 0.0;
        for (int k = 0; k < ws->size; ++k) {
            const mimpc_real pressure = ws->side[k] * ws->multiplier[k] * ws->length[k];
            if (pressure < worst) {
                position = k;
                worst = pressure;
            }
        }
        if (position < 0) {
            break;
        }
        mimpc_release(ws, position);
    }
}

static void mimpc_multiply_rows(mimpc_workspace *ws)
{
    mimpc_multiply_A(ws, &ws->value[MIMPC_N], ws->value);
    ws->rows_age = 0;
}

/* Write the rows' share of the active multipliers into y. */
static void mimpc_scatter_multipliers(mimpc_workspace *ws, const mimpc_real *multipliers, mimpc_real scale)
{
    mimpc_clear(ws->y, MIMPC_ROWS);
    for (int k = 0; k < ws->size; ++k) {
        if (ws->active[k] >= MIMPC_N && scale * multipliers[k] * ws->side[k] >= 0.0) {
            ws->y[ws->active[k] - MIMPC_N] = scale * multipliers[k];
        }
    }
}

/* Correct x and the multipliers by the residuals of the problem with the active set as equalities. */
static void mimpc_solve_equalities(mimpc_workspace *ws)
{
    mimpc_real *x = ws->value, *residual = ws->residual;
    mimpc_multiply_rows(ws);
    (void)mimpc_cost(ws, x);
    mimpc_gradient(ws, residual);
    mimpc_clear(ws->y, MIMPC_ROWS);
    for (int j = 0; j < MIMPC_N; ++j) {
        residual[j] += mimpc_weight[j] * (x[j] - ws->centre[j]);
    }
    for (int k = 0; k < ws->size; ++k) {
        const int c = ws->active[k];
        if (c < MIMPC_N) {
            residual[c] += ws->multiplier[k];
        } else {
            ws->y[c - MIMPC_N] = ws->multiplier[k];
        }
        ws->r[k] = ws->target[k] - ws->value[c];
    }
    mimpc_add_rows(ws, residual, ws->y);
    /* In the basis, x moves by inverse(R') (primal residual) and by minus the free dual residual. */
    for (int k = 0; k < ws->rank; ++k) {
        const mimpc_real slope = mimpc_dot(ws->basis[k], residual, MIMPC_N);
        if (k < ws->size) {
            const mimpc_real shift = mimpc_dot(ws->inverse[k], ws->r, ws->size);
            mimpc_add_whole_row(x, shift, ws->basis[k]);
            mimpc_add_scaled(ws->multiplier, -slope - shift, ws->inverse[k], ws->size);
        } else {
            mimpc_add_whole_row(x, -slope, ws->basis[k]);
        }
    }
    ws->dual_value = mimpc_cost(ws, x);
}

/* The active constraint whose multiplier reaches zero first within the step, or -1. Shortens the step. */
static int mimpc_blocking(const mimpc_workspace *ws, mimpc_real sign, mimpc_real least, mimpc_real *step)
{
    int position = -1;
    for (int k = 0; k < ws->size; ++k) {
        const mimpc_real rate = sign * ws->side[k] * ws->r[k], pressure = ws->side[k] * ws->multiplier[k];
        if (pressure < *step * rate && rate * ws->length[k] > least) {
            position = k;
            *step = mimpc_max(pressure / rate, 0.0);
        }
    }
    return position;
}

static bool mimpc_is_blocked(const mimpc_workspace *ws, mimpc_real sign, mimpc_real least)
{
    mimpc_real step = HUGE_VAL;
    return mimpc_blocking(ws, sign, least, &step) >= 0;
}

/* Whether constraint c, a combination of the active ones, contradicts them. */
static bool mimpc_is_refuted(mimpc_workspace *ws, int c, mimpc_real sign, mimpc_real least)
{
    for (int k = 0; k < ws->size; ++k) {
        ws->work[k] = fabs(ws->r[k]) * ws->length[k] > least ? ws->r[k] : 0.0;
    }
    mimpc_scatter_multipliers(ws, ws->work, -sign);
    if (c >= MIMPC_N) {
        ws->y[c - MIMPC_N] = sign;
    }
    return mimpc_proves_empty(ws);
}

/* The terms of r that make up a normal may be far larger than it, and so may their errors. */
static mimpc_real mimpc_spread(const mimpc_workspace *ws, mimpc_real outside, mimpc_real squared_length)
{
    mimpc_real spread = sqrt(squared_length);
    for (int k = 0; k < ws->size && outside < MIMPC_SLANTED * squared_length; ++k) {
        spread = mimpc_max(spread, fabs(ws->r[k]) * ws->length[k]);
    }
    return spread;
}

/* Raise violated constraint c's multiplier until it holds, dropping those whose multipliers vanish. */
static int mimpc_enforce(mimpc_workspace *ws, int c)
{
    const mimpc_real sign = ws->value[c] > ws->upper[c] ? 1.0 : -1.0;
    const mimpc_real target = sign > 0.0 ? ws->upper[c] : ws->lower[c];
    mimpc_real violation = sign * (ws->value[c] - target), multiplier = 0.0;
    ws->is_closed[c] = true;
    mimpc_project(ws, c);
    const mimpc_real squared_length = mimpc_dot(ws->d, ws->d, ws->rank);
    while (ws->iterations < ws->step_limit && violation < HUGE_VAL) {
        ++ws->iterations;
        ++ws->updates;
        mimpc_real outside = mimpc_find_steps(ws);
        const mimpc_real spread = mimpc_spread(ws, outside, squared_length), least = ws->noise * spread;
        if (outside <= MIMPC_NEARLY_DEPENDENT * spread * spread) {
            if (!mimpc_is_blocked(ws, sign, MIMPC_FIRM * spread) && mimpc_is_refuted(ws, c, sign, least)) {
                ws->is_stale = ws->is_stale || multiplier > 0.0;
                return MIMPC_REFUTED;
            }
            outside = outside <= MIMPC_DEPENDENT * spread * spread ? 0.0 : outside;
        }
        mimpc_real step = outside > 0.0 ? violation / outside : HUGE_VAL;
        const int position = mimpc_blocking(ws, sign, least, &step);
        if (position < 0 && !(outside > 0.0)) {
            /* No proof either way: the violation is rounding. mimpc_offer has the last word. */
            if (multiplier > 0.0) {
                mimpc_solve_equalities(ws);
                mimpc_restore_dual_feasibility(ws);
            }
            return MIMPC_CONVERGED;
        }
        if (outside > 0.0) {
            mimpc_add_whole_row(ws->value, -sign * step, ws->z);
        }
        mimpc_add_scaled(ws->multiplier, -sign * step, ws->r, ws->size);
        ws->dual_value += step * (violation - 0.5 * step * outside);
        violation -= step * outside;
        multiplier += step;
        if (position < 0) {
            ws->noise = mimpc_max(ws->noise, MIMPC_ROUNDING * spread / sqrt(outside));
            mimpc_append(ws, c, outside, target);
            ws->multiplier[ws->size - 1] = sign * multiplier;
            ws->side[ws->size - 1] = ws->lower[c] < ws->upper[c] ? sign : 0.0;
            return MIMPC_CONVERGED;
        }
        ws->is_closed[ws->active[position]] = false;
        mimpc_remove(ws, position, mimpc_find_lever(ws, position));
    }
    ws->is_stale = true;
    return MIMPC_STUCK;
}

#if IS_ILL_CONDITIONED
/* What a Newton step would still gain from the slopes that mimpc_certify took for rounding errors.
 * Along a flat direction, a slope that is tiny beside its terms can be worth much. */
static mimpc_real mimpc_overlooked_gain(mimpc_workspace *ws)
{
    mimpc_real gain = 0.0;
    for (int j = 0; j < MIMPC_N; ++j) {
        ws->residual[j] = ws->gradient[j] + ws->pull[j] - ws->reduced[j];
    }
    for (int k = ws->size; k < ws->rank; ++k) {
        const mimpc_real slope = mimpc_dot(ws->basis[k], ws->residual, MIMPC_N);
        gain += 0.5 * slope * slope;
    }
    return gain < HUGE_VAL ? gain : HUGE_VAL;
}

#endif
/* Give the node the bound that the current point proves. */
static void mimpc_publish(mimpc_workspace *ws)
{
    mimpc_scatter_multipliers(ws, ws->multiplier, 1.0);
    ws->node_bound = mimpc_certify(ws, ws->value);
#if IS_ILL_CONDITIONED
    ws->node_bound -= mimpc_overlooked_gain(ws);
#endif
}

static mimpc_real mimpc_excess(const mimpc_workspace *ws, int c, bool is_above)
{
    return (is_above ? ws->value[c] - ws->upper[c] : ws->lower[c] - ws->value[c]) - mimpc_tolerance[c];
}

/* The open constraint that is farthest from holding, or -1. */
static int mimpc_most_outside(const mimpc_workspace *ws)
{
    int chosen = -1;
    mimpc_real worst = 0.0;
    for (int c = 0; c < MIMPC_CONSTRAINTS; ++c) {
        const bool is_above = ws->value[c] > ws->upper[c];
        if ((is_above || ws->value[c] < ws->lower[c]) && !ws->is_closed[c]) {
            const mimpc_real distance = mimpc_excess(ws, c, is_above) * mimpc_price[c];
            if (distance > worst) {
                chosen = c;
                worst = distance;
            }
        }
    }
    return chosen;
}

/* A badly violated constraint, or -1. */
static int mimpc_next_violated(mimpc_workspace *ws)
{
#if !IS_FRUGAL
    /* Old values of the rows serve to choose, for a while. */
    if (ws->rows_age > 0 && ws->rows_age < mimpc_rows_lifetime) {
        const int c = mimpc_most_outside(ws);
        if (c >= MIMPC_N) {
            const bool is_above = ws->value[c] > ws->upper[c];
            const mimpc_real old = mimpc_excess(ws, c, is_above);
            ws->value[c] = mimpc_row_times(ws, c - MIMPC_N, ws->value);
            if (mimpc_excess(ws, c, is_above) > 0.5 * old) {
                return c;
            }
        } else if (c >= 0) {
            return c;
        }
    }
#endif
    mimpc_multiply_rows(ws);
    return mimpc_most_outside(ws);
}

/* Enforce violated constraints until none is left or the dual value reaches the cutoff. */
static int mimpc_ascend(mimpc_workspace *ws)
{
    int outcome = MIMPC_CONVERGED;
#if HAS_EARLY_TERMINATION
    mimpc_real check_at = ws->cutoff;
#endif
    for (int c = 0; c < MIMPC_CONSTRAINTS; ++c) {
        ws->is_closed[c] = false;
    }
    for (int k = 0; k < ws->size; ++k) {
        ws->is_closed[ws->active[k]] = true;
    }
    for (ws->rows_age = 0; outcome == MIMPC_CONVERGED; ++ws->rows_age) {
        const int c = mimpc_next_violated(ws);
        if (c < 0) {
            break;
        }
#if HAS_EARLY_TERMINATION
        if (ws->dual_value >= check_at) {
            mimpc_publish(ws);
            if (ws->node_bound >= ws->cutoff) {
                ++ws->early_terminations;
                return MIMPC_CUT_OFF;
            }
            const mimpc_real lead = fabs(ws->dual_value - ws->cutoff) + 1e-3 * ws->magnitude;
            check_at = ws->dual_value + mimpc_min(ws->cutoff - ws->node_bound, lead);
        }
#endif
        outcome = mimpc_enforce(ws, c);
    }
    return outcome;
}

/* How far the last step can be repeated while the cost falls and the constraints hold; 0 for not at all. */
static mimpc_real mimpc_reach(mimpc_workspace *ws, const mimpc_real *step)
{
    mimpc_multiply(ws->residual, MIMPC_RANK, mimpc_F_start, mimpc_F_column, mimpc_F_value, step);
    mimpc_multiply_A(ws, ws->rows, step);
    const mimpc_real slope = mimpc_dot(ws->gradient, step, MIMPC_N);
    const mimpc_real curvature = mimpc_dot(ws->residual, ws->residual, MIMPC_RANK);
    mimpc_real reach = curvature > 0.0 ? -slope / curvature : HUGE_VAL, length = 0.0;
    for (int j = 0; j < MIMPC_N; ++j) {
        length = mimpc_max(length, fabs(step[j]) / mimpc_size[j]);
    }
    for (int c = 0; c < MIMPC_CONSTRAINTS; ++c) {
        const mimpc_real rate = c < MIMPC_N ? step[c] : ws->rows[c - MIMPC_N];
        if (fabs(rate) * mimpc_price[c] > MIMPC_PARALLEL * length) {
            reach = mimpc_min(reach, ((rate > 0.0 ? ws->upper[c] : ws->lower[c]) - ws->value[c]) / rate);
        }
    }
    return slope < 0.0 && length > MIMPC_SHORTEST && reach > 1.0 && reach < HUGE_VAL ? reach : 0.0;
}

/* Move the centre to x, or on along the last step. */
static void mimpc_move_centre(mimpc_workspace *ws, bool extrapolates)
{
    for (int j = 0; j < MIMPC_N; ++j) {
        ws->shift[j] = ws->value[j] - ws->previous[j];
        ws->centre[j] = ws->previous[j] = ws->value[j];
    }
    const mimpc_real reach = extrapolates ? mimpc_reach(ws, ws->shift) : 0.0;
    if (reach > 0.0) {
        mimpc_add_scaled(ws->centre, reach, ws->shift, MIMPC_N);
    }
    ws->is_stale = true;
}

/* Solve the node's relaxation, whose limits are loaded. */
static int mimpc_solve_node(mimpc_workspace *ws)
{
    int outcome = MIMPC_STUCK;
    ws->step_limit = mimpc_fewer(ws->iterations + MIMPC_NODE_STEPS, MIMPC_MAX_ITERATIONS);
    mimpc_retarget(ws);
    for (int attempt = 0; attempt < MIMPC_MAX_PASSES; ++attempt) {
        if (attempt > 0 || ws->task == MIMPC_REFINE) {
            mimpc_move_centre(ws, attempt > 1);
        }
        if (ws->is_stale) {
            ws->is_stale = false;
            mimpc_solve_equalities(ws);
        }
        mimpc_restore_dual_feasibility(ws);
        outcome = mimpc_ascend(ws);
        if (outcome == MIMPC_CUT_OFF || outcome == MIMPC_REFUTED) {
            return outcome;
        }
        mimpc_publish(ws);
        ws->dual_value = ws->node_objective;
        const mimpc_real gap = fabs(ws->node_objective - ws->node_bound);
        const bool is_branch =
            ws->task != MIMPC_REFINE && ws->node_objective < ws->cutoff && gap <= 1e-4 * ws->magnitude;
        const bool is_settled = ws->node_bound >= ws->cutoff || gap <= mimpc_precision(ws);
        if (outcome == MIMPC_STUCK || is_settled || is_branch) {
            break;
        }
    }
    mimpc_copy(ws->x, ws->value, MIMPC_N);
    mimpc_copy(ws->rows, &ws->value[MIMPC_N], MIMPC_ROWS);
    return outcome;
}
