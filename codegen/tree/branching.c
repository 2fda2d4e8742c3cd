/* ---- Branching ---- */

/* Update the pseudo-cost of the branch that made the node in hand. */
static void mimpc_learn(mimpc_workspace *ws, mimpc_real bound)
{
    if (ws->kind != MIMPC_DOWN && ws->kind != MIMPC_UP) {
        return;
    }
    const mimpc_real rise = mimpc_min(bound, ws->cutoff) - ws->parent_bound;
    const mimpc_real gain = rise / mimpc_max(ws->distance, MIMPC_FRACTIONAL);
    if (fabs(gain) < HUGE_VAL) {
        const int side = ws->kind - MIMPC_DOWN, j = ws->variable;
        ws->gain_count[side][j] += 1.0;
        ws->gain[side][j] += (mimpc_max(gain, 0.0) - ws->gain[side][j]) / ws->gain_count[side][j];
    }
}

/* Rank a variable by its distances down to one level and up to the next. */
static mimpc_real mimpc_branching_score(const mimpc_workspace *ws, int j, mimpc_real down, mimpc_real up)
{
    if (ws->nodes < MIMPC_ORDERED_NODES) {
        const mimpc_real distance = mimpc_min(down, up);
        return mimpc_curvature[j] > 0.0 ? mimpc_curvature[j] * (distance * distance) : 1.0;
    }
    if (ws->gain_count[0][j] == 0.0 && ws->gain_count[1][j] == 0.0) {
        return HUGE_VAL;
    }
    const mimpc_real least = 1e-6 * mimpc_cost_size;
    return mimpc_max(ws->gain[0][j] * down, least) * mimpc_max(ws->gain[1][j] * up, least);
}

/* Offer the node's point if it can be rounded; return the best variable to branch on, or -1.
 * A variable without cost that its rows let us round needs no branch. Big-M models have many. */
static int mimpc_round_or_choose(mimpc_workspace *ws)
{
    int chosen = -1;
    mimpc_real best = -1.0;
    bool is_rounded = true;
    mimpc_copy(ws->candidate, ws->x, MIMPC_N);
    mimpc_copy(ws->candidate_rows, ws->rows, MIMPC_ROWS);
    for (int k = 0; k < MIMPC_INTEGERS; ++k) {
        const int j = mimpc_integers[k];
        const mimpc_real x = mimpc_clip(ws->x[j], ws->lo[j], ws->hi[j]);
        const mimpc_real below = mimpc_level_below(j, x), above = mimpc_level_above(j, x);
        if (mimpc_min(x - below, above - x) <= MIMPC_FRACTIONAL * (above - below)) {
            ws->candidate[j] = x - below <= above - x ? below : above;
            continue;
        }
        const bool is_free = mimpc_round_within_rows(ws, j, below, above);
        is_rounded = is_rounded && is_free;
        if (!is_free || mimpc_has_cost[j]) {
            const mimpc_real score = mimpc_branching_score(ws, j, x - below, above - x);
            if (score > best) {
                chosen = j;
                best = score;
            }
        }
    }
    if (is_rounded) {
        mimpc_offer(ws);
    }
    return chosen;
}

/* The unfixed integer variable farthest from a level, or -1. */
static int mimpc_least_settled(const mimpc_workspace *ws)
{
    int chosen = -1;
    mimpc_real farthest = -1.0;
    for (int k = 0; k < MIMPC_INTEGERS; ++k) {
        const int j = mimpc_integers[k];
        const mimpc_real distance = fabs(ws->x[j] - mimpc_nearest_level(ws, j, ws->x[j]));
        if (ws->lo[j] < ws->hi[j] && !(distance <= farthest)) {
            chosen = j;
            farthest = distance;
        }
    }
    return chosen;
}

/* Drop the levels at which the node's own dual point already proves the cutoff. False if none are left. */
static bool mimpc_fix_by_reduced_cost(mimpc_workspace *ws)
{
    const mimpc_real room = ws->cutoff - ws->node_bound;
    for (int k = 0; k < MIMPC_INTEGERS; ++k) {
        const int j = mimpc_integers[k];
        const mimpc_real slope = ws->reduced[j];
        if (fabs(slope) * (ws->hi[j] - ws->lo[j]) > room) {
            ws->closed_bound = mimpc_min(ws->closed_bound, ws->cutoff);
            (void)mimpc_tighten(ws, j, (slope > 0.0 ? ws->lo[j] : ws->hi[j]) + room / slope, slope > 0.0);
        }
    }
    return mimpc_propagate(ws);
}

static void mimpc_open_child(mimpc_workspace *ws, int kind, int j, mimpc_real limit, mimpc_real distance)
{
#if HAS_INHERITED_BOUNDS
    const mimpc_real inherited = ws->node_bound + 0.5 * mimpc_curvature[j] * distance * distance;
    mimpc_open_node *child = mimpc_store(ws, kind, mimpc_max(ws->tree_bound, inherited));
#else
    mimpc_open_node *child = mimpc_store(ws, kind, ws->tree_bound);
#endif
    child->variable = j;
    child->limit = limit;
    child->distance = distance;
    child->parent_bound = ws->tree_bound;
}

/* By how much the rows would break, in units of x_j, if it alone took this step. */
static mimpc_real mimpc_damage(const mimpc_workspace *ws, int j, mimpc_real step)
{
    mimpc_real total = 0.0;
    for (int k = mimpc_column_start[j]; k < mimpc_column_start[j + 1]; ++k) {
        const int r = mimpc_column_row[k];
        const mimpc_real a = mimpc_A_value[mimpc_column_entry[k]], row = ws->rows[r] + step * a;
        total += mimpc_max(mimpc_max(row - ws->row_hi[r], ws->row_lo[r] - row), 0.0) / fabs(a);
    }
    return total;
}

/* Open both children, the more promising one to be taken next. */
static void mimpc_branch(mimpc_workspace *ws, int j)
{
    const mimpc_real x = mimpc_clip(ws->x[j], ws->lo[j], ws->hi[j]);
    int k = mimpc_level_start[j] + 1;
    while (mimpc_levels[k] <= x && mimpc_levels[k] < ws->hi[j]) {
        ++k;
    }
    const mimpc_real below = mimpc_levels[k - 1], above = mimpc_levels[k];
    /* Without a cost its relaxed value is arbitrary, but its rows tell. */
    const bool prefers_down = mimpc_has_cost[j]
        ? x - below <= above - x
        : mimpc_damage(ws, j, below - x) <= mimpc_damage(ws, j, above - x);
    if (prefers_down) {
        mimpc_open_child(ws, MIMPC_UP, j, above, above - x);
        mimpc_open_child(ws, MIMPC_DOWN, j, below, x - below);
    } else {
        mimpc_open_child(ws, MIMPC_DOWN, j, below, x - below);
        mimpc_open_child(ws, MIMPC_UP, j, above, above - x);
    }
}
