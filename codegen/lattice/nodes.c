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

/* Offer a point at the foot of the tree, which follows the trunk up to the fork. */
static MIMPC_INLINE void mimpc_offer_leaf(
    mimpc_workspace *ws, const mimpc_real *x, int fork, mimpc_real cost, bool has_duals)
{
#if HAS_ADMM
    if (has_duals) { /* their terms cancel only roughly */
        cost = 0.0;
        for (int i = 0; i < MIMPC_N; ++i) {
            cost += mimpc_plain_cost(ws, i, i <= fork ? ws->trunk_centre[i] : ws->path_centre[i], x[i]);
        }
    }
#endif
    mimpc_offer(ws, x, cost);
}

/* Set x_i to the allowed level nearest the target, or without one to the cheapest. False if there is none. */
static bool mimpc_choose_level(
    const mimpc_workspace *ws, mimpc_real *x, int i, mimpc_real centre, const mimpc_real *target,
    bool has_duals)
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
    mimpc_real cost = 0.0;
#if IS_UNROLLED
    MIMPC_UNROLL
#endif
    for (int i = 0; i < MIMPC_N; ++i) {
        const mimpc_real *guess = &ws->solution[mimpc_next[i]];
        mimpc_real centre = ws->centre[i];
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
        const mimpc_real value = ws->trunk[i];
#elif HAS_STEP_ROWS
        mimpc_real value = *guess;
        const mimpc_terms terms = mimpc_level_terms(ws, ws->trunk, i, centre);
        if (!mimpc_allows(ws, i, &terms, value)) {
            (void)mimpc_choose_level(ws, ws->trunk, i, centre, guess, false); /* holding is always allowed */
            value = ws->trunk[i];
        }
#else
        const mimpc_real value = *guess;
#endif
        ws->trunk[i] = value;
        ws->trunk_centre[i] = centre;
        ws->trunk_cost[i] = cost;
        cost += mimpc_plain_cost(ws, i, centre, value);
    }
    mimpc_offer(ws, ws->trunk, cost);
    return MIMPC_N;
}

/* Lay the trunk along the cheapest levels, from a root with this bound, and return how far it gets. */
static int mimpc_dive(mimpc_workspace *ws, mimpc_real cost, bool has_duals)
{
    for (int i = 0; i < MIMPC_N; ++i) {
        ws->trunk_cost[i] = cost;
        ws->trunk_centre[i] = ws->centre[i] - mimpc_dot(&mimpc_L[mimpc_triangle(i)], ws->trunk, i);
        if (!mimpc_choose_level(ws, ws->trunk, i, ws->trunk_centre[i], NULL, has_duals)) {
            return i;
        }
        const mimpc_terms terms = mimpc_trunk_terms(ws, i, has_duals);
        cost += mimpc_level_cost(ws, i, &terms, ws->trunk[i], has_duals);
    }
    mimpc_offer_leaf(ws, ws->trunk, MIMPC_N, cost, has_duals);
    return MIMPC_N;
}

/* Open a branch off the trunk. The lowest bound comes first: plain depth-first order would spend a small
 * budget on the last stages, which are never applied. */
static MIMPC_INLINE void mimpc_open_branch(
    mimpc_workspace *ws, int i, mimpc_real value, mimpc_real cost, bool is_sorted)
{
    mimpc_open_node *slot = &ws->open[ws->open_size++];
    for (; is_sorted && slot > ws->open && slot[-1].cost < cost; --slot) {
        slot[0] = slot[-1];
    }
    *slot = (mimpc_open_node){cost, value, i};
}

/* Open the levels of variable i that the trunk did not take. */
static MIMPC_INLINE void mimpc_open_branches(
    mimpc_workspace *ws, int i, mimpc_real cutoff, bool has_duals, bool is_sorted)
{
    const mimpc_terms terms = mimpc_trunk_terms(ws, i, has_duals);
    const mimpc_real before = ws->trunk_cost[i], taken = ws->trunk[i];
#if HAS_FEW_LEVELS
    /* Every other level is at least this far from the centre, which in steady state rules them all out. */
    const mimpc_real distance = MIMPC_LEVEL_SPACING - fabs(taken - terms.centre);
    if (!has_duals && before + mimpc_half_D[i] * distance * fabs(distance) >= cutoff) {
        return;
    }
#endif
    MIMPC_FOR_LEVELS(k, i) {
        const mimpc_real value = mimpc_levels[k];
        const mimpc_real cost = before + mimpc_level_cost(ws, i, &terms, value, has_duals);
        if (cost < cutoff && value != taken && mimpc_allows(ws, i, &terms, value)) {
            mimpc_open_branch(ws, i, value, cost, is_sorted);
        }
    }
}

