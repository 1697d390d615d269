/* Loops over the signals of a row or two. Distances come from differences, in double precision. */

/* The body, with `kind` as a constant: so each type gets a loop of its own. */
#define FOR_KIND(given, ...)                                  \
    switch (given) {                                          \
        case 'd': { const char kind = 'd'; __VA_ARGS__ } break; \
        case 'f': { const char kind = 'f'; __VA_ARGS__ } break; \
        case 'h': { const char kind = 'h'; __VA_ARGS__ } break; \
        default: { const char kind = 'B'; __VA_ARGS__ }       \
    }

MUGL_INLINE vd widened(char kind, const void *row, ptrdiff_t k) {
    if (kind == 'd') return vd_load((const double *)row + k);
    if (kind == 'f') return vd_load_f32((const float *)row + k);
    if (kind == 'h') return vd_load_i16((const int16_t *)row + k);
    return vd_load_u8((const uint8_t *)row + k);
}

MUGL_INLINE double value_at(char kind, const void *row, ptrdiff_t k) {
    if (kind == 'd') return ((const double *)row)[k];
    if (kind == 'f') return ((const float *)row)[k];
    return kind == 'h' ? ((const int16_t *)row)[k] : ((const uint8_t *)row)[k];
}

MUGL_INLINE double float_distance(char kind, ptrdiff_t n, const void *x, const void *y) {
    double total = 0;
    ptrdiff_t k = 0;
    if (n >= 8) {
        vd sum[4]; /* so that the additions do not wait for each other */
        UNROLLED(c, 4, sum[c] = vd_set(0);)
        for (; k + 4 * VD <= n; k += 4 * VD) {
            UNROLLED(c, 4,
                const vd gap = vd_sub(widened(kind, x, k + c * VD), widened(kind, y, k + c * VD));
                sum[c] = vd_fma(gap, gap, sum[c]);
            )
        }
        for (; k + VD <= n; k += VD) {
            const vd gap = vd_sub(widened(kind, x, k), widened(kind, y, k));
            sum[0] = vd_fma(gap, gap, sum[0]);
        }
        total = vd_sum(vd_add(vd_add(sum[0], sum[1]), vd_add(sum[2], sum[3])));
    }
    for (; k < n; k++) {
        const double gap = value_at(kind, x, k) - value_at(kind, y, k);
        total += gap * gap;
    }
    return total;
}

static double byte_distance(ptrdiff_t n, const uint8_t *x, const uint8_t *y) {
    int64_t total = 0;
    ptrdiff_t k = 0;
    while (k + 4 * VF <= n) {
        const ptrdiff_t stop = n - k < 32768 ? n : k + 32768; /* 255^2 * 32768 fits in int32 */
        vi sum = vi_set(0);
        for (; k + 4 * VF <= stop; k += 4 * VF)
            sum = vi_add_squared_gaps(sum, vi_load(x + k), vi_load(y + k));
        total += vi_sum(sum);
    }
    int32_t rest = 0;
    for (; k < n; k++) rest += (int16_t)(x[k] - y[k]) * (int16_t)(x[k] - y[k]);
    return (double)(total + rest);
}

/* The sum of the squared differences. */
static double distance(char kind, ptrdiff_t n, const void *x, const void *y) {
    if (kind == 'f') return float_distance('f', n, x, y);
    if (kind == 'd') return float_distance('d', n, x, y);
    if (kind == 'h') return float_distance('h', n, x, y);
    return byte_distance(n, (const uint8_t *)x, (const uint8_t *)y);
}

/* The same in float32, from x to the `listed` rows. It takes them in fours, and fetches the next. */
static void rough_distances(ptrdiff_t n, const float *x, const float *rows, int count,
                            const int32_t *listed, double *out) {
    for (int first = 0; first < count; first += 4) {
        const float *y[4], *next[4];
        vf sum[4];
        ptrdiff_t k = 0;
        UNROLLED(r, 4,
            y[r] = rows + n * listed[first + r < count ? first + r : first], sum[r] = vf_set(0);
            next[r] = rows + n * listed[first + r + 8 < count ? first + r + 8 : first];
        )
        for (; k + VF <= n; k += VF) {
            UNROLLED(r, 4,
                const vf gap = vf_sub(vf_load(x + k), vf_load(y[r] + k));
                sum[r] = vf_fma(gap, gap, sum[r]);
                mugl_prefetch(next[r] + k);
            )
        }
        UNROLLED(r, 4,
            float total = vf_sum(sum[r]);
            mugl_prefetch(next[r] + n - 1);
            for (ptrdiff_t t = k; t < n; t++) total += (x[t] - y[r][t]) * (x[t] - y[r][t]);
            if (first + r < count) out[first + r] = total;
        )
    }
}

/* out <- x - origin. */
static void load(char given, ptrdiff_t n, const void *x, const double *origin, double *out) {
    ptrdiff_t k = 0;
    FOR_KIND(given,
        for (; k + VD <= n; k += VD)
            vd_store(out + k, vd_sub(widened(kind, x, k), vd_load(origin + k)));
        for (; k < n; k++) out[k] = value_at(kind, x, k) - origin[k];
    )
}

