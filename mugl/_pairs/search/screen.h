/* Screening of one tile: which of 32 x 32 pairs of nodes may be close enough to matter?

   A pair is a hit if, after the first stages[s] coordinates, for every stage s,

       x_i . x_j + lift_i lift_j + rest_i rest_j - bar_j >= bar_i,

   where `rest` is the length of the coordinates not yet read. The left side only falls from stage
   to stage, so a block of pairs is dropped, still in registers, as soon as none of them passes. */
#include <string.h>

#include "_pairs/search/leaf.h"
#include "_support/simd.h"

typedef struct {
    const float *coordinates, *rest; /* [coordinate][node] and [stage][node] */
    const float *lift, *bar;
    int size;
} mugl_leaf;

typedef struct {
    int16_t row, col;
    float score; /* the left side at the last stage */
} mugl_hit;

typedef int (*mugl_screen)(const mugl_leaf *, const mugl_leaf *, const int32_t *, int, mugl_hit *);

/* The plain kernel: a few loose rows against one leaf, with a single stage. */
#define MUGL_QUERIES 8

typedef struct {
    const float *row[MUGL_QUERIES];
    float rest[MUGL_QUERIES], floor[MUGL_QUERIES];
    float score[MUGL_QUERIES][MUGL_LEAF]; /* x_i . x_j + rest_i rest_j - bar_j */
    uint32_t passed[MUGL_QUERIES];        /* one bit for each score that reaches the floor */
} mugl_queries;

typedef void (*mugl_score)(mugl_queries *, const mugl_leaf *, int);

#if defined(__GNUC__)
#define EACH_ROW _Pragma("GCC unroll 8") for (int r = 0; r < ROWS; r++)
#else
#define EACH_ROW for (int r = 0; r < ROWS; r++)
#endif

#define NAME(kernel) kernel##_scalar
#define TARGET
#define VECTOR float
#define LANES 1
#define ROWS 4
#define LOAD(p) (*(p))
#define MAX(u, v) ((u) > (v) ? (u) : (v))
#define NOT_NEGATIVE(v) (uint32_t)((v) >= 0)
#include "_pairs/search/screen_body.h"

#if defined(__GNUC__) /* SSE2 on x86-64, NEON on ARM */
typedef float mugl_four __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t mugl_flags __attribute__((vector_size(16)));
static inline mugl_four mugl_max_four(mugl_four u, mugl_four v) {
    const mugl_flags pick = u > v;
    return (mugl_four)(((mugl_flags)u & pick) | ((mugl_flags)v & ~pick));
}
static inline uint32_t mugl_not_negative_four(mugl_four v) {
    const mugl_flags bits = (v >= (mugl_four){0, 0, 0, 0}) & (mugl_flags){1, 2, 4, 8};
    return (uint32_t)(bits[0] | bits[1] | bits[2] | bits[3]);
}
#define NAME(kernel) kernel##_four
#define TARGET
#define VECTOR mugl_four
#define LANES 4
#define ROWS 4
#define LOAD(p) (*(const mugl_four *)(p))
#define MAX mugl_max_four
#define NOT_NEGATIVE mugl_not_negative_four
#include "_pairs/search/screen_body.h"
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
#define NAME(kernel) kernel##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define VECTOR __m256
#define LANES 8
#define ROWS 4
#define LOAD _mm256_loadu_ps
#define MAX _mm256_max_ps
#define NOT_NEGATIVE(v) \
    (uint32_t) _mm256_movemask_ps(_mm256_cmp_ps(v, _mm256_setzero_ps(), _CMP_GE_OQ))
#include "_pairs/search/screen_body.h"

#define NAME(kernel) kernel##_avx512
#define TARGET __attribute__((target("avx512f")))
#define VECTOR __m512
#define LANES 16
#define ROWS 8
#define LOAD _mm512_loadu_ps
#define MAX _mm512_max_ps
#define NOT_NEGATIVE(v) (uint32_t) _mm512_cmp_ps_mask(v, _mm512_setzero_ps(), _CMP_GE_OQ)
#include "_pairs/search/screen_body.h"
#endif

#undef EACH_ROW

typedef struct {
    mugl_screen screen;
    mugl_score score;
} mugl_kernels;

/* The kernels with that many lanes, or NULLs if this processor or compiler has none. */
static mugl_kernels mugl_pick_kernels(int lanes) {
#if defined(__GNUC__) && defined(__x86_64__)
    if (lanes == 16 && __builtin_cpu_supports("avx512f"))
        return (mugl_kernels){mugl_screen_avx512, mugl_score_avx512};
    if (lanes == 8 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return (mugl_kernels){mugl_screen_avx2, mugl_score_avx2};
#endif
#if defined(__GNUC__)
    if (lanes == 4) return (mugl_kernels){mugl_screen_four, mugl_score_four};
#endif
    return lanes == 1 ? (mugl_kernels){mugl_screen_scalar, mugl_score_scalar} : (mugl_kernels){0};
}
