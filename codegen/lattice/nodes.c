/* ---- The tree ----
 *
 * A dive lays the trunk. The lowest trunk_size open nodes branch off it, and the rest branch off x, which
 * equals the trunk before the fork. So a centre costs one product for each variable since the fork. */

/* Make a feasible point the incumbent if it is better. */
static void mimpc_offer(mimpc_workspace *ws, const mimpc_real *x, mimpc_real cost)
{
    if (cost < ws->objective) {
#if IS_SINGLE
        mimpc_set_objective(ws, cost, MIMPC_TIE * cost);
#else
        mimpc_set_objective(ws, cost, MIMPC_TIE * (cost + mimpc_quadratic_size));
#endif
        mimpc_copy(ws->solution, x, MIMPC_N);
    }
}

/* Offer a point at the foot of the tree. Dual terms cancel only roughly, so they are left out of its cost. */
static MIMPC_INLINE void mimpc_offer_leaf(mimpc_workspace *ws, const mimpc_real *x, mimpc_real cost, bool has_duals)
{
#if HAS_ADMM
    mimpc_offer(ws, x, has_duals ? mimpc_cost(ws, x, MIMPC_N) : cost);
#else
    mimpc_offer(ws, x, cost);
#endif
}

/* Set x_i to the allowed level nearest the target, or without one to the cheapest. False if there is none. */
static bool mimpc_choose_level(
    const mimpc_workspace *ws, mimpc_real *x, int i, mimpc_real centre, const mimpc_real *target, bool has_duals)
{
    mimpc_terms terms = mimpc_level_terms(ws, x, i, centre);
    mimpc_real least = HUGE_VAL;
#if HAS_SLACKS
    if (mimpc_is_slack(i)) {
        x[i] = mimpc_slack_value(ws, i, &terms);
        return terms.lo <= terms.hi + mimpc_tolerance[i];
    }
#endif
#if HAS_ADMM
    if (has_duals) {
        mimpc_add_duals(ws, 0, x, i, &terms);
    }
#endif
    MIMPC_FOR_LEVELS(k, i) {
        const mimpc_real value = mimpc_levels[k];
        const mimpc_real score =
            target != NULL ? fabs(value - *target) : mimpc_level_cost(ws, i, &terms, value, has_duals);
        if (score < least && mimpc_allows(ws, i, &terms, value)) {
            least = score;
            x[i] = value;
        }
    }
    return least < HUGE_VAL;
}

/* The terms of variable i on the trunk. */
static MIMPC_INLINE mimpc_terms mimpc_trunk_terms(const mimpc_workspace *ws, int i, bool has_duals)
{
    mimpc_terms terms = mimpc_level_terms(ws, ws->trunk, i, ws->trunk_centre[i]);
#if HAS_ADMM
    if (has_duals) {
        mimpc_add_duals(ws, 0, ws->trunk, i, &terms);
    }
#endif
    return terms;
}

/* Lay the trunk along the last plan, shifted by one step, and return how far it gets. */
static MIMPC_INLINE int mimpc_follow_guess(mimpc_workspace *ws)
{
    mimpc_real cost = ws->trunk_cost[0] = 0.0;
#if IS_UNROLLED
    MIMPC_UNROLL
#endif
    for (int i = 0; i < MIMPC_N; ++i) {
        const mimpc_real *guess = &ws->solution[mimpc_next[i]];
        mimpc_real centre = ws->centre[i], value = *guess;
#if IS_UNROLLED
        MIMPC_UNROLL
        for (int j = 0; j < i; ++j) {
            centre -= mimpc_L[mimpc_triangle(i) + j] * ws->trunk[j];
        }
#else
        centre -= mimpc_dot(&mimpc_L[mimpc_triangle(i)], ws->trunk, i);
#endif
#if HAS_GENERAL_ROWS
        if (!mimpc_choose_level(ws, ws->trunk, i, centre, guess, false)) {
            return i;
        }
        value = ws->trunk[i];
#elif HAS_STEP_ROWS
        const mimpc_terms terms = mimpc_level_terms(ws, ws->trunk, i, centre);
        if (!mimpc_allows(ws, i, &terms, value)) {
            (void)mimpc_choose_level(ws, ws->trunk, i, centre, guess, false); /* holding is always allowed */
            value = ws->trunk[i];
        }
#endif
        cost += mimpc_plain_cost(ws, i, centre, value);
        ws->trunk[i] = value;
        ws->trunk_centre[i] = centre;
        ws->trunk_cost[i + 1] = cost;
    }
    mimpc_offer(ws, ws->trunk, cost);
    return MIMPC_N;
}

