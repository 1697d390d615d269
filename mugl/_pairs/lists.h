/* The vector loop of lists.pyx. */
#include <math.h>

#include "_support/simd.h"

#define MUGL_GROUPS 32

/* Deals one row's costs into groups and keeps each group's least: `own` are the 32 groups of the
   row's node, and `others` one group of each of its partners. Pairs with z <= `ignored` sit out. */
static MUGL_CLONES void mugl_group_minima(ptrdiff_t n, const double *z, const double *b,
                                          double t, double ignored, double *own,
                                          double *others) {
    for (ptrdiff_t start = 0; start < n; start += MUGL_GROUPS) {
        const ptrdiff_t size = n - start < MUGL_GROUPS ? n - start : MUGL_GROUPS;
        MUGL_SIMD()
        for (ptrdiff_t c = 0; c < size; c++) {
            const ptrdiff_t k = start + c;
            const double cost = z[k] > ignored ? z[k] + t * b[k] : INFINITY;
            own[c] = cost < own[c] ? cost : own[c];
            others[k] = cost < others[k] ? cost : others[k];
        }
    }
}
