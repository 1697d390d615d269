/* The vector loops of distances.pyx. Distances come from differences, in double precision. */
#include <math.h>

#include "_support/simd.h"

#define MUGL_SQUARE(k) (((double)x[k] - (double)y[k]) * ((double)x[k] - (double)y[k]))

/* Four quarters at once, so that the additions do not wait for each other. */
#define MUGL_DISTANCE(name, T)                                                              \
    static MUGL_CLONES double mugl_distance_##name(ptrdiff_t n, const void *a, const void *b) { \
        const T *x = (const T *)a, *y = (const T *)b;                                       \
        const ptrdiff_t q = n / 32 * 8;                                                     \
        double sum = 0;                                                                     \
        if (n < 16) {                                                                       \
            for (ptrdiff_t k = 0; k < n; k++) sum += MUGL_SQUARE(k);                        \
            return sum;                                                                     \
        }                                                                                   \
        MUGL_SIMD(reduction(+ : sum))                                                       \
        for (ptrdiff_t k = 0; k < q; k++)                                                   \
            sum += (MUGL_SQUARE(k) + MUGL_SQUARE(k + q)) +                                  \
                   (MUGL_SQUARE(k + 2 * q) + MUGL_SQUARE(k + 3 * q));                       \
        if (4 * q < n) {                                                                    \
            MUGL_SIMD(reduction(+ : sum))                                                   \
            for (ptrdiff_t k = 4 * q; k < n; k++) sum += MUGL_SQUARE(k);                    \
        }                                                                                   \
        return sum;                                                                         \
    }

#define MUGL_LOAD(name, T)                                                                  \
    static MUGL_CLONES void mugl_load_##name(ptrdiff_t n, const void *a, const double *origin, \
                                             double *out) {                                 \
        const T *x = (const T *)a;                                                          \
        MUGL_SIMD()                                                                         \
        for (ptrdiff_t k = 0; k < n; k++) out[k] = (double)x[k] - origin[k];                \
    }

MUGL_DISTANCE(f64, double)
MUGL_DISTANCE(f32, float)
MUGL_DISTANCE(i16, int16_t)
MUGL_LOAD(f64, double)
MUGL_LOAD(f32, float)
MUGL_LOAD(i16, int16_t)
MUGL_LOAD(u8, uint8_t)

static MUGL_CLONES double mugl_distance_u8(ptrdiff_t n, const void *a, const void *b) {
    const uint8_t *x = (const uint8_t *)a, *y = (const uint8_t *)b;
    double sum = 0;
    for (ptrdiff_t start = 0; start < n; start += 32768) { /* 255^2 * 32768 fits in int32 */
        const ptrdiff_t stop = n - start < 32768 ? n : start + 32768;
        int32_t part = 0;
        for (ptrdiff_t k = start; k < stop; k++) {
            int16_t gap = (int16_t)(x[k] - y[k]);
            part += gap * gap;
        }
        sum += part;
    }
    return sum;
}

/* codes <- x / step, to the nearest byte. Returns the length of the error, rounded up by more than
   float64 can have lost here or in x. */
static MUGL_CLONES double mugl_round(ptrdiff_t n, const double *x, double step, uint8_t *codes) {
    const double inverse = 1 / step;
    double squares = 0;
    MUGL_SIMD(reduction(+ : squares))
    for (ptrdiff_t k = 0; k < n; k++) {
        const double near = x[k] * inverse + 0.5;
        const int32_t code = (int32_t)(near < 0 ? 0 : near < 255 ? near : 255);
        codes[k] = (uint8_t)code;
        squares += (x[k] - code * step) * (x[k] - code * step);
    }
    return sqrt(squares) * (1 + 1e-6) + 1e-9 * step * sqrt((double)n);
}

/* `kind` is NumPy's type character. */
static inline double mugl_distance(char kind, ptrdiff_t n, const void *x, const void *y) {
    switch (kind) {
        case 'd': return mugl_distance_f64(n, x, y);
        case 'f': return mugl_distance_f32(n, x, y);
        case 'h': return mugl_distance_i16(n, x, y);
        default: return mugl_distance_u8(n, x, y);
    }
}

static inline void mugl_load(char kind, ptrdiff_t n, const void *x, const double *origin,
                             double *out) {
    switch (kind) {
        case 'd': mugl_load_f64(n, x, origin, out); break;
        case 'f': mugl_load_f32(n, x, origin, out); break;
        case 'h': mugl_load_i16(n, x, origin, out); break;
        default: mugl_load_u8(n, x, origin, out);
    }
}

