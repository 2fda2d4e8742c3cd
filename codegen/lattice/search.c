/* ---- One solve ---- */

#if HAS_GENERAL_ROWS
/* Centres off the trunk are measured from it, so where the rows cut it short it is continued with zeros. */
static void mimpc_extend_trunk(mimpc_workspace *ws, int length)
{
    for (int i = length; i < MIMPC_N; ++i) {
        ws->trunk[i] = 0.0;
        ws->trunk_centre[i] = ws->centre[i] - mimpc_dot(&mimpc_L[mimpc_triangle(i)], ws->trunk, length);
    }
}

#endif
#if HAS_ADMM
/* Offer the allowed point nearest to where the Boolean penalty leads. */
static void mimpc_try_penalty(mimpc_workspace *ws)
{
    mimpc_real *trial = ws->work;
    ws->penalty_is_spent = true;
    mimpc_penalise(ws);
    for (int i = 0; i < MIMPC_N; ++i) {
        if (!mimpc_choose_level(ws, trial, i, 0.0, &ws->relaxed[i], false)) {
            return;
        }
    }
    mimpc_offer(ws, trial, mimpc_cost(ws, trial, MIMPC_N));
}

/* Run ADMM at the root, and start the tree afresh from its y. */
static void mimpc_refresh_root(mimpc_workspace *ws, int batches)
{
    ws->root_is_relaxed = false;
#if !HAS_GENERAL_ROWS
    mimpc_load(ws);
#endif
#if IS_FRUGAL && !HAS_GENERAL_ROWS
    const mimpc_real bound = batches > 0 ? mimpc_relax(ws, 0, 0, batches) : mimpc_relax_in_box(ws);
#else
    const mimpc_real bound = mimpc_relax(ws, 0, 0, batches);
#endif
    ws->root_bound = mimpc_max(ws->root_bound, bound);
#if HAS_PENALTY
    ws->penalty_is_spent = false;
#endif
#if IS_PENALTY_ONLY
    mimpc_try_penalty(ws);
#endif
    if (!(fabs(bound) < HUGE_VAL)) {
        return; /* ADMM overflowed */
    }
    const int length = mimpc_dive(ws, bound, true);
#if HAS_GENERAL_ROWS
    mimpc_extend_trunk(ws, length);
#endif
    mimpc_keep_trunk(ws, length, true);
    ws->root_is_relaxed = true;
#if HAS_PENALTY && HAS_GENERAL_ROWS
    if (ws->objective >= HUGE_VAL && !ws->penalty_is_spent) {
        mimpc_try_penalty(ws);
    }
#endif
}

/* Run ADMM at the root of the subtree that used up the allowance. */
static void mimpc_refresh_subtree(mimpc_workspace *ws)
{
    const int spaced = ws->frame_depth[ws->frame] + MIMPC_FRAME_SPACING;
    const int depth = ws->shallowest < spaced ? spaced : ws->shallowest + 1;
    const bool has_room = ws->frame + 1 < MIMPC_FRAMES && depth <= MIMPC_N - MIMPC_SMALLEST_SUBTREE;
    if (has_room && depth <= ws->open[ws->open_size - 1].depth) {
        const mimpc_real bound = mimpc_relax(ws, depth, ws->frame + 1, MIMPC_MAX_BATCHES);
        if (!(fabs(bound) < HUGE_VAL)) {
            --ws->frame; /* ADMM overflowed */
            return;
        }
        mimpc_rebase(ws, bound);
#if HAS_PENALTY
        if (!ws->penalty_is_spent) {
            mimpc_try_penalty(ws);
        }
#endif
    }
}

static bool mimpc_may_continue(const mimpc_workspace *ws)
{
    return ws->open_size > 0 && ws->nodes < MIMPC_MAX_NODES && ws->iterations < MIMPC_MAX_ITERATIONS;
}

/* Carry on with y from ADMM, and renew it whenever a subtree outgrows its allowance of nodes. */
static void mimpc_search_with_duals(mimpc_workspace *ws)
{
#if IS_FRUGAL && HAS_GENERAL_ROWS
    int batches = 1; /* most transients need no more */
#elif IS_FRUGAL
    int batches = 0; /* in most transients, it is the bounds that hold the inputs back */
#else
    const int batches = MIMPC_MAX_BATCHES;
#endif
    mimpc_refresh_root(ws, batches);
#if !IS_PENALTY_ONLY
    while (ws->root_is_relaxed) {
#if HAS_SUBTREES
        ws->shallowest = MIMPC_N;
#endif
        mimpc_explore(ws, mimpc_fewer(MIMPC_MAX_NODES, ws->nodes + MIMPC_ALLOWANCE), true);
        if (!mimpc_may_continue(ws)) {
            break;
        }
#if IS_FRUGAL
        if (batches < MIMPC_MAX_BATCHES) {
            batches = MIMPC_MAX_BATCHES;
            mimpc_refresh_root(ws, batches);
            continue;
        }
#endif
#if HAS_SUBTREES
        mimpc_refresh_subtree(ws);
#endif
    }
#endif
}

#endif
/* Search with y = 0 while that is cheap, and call on ADMM where it is not. */
static MIMPC_INLINE mimpc_status mimpc_search(mimpc_workspace *ws)
{
#if HAS_GENERAL_ROWS
    if (!mimpc_load(ws)) {
        return mimpc_conclude(ws, HUGE_VAL);
    }
#endif
    mimpc_map_centre(ws, ws->parameters, ws->centre);
#if HAS_GENERAL_ROWS
    const int length = ws->has_solution ? mimpc_follow_guess(ws) : mimpc_dive(ws, 0.0, false);
    mimpc_extend_trunk(ws, length);
    mimpc_keep_trunk(ws, length, false);
#else
    (void)(ws->has_solution ? mimpc_follow_guess(ws) : mimpc_dive(ws, 0.0, false));
    mimpc_keep_trunk(ws, MIMPC_N, false);
#endif
#if !HAS_ADMM
    if (ws->open_size > 0) {
        mimpc_explore(ws, MIMPC_MAX_NODES, false);
    }
#elif IS_PENALTY_ONLY
    ws->root_bound = 0.0;
    mimpc_search_with_duals(ws);
#else
    ws->root_bound = 0.0;
    const bool is_far = ws->open_size > 0 && ws->cutoff > mimpc_far_gap;
    if (!is_far) {
        mimpc_explore(ws, mimpc_fewer(MIMPC_MAX_NODES, ws->nodes + MIMPC_ALLOWANCE), false);
    }
    if (is_far || mimpc_may_continue(ws)) {
        mimpc_search_with_duals(ws);
    }
#endif

#if !HAS_NODE_LIMIT
    ws->bound = ws->cutoff; /* the search ran to its end */
    return ws->objective < HUGE_VAL ? MIMPC_OPTIMAL : MIMPC_INFEASIBLE;
#else
    mimpc_real bound = ws->cutoff;
    for (int at = 0; at < ws->open_size; ++at) {
        bound = mimpc_min(bound, ws->open[at].cost);
    }
#if HAS_ADMM
    bound = mimpc_max(bound, ws->root_bound);
#endif
    return mimpc_conclude(ws, bound);
#endif
}
