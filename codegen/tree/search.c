/* ---- One solve ---- */

/* Put this step's limits in the node. False if they already rule out every point. */
static bool mimpc_load_root(mimpc_workspace *ws)
{
    bool is_feasible = true;
    mimpc_map_q(ws, ws->parameters, ws->q);
    mimpc_map_aim(ws, ws->parameters, ws->aim);
    mimpc_clear(ws->x, MIMPC_N);
    (void)mimpc_cost(ws, ws->x);
    mimpc_gradient(ws, ws->first_gradient);
    mimpc_map_lower(ws, ws->parameters, ws->row_lo);
    mimpc_map_upper(ws, ws->parameters, ws->row_hi);
    mimpc_copy(ws->lo, mimpc_lb, MIMPC_N);
    mimpc_copy(ws->hi, mimpc_ub, MIMPC_N);
    for (int r = 0; r < MIMPC_ROWS; ++r) {
#if HAS_ROW_STEPS
        const mimpc_real step = mimpc_row_step[r];
        if (step > 0.0) {
            ws->row_lo[r] = step * ceil((ws->row_lo[r] - mimpc_row_tolerance[r]) / step);
            ws->row_hi[r] = step * floor((ws->row_hi[r] + mimpc_row_tolerance[r]) / step);
        }
#endif
        is_feasible = is_feasible && ws->row_lo[r] <= ws->row_hi[r];
        mimpc_enqueue_row(ws, r);
    }
    return mimpc_propagate(ws) && is_feasible;
}

static void mimpc_start(mimpc_workspace *ws)
{
    ws->open_size = ws->trail_size = 0;
    ws->closed_bound = HUGE_VAL;
    ws->is_first = true;
#if HAS_LATE_GUESS
    ws->has_guess = false;
#endif
#if HAS_INTEGERS
#if HAS_PENALTY
    ws->penalise_at = MIMPC_FIRST_PENALTY;
#endif
    for (int side = 0; side < 2; ++side) {
        mimpc_clear(ws->gain[side], MIMPC_N);
        mimpc_clear(ws->gain_count[side], MIMPC_N);
    }
#endif
    if (mimpc_load_root(ws)) {
        (void)mimpc_store(ws, MIMPC_ROOT, -HUGE_VAL);
        if (ws->has_solution) {
            mimpc_offer_guess(ws);
        }
    }
}

/* Take open nodes until one needs its relaxation solved. False when the search must end. */
static bool mimpc_take_node(mimpc_workspace *ws)
{
#if HAS_LATE_GUESS
    if (ws->has_guess && ws->nodes >= MIMPC_FIRST_PENALTY) {
        mimpc_return_to_guess(ws);
    }
#endif
    while (ws->open_size > 0) {
        const mimpc_open_node *node = &ws->open[ws->open_size - 1];
        const bool is_counted = node->kind != MIMPC_TRIAL;
        if (is_counted && node->bound >= ws->cutoff) {
            ws->closed_bound = mimpc_min(ws->closed_bound, node->bound);
            --ws->open_size;
            continue;
        }
        if (ws->iterations >= MIMPC_MAX_ITERATIONS || (is_counted && ws->nodes >= MIMPC_MAX_NODES)) {
            return false;
        }
        --ws->open_size;
        ws->nodes += is_counted ? 1 : 0;
        ws->kind = node->kind;
        ws->tree_bound = node->bound;
#if HAS_INTEGERS
        mimpc_undo(ws, node->trail_size);
        if (node->kind == MIMPC_DOWN || node->kind == MIMPC_UP) {
            ws->variable = node->variable;
            ws->parent_bound = node->parent_bound;
            ws->distance = node->distance;
            mimpc_set_bound(ws, node->variable, node->limit, node->kind == MIMPC_DOWN);
            mimpc_enqueue(ws, node->variable, node->kind == MIMPC_DOWN);
        }
#endif
        if (mimpc_propagate(ws)) {
            ws->task = MIMPC_RELAX;
            return true;
        }
#if HAS_INTEGERS
        mimpc_learn(ws, HUGE_VAL);
#endif
    }
    return false;
}

