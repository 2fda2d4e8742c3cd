/* ---- ADMM with early termination ----
 *
 * Its state is v = z + y / rho, with z = clip(v). Its matrix is the inverse of W W', with W lower triangular,
 * so the trailing block of W serves the problem that remains when the leading variables are fixed. */

static void mimpc_iterate(
    mimpc_workspace *ws, const mimpc_real *linear, const mimpc_real *lo, const mimpc_real *hi, int32_t count)
{
    const int depth = ws->depth;
    mimpc_real *x = ws->relaxed, *v = ws->v, *work = ws->work;
    count = mimpc_fewer(count, MIMPC_MAX_ITERATIONS - ws->iterations);
    for (ws->iterations += count; count > 0; --count) {
        /* x = W W' (C' rho (2z - v) - linear), then v += alpha (Cx - z). */
        for (int i = depth; i < MIMPC_N; ++i) {
            const mimpc_real z = mimpc_clip(v[i], lo[i], hi[i]);
            work[i] = mimpc_rho[i] * (z + z - v[i]) - linear[i];
            v[i] -= MIMPC_RELAXATION * z;
        }
#if HAS_LINKS
        for (int r = mimpc_first_row(ws, depth); r < mimpc_first_row(ws, MIMPC_N); ++r) {
            const mimpc_real z = mimpc_clip(ws->row_v[r], ws->row_lo[r], ws->row_hi[r]);
            mimpc_add_row(ws, r, mimpc_row_rho[r] * (z + z - ws->row_v[r] - ws->row_prefix[r]), work);
            ws->row_v[r] -= MIMPC_RELAXATION * z;
        }
#endif
        for (int i = depth; i < MIMPC_N; ++i) {
            work[i] = mimpc_dot(&mimpc_W_columns[mimpc_triangle(MIMPC_N - i)], &work[i], MIMPC_N - i);
            x[i] = mimpc_dot(&mimpc_W[mimpc_triangle(i + 1) + depth], &work[depth], i + 1 - depth);
            v[i] += MIMPC_RELAXATION * x[i];
        }
#if HAS_LINKS
        for (int r = mimpc_first_row(ws, depth); r < mimpc_first_row(ws, MIMPC_N); ++r) {
            ws->row_v[r] += MIMPC_RELAXATION * mimpc_row_value(ws, r, x);
        }
#endif
    }
}

/* Improve the root's point one variable at a time, and set y to what the bounds then hold back.
 * From y = 0, a cost that pulls hard would first load the rows' duals, which take long to unwind. */
static void mimpc_descend_in_box(mimpc_workspace *ws, int sweeps)
{
    mimpc_real *x = ws->relaxed, *stress = ws->work; /* D (L x - centre) */
    for (int i = 0; i < MIMPC_N; ++i) {
        const mimpc_real miss = x[i] + mimpc_dot(&mimpc_L[mimpc_triangle(i)], x, i) - ws->centre[i];
        stress[i] = 2.0 * mimpc_half_D[i] * miss;
    }
    for (int sweep = 0; sweep < sweeps; ++sweep) {
        for (int i = 0; i < MIMPC_N; ++i) {
            const mimpc_real *column = mimpc_L_column(ws, i);
            const mimpc_real slope = stress[i] + mimpc_dot(column, &stress[i + 1], MIMPC_N - 1 - i);
            const mimpc_real loose = x[i] - slope / mimpc_curvature[i];
            const mimpc_real held = mimpc_clip(loose, ws->lo[i], ws->hi[i]), twice = 2.0 * (held - x[i]);
            if (twice != 0.0) {
                stress[i] += twice * mimpc_half_D[i];
                for (int j = i + 1; j < MIMPC_N; ++j) {
                    stress[j] += twice * mimpc_half_D[j] * column[j - i - 1];
                }
            }
            x[i] = held;
            ws->frame_y[0][i] = mimpc_curvature[i] * (loose - held);
        }
    }
}

/* Give the root a y for the bounds alone, without ADMM, and return its bound. */
static mimpc_real mimpc_relax_in_box(mimpc_workspace *ws)
{
    ws->depth = 0;
    ws->prefix_cost = 0.0;
    for (int i = 0; i < MIMPC_N; ++i) {
        ws->prefix_centre[i] = ws->centre[i];
        ws->work[i] = ws->centre[i] - mimpc_dot(&mimpc_L[mimpc_triangle(i)], ws->work, i);
        ws->relaxed[i] = mimpc_clip(ws->work[i], ws->lo[i], ws->hi[i]);
    }
    mimpc_descend_in_box(ws, 1);
#if HAS_LINKS
    mimpc_clear(ws->frame_row_y[0], MIMPC_M);
#endif
    return mimpc_open_frame(ws, 0);
}

