/* The inner loops of products.pyx. */
#include "_support/simd.h"

#define MUGL_RUN 32

typedef struct {
    const double *own, *mean; /* per partner: its part of the bound, and its mean */
    double *product;          /* with the query, times -2 / n */
    double query_mean, t;
} mugl_bounds;

/* out[row] <- out[row] + factor x. No row comes twice, so four need not wait for each other. */
static inline void mugl_scatter(ptrdiff_t n, const int32_t *row, const double *x, double factor,
                                double *out) {
    ptrdiff_t k = 0;
    for (; k + 4 <= n; k += 4) {
        const ptrdiff_t a = row[k], b = row[k + 1], c = row[k + 2], d = row[k + 3];
        const double sum[4] = {out[a] + factor * x[k], out[b] + factor * x[k + 1],
                               out[c] + factor * x[k + 2], out[d] + factor * x[k + 3]};
        out[a] = sum[0], out[b] = sum[1], out[c] = sum[2], out[d] = sum[3];
    }
    for (; k < n; k++) out[row[k]] += factor * x[k];
}

/* The first run of partners from `start` that holds a bound below `bar`, or `n`, a multiple of the
   run. Flags those bounds, and clears the products of the runs that it passes over. */
static MUGL_CLONES ptrdiff_t mugl_next_run(ptrdiff_t start, ptrdiff_t n, const mugl_bounds *b,
                                           double bar, uint64_t *flags) {
    const double *own = b->own, *mean = b->mean, query = b->query_mean, t = b->t;
    double *product = b->product;
    for (; start < n; start += MUGL_RUN) {
        uint64_t below = 0;
        for (int64_t c = 0; c < MUGL_RUN; c++) {
            const double gap = query - mean[start + c];
            below |= (uint64_t)(own[start + c] + product[start + c] + t * gap * gap < bar) << c;
        }
        if ((*flags = below)) break;
        for (int c = 0; c < MUGL_RUN; c++) product[start + c] = 0;
    }
    return start;
}
