/* ---- The factorisation of Goldfarb and Idnani's dual active-set method ----
 *
 * With H = P + diag(weight) and N the active normals, the rows of basis satisfy basis H basis' = I and
 * basis N = [R; 0]; inverse is the transposed inverse of R. Constraint c is the bound of variable c if
 * c < MIMPC_N, and otherwise row c - MIMPC_N. Multipliers are positive at the upper limit. */

typedef mimpc_real mimpc_row[MIMPC_N];

static MIMPC_INLINE void mimpc_set_scaled(mimpc_real *target, mimpc_real scale, const mimpc_real *source)
{
#if IS_NARROW
    MIMPC_UNROLL
#endif
    for (int j = 0; j < MIMPC_N; ++j) {
        target[j] = scale * source[j];
    }
}

/* target += scale source. A short row is written out, so that a local vector stays in registers. */
static MIMPC_INLINE void mimpc_add_whole_row(mimpc_real *target, mimpc_real scale, const mimpc_real *source)
{
#if IS_NARROW
    MIMPC_UNROLL
    for (int j = 0; j < MIMPC_N; ++j) {
        target[j] += scale * source[j];
    }
#else
    mimpc_add_scaled(target, scale, source, MIMPC_N);
#endif
}

/* A pinned variable cannot move, so its row of the basis is left out. */
static void mimpc_clear_factor(mimpc_workspace *ws)
{
    ws->size = ws->rank = 0;
    mimpc_clear(ws->d, MIMPC_N);
    for (int k = 0; k < MIMPC_N; ++k) {
        if (!ws->is_pinned[k]) {
            mimpc_real *row = ws->basis[ws->rank++];
            mimpc_clear(row, MIMPC_N);
            mimpc_copy(row, &mimpc_empty_basis[mimpc_triangle(k + 1)], k + 1);
        }
    }
}

static mimpc_real mimpc_row_times(const mimpc_workspace *ws, int r, const mimpc_real *x)
{
    mimpc_real sum = 0.0;
    for (int k = mimpc_A_start[r]; k < mimpc_A_start[r + 1]; ++k) {
        sum += mimpc_A_value[k] * x[mimpc_A_column[k]];
    }
    return sum;
}

/* d = basis times the normal of constraint c. */
static void mimpc_project(mimpc_workspace *ws, int c)
{
    const int rank = ws->rank;
    if (c < MIMPC_N) {
        for (int k = 0; k < rank; ++k) {
            ws->d[k] = ws->basis[k][c];
        }
        return;
    }
#if IS_NARROW
    mimpc_real sum[MIMPC_N] = {0.0};
    for (int at = mimpc_A_start[c - MIMPC_N]; at < mimpc_A_start[c - MIMPC_N + 1]; ++at) {
        MIMPC_UNROLL
        for (int k = 0; k < MIMPC_N; ++k) { /* the entries beyond the rank are never read */
            sum[k] += mimpc_A_value[at] * ws->basis[k][mimpc_A_column[at]];
        }
    }
    mimpc_set_scaled(ws->d, 1.0, sum);
#else
    for (int k = 0; k < rank; ++k) {
        ws->d[k] = mimpc_row_times(ws, c - MIMPC_N, ws->basis[k]);
    }
#endif
}

/* Products of rounding errors would otherwise sink to subnormal numbers, which can be slow. */
static MIMPC_INLINE bool mimpc_counts(mimpc_real weight)
{
    return fabs(weight) > MIMPC_NEGLIGIBLE;
}

/* target = the weighted sum of the rows from first to before last, which are zero beyond a width. */
static void mimpc_combine(
    mimpc_real *target, mimpc_row *matrix, const mimpc_real *weights, int first, int last, int width)
{
#if IS_NARROW
    mimpc_real sum[MIMPC_N] = {0.0};
    for (int k = first; k < last; ++k) {
        if (mimpc_counts(weights[k])) {
            mimpc_add_whole_row(sum, weights[k], matrix[k]);
        }
    }
    mimpc_set_scaled(target, 1.0, sum);
#else
    mimpc_clear(target, MIMPC_N);
    for (int k = first; k < last; ++k) {
        if (mimpc_counts(weights[k])) {
            mimpc_add_scaled(target, weights[k], matrix[k], width);
        }
    }
#endif
}

static int mimpc_largest_weight(const mimpc_real *weights, int first, int last)
{
    int pivot = first;
    for (int k = first + 1; k < last; ++k) {
        pivot = fabs(weights[k]) > fabs(weights[pivot]) ? k : pivot;
    }
    return pivot;
}

/* Compute the steps z of x and r of the multipliers from d. Return the squared length of the part of d
 * outside the active span. */
static mimpc_real mimpc_find_steps(mimpc_workspace *ws)
{
    mimpc_combine(ws->r, ws->inverse, ws->d, 0, ws->size, ws->size);
    mimpc_combine(ws->z, ws->basis, ws->d, ws->size, ws->rank, MIMPC_N);
    return mimpc_dot(&ws->d[ws->size], &ws->d[ws->size], ws->rank - ws->size);
}

