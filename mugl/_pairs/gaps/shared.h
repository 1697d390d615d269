/* The vector loops of shared.pyx. A leaf holds its signals as [signal][node], with 0 in the gaps. */
#include "_pairs/search/leaf.h"
#include "_support/simd.h"

typedef struct {
    float squares[MUGL_LEAF], gaps[MUGL_LEAF];
} mugl_left_out;

/* What each node of a leaf has in the listed signals: its sum of squares, and how many gaps. */
static MUGL_CLONES void mugl_leave_out(const float *leaf, const int32_t *signals, ptrdiff_t n,
                                       mugl_left_out *out) {
    mugl_left_out sum = {{0}, {0}};
    for (ptrdiff_t k = 0; k < n; k++) {
        const float *y = leaf + (ptrdiff_t)signals[k] * MUGL_LEAF;
        MUGL_SIMD()
        for (int c = 0; c < MUGL_LEAF; c++)
            sum.squares[c] += y[c] * y[c], sum.gaps[c] += y[c] == 0 ? 1.0f : 0.0f;
    }
    *out = sum;
}

typedef struct {
    const float *length, *known, *radius; /* per node of the leaf */
    const mugl_left_out *by_leaf;         /* at the gaps of each of those, for all the queries */
} mugl_partners;

/* Bounds one query's costs with a leaf from below, and flags those within the radii. */
static MUGL_CLONES uint32_t mugl_bound_shared(const mugl_partners *b, int row, const float *product,
                                              const mugl_left_out *own, float length, float n_gaps,
                                              float radius, float *bound) {
    float theirs[MUGL_LEAF];
    uint32_t flags = 0;
    for (int c = 0; c < MUGL_LEAF; c++) theirs[c] = b->by_leaf[c].squares[row];
    for (int c = 0; c < MUGL_LEAF; c++) {
        const float shared = b->known[c] - n_gaps + own->gaps[c];
        const float sum = length + b->length[c] - 2 * product[c] - own->squares[c] - theirs[c];
        bound[c] = sum / shared;
        flags |= (uint32_t)((shared > 0) & (bound[c] < radius + b->radius[c])) << c;
    }
    return flags;
}
