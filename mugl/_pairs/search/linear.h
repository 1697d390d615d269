/* The vector loops of linear.pyx. */
#include "_support/simd.h"

/* out <- six rows of length n times a panel of n x 8. Twelve AVX2 registers hold the sums. */
static MUGL_CLONES void mugl_six_by_eight(ptrdiff_t n, const double *const *rows,
                                          const double *panel, double *out) {
    const double *r0 = rows[0], *r1 = rows[1], *r2 = rows[2];
    const double *r3 = rows[3], *r4 = rows[4], *r5 = rows[5];
    double sum[6][8] = {{0}};
    for (ptrdiff_t k = 0; k < n; k++, panel += 8) {
        MUGL_SIMD()
        for (int c = 0; c < 8; c++) {
            sum[0][c] += r0[k] * panel[c], sum[1][c] += r1[k] * panel[c];
            sum[2][c] += r2[k] * panel[c], sum[3][c] += r3[k] * panel[c];
            sum[4][c] += r4[k] * panel[c], sum[5][c] += r5[k] * panel[c];
        }
    }
    for (int r = 0; r < 6; r++)
        for (int c = 0; c < 8; c++) out[r * 8 + c] = sum[r][c];
}

/* y <- y - factor x. */
static MUGL_CLONES void mugl_subtract(ptrdiff_t n, double factor, const double *x, double *y) {
    MUGL_SIMD()
    for (ptrdiff_t k = 0; k < n; k++) y[k] -= factor * x[k];
}