/* Start the tree afresh from a trunk of this length, keeping the incumbent. */
static MIMPC_INLINE void mimpc_keep_trunk(mimpc_workspace *ws, int length, bool has_duals)
{
    const mimpc_real cutoff = ws->cutoff;
#if HAS_FAR_GAP
    const bool is_sorted = has_duals || !(cutoff > mimpc_far_gap); /* else ADMM is about to lay a new trunk */
#elif IS_FRUGAL && IS_SHALLOW && !HAS_SHIFT
    const bool is_sorted = false; /* without a budget or ties, it would cost more than it saves */
#else
    const bool is_sorted = true;
#endif
    ws->open_size = 0;
#if IS_TINY && !HAS_GENERAL_ROWS && !HAS_ADMM
    MIMPC_UNROLL
#endif
    for (int i = 0; i < length; ++i) {
        mimpc_open_branches(ws, i, cutoff, has_duals, is_sorted);
    }
    ws->trunk_size = ws->open_size;
    ws->fork = 0;
    ws->nodes = mimpc_fewer(ws->nodes + MIMPC_N, MIMPC_MAX_NODES); /* a dive is never cut short */
}

/* The terms of variable i on the path in x. */
static MIMPC_INLINE mimpc_terms mimpc_path_terms(mimpc_workspace *ws, int i, bool has_duals)
{
    const mimpc_real *row = &mimpc_L[mimpc_triangle(i)];
    mimpc_real centre = ws->trunk_centre[i];
#if IS_TINY && HAS_ADMM
    if (has_duals) {
        centre -= mimpc_dot(row, ws->deviation, i);
    } else {
        MIMPC_UNROLL
        for (int j = 0; j < i; ++j) {
            centre -= row[j] * ws->deviation[j];
        }
    }
#elif IS_TINY
    MIMPC_UNROLL
    for (int j = 0; j < i; ++j) {
        centre -= row[j] * ws->deviation[j];
    }
#else
    if (i > ws->fork) {
        centre -= mimpc_dot(&row[ws->fork], &ws->deviation[ws->fork], i - ws->fork);
    }
#endif
    mimpc_terms terms = mimpc_level_terms(ws, ws->x, i, centre);
#if HAS_ADMM
    if (has_duals) {
        ws->path_centre[i] = centre;
        mimpc_add_duals(ws, ws->frame, ws->x, i, &terms);
    }
#endif
    return terms;
}

/* Make the node its cheapest child, which fixes x_i, and open the others, the dearest lowest.
 * False if no child can beat the cutoff. */
static MIMPC_INLINE bool mimpc_expand(
    mimpc_workspace *ws, mimpc_open_node *node, mimpc_open_node **top, int i, bool has_duals)
{
    const mimpc_terms terms = mimpc_path_terms(ws, i, has_duals);
    const mimpc_open_node *first = *top;
    const mimpc_real before = node->cost, cutoff = ws->cutoff;
    bool has_child = false;
    MIMPC_FOR_LEVELS(k, i) {
        const mimpc_real value = mimpc_levels[k];
        const mimpc_open_node child = {before + mimpc_level_cost(ws, i, &terms, value, has_duals), value, i};
        if (!(child.cost < cutoff && mimpc_allows(ws, i, &terms, value))) {
            continue;
        }
        if (!has_child) {
            *node = child;
#if IS_TINY
        } else if (!has_duals && i == MIMPC_N - 1) { /* of the leaves, only the cheapest matters */
            *node = child.cost <= node->cost ? child : *node;
#endif
        } else if (child.cost <= node->cost) {
            *(*top)++ = *node;
            *node = child;
        } else {
            mimpc_open_node *slot = (*top)++;
            for (; slot > first && slot[-1].cost < child.cost; --slot) {
                slot[0] = slot[-1];
            }
            *slot = child;
        }
        has_child = true;
    }
#if HAS_SLACKS
    if (mimpc_is_slack(i) && terms.lo <= terms.hi + mimpc_tolerance[i]) {
        const mimpc_real value = mimpc_slack_value(ws, i, &terms);
        *node = (mimpc_open_node){before + mimpc_level_cost(ws, i, &terms, value, has_duals), value, i};
        has_child = node->cost < cutoff;
    }
#endif
    return has_child;
}

