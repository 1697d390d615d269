/* The vector loops of _distances.pyx. Distances come from differences, in double precision. */
#include <math.h>

#include "_simd.h"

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
static MUGL_CLONES void mugl_shared(ptrdiff_t n, const double *x, const double *y, double *out) {
    double count = 0, sum = 0, squares = 0;
    MUGL_SIMD(reduction(+ : count, sum, squares))
    for (ptrdiff_t k = 0; k < n; k++) {
        double gap = x[k] - y[k];
        count += gap == gap ? 1.0 : 0.0;
        gap = gap == gap ? gap : 0.0;
        sum += gap, squares += gap * gap;
    }
    out[0] = count, out[1] = sum, out[2] = squares;
}

/* Adds x to `totals`, raises `extent` to max |x| and returns the sum of x. */
static MUGL_CLONES double mugl_survey(ptrdiff_t n, const double *x, double *totals,
                                      double *extent) {
    double sum = 0, top = *extent;
    MUGL_SIMD(reduction(+ : sum) reduction(max : top))
    for (ptrdiff_t k = 0; k < n; k++) {
        double size = fabs(x[k]);
        totals[k] += x[k];
        sum += x[k];
        top = size > top ? size : top;
    }
    *extent = top;
    return sum;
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
