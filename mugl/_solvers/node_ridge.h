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
    double degree = 0, squares = 0, conductance = 0, first = 0, second = 0;
    n = (n + MUGL_PADDING - 1) & -(ptrdiff_t)MUGL_PADDING;
    MUGL_SIMD(reduction(+ : degree, squares, conductance, first, second))
    for (ptrdiff_t k = 0; k < n; k++) {
        const double s = slack[k] + shift, c = (s > 0 ? 1.0 : 0.0) / (curvature[k] + own);
        const double w = c * s;
        degree += w, squares += w * w;
        conductance += c, first += c * w, second += c * w * w;
    }
    *out = (mugl_node_sums){degree, squares, conductance, first, second};
}
