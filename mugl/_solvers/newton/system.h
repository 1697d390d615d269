/* The vector loops of system.pyx. */
#include <math.h>

#include "_support/simd.h"

/* out <- softness (x - centre). Returns its product with x - centre. */
static MUGL_CLONES double mugl_soften(ptrdiff_t n, const double *softness, const double *x,
                                      double centre, double *out) {
    double sum = 0;
    MUGL_SIMD(reduction(+ : sum))
    for (ptrdiff_t k = 0; k < n; k++) {
        out[k] = softness[k] * (x[k] - centre);
        sum += out[k] * (x[k] - centre);
    }
    return sum;
}

/* search <- smoothed + turn search. Returns its product with softness. */
static MUGL_CLONES double mugl_turn(ptrdiff_t n, double turn, const double *smoothed,
                                    const double *softness, double *search) {
    double sum = 0;
    MUGL_SIMD(reduction(+ : sum))
    for (ptrdiff_t k = 0; k < n; k++) {
        search[k] = smoothed[k] + turn * search[k];
        sum += softness[k] * search[k];
    }
    return sum;
}

/* One step of conjugate gradients. Returns how many residuals still exceed accuracy x unit. */
static MUGL_CLONES int64_t mugl_advance(ptrdiff_t n, double length, const double *search,
                                        const double *product, double *solution, double *residual,
                                        double accuracy, const double *unit) {
    int64_t left = 0;
    MUGL_SIMD(reduction(+ : left))
    for (ptrdiff_t k = 0; k < n; k++) {
        solution[k] += length * search[k];
        residual[k] -= length * product[k];
        left += fabs(residual[k]) > accuracy * unit[k];
    }
    return left;
}