/* Lay the trunk along the cheapest levels, from a root with this bound, and return how far it gets. */
static int mimpc_dive(mimpc_workspace *ws, mimpc_real cost, bool has_duals)
{
    ws->trunk_cost[0] = cost;
    for (int i = 0; i < MIMPC_N; ++i) {
        ws->trunk_centre[i] = ws->centre[i] - mimpc_dot(&mimpc_L[mimpc_triangle(i)], ws->trunk, i);
        if (!mimpc_choose_level(ws, ws->trunk, i, ws->trunk_centre[i], NULL, has_duals)) {
            return i;
        }
        const mimpc_terms terms = mimpc_trunk_terms(ws, i, has_duals);
        cost += mimpc_level_cost(ws, i, &terms, ws->trunk[i], has_duals);
        ws->trunk_cost[i + 1] = cost;
    }
    mimpc_offer_leaf(ws, ws->trunk, cost, has_duals);
    return MIMPC_N;
}

/* Open a branch off the trunk. The one that costs least against the trunk comes first: plain depth-first
 * order would spend a small budget on the last stages, which are never applied. */
static void mimpc_open_branch(mimpc_workspace *ws, int i, mimpc_real value, mimpc_real cost)
{
    const mimpc_real regret = cost - ws->trunk_cost[i + 1];
    int slot = ws->open_size++;
    for (; slot > 0 && ws->regret[slot - 1] < regret; --slot) {
        ws->open[slot] = ws->open[slot - 1];
        ws->regret[slot] = ws->regret[slot - 1];
    }
    ws->open[slot] = (mimpc_open_node){cost, value, i};
    ws->regret[slot] = regret;
}

/* Start the tree afresh from a trunk of this length, keeping the incumbent. */
static MIMPC_INLINE void mimpc_keep_trunk(mimpc_workspace *ws, int length, bool has_duals)
{
    const mimpc_real cutoff = ws->cutoff;
    ws->open_size = 0;
    for (int i = 0; i < length; ++i) {
        const mimpc_terms terms = mimpc_trunk_terms(ws, i, has_duals);
        const mimpc_real before = ws->trunk_cost[i], taken = ws->trunk[i];
        MIMPC_FOR_LEVELS(k, i) {
            const mimpc_real value = mimpc_levels[k];
            const mimpc_real cost = before + mimpc_level_cost(ws, i, &terms, value, has_duals);
            if (cost < cutoff && value != taken && mimpc_allows(ws, i, &terms, value)) {
                mimpc_open_branch(ws, i, value, cost);
            }
        }
    }
    ws->trunk_size = ws->open_size;
    ws->fork = 0;
    ws->nodes = mimpc_fewer(ws->nodes + MIMPC_N, MIMPC_MAX_NODES); /* a dive is never cut short */
}

/* The terms of variable i on the path in x. */
static MIMPC_INLINE mimpc_terms mimpc_path_terms(const mimpc_workspace *ws, int i, int fork, bool has_duals)
{
    const mimpc_real *row = &mimpc_L[mimpc_triangle(i)];
    mimpc_real centre = ws->trunk_centre[i];
    for (int j = fork; j < i; ++j) {
        centre -= row[j] * ws->deviation[j];
    }
    mimpc_terms terms = mimpc_level_terms(ws, ws->x, i, centre);
#if HAS_ADMM
    if (has_duals) {
        mimpc_add_duals(ws, ws->frame, ws->x, i, &terms);
    }
#endif
    return terms;
}