/* Start from the frame's y and the minimiser of its Lagrangian, clipped to the box. */
static void mimpc_start_from_frame(mimpc_workspace *ws, int frame)
{
    const int depth = ws->depth;
    for (int i = depth; i < MIMPC_N; ++i) {
        const mimpc_real before = mimpc_dot(&mimpc_L[mimpc_triangle(i) + depth], &ws->work[depth], i - depth);
        ws->work[i] = ws->prefix_centre[i] - ws->frame_pull[frame][i] - before;
        ws->relaxed[i] = mimpc_clip(ws->work[i], ws->lo[i], ws->hi[i]);
    }
    if (depth == 0) {
        mimpc_descend_in_box(ws, MIMPC_SWEEPS);
    }
    for (int i = depth; i < MIMPC_N; ++i) {
        ws->v[i] = ws->relaxed[i] + ws->frame_y[frame][i] / mimpc_rho[i];
    }
#if HAS_LINKS
    for (int r = mimpc_first_row(ws, depth); r < mimpc_first_row(ws, MIMPC_N); ++r) {
        const mimpc_real z = mimpc_clip(mimpc_row_value(ws, r, ws->relaxed), ws->row_lo[r], ws->row_hi[r]);
        ws->row_v[r] = z + ws->frame_row_y[frame][r] / mimpc_row_rho[r];
    }
#endif
}

static void mimpc_store_duals(mimpc_workspace *ws, int frame)
{
    for (int i = ws->depth; i < MIMPC_N; ++i) {
        ws->frame_y[frame][i] = mimpc_rho[i] * (ws->v[i] - mimpc_clip(ws->v[i], ws->lo[i], ws->hi[i]));
    }
#if HAS_LINKS
    for (int r = mimpc_first_row(ws, ws->depth); r < mimpc_first_row(ws, MIMPC_N); ++r) {
        const mimpc_real z = mimpc_clip(ws->row_v[r], ws->row_lo[r], ws->row_hi[r]);
        ws->frame_row_y[frame][r] = mimpc_row_rho[r] * (ws->row_v[r] - z);
    }
#endif
}

/* Improve the current frame's y for the subtree at this depth, open it as a frame, and return its bound. */
static mimpc_real mimpc_relax(mimpc_workspace *ws, int depth, int frame, int batches)
{
    mimpc_real bound = 0.0;
    mimpc_fix_prefix(ws, depth);
    if (frame == 0) {
        mimpc_clear(ws->frame_pull[0], MIMPC_N);
#if HAS_LINKS
        mimpc_clear(ws->frame_row_y[0], MIMPC_M);
#endif
#if HAS_SUBTREES
    } else {
        mimpc_copy(ws->frame_y[frame], ws->frame_y[frame - 1], MIMPC_N);
#if HAS_LINKS
        mimpc_copy(ws->frame_row_y[frame], ws->frame_row_y[frame - 1], MIMPC_M);
#endif
        bound = mimpc_open_frame(ws, frame);
#endif
    }
    mimpc_start_from_frame(ws, frame);
    for (int batch = 0; batch < batches; ++batch) {
        const mimpc_real previous = bound;
        mimpc_iterate(ws, ws->gradient, ws->lo, ws->hi, MIMPC_BATCH);
        mimpc_store_duals(ws, frame);
        bound = mimpc_open_frame(ws, frame);
#if HAS_EARLY_TERMINATION
        if (bound >= ws->cutoff) {
            ++ws->early_terminations;
            break;
        }
#endif
        const mimpc_real room = ws->cutoff < HUGE_VAL ? fabs(ws->cutoff - bound) : 0.0;
        const mimpc_real gap = mimpc_max(room, mimpc_least_gap);
        if (fabs(bound - previous) <= MIMPC_STALLED * gap && (batch > 0 || bound >= previous)) {
            break;
        }
    }
    return bound;
}

/* Push the point that mimpc_relax left onto the levels, and leave it in relaxed. */
static void mimpc_penalise(mimpc_workspace *ws)
{
    mimpc_real *below = ws->cell_lo, *above = ws->cell_hi;
    mimpc_real weight = MIMPC_PENALTY_START;
    for (int i = ws->depth; i < MIMPC_N; ++i) {
        const mimpc_real z = mimpc_clip(ws->v[i], ws->lo[i], ws->hi[i]);
        below[i] = ws->lo[i];
        above[i] = ws->hi[i];
        MIMPC_FOR_LEVELS(k, i) {
            below[i] = mimpc_levels[k] <= z ? mimpc_max(below[i], mimpc_levels[k]) : below[i];
            above[i] = mimpc_levels[k] >= z ? mimpc_min(above[i], mimpc_levels[k]) : above[i];
        }
    }
    for (int pass = 0; pass < MIMPC_PENALTY_ROUNDS; ++pass) {
        for (int i = ws->depth; i < MIMPC_N; ++i) {
            ws->linear[i] = ws->gradient[i];
#if HAS_SLACKS
            if (mimpc_is_slack(i)) {
                continue;
            }
#endif
            const mimpc_real z = mimpc_clip(ws->v[i], below[i], above[i]);
            ws->linear[i] += weight * mimpc_rho[i] * mimpc_penalty_slope(z, below[i], above[i]);
        }
        mimpc_iterate(ws, ws->linear, below, above, MIMPC_ITERATIONS_PER_ROUND);
        weight *= MIMPC_PENALTY_GROWTH;
    }
    for (int i = ws->depth; i < MIMPC_N; ++i) {
        ws->relaxed[i] = mimpc_clip(ws->v[i], below[i], above[i]);
    }
}