MUGL_INLINE void shared_floats(char kind, ptrdiff_t n, const void *x, const void *y, double *out) {
    const vd zero = vd_set(0), one = vd_set(1), infinity = vd_set(INFINITY);
    vd count = zero, sum = zero, squares = zero;
    ptrdiff_t k = 0;
    for (; k + VD <= n; k += VD) {
        const vd any = vd_sub(widened(kind, x, k), widened(kind, y, k));
        const vd gap = vd_where_less(any, infinity, any, zero);
        count = vd_add(count, vd_where_less(any, infinity, one, zero));
        sum = vd_add(sum, gap), squares = vd_fma(gap, gap, squares);
    }
    out[0] = vd_sum(count), out[1] = vd_sum(sum), out[2] = vd_sum(squares);
    for (; k < n; k++) {
        const double gap = value_at(kind, x, k) - value_at(kind, y, k);
        if (gap == gap) out[0] += 1, out[1] += gap, out[2] += gap * gap;
    }
}

/* Count, sum and sum of squares of the differences that are not NaN. For floats of either width. */
static void shared(char kind, ptrdiff_t n, const void *x, const void *y, double *out) {
    if (kind == 'd') shared_floats('d', n, x, y, out);
    else shared_floats('f', n, x, y, out);
}

/* codes <- x / step, to the nearest byte. Returns the length of the error, rounded up by more than
   float64 can have lost here or in x. */
static double round_to_bytes(ptrdiff_t n, const double *x, double step, uint8_t *codes) {
    const vd inverse = vd_set(1 / step), back = vd_set(-step);
    const vd whole = vd_set(4503599627370496.0); /* 2^52, beside which no fraction is left */
    vd squares = vd_set(0);
    for (ptrdiff_t start = 0; start < n; start += 64) {
        const ptrdiff_t count = n - start < 64 ? n - start : 64;
        int32_t wide[64];
        EACH_VD(count,
            const vd value = GET(x + start);
            const vd within = vd_min(vd_max(vd_mul(value, inverse), vd_set(0)), vd_set(255));
            const vd code = vd_sub(vd_add(within, whole), whole), error = vd_fma(code, back, value);
            vd_store_i32(wide + at, code);
            squares = vd_fma(error, error, squares);
        )
        for (ptrdiff_t k = 0; k < count; k++) codes[start + k] = (uint8_t)wide[k];
    }
    return sqrt(vd_sum(squares)) * (1 + 1e-6) + 1e-9 * step * sqrt((double)n);
}

/* Adds `value` to the sum out[0] + out[1], with the rounding error in out[1] (Knuth's two-sum). */
MUGL_INLINE void add_exactly(double *out, double value) {
    const double sum = out[0] + value, part = sum - out[0];
    out[1] += (out[0] - (sum - part)) + (value - part);
    out[0] = sum;
}

/* Adds x - origin to `totals` and raises `extent` to its largest size. Adds the sum of x to
   out[0] + out[1], in twice the working precision: sqrt(b.w) magnifies errors in equal means. */
static void scan(ptrdiff_t n, const double *x, const double *origin, double *totals, double *extent,
                 double *out) {
    double both[2] = {out[0], out[1]}, top = *extent;
    ptrdiff_t k = 0;
    if (n >= 4 * VD) {
        vd high = vd_set(0), low = high, tops = vd_set(top);
        double highs[VD];
        for (; k + VD <= n; k += VD) {
            const vd value = vd_load(x + k), gap = vd_sub(value, vd_load(origin + k));
            const vd sum = vd_add(high, value), part = vd_sub(sum, high);
            vd_store(totals + k, vd_add(vd_load(totals + k), gap));
            tops = vd_max(vd_abs(gap), tops);
            low = vd_add(low, vd_add(vd_sub(high, vd_sub(sum, part)), vd_sub(value, part)));
            high = sum;
        }
        vd_store(highs, high);
        top = vd_greatest(tops), both[1] += vd_sum(low);
        for (int c = 0; c < VD; c++) add_exactly(both, highs[c]);
    }
    for (; k < n; k++) {
        const double gap = x[k] - origin[k];
        totals[k] += gap;
        top = fabs(gap) > top ? fabs(gap) : top;
        add_exactly(both, x[k]);
    }
    *extent = top, out[0] = both[0], out[1] = both[1];
}

/* out[r][c] = squared distance between row r of four and column c of a panel.
   x holds the rows as x[k * MUGL_PANEL + r]; y the columns as y[k * MUGL_PANEL + c]. */
static void block(ptrdiff_t n, const double *x, const double *y, double *out) {
    for (int col = 0; col < MUGL_PANEL; col += TILE_COLUMNS * VD) {
        vd sum[4][TILE_COLUMNS], column[TILE_COLUMNS];
        UNROLLED(r, 4, UNROLLED(c, TILE_COLUMNS, sum[r][c] = vd_set(0);))
        for (ptrdiff_t k = 0; k < n * MUGL_PANEL; k += MUGL_PANEL) {
            UNROLLED(c, TILE_COLUMNS, column[c] = vd_load(y + k + col + c * VD);)
            UNROLLED(r, 4, UNROLLED(c, TILE_COLUMNS,
                const vd gap = vd_sub(vd_set(x[k + r]), column[c]);
                sum[r][c] = vd_fma(gap, gap, sum[r][c]);
            ))
        }
        UNROLLED(r, 4, UNROLLED(c, TILE_COLUMNS,
            vd_store(out + r * MUGL_PANEL + col + c * VD, sum[r][c]);
        ))
    }
}
