/* The vector interface. The compiler's flags choose the back end.

   vf, vd and vi hold VF floats, VD doubles and VF 32-bit integers. A vi also holds 4 VF bytes.
   No load or store needs alignment. Where both types have an operation, v stands for either:

   v_load, v_store, v_set       v_set puts one value in every lane
   v_add, v_sub, v_mul, v_div
   v_fma(a, b, c)               a b + c, rounded once or twice
   v_min(a, b), v_max(a, b)     b where a is NaN
   v_where_less(a, b, x, y)     a < b ? x : y
   v_less_bits(a, b)            a bit for each lane in which a < b; vf_at_least_bits for a >= b
   v_sum, vi_sum, vf_greatest   over the lanes
   vf_splice(a, m, bits)        the bits of a that are in the vi m, and the vi bits
   vd_load_first(p, n)          n < VD values, and zeros; vd_store_first likewise
   vd_load_f32, _i16, _u8       VD narrower values
   vd_gather_pairs(p, i, &a, &b) a gets p[2 i[lane]], and b the doubles that follow those
   vd_store_i32, _f32, vf_from_vi  conversions
   vf_count_less(n, a, b)       the vi n, plus 1 where a < b; vi_count_less likewise
   vi_add_squared_gaps(n, a, b) adds the squared differences of unsigned bytes, to any lanes
   vi_dot(n, u, s, v, t)        adds to each lane its four products u s and its four v t. The bytes
                                of u and v lie in 0..127, and those of s and t in -64..63

   A tile of TILE_ROWS x TILE_COLUMNS vectors of sums fits in the registers, with its operands. */
#ifndef MUGL_VECTOR_H
#define MUGL_VECTOR_H

#include <math.h>
#include <string.h>

#include "_simd/portable.h"

#if defined(MUGL_PLAIN) || !(defined(MUGL_X86) || defined(MUGL_ARM))
#include "_simd/plain.h"
#elif defined(MUGL_ARM)
#include "_simd/neon.h"
#elif MUGL_BITS == 512
#include "_simd/avx512.h"
#elif MUGL_BITS == 256
#include "_simd/avx2.h"
#else
#include "_simd/sse2.h"
#endif

/* The body for i = 0 to n - 1, written out, so that arrays of vectors stay in registers. */
#define UNROLLED(i, n, ...) UNROLLED_BY(i, n, __VA_ARGS__)
#define UNROLLED_BY(i, n, ...) UNROLLED_##n(i, 0, __VA_ARGS__)
#define UNROLLED_1(i, first, ...) { const int i = first; __VA_ARGS__ }
#define UNROLLED_2(i, first, ...) \
    UNROLLED_1(i, first, __VA_ARGS__) UNROLLED_1(i, first + 1, __VA_ARGS__)
#define UNROLLED_4(i, first, ...) \
    UNROLLED_2(i, first, __VA_ARGS__) UNROLLED_2(i, first + 2, __VA_ARGS__)
#define UNROLLED_6(i, first, ...) \
    UNROLLED_4(i, first, __VA_ARGS__) UNROLLED_2(i, first + 4, __VA_ARGS__)
#define UNROLLED_8(i, first, ...) \
    UNROLLED_4(i, first, __VA_ARGS__) UNROLLED_4(i, first + 4, __VA_ARGS__)

/* The vectors that 16 and 32 floats take. 8 and 16 doubles take as many. */
#if VF == 16
#define IN_64_BYTES 1
#define IN_128_BYTES 2
#elif VF == 8
#define IN_64_BYTES 2
#define IN_128_BYTES 4
#else
#define IN_64_BYTES 4
#define IN_128_BYTES 8
#endif

/* The body for each vector of n doubles. It reads with GET, which gives zeros past the end. */
#define EACH_VD(n, ...)                                                     \
    {                                                                       \
        ptrdiff_t at = 0;                                                   \
        for (; at + VD <= (n); at += VD) { const int size = VD; __VA_ARGS__ } \
        if (at < (n)) { const int size = (int)((n) - at); __VA_ARGS__ }     \
    }
#define GET(p) vd_get((p) + at, size)
#define PUT(p, v) vd_put((p) + at, size, v)
#define PAST_END(v, fill) vd_past_end(v, size, fill)

MUGL_INLINE vd vd_get(const double *p, int size) {
    return size == VD ? vd_load(p) : vd_load_first(p, size);
}

MUGL_INLINE void vd_put(double *p, int size, vd v) {
    if (size == VD) vd_store(p, v);
    else vd_store_first(p, size, v);
}

static const double lane_numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7};

MUGL_INLINE vd vd_past_end(vd v, int size, double fill) {
    return size == VD ? v : vd_where_less(vd_load(lane_numbers), vd_set(size), v, vd_set(fill));
}

MUGL_INLINE vd vd_abs(vd v) { return vd_max(v, vd_sub(vd_set(0), v)); }

MUGL_INLINE double vd_greatest(vd v) {
    double lane[VD], top = -INFINITY;
    vd_store(lane, v);
    for (int c = 0; c < VD; c++) top = lane[c] > top ? lane[c] : top;
    return top;
}

MUGL_INLINE double vd_least(vd v) { return -vd_greatest(vd_sub(vd_set(0), v)); }
MUGL_INLINE float vf_least(vf v) { return -vf_greatest(vf_sub(vf_set(0), v)); }

/* Four bytes in every lane. */
MUGL_INLINE vi vi_set_bytes(const void *p) {
    int32_t four;
    memcpy(&four, p, 4);
    return vi_set(four);
}

#endif
