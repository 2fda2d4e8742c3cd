/* ---- The open nodes ----
 *
 * The search is depth first, so a node needs no bounds of its own: a trail of changes leads back to them. */

enum {
    MIMPC_ROOT,
    MIMPC_DOWN,
    MIMPC_UP,
    MIMPC_REPEAT, /* its parent again, with tighter bounds */
    MIMPC_TRIAL   /* has all integers fixed, and only looks for an incumbent */
};

static void mimpc_set_bound(mimpc_workspace *ws, int j, mimpc_real value, bool is_upper)
{
    mimpc_real *bound = is_upper ? &ws->hi[j] : &ws->lo[j];
#if HAS_INTEGERS
    if (ws->open_size > 0 && value != *bound) {
        ws->trail[ws->trail_size++] = (mimpc_change){*bound, 2 * j + (is_upper ? 1 : 0)};
    }
#endif
    *bound = value;
}

/* Open a copy of the node in hand. */
static mimpc_open_node *mimpc_store(mimpc_workspace *ws, int kind, mimpc_real bound)
{
    mimpc_open_node *node = &ws->open[ws->open_size++];
    node->kind = kind;
    node->bound = bound;
    node->trail_size = ws->trail_size;
    return node;
}

/* Go back to the bounds with which a node was stored. */
static void mimpc_undo(mimpc_workspace *ws, int trail_size)
{
    while (ws->trail_size > trail_size) {
        const mimpc_change change = ws->trail[--ws->trail_size];
        (change.place % 2 == 1 ? ws->hi : ws->lo)[change.place / 2] = change.old;
    }
}