/* Act on the relaxation's answer; return whether the node in hand has a further task for it. */
static bool mimpc_absorb(mimpc_workspace *ws, bool is_empty)
{
#if HAS_INTEGERS
    if (ws->task == MIMPC_RELAX) {
        mimpc_learn(ws, is_empty ? HUGE_VAL : ws->node_bound);
    }
#endif
    if (is_empty) {
        return false;
    }
    ws->tree_bound = ws->kind == MIMPC_TRIAL ? ws->node_bound : mimpc_max(ws->tree_bound, ws->node_bound);
#if HAS_INTEGERS
    int j = ws->tree_bound < ws->cutoff ? mimpc_round_or_choose(ws) : -1;
    if (ws->tree_bound < ws->cutoff && j < 0) {
        if (ws->task == MIMPC_RELAX && ws->iterations < MIMPC_MAX_ITERATIONS) {
            ws->task = MIMPC_REFINE;
            return true;
        }
        j = mimpc_least_settled(ws);
    }
    if (ws->tree_bound >= ws->cutoff || j < 0) {
        if (ws->kind != MIMPC_TRIAL) {
            ws->closed_bound = mimpc_min(ws->closed_bound, ws->tree_bound);
        }
        return false;
    }

#if HAS_INHERITED_BOUNDS
    if (ws->node_bound > -HUGE_VAL && !mimpc_fix_by_reduced_cost(ws)) {
        return false;
    }
#endif
    if (ws->lo[j] < ws->hi[j]) {
        mimpc_branch(ws, j);
    } else {
        (void)mimpc_store(ws, MIMPC_REPEAT, ws->tree_bound);
    }
#if HAS_PENALTY
    if (ws->nodes >= ws->penalise_at) {
        ws->penalise_at = 4 * mimpc_fewer(ws->nodes, INT32_MAX / 8) + 2 * MIMPC_INTEGERS;
        mimpc_penalise(ws);
        mimpc_open_trial(ws, ws->x);
    }
#endif
    return false;
#else
    mimpc_copy(ws->candidate, ws->x, MIMPC_N);
    if (ws->tree_bound < ws->cutoff) {
        mimpc_offer(ws);
    }
    ws->closed_bound = ws->tree_bound;
    const bool is_first_try = ws->task == MIMPC_RELAX;
    ws->task = MIMPC_REFINE;
    return is_first_try && ws->tree_bound < ws->cutoff && ws->iterations < MIMPC_MAX_ITERATIONS;
#endif
}

static mimpc_status mimpc_search(mimpc_workspace *ws)
{
    bool is_busy = false;
    mimpc_start(ws);
    while (is_busy || mimpc_take_node(ws)) {
        const bool is_empty = !mimpc_relax_dense(ws);
        ws->is_first = false;
        is_busy = mimpc_absorb(ws, is_empty);
    }
#if IS_SINGLE
    mimpc_real bound = mimpc_min(ws->closed_bound, ws->cutoff); /* any more could be rounding */
#else
    mimpc_real bound = ws->closed_bound;
#endif
    for (int at = 0; at < ws->open_size; ++at) {
        bound = mimpc_min(bound, ws->open[at].bound);
    }
#if IS_BEYOND_SINGLE
    /* The rounding error counts as part of the gap, and here it can dwarf the cost itself. */
    const mimpc_status status = mimpc_conclude(ws, bound);
    const mimpc_real whole = fabs(ws->objective + ws->offset) + 1e-5 * mimpc_cost_floor;
    const mimpc_real allowed = MIMPC_ABS_GAP + (MIMPC_REL_GAP + 1e-3) * whole;
    return status == MIMPC_OPTIMAL && ws->objective - ws->cutoff > allowed ? MIMPC_FEASIBLE : status;
#else
    return mimpc_conclude(ws, bound);
#endif
}
