/* The back end for AVX2 with FMA, and AVX-VNNI. vector.h describes the operations. */
#include <immintrin.h>

#define VF 8
#define VD 4
#define TILE_ROWS 4
#define TILE_COLUMNS 2

typedef __m256 vf;
typedef __m256d vd;
typedef __m256i vi;

#define vf_load _mm256_loadu_ps
#define vf_store _mm256_storeu_ps
#define vf_set _mm256_set1_ps
#define vf_add _mm256_add_ps
#define vf_sub _mm256_sub_ps
#define vf_mul _mm256_mul_ps
#define vf_div _mm256_div_ps
#define vf_fma _mm256_fmadd_ps
#define vf_min _mm256_min_ps
#define vf_max _mm256_max_ps
#define vf_from_vi _mm256_cvtepi32_ps
MUGL_INLINE uint32_t vf_less_bits(vf a, vf b) {
    return (uint32_t)_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ));
}
MUGL_INLINE uint32_t vf_at_least_bits(vf a, vf b) {
    return (uint32_t)_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_GE_OQ));
}
MUGL_INLINE vf vf_where_less(vf a, vf b, vf x, vf y) {
    return _mm256_blendv_ps(y, x, _mm256_cmp_ps(a, b, _CMP_LT_OQ));
}
MUGL_INLINE vi vf_count_less(vi n, vf a, vf b) {
    return _mm256_sub_epi32(n, _mm256_castps_si256(_mm256_cmp_ps(a, b, _CMP_LT_OQ)));
}
MUGL_INLINE vf vf_splice(vf a, vi m, vi bits) {
    return _mm256_or_ps(_mm256_and_ps(a, _mm256_castsi256_ps(m)), _mm256_castsi256_ps(bits));
}
MUGL_INLINE float vf_sum(vf v) {
    __m128 half = _mm_add_ps(_mm256_castps256_ps128(v), _mm256_extractf128_ps(v, 1));
    half = _mm_add_ps(half, _mm_movehl_ps(half, half));
    return _mm_cvtss_f32(_mm_add_ps(half, _mm_shuffle_ps(half, half, 1)));
}
MUGL_INLINE float vf_greatest(vf v) {
    __m128 half = _mm_max_ps(_mm256_castps256_ps128(v), _mm256_extractf128_ps(v, 1));
    half = _mm_max_ps(half, _mm_movehl_ps(half, half));
    return _mm_cvtss_f32(_mm_max_ps(half, _mm_shuffle_ps(half, half, 1)));
}

