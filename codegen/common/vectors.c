/* ---- Scalars and vectors ---- */

static MIMPC_INLINE mimpc_real mimpc_min(mimpc_real a, mimpc_real b)
{
    return b < a ? b : a;
}

static MIMPC_INLINE mimpc_real mimpc_max(mimpc_real a, mimpc_real b)
{
    return b > a ? b : a;
}

static MIMPC_INLINE mimpc_real mimpc_clip(mimpc_real value, mimpc_real lo, mimpc_real hi)
{
    return mimpc_min(hi, mimpc_max(lo, value));
}

static MIMPC_INLINE int32_t mimpc_fewer(int32_t a, int32_t b)
{
    return b < a ? b : a;
}

/* The largest y z over lo <= z <= hi. */
static MIMPC_INLINE mimpc_real mimpc_support(mimpc_real y, mimpc_real lo, mimpc_real hi)
{
    return y > 0.0 ? y * hi : (y < 0.0 ? y * lo : 0.0);
}

/* Where row i starts in a packed lower triangle without its diagonal. */
static MIMPC_INLINE int mimpc_triangle(int i)
{
    return (int)((unsigned)(i * (i - 1)) / 2u);
}

static MIMPC_INLINE void mimpc_copy(mimpc_real *target, const mimpc_real *source, int count)
{
#if IS_UNROLLED
    MIMPC_UNROLL
#endif
    for (int i = 0; i < count; ++i) {
        target[i] = source[i];
    }
}

static MIMPC_INLINE void mimpc_clear(mimpc_real *target, int count)
{
#if IS_UNROLLED
    MIMPC_UNROLL
#endif
    for (int i = 0; i < count; ++i) {
        target[i] = 0.0;
    }
}

static mimpc_real mimpc_dot(const mimpc_real *a, const mimpc_real *b, int count)
{
    mimpc_real sum = 0.0;
    for (; count >= 8; count -= 8, a += 8, b += 8) {
        sum += a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5] + a[6] * b[6]
            + a[7] * b[7];
    }
    switch (count) {
    case 7: sum += a[6] * b[6]; /* fall through */
    case 6: sum += a[5] * b[5]; /* fall through */
    case 5: sum += a[4] * b[4]; /* fall through */
    case 4: sum += a[3] * b[3]; /* fall through */
    case 3: sum += a[2] * b[2]; /* fall through */
    case 2: sum += a[1] * b[1]; /* fall through */
    case 1: sum += a[0] * b[0]; /* fall through */
    default: break;
    }
    return sum;
}

/* target += scale source. */
static void mimpc_add_scaled(mimpc_real *target, mimpc_real scale, const mimpc_real *source, int count)
{
    for (; count >= 4; count -= 4, target += 4, source += 4) {
        target[0] += scale * source[0];
        target[1] += scale * source[1];
        target[2] += scale * source[2];
        target[3] += scale * source[3];
    }
    for (int i = 0; i < count; ++i) {
        target[i] += scale * source[i];
    }
}

/* target = matrix x, for a matrix by compressed rows. */
static void mimpc_multiply(mimpc_real *target, int rows, const mimpc_index *start, const mimpc_index *column,
    const mimpc_real *value, const mimpc_real *x)
{
    for (int r = 0; r < rows; ++r) {
        mimpc_real sum = 0.0;
        for (int k = start[r]; k < start[r + 1]; ++k) {
            sum += value[k] * x[column[k]];
        }
        target[r] = sum;
    }
}
