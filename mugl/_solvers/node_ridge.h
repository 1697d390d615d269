/* The vector loop of node_ridge.pyx. */
#include "_support/simd.h"

#define MUGL_PADDING 8 /* pairs without weight after a node's last, so that no loop has a tail */

typedef struct {
    double degree, squares;            /* the sums of w and of w^2 */
    double conductance, first, second; /* of c, c w and c w^2, over the edges */
} mugl_node_sums;

/* One node's weights are w = c max(slack + shift, 0), with c = 1 / (curvature + own). */
static MUGL_CLONES void mugl_sum_node(ptrdiff_t n, const double *slack, const double *curvature,
                                      double shift, double own, mugl_node_sums *out) {
    double sum[5][MUGL_PADDING] = {{0}}, total[5];
    for (ptrdiff_t start = 0; start < n; start += MUGL_PADDING) {
        MUGL_SIMD()
        for (int k = 0; k < MUGL_PADDING; k++) {
            const double s = slack[start + k] + shift;
            const double c = (s > 0 ? 1.0 : 0.0) / (curvature[start + k] + own), w = c * s;
            sum[0][k] += w, sum[1][k] += w * w;
            sum[2][k] += c, sum[3][k] += c * w, sum[4][k] += c * w * w;
        }
    }
    for (int k = 0; k < 5; k++) {
        const double *x = sum[k];
        total[k] = ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
    }
    *out = (mugl_node_sums){total[0], total[1], total[2], total[3], total[4]};
}