/* Open the children that fix x_i above the given top, the cheapest last, and return the new top. */
static MIMPC_INLINE mimpc_open_node *mimpc_expand(
    const mimpc_workspace *ws, mimpc_open_node *top, int i, mimpc_real before, bool has_duals)
{
    const mimpc_terms terms = mimpc_path_terms(ws, i, ws->fork, has_duals);
    const mimpc_open_node *first = top;
    const mimpc_real cutoff = ws->cutoff;
    MIMPC_FOR_LEVELS(k, i) {
        const mimpc_real value = mimpc_levels[k];
        const mimpc_real cost = before + mimpc_level_cost(ws, i, &terms, value, has_duals);
        if (cost < cutoff && mimpc_allows(ws, i, &terms, value)) {
            mimpc_open_node *slot = top++;
            for (; slot > first && slot[-1].cost < cost; --slot) {
                slot[0] = slot[-1];
            }
            *slot = (mimpc_open_node){cost, value, i};
        }
    }
#if HAS_SLACKS
    if (mimpc_is_slack(i) && terms.lo <= terms.hi + mimpc_tolerance[i]) {
        const mimpc_real value = mimpc_slack_value(ws, i, &terms);
        *top++ = (mimpc_open_node){before + mimpc_level_cost(ws, i, &terms, value, has_duals), value, i};
    }
#endif
    return top;
}

/* Search depth first until no node is open or the count reaches the limit. */
static MIMPC_INLINE void mimpc_explore(mimpc_workspace *ws, int32_t node_limit, bool has_duals)
{
    mimpc_open_node *top = &ws->open[ws->open_size];
    const mimpc_open_node *trunk_top = &ws->open[ws->trunk_size];
    int32_t nodes = ws->nodes;
    while (top > ws->open) {
        const mimpc_open_node node = *--top;
        const int i = node.depth;
        const bool is_branch = top < trunk_top;
        if (is_branch) {
            trunk_top = top;
        }
        if (node.cost >= ws->cutoff) {
            continue;
        }
        if (is_branch) {
            for (int j = ws->fork; j < i; ++j) {
                ws->x[j] = ws->trunk[j];
            }
            ws->fork = i;
        }
#if HAS_ADMM
        while (has_duals && ws->frame > 0 && (is_branch || ws->frame_depth[ws->frame] > i)) {
            --ws->frame;
        }
#endif
        if (nodes >= node_limit) {
            ++top;
            break;
        }
        ++nodes;
#if HAS_ADMM
        if (has_duals && i < ws->shallowest) {
            ws->shallowest = i;
        }
#endif
        ws->x[i] = node.value;
        ws->deviation[i] = node.value - ws->trunk[i];
        if (i + 1 < MIMPC_N) {
            top = mimpc_expand(ws, top, i + 1, node.cost, has_duals);
        } else {
            mimpc_offer_leaf(ws, ws->x, node.cost, has_duals);
        }
    }
    ws->open_size = (int)(top - ws->open);
    ws->trunk_size = (int)(trunk_top - ws->open);
    ws->nodes = nodes;
}

#if HAS_ADMM
/* Recompute the bounds of the open nodes in the current frame's subtree, whose root has this bound. */
static void mimpc_rebase(mimpc_workspace *ws, mimpc_real cost)
{
    int at = ws->trunk_size;
    for (int i = ws->frame_depth[ws->frame]; i <= ws->open[ws->open_size - 1].depth; ++i) {
        const mimpc_terms terms = mimpc_path_terms(ws, i, ws->fork, true);
        for (; at < ws->open_size && ws->open[at].depth <= i; ++at) {
            if (ws->open[at].depth == i) {
                ws->open[at].cost = cost + mimpc_level_cost(ws, i, &terms, ws->open[at].value, true);
            }
        }
        cost += mimpc_level_cost(ws, i, &terms, ws->x[i], true);
    }
}
#endif