/* Visit a node, which fixes x_i, and move on to its cheapest child. False at the end of the descent. */
static MIMPC_INLINE bool mimpc_visit(
    mimpc_workspace *ws, mimpc_open_node *node, mimpc_open_node **top, int i, int32_t *nodes_left,
    bool has_duals)
{
#if HAS_NODE_LIMIT
    if (*nodes_left <= 0) {
        *(*top)++ = *node;
        *nodes_left = -1;
        return false;
    }
#endif
    --*nodes_left;
    ws->x[i] = node->value;
    ws->deviation[i] = node->value - ws->trunk[i];
    if (i + 1 < MIMPC_N) {
        return mimpc_expand(ws, node, top, i + 1, has_duals);
    }
    mimpc_offer_leaf(ws, ws->x, ws->fork, node->cost, has_duals);
    return false;
}

/* A descent for y = 0 in which each depth gets its own code. */
static MIMPC_INLINE void mimpc_descend_unrolled(
    mimpc_workspace *ws, mimpc_open_node node, mimpc_open_node **top, int32_t *nodes_left)
{
    const int depth = node.depth;
    MIMPC_UNROLL
    for (int i = 0; i < MIMPC_N; ++i) {
        if (i >= depth && !mimpc_visit(ws, &node, top, i, nodes_left, false)) {
            break;
        }
    }
}

static MIMPC_INLINE void mimpc_descend(
    mimpc_workspace *ws, mimpc_open_node node, mimpc_open_node **top, int32_t *nodes_left, bool has_duals)
{
#if IS_TINY && HAS_ADMM
    if (!has_duals) {
        mimpc_descend_unrolled(ws, node, top, nodes_left);
        return;
    }
#endif
    int i = node.depth;
    while (mimpc_visit(ws, &node, top, i, nodes_left, has_duals)) {
        ++i;
    }
}

/* Make x the trunk, up to a new fork. */
static MIMPC_INLINE void mimpc_leave_trunk_at(mimpc_workspace *ws, int fork)
{
#if IS_TINY
    mimpc_copy(ws->x, ws->trunk, MIMPC_N - 1); /* cheaper than a loop up to the fork */
    mimpc_clear(ws->deviation, MIMPC_N - 1);
#else
    for (int j = ws->fork; j < fork; ++j) {
        ws->x[j] = ws->trunk[j];
    }
#endif
    ws->fork = fork;
}

/* Search depth first until no node is open or the count reaches the limit. */
static MIMPC_INLINE void mimpc_explore(mimpc_workspace *ws, int32_t node_limit, bool has_duals)
{
    mimpc_open_node *top = &ws->open[ws->open_size];
    const mimpc_open_node *trunk_top = &ws->open[ws->trunk_size];
    int32_t nodes_left = node_limit - ws->nodes;
    while (top > ws->open) {
        const mimpc_open_node *node = --top;
        const bool is_branch = node < trunk_top;
        if (is_branch) {
            trunk_top = node;
        }
        if (node->cost >= ws->cutoff) {
            continue;
        }
        if (is_branch) {
            mimpc_leave_trunk_at(ws, node->depth);
        }
#if HAS_ADMM && HAS_SUBTREES
        while (has_duals && ws->frame > 0 && (is_branch || ws->frame_depth[ws->frame] > node->depth)) {
            --ws->frame;
        }
        if (has_duals && nodes_left > 0 && node->depth < ws->shallowest) {
            ws->shallowest = node->depth;
        }
#endif
#if IS_TINY && !HAS_ADMM
        mimpc_descend_unrolled(ws, *node, &top, &nodes_left);
#else
        mimpc_descend(ws, *node, &top, &nodes_left, has_duals);
#endif
#if HAS_NODE_LIMIT
        if (nodes_left < 0) {
            nodes_left = 0;
            break;
        }
#endif
    }
    ws->open_size = (int)(top - ws->open);
    ws->trunk_size = (int)(trunk_top - ws->open);
    ws->nodes = node_limit - nodes_left;
}

#if HAS_ADMM
/* Recompute the bounds of the open nodes in the current frame's subtree, whose root has this bound. */
static void mimpc_rebase(mimpc_workspace *ws, mimpc_real cost)
{
    int at = ws->trunk_size;
    for (int i = ws->frame_depth[ws->frame]; i <= ws->open[ws->open_size - 1].depth; ++i) {
        const mimpc_terms terms = mimpc_path_terms(ws, i, true);
        for (; at < ws->open_size && ws->open[at].depth <= i; ++at) {
            if (ws->open[at].depth == i) {
                ws->open[at].cost = cost + mimpc_level_cost(ws, i, &terms, ws->open[at].value, true);
            }
        }
        cost += mimpc_level_cost(ws, i, &terms, ws->x[i], true);
    }
}
#endif
