/* ---- Gaps and statuses ---- */

/* The part of the cost that no plan can change. */
static mimpc_real mimpc_offset(const mimpc_workspace *ws)
{
    mimpc_real factor[MIMPC_PARAMETERS];
    mimpc_map_offset(ws, ws->parameters, factor);
#if IS_OFFSET_SQUARED
    return mimpc_dot(factor, factor, MIMPC_PARAMETERS);
#else
    return mimpc_dot(factor, ws->parameters, MIMPC_PARAMETERS);
#endif
}

/* Take the cost of a new incumbent, and set the bound at which a node cannot improve enough on it. */
static MIMPC_INLINE void mimpc_set_objective(mimpc_workspace *ws, mimpc_real objective, mimpc_real gap)
{
#if HAS_ABS_GAP
    gap = mimpc_max(gap, MIMPC_ABS_GAP);
#endif
#if HAS_REL_GAP
    gap = mimpc_max(gap, MIMPC_REL_GAP * fabs(objective + ws->offset));
#endif
    ws->objective = objective;
    ws->cutoff = objective - gap;
}

/* The status that the lowest bound of all nodes, open or closed, proves. */
static MIMPC_INLINE mimpc_status mimpc_conclude(mimpc_workspace *ws, mimpc_real bound)
{
    ws->bound = bound;
    if (ws->objective < HUGE_VAL) {
        return bound >= ws->cutoff ? MIMPC_OPTIMAL : MIMPC_FEASIBLE;
    }
    return bound >= HUGE_VAL ? MIMPC_INFEASIBLE : MIMPC_UNKNOWN;
}
