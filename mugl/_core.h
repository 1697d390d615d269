/* The vector loops of _core.pyx. Each covers one row: the pairs (i, j) of one node i. */
#include <math.h>

#include "_support/simd.h"

/* Runs `body` for each k < n, in lane c. Clang will not vectorise a minimum or maximum over a loop
   unless it may ignore NaN, but it does one per lane. */
#define MUGL_LANES 8
#define MUGL_IN_LANES(n, body)                             \
    {                                                      \
        ptrdiff_t first = 0;                               \
        for (; first + MUGL_LANES <= n; first += MUGL_LANES) { \
            MUGL_SIMD()                                    \
            for (int c = 0; c < MUGL_LANES; c++) {         \
                const ptrdiff_t k = first + c;             \
                body                                       \
            }                                              \
        }                                                  \
        for (ptrdiff_t k = first, c = 0; k < n; k++, c++) body \
    }

typedef struct {
    double zw, bw, ww; /* z.w, b.w, w.w */
} mugl_sums;

typedef struct {
    double total, zv, bv, wv, vv; /* 1.v, z.v, b.v, w.v, v.v */
} mugl_slopes;

/* The projection is max(y - coarse - fine, 0); two terms keep its sum exact when y is huge. */
typedef struct {
    double coarse, fine;
} mugl_level;

typedef struct {
    double t, curvature; /* gradient = z + t b + curvature w + the two nodes' terms */
    double keep, scale;     /* output = keep w + scale gradient */
    double lowest, dot;     /* running min(gradient + allowance z) and gradient.w */
    double allowance;
} mugl_gradient;

/* b of the node whose mean is high[0] + low[0] with each of the next n nodes. */
static MUGL_CLONES void mugl_mean_gaps(ptrdiff_t n, const double *high, const double *low,
                                       double *out) {
    const double own_high = high[0], own_low = low[0];
    MUGL_SIMD()
    for (ptrdiff_t k = 0; k < n; k++) {
        const double gap = (own_high - high[k + 1]) + (own_low - low[k + 1]);
        out[k] = gap * gap;
    }
}

static MUGL_CLONES void mugl_gradient_row(ptrdiff_t n, const double *z, const double *b,
                                          const double *w, double own, const double *other,
                                          double *out, mugl_gradient *g) {
    const double t = g->t, curvature = g->curvature, keep = g->keep, scale = g->scale;
    const double allowance = g->allowance;
    double lows[MUGL_LANES], dots[MUGL_LANES] = {0};
    for (int c = 0; c < MUGL_LANES; c++) lows[c] = g->lowest;
    MUGL_IN_LANES(n, {
        const double slope = z[k] + t * b[k] + curvature * w[k] + (own + other[k]);
        const double trusted = slope + allowance * z[k];
        lows[c] = trusted < lows[c] ? trusted : lows[c];
        dots[c] += slope * w[k];
        out[k] = keep * w[k] + scale * slope;
    })
    double lowest = g->lowest, dot = 0;
    for (int c = 0; c < MUGL_LANES; c++) {
        lowest = lows[c] < lowest ? lows[c] : lowest;
        dot += dots[c];
    }
    g->lowest = lowest;
    g->dot += dot;
}

/* Sums of the projected point and of the direction v towards it. own[0] and own[1] receive
   node i's share of their degrees; `degree` and `change` receive the other nodes'. */
static MUGL_CLONES void mugl_direction_row(ptrdiff_t n, const double *z, const double *b,
                                           const double *w, const double *y, mugl_level level,
                                           double *degree, double *change, double *own,
                                           mugl_sums *target, mugl_slopes *along) {
    double d = 0, zw = 0, bw = 0, ww = 0, dv = 0, zv = 0, bv = 0, wv = 0, vv = 0;
    MUGL_SIMD(reduction(+ : d, zw, bw, ww, dv, zv, bv, wv, vv))
    for (ptrdiff_t k = 0; k < n; k++) {
        double x = (y[k] - level.coarse) - level.fine;
        x = x > 0 ? x : 0;
        double v = x - w[k];
        degree[k] += x;
        change[k] += v;
        d += x, zw += z[k] * x, bw += b[k] * x, ww += x * x;
        dv += v, zv += z[k] * v, bv += b[k] * v, wv += w[k] * v, vv += v * v;
    }
    own[0] = d, own[1] = dv;
    target->zw += zw, target->bw += bw, target->ww += ww;
    along->total += dv, along->zv += zv, along->bv += bv, along->wv += wv, along->vv += vv;
}

/* w <- (1 - step) w + step projection(y). */
static MUGL_CLONES void mugl_move_row(ptrdiff_t n, double *w, const double *y, mugl_level level,
                                      double step) {
    MUGL_SIMD()
    for (ptrdiff_t k = 0; k < n; k++) {
        double x = (y[k] - level.coarse) - level.fine;
        x = (1 - step) * w[k] + step * (x > 0 ? x : 0);
        w[k] = x > 1e-150 ? x : 0; /* decaying weights must not reach slow subnormal squares */
    }
}

static MUGL_CLONES void mugl_clip(ptrdiff_t n, const double *y, mugl_level level, double *out) {
    MUGL_SIMD()
    for (ptrdiff_t k = 0; k < n; k++) {
        double x = (y[k] - level.coarse) - level.fine;
        out[k] = x > 0 ? x : 0;
    }
}

/* The first multiple of 32 from `start` whose block may hold a value that is not below `bar`. */
static MUGL_CLONES ptrdiff_t mugl_skip_below(ptrdiff_t start, ptrdiff_t n, const double *y,
                                             double bar) {
    for (; start + 32 <= n; start += 32) {
        int64_t below = 0;
        MUGL_SIMD(reduction(+ : below))
        for (int k = 0; k < 32; k++) below += y[start + k] < bar;
        if (below < 32) break;
    }
    return start;
}

/* The largest value. `check` becomes 0, or NaN if any value is not finite. */
static MUGL_CLONES double mugl_max(ptrdiff_t n, const double *y, double *check) {
    double tops[MUGL_LANES], zeros[MUGL_LANES] = {0}, top = -INFINITY, zero = 0;
    for (int c = 0; c < MUGL_LANES; c++) tops[c] = top;
    MUGL_IN_LANES(n, {
        tops[c] = y[k] > tops[c] ? y[k] : tops[c];
        zeros[c] += y[k] - y[k];
    })
    for (int c = 0; c < MUGL_LANES; c++) {
        top = tops[c] > top ? tops[c] : top;
        zero += zeros[c];
    }
    *check = zero;
    return top;
}
