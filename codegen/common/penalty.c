/* ---- The Boolean penalty ---- */

/* The slope of (x - below)(above - x); at the midpoint it leans towards below. */
static mimpc_real mimpc_penalty_slope(mimpc_real x, mimpc_real below, mimpc_real above)
{
    const mimpc_real slope = below + above - 2.0 * x;
    const mimpc_real lean = 1e-3 * (above - below);
    return fabs(slope) < lean ? lean : slope;
}