/* Count, sum and sum of squares of the differences that are not NaN. */
#define MUGL_SHARED(name, T)                                                                  \
    static MUGL_CLONES void mugl_shared_##name(ptrdiff_t n, const T *x, const T *y, double *out) { \
        double count = 0, sum = 0, squares = 0;                                               \
        MUGL_SIMD(reduction(+ : count, sum, squares))                                         \
        for (ptrdiff_t k = 0; k < n; k++) {                                                   \
            double gap = (double)x[k] - (double)y[k];                                         \
            count += gap == gap ? 1.0 : 0.0;                                                  \
            gap = gap == gap ? gap : 0.0;                                                     \
            sum += gap, squares += gap * gap;                                                 \
        }                                                                                     \
        out[0] = count, out[1] = sum, out[2] = squares;                                       \
    }

MUGL_SHARED(f64, double)
MUGL_SHARED(f32, float)

static inline void mugl_shared(char kind, ptrdiff_t n, const void *x, const void *y, double *out) {
    if (kind == 'd') mugl_shared_f64(n, (const double *)x, (const double *)y, out);
    else mugl_shared_f32(n, (const float *)x, (const float *)y, out);
}

/* Adds `value` to the sum high + low, keeping the rounding error in low (Knuth's two-sum). */
#define MUGL_ADD(high, low, value)                           \
    {                                                        \
        const double sum = high + value, part = sum - high;  \
        low += (high - (sum - part)) + (value - part);       \
        high = sum;                                          \
    }

/* Adds x - origin to `totals` and raises `extent` to its largest size. Adds the sum of x to
   out[0] + out[1], in twice the working precision: sqrt(b.w) magnifies errors in equal means. */
static MUGL_CLONES void mugl_scan(ptrdiff_t n, const double *x, const double *origin,
                                    double *totals, double *extent, double *out) {
    double high = out[0], low = out[1], top = *extent;
    ptrdiff_t k = 0;
    if (n >= 32) {
        double highs[8] = {0}, lows[8] = {0}, tops[8] = {0};
        for (; k + 8 <= n; k += 8) {
            MUGL_SIMD()
            for (int c = 0; c < 8; c++) {
                const double value = x[k + c], gap = value - origin[k + c];
                totals[k + c] += gap;
                tops[c] = fabs(gap) > tops[c] ? fabs(gap) : tops[c];
                MUGL_ADD(highs[c], lows[c], value)
            }
        }
        for (int c = 0; c < 8; c++) {
            top = tops[c] > top ? tops[c] : top;
            low += lows[c];
            MUGL_ADD(high, low, highs[c])
        }
    }
    for (; k < n; k++) {
        const double gap = x[k] - origin[k];
        totals[k] += gap;
        top = fabs(gap) > top ? fabs(gap) : top;
        MUGL_ADD(high, low, x[k])
    }
    *extent = top, out[0] = high, out[1] = low;
}

/* (own - base) / n for two such sums, as high + low. */
static inline void mugl_mean(double n, const double *own, const double *base, double *high,
                             double *low) {
    double rough = own[0], error = 0, fine = 0;
    MUGL_ADD(rough, error, -base[0])
    error += own[1] - base[1];
    MUGL_ADD(rough, fine, error)
    *high = rough / n;
    *low = (fma(-*high, n, rough) + fine) / n;
}

/* out[r][c] = squared distance between row r of four and column c of a panel of sixteen.
   x holds the rows as x[k * 16 + r]; y the columns as y[k * 16 + c]. */
static MUGL_CLONES void mugl_block(ptrdiff_t n, const double *x, const double *y, double *out) {
    double sum[4][16] = {{0}};
    for (ptrdiff_t k = 0; k < n; k++, x += 16, y += 16) {
        MUGL_SIMD()
        for (int c = 0; c < 16; c++) {
            sum[0][c] += (x[0] - y[c]) * (x[0] - y[c]);
            sum[1][c] += (x[1] - y[c]) * (x[1] - y[c]);
            sum[2][c] += (x[2] - y[c]) * (x[2] - y[c]);
            sum[3][c] += (x[3] - y[c]) * (x[3] - y[c]);
        }
    }
    for (int r = 0; r < 4; r++)
        for (int c = 0; c < 16; c++) out[r * 16 + c] = sum[r][c];
}
