/* The vector loops of descent.pyx. A row is a whole number of 32 coordinates. */
#include "_support/simd.h"

#define MUGL_AHEAD 6 /* rows fetched ahead: about as many as can be on their way at once */

/* out[k] <- the squared distance between the row `x` and row ids[k]. */
#define MUGL_GATHER(name, T, Gap, Sum)                                                        \
    static MUGL_CLONES void mugl_gather_##name(const void *rows, ptrdiff_t width, ptrdiff_t i,  \
                                               const int32_t *ids, ptrdiff_t n, float *out) {   \
        const T *base = (const T *)rows, *x = base + i * width;                               \
        width &= ~(ptrdiff_t)31;                                                              \
        for (ptrdiff_t k = 0; k < n; k++) {                                                   \
            const T *y = base + ids[k] * width;                                               \
            const T *next = base + ids[k + MUGL_AHEAD < n ? k + MUGL_AHEAD : k] * width;      \
            for (ptrdiff_t c = 0; c < width; c += 64 / sizeof(T)) mugl_prefetch(next + c);    \
            Sum sum = 0;                                                                      \
            MUGL_REORDER_##name                                                               \
            for (ptrdiff_t c = 0; c < width; c++) {                                           \
                const Gap gap = (Gap)(x[c] - y[c]);                                           \
                sum += gap * gap;                                                             \
            }                                                                                 \
            out[k] = (float)sum;                                                              \
        }                                                                                     \
    }

#define MUGL_REORDER_bytes
#define MUGL_REORDER_floats MUGL_SIMD(reduction(+ : sum))
MUGL_GATHER(bytes, uint8_t, int16_t, int32_t)
MUGL_GATHER(floats, float, float, float)

/* A Walsh-Hadamard transform across 32 runs of the row, times sqrt(32). It keeps distances, and
   shares the wide range of the first principal coordinates among many. */
static MUGL_CLONES void mugl_mix(ptrdiff_t width, float *row) {
    for (ptrdiff_t half = width / 2; half >= width / 32 && half * 32 >= width; half /= 2) {
        for (ptrdiff_t start = 0; start < width; start += 2 * half) {
            MUGL_SIMD()
            for (ptrdiff_t c = start; c < start + half; c++) {
                const float first = row[c], second = row[c + half];
                row[c] = first + second, row[c + half] = first - second;
            }
        }
    }
}