#define vd_load _mm256_loadu_pd
#define vd_store _mm256_storeu_pd
#define vd_set _mm256_set1_pd
#define vd_add _mm256_add_pd
#define vd_sub _mm256_sub_pd
#define vd_mul _mm256_mul_pd
#define vd_div _mm256_div_pd
#define vd_fma _mm256_fmadd_pd
#define vd_min _mm256_min_pd
#define vd_max _mm256_max_pd
MUGL_INLINE uint32_t vd_less_bits(vd a, vd b) {
    return (uint32_t)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
}
MUGL_INLINE vd vd_where_less(vd a, vd b, vd x, vd y) {
    return _mm256_blendv_pd(y, x, _mm256_cmp_pd(a, b, _CMP_LT_OQ));
}
MUGL_INLINE double vd_sum(vd v) {
    const __m128d half = _mm_add_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd(v, 1));
    return _mm_cvtsd_f64(_mm_add_pd(half, _mm_unpackhi_pd(half, half)));
}
/* In halves, because masked moves are slow on AMD's processors. */
MUGL_INLINE vd vd_load_first(const double *p, int n) {
    const __m128d low = n > 1 ? _mm_loadu_pd(p) : _mm_load_sd(p);
    const __m128d high = n > 2 ? _mm_load_sd(p + 2) : _mm_setzero_pd();
    return _mm256_insertf128_pd(_mm256_castpd128_pd256(low), high, 1);
}
MUGL_INLINE void vd_store_first(double *p, int n, vd v) {
    if (n > 1) _mm_storeu_pd(p, _mm256_castpd256_pd128(v));
    else _mm_store_sd(p, _mm256_castpd256_pd128(v));
    if (n > 2) _mm_store_sd(p + 2, _mm256_extractf128_pd(v, 1));
}
MUGL_INLINE vd vd_load_f32(const float *p) { return _mm256_cvtps_pd(_mm_loadu_ps(p)); }
MUGL_INLINE vd vd_load_i16(const int16_t *p) {
    return _mm256_cvtepi32_pd(_mm_cvtepi16_epi32(_mm_loadl_epi64((const __m128i *)p)));
}
MUGL_INLINE vd vd_load_u8(const uint8_t *p) {
    int32_t four;
    memcpy(&four, p, 4);
    return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(four)));
}
MUGL_INLINE __m256d two_pairs(const double *p, ptrdiff_t i, ptrdiff_t j) {
    const __m256d low = _mm256_castpd128_pd256(_mm_loadu_pd(p + 2 * i));
    return _mm256_insertf128_pd(low, _mm_loadu_pd(p + 2 * j), 1);
}
MUGL_INLINE void vd_gather_pairs(const double *p, const int32_t *i, vd *a, vd *b) {
    const vd even = two_pairs(p, i[0], i[2]), odd = two_pairs(p, i[1], i[3]);
    *a = _mm256_unpacklo_pd(even, odd), *b = _mm256_unpackhi_pd(even, odd);
}
MUGL_INLINE void vd_store_f32(float *p, vd v) { _mm_storeu_ps(p, _mm256_cvtpd_ps(v)); }
MUGL_INLINE void vd_store_i32(int32_t *p, vd v) {
    _mm_storeu_si128((__m128i *)p, _mm256_cvttpd_epi32(v));
}

#define vi_set _mm256_set1_epi32
#define vi_add _mm256_add_epi32
MUGL_INLINE vi vi_load(const void *p) { return _mm256_loadu_si256((const vi *)p); }
MUGL_INLINE void vi_store(void *p, vi v) { _mm256_storeu_si256((vi *)p, v); }
MUGL_INLINE vi vi_count_less(vi n, vi a, vi b) {
    return _mm256_sub_epi32(n, _mm256_cmpgt_epi32(b, a));
}
MUGL_INLINE int32_t vi_sum(vi v) {
    __m128i half = _mm_add_epi32(_mm256_castsi256_si128(v), _mm256_extracti128_si256(v, 1));
    half = _mm_add_epi32(half, _mm_unpackhi_epi64(half, half));
    return _mm_cvtsi128_si32(_mm_add_epi32(half, _mm_srli_epi64(half, 32)));
}
MUGL_INLINE vi vi_add_squared_gaps(vi n, vi a, vi b) {
    const vi gap = _mm256_or_si256(_mm256_subs_epu8(a, b), _mm256_subs_epu8(b, a));
    const vi even = _mm256_and_si256(gap, _mm256_set1_epi16(255)), odd = _mm256_srli_epi16(gap, 8);
    return vi_add(n, vi_add(_mm256_madd_epi16(even, even), _mm256_madd_epi16(odd, odd)));
}
MUGL_INLINE vi vi_dot(vi n, vi u, vi s, vi v, vi t) {
#if defined(MUGL_BYTE_DOT)
    return _mm256_dpbusd_avx_epi32(_mm256_dpbusd_avx_epi32(n, u, s), v, t);
#else /* the bytes' ranges keep four products within 16 bits */
    const vi fours = _mm256_add_epi16(_mm256_maddubs_epi16(u, s), _mm256_maddubs_epi16(v, t));
    return vi_add(n, _mm256_madd_epi16(fours, _mm256_set1_epi16(1)));
#endif
}