/* A Householder reflection of some rows, after which all of their weighted sum is in the pivot row. */
typedef struct {
    const mimpc_real *weights;
    int first;
    int last;
    int pivot;
    mimpc_real norm;
} mimpc_reflection;

static mimpc_reflection mimpc_reflection_of(
    const mimpc_real *weights, int first, int last, mimpc_real squares)
{
    const int pivot = mimpc_largest_weight(weights, first, last);
    const mimpc_real norm = sqrt(squares);
    return (mimpc_reflection){weights, first, last, pivot, weights[pivot] < 0.0 ? -norm : norm};
}

/* Rows without weight stay as they are, which keeps zeros. The caller replaces the pivot row. */
static void mimpc_reflect(
    mimpc_workspace *ws, const mimpc_reflection *by, mimpc_row *matrix, const mimpc_real *sum, int width)
{
    const mimpc_real scale = -1.0 / (by->norm * (by->norm + by->weights[by->pivot]));
#if IS_NARROW
    mimpc_real normal[MIMPC_N];
    mimpc_set_scaled(normal, scale, sum);
    mimpc_add_whole_row(normal, scale * by->norm, matrix[by->pivot]);
#else
    for (int j = 0; j < width; ++j) {
        ws->work[j] = scale * sum[j] + scale * by->norm * matrix[by->pivot][j];
    }
#endif
    for (int k = by->first; k < by->last; ++k) {
        if (k != by->pivot && mimpc_counts(by->weights[k])) {
#if IS_NARROW
            mimpc_add_whole_row(matrix[k], by->weights[k], normal);
#else
            mimpc_add_scaled(matrix[k], by->weights[k], ws->work, width);
#endif
        }
    }
}

/* Add constraint c with a zero multiplier, after mimpc_find_steps. */
static void mimpc_append(mimpc_workspace *ws, int c, mimpc_real outside, mimpc_real target)
{
    const int size = ws->size++;
    const mimpc_reflection by = mimpc_reflection_of(ws->d, size, ws->rank, outside);
    mimpc_reflect(ws, &by, ws->basis, ws->z, MIMPC_N);
    mimpc_set_scaled(ws->basis[by.pivot], 1.0, ws->basis[size]);
    mimpc_set_scaled(ws->basis[size], 1.0 / by.norm, ws->z);
    mimpc_set_scaled(ws->inverse[size], -1.0 / by.norm, ws->r);
    ws->inverse[size][size] = 1.0 / by.norm;
    ws->length[size] = sqrt(mimpc_dot(ws->d, ws->d, ws->rank));
    ws->active[size] = c;
    ws->target[size] = target;
    ws->multiplier[size] = 0.0;
}

/* Compute z and r for a unit move of one active constraint; return how fast its own multiplier falls. */
static mimpc_real mimpc_find_lever(mimpc_workspace *ws, int position)
{
    for (int k = 0; k < ws->size; ++k) {
        ws->lever[k] = ws->inverse[k][position];
    }
    mimpc_combine(ws->r, ws->inverse, ws->lever, 0, ws->size, ws->size);
    mimpc_combine(ws->z, ws->basis, ws->lever, 0, ws->size, MIMPC_N);
    return ws->r[position];
}

/* Drop an active constraint after mimpc_find_lever. The last one takes its position, and d follows. */
static void mimpc_remove(mimpc_workspace *ws, int position, mimpc_real give)
{
    const int size = ws->size < MIMPC_N ? ws->size : MIMPC_N; /* tells the compiler what is always so */
    const int last = ws->size = size - 1;
    const mimpc_reflection by = mimpc_reflection_of(ws->lever, 0, size, give);
    mimpc_reflect(ws, &by, ws->basis, ws->z, MIMPC_N);
    mimpc_reflect(ws, &by, ws->inverse, ws->r, size);
    const mimpc_real along = mimpc_dot(ws->lever, ws->d, size);
    const mimpc_real scale =
        (along + by.norm * ws->d[by.pivot]) / (by.norm * (by.norm + ws->lever[by.pivot]));
    mimpc_add_scaled(ws->d, -scale, ws->lever, size);

    ws->d[by.pivot] = ws->d[last];
    ws->d[last] = along / by.norm;
    mimpc_set_scaled(ws->basis[by.pivot], 1.0, ws->basis[last]);
    mimpc_set_scaled(ws->basis[last], 1.0 / by.norm, ws->z);
    mimpc_set_scaled(ws->inverse[by.pivot], 1.0, ws->inverse[last]);
    for (int k = 0; k < last; ++k) {
        ws->inverse[k][position] = ws->inverse[k][last];
        ws->inverse[k][last] = 0.0;
    }
    ws->active[position] = ws->active[last];
    ws->multiplier[position] = ws->multiplier[last];
    ws->side[position] = ws->side[last];
    ws->target[position] = ws->target[last];
    ws->length[position] = ws->length[last];
}
