/* ---- The observer ---- */

/* state = prior + gain (measurement - expected measurement). */
static void mimpc_correct(mimpc_workspace *ws, const mimpc_real *measurement)
{
    mimpc_real innovation[MIMPC_MEASUREMENTS];
    mimpc_copy(ws->parameters, ws->prior, MIMPC_STATES);
    mimpc_map_expected(ws, ws->parameters, innovation);
    for (int j = 0; j < MIMPC_MEASUREMENTS; ++j) {
        innovation[j] = measurement[j] - innovation[j];
    }
    for (int i = 0; i < MIMPC_STATES; ++i) {
        ws->parameters[i] += mimpc_dot(mimpc_gain[i], innovation, MIMPC_MEASUREMENTS);
    }
}

/* Move on by one sample, under the input in u_prev. */
static void mimpc_predict(mimpc_workspace *ws, bool keeps_measurement)
{
    if (!keeps_measurement) {
        mimpc_copy(ws->parameters, ws->prior, MIMPC_STATES);
    }
    mimpc_map_transition(ws, ws->parameters, ws->prior);
    for (int i = 0; i < MIMPC_STATES; ++i) {
        const mimpc_real next = ws->prior[i] + mimpc_dot(mimpc_input_effect[i], ws->u_prev, MIMPC_NU);
        /* Clipped, so that an unstable model that runs unmeasured cannot overflow for good. */
        ws->prior[i] = mimpc_clip(next, -MIMPC_LARGEST, MIMPC_LARGEST);
    }
}
