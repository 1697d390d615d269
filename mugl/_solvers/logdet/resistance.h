/* The vector loops of resistance.pyx. A panel holds 16 columns of a matrix, row by row. */
#include "_support/simd.h"

#define MUGL_PANEL 16

/* out <- row i of L(v) times the panel, written down a column of a 16 x 16 block. */
static MUGL_CLONES void mugl_flow(const double *panel, ptrdiff_t i, ptrdiff_t n,
                                  const int32_t *partner, const double *v, double *out) {
    double sum[MUGL_PANEL] = {0};
    const double *own = panel + i * MUGL_PANEL;
    for (ptrdiff_t k = 0; k < n; k++) {
        const double *other = panel + (ptrdiff_t)partner[k] * MUGL_PANEL;
        MUGL_SIMD()
        for (int c = 0; c < MUGL_PANEL; c++) sum[c] += v[k] * (own[c] - other[c]);
    }
    for (int c = 0; c < MUGL_PANEL; c++) out[c * MUGL_PANEL] = sum[c];
}

/* out[e] += the product of the differences across pair e in two panels. */
static MUGL_CLONES void mugl_across(const double *x, const double *y, ptrdiff_t n,
                                    const int32_t *head, const int32_t *tail, double *out) {
    for (ptrdiff_t e = 0; e < n; e++) {
        const ptrdiff_t i = (ptrdiff_t)head[e] * MUGL_PANEL, j = (ptrdiff_t)tail[e] * MUGL_PANEL;
        double sum[8];
        MUGL_SIMD()
        for (int k = 0; k < 8; k++) {
            const double low = (x[i + k] - x[j + k]) * (y[i + k] - y[j + k]);
            sum[k] = low + (x[i + k + 8] - x[j + k + 8]) * (y[i + k + 8] - y[j + k + 8]);
        }
        MUGL_SIMD()
        for (int k = 0; k < 4; k++) sum[k] += sum[k + 4];
        out[e] += (sum[0] + sum[2]) + (sum[1] + sum[3]);
    }
}
