/* Dense linear algebra, for kernels that must not call BLAS. */

static double dot(ptrdiff_t n, const double *x, const double *y) {
    vd sum = vd_set(0), other = sum;
    for (; n >= 2 * VD; n -= 2 * VD, x += 2 * VD, y += 2 * VD) {
        sum = vd_fma(vd_load(x), vd_load(y), sum);
        other = vd_fma(vd_load(x + VD), vd_load(y + VD), other);
    }
    EACH_VD(n, sum = vd_fma(GET(x), GET(y), sum);)
    return vd_sum(vd_add(sum, other));
}

/* y <- y - factor x. */
static void subtract(ptrdiff_t n, double factor, const double *x, double *y) {
    EACH_VD(n, PUT(y, vd_fma(vd_set(-factor), GET(x), GET(y)));)
}

/* Six rows of sums take twelve registers, or six of AVX-512's. */
#if VD == 8
#define SIX_BY 1
#else
#define SIX_BY 2
#endif

/* out <- six rows of length n times a panel whose rows are 64 bytes. */
#define SIX_ROWS(name, number, v, LANES)                                                          \
    static void name(ptrdiff_t n, const number **rows, const number *panel, number *out) {        \
        const int width = 64 / sizeof(number);                                                    \
        const number *row[6];                                                                     \
        UNROLLED(r, 6, row[r] = rows[r];)                                                         \
        for (int col = 0; col < width; col += SIX_BY * LANES) {                                   \
            v sum[6][SIX_BY], column[SIX_BY];                                                     \
            UNROLLED(r, 6, UNROLLED(c, SIX_BY, sum[r][c] = v##_set(0);))                          \
            for (ptrdiff_t k = 0; k < n; k++) {                                                   \
                UNROLLED(c, SIX_BY, column[c] = v##_load(panel + width * k + col + c * LANES);)   \
                UNROLLED(r, 6, UNROLLED(c, SIX_BY,                                                \
                    sum[r][c] = v##_fma(v##_set(row[r][k]), column[c], sum[r][c]);                \
                ))                                                                                \
            }                                                                                     \
            UNROLLED(r, 6, UNROLLED(c, SIX_BY,                                                    \
                v##_store(out + width * r + col + c * LANES, sum[r][c]);                          \
            ))                                                                                    \
        }                                                                                         \
    }
SIX_ROWS(six_by_eight, double, vd, VD)
SIX_ROWS(six_by_sixteen, float, vf, VF)

/* out <- row i of L(v) times a panel, written down a column of a square block. */
static void flow(const double *panel, ptrdiff_t i, ptrdiff_t n, const int32_t *partner,
                 const double *v, double *out) {
    const double *own = panel + i * MUGL_PANEL;
    double row[MUGL_PANEL];
    vd sum[IN_128_BYTES];
    UNROLLED(c, IN_128_BYTES, sum[c] = vd_set(0);)
    for (ptrdiff_t k = 0; k < n; k++) {
        const double *other = panel + (ptrdiff_t)partner[k] * MUGL_PANEL;
        UNROLLED(c, IN_128_BYTES,
            const vd drop = vd_sub(vd_load(own + c * VD), vd_load(other + c * VD));
            sum[c] = vd_fma(vd_set(v[k]), drop, sum[c]);
        )
    }
    UNROLLED(c, IN_128_BYTES, vd_store(row + c * VD, sum[c]);)
    for (int c = 0; c < MUGL_PANEL; c++) out[c * MUGL_PANEL] = row[c];
}

/* out[e] += the product of the differences across pair e in two panels. */
static void across(const double *x, const double *y, ptrdiff_t n, const int32_t *head,
                   const int32_t *tail, double *out) {
    for (ptrdiff_t e = 0; e < n; e++) {
        const ptrdiff_t i = (ptrdiff_t)head[e] * MUGL_PANEL, j = (ptrdiff_t)tail[e] * MUGL_PANEL;
        vd sum = vd_set(0);
        UNROLLED(c, IN_128_BYTES,
            const vd first = vd_sub(vd_load(x + i + c * VD), vd_load(x + j + c * VD));
            sum = vd_fma(first, vd_sub(vd_load(y + i + c * VD), vd_load(y + j + c * VD)), sum);
        )
        out[e] += vd_sum(sum);
    }
}
