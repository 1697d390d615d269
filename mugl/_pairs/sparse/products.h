/* The vector loop of products.pyx. */
#include "_support/simd.h"

#define MUGL_RUN 16

typedef struct {
    const double *own, *mean; /* per partner: its part of the bound, and its mean */
    double *product;          /* with the query, times -2 / n */
    double query_mean, t;
} mugl_bounds;

/* The first run of partners from `start` that holds a bound below `bar`, or `n`, a multiple of the
   run. Clears the products of the runs that it passes over. */
static MUGL_CLONES ptrdiff_t mugl_next_run(ptrdiff_t start, ptrdiff_t n, const mugl_bounds *b,
                                           double bar) {
    const double *own = b->own, *mean = b->mean, query = b->query_mean, t = b->t;
    double *product = b->product;
    for (; start < n; start += MUGL_RUN) {
        int64_t below = 0;
        MUGL_SIMD(reduction(+ : below))
        for (ptrdiff_t j = start; j < start + MUGL_RUN; j++)
            below += own[j] + product[j] + t * (query - mean[j]) * (query - mean[j]) < bar;
        if (below) break;
        for (int c = 0; c < MUGL_RUN; c++) product[start + c] = 0;
    }
    return start;
}
