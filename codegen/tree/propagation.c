/* ---- Bound propagation: what each row implies, given the bounds of its other variables ---- */

static void mimpc_enqueue_row(mimpc_workspace *ws, int r)
{
    if (mimpc_is_propagated[r] && !ws->is_queued[r]) {
        ws->is_queued[r] = true;
        const int end = ws->queue_start + ws->queue_size++;
        ws->queue[end < MIMPC_ROWS ? end : end - MIMPC_ROWS] = r;
    }
}

/* Note that variable j's upper bound has fallen, or that its lower one has risen. */
static void mimpc_enqueue(mimpc_workspace *ws, int j, bool is_upper)
{
    for (int k = mimpc_column_start[j]; k < mimpc_column_start[j + 1]; ++k) {
        const int r = mimpc_column_row[k];
        const bool threatens_lower = (mimpc_A_value[mimpc_column_entry[k]] > 0.0) == is_upper;
        if (fabs(threatens_lower ? ws->row_lo[r] : ws->row_hi[r]) < HUGE_VAL) {
            mimpc_enqueue_row(ws, r);
        }
    }
}

/* Lower variable j's upper bound to this value, or raise its lower one. False if they cross. */
static bool mimpc_tighten(mimpc_workspace *ws, int j, mimpc_real value, bool is_upper)
{
    const mimpc_real size = mimpc_size[j];
    mimpc_real needed = MIMPC_WORTHWHILE * mimpc_clip(ws->hi[j] - ws->lo[j], 1e-3 * size, 1e3 * size);
#if HAS_INTEGERS
    if (mimpc_is_integer(j)) {
        value = is_upper ? mimpc_level_below(j, value) : mimpc_level_above(j, value);
        needed = 0.0;
    } else if (ws->trail_size >= MIMPC_SPARE_TRAIL) {
        return true; /* the rest of the trail is kept for the integers */
    }
#endif
    if (!((is_upper ? ws->hi[j] - value : value - ws->lo[j]) > needed)) {
        return true;
    }
    mimpc_set_bound(ws, j, value, is_upper);
    mimpc_enqueue(ws, j, is_upper);
    return ws->lo[j] <= ws->hi[j];
}

/* Apply sign A_r x <= limit. False if it cannot hold. */
static bool mimpc_tighten_by_row(mimpc_workspace *ws, int r, mimpc_real sign, mimpc_real limit)
{
    mimpc_real least = 0.0, widest = 0.0, size = 0.0;
    int unbounded = 0;
    for (int k = mimpc_A_start[r]; k < mimpc_A_start[r + 1]; ++k) {
        const mimpc_real a = sign * mimpc_A_value[k];
        const mimpc_real at_lo = a * ws->lo[mimpc_A_column[k]], at_hi = a * ws->hi[mimpc_A_column[k]];
        const mimpc_real term = mimpc_min(at_lo, at_hi);
        widest = mimpc_max(widest, fabs(at_hi - at_lo));
        if (term > -HUGE_VAL) {
            least += term;
            size += fabs(term);
        } else {
            ++unbounded;
        }
    }
    const mimpc_real slack = limit + mimpc_row_tolerance[r] + MIMPC_ROUNDOFF * size - least;
    if (unbounded > 1 || (unbounded == 0 && slack >= widest) || !(size < HUGE_VAL)) {
        return true;
    }
    if (unbounded == 0 && slack < 0.0) {
        return false;
    }
    for (int k = mimpc_A_start[r]; k < mimpc_A_start[r + 1]; ++k) {
        const mimpc_real a = sign * mimpc_A_value[k];
        const int j = mimpc_A_column[k];
        const mimpc_real start = a > 0.0 ? ws->lo[j] : ws->hi[j];
        const bool is_cut =
            unbounded == 1 ? fabs(start) >= HUGE_VAL : fabs(a) * (ws->hi[j] - ws->lo[j]) > slack;
        if (is_cut && !mimpc_tighten(ws, j, (unbounded == 1 ? 0.0 : start) + slack / a, a > 0.0)) {
            return false;
        }
    }
    return true;
}

/* Work off the queue. False if the node is infeasible. */
static bool mimpc_propagate(mimpc_workspace *ws)
{
    bool is_feasible = true;
    for (int32_t visits = MIMPC_VISITS; ws->queue_size > 0; --visits) {
        const int r = ws->queue[ws->queue_start];
        ws->queue_start = ws->queue_start + 1 < MIMPC_ROWS ? ws->queue_start + 1 : 0;
        --ws->queue_size;
        if (is_feasible && visits > 0) {
            is_feasible = (ws->row_hi[r] >= HUGE_VAL || mimpc_tighten_by_row(ws, r, 1.0, ws->row_hi[r]))
                && (ws->row_lo[r] <= -HUGE_VAL || mimpc_tighten_by_row(ws, r, -1.0, -ws->row_lo[r]));
        }
        ws->is_queued[r] = false;
    }
    return is_feasible;
}
