/* The inner product, for kernels that must not call BLAS. */
#ifndef MUGL_DOT_H
#define MUGL_DOT_H

#include "_support/simd.h"

static MUGL_CLONES double mugl_dot(ptrdiff_t n, const double *x, const double *y) {
    double sum = 0;
    MUGL_SIMD(reduction(+ : sum))
    for (ptrdiff_t k = 0; k < n; k++) sum += x[k] * y[k];
    return sum;
}

#endif
