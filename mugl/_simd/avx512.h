/* The back end for AVX-512 (F, BW, DQ and VL), and its VNNI. vector.h describes the operations. */
#include <immintrin.h>

#define VF 16
#define VD 8
#define TILE_ROWS 8
#define TILE_COLUMNS 2

typedef __m512 vf;
typedef __m512d vd;
typedef __m512i vi;

#define vf_load _mm512_loadu_ps
#define vf_store _mm512_storeu_ps
#define vf_set _mm512_set1_ps
#define vf_add _mm512_add_ps
#define vf_sub _mm512_sub_ps
#define vf_mul _mm512_mul_ps
#define vf_div _mm512_div_ps
#define vf_fma _mm512_fmadd_ps
#define vf_min _mm512_min_ps
#define vf_max _mm512_max_ps
#define vf_from_vi _mm512_cvtepi32_ps
#define vf_sum _mm512_reduce_add_ps
#define vf_greatest _mm512_reduce_max_ps
MUGL_INLINE vf vf_splice(vf a, vi m, vi bits) {
    return _mm512_castsi512_ps(_mm512_or_si512(_mm512_and_si512(_mm512_castps_si512(a), m), bits));
}
MUGL_INLINE uint32_t vf_less_bits(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
MUGL_INLINE uint32_t vf_at_least_bits(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_GE_OQ); }
MUGL_INLINE vf vf_where_less(vf a, vf b, vf x, vf y) {
    return _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), y, x);
}
MUGL_INLINE vi vf_count_less(vi n, vf a, vf b) {
    return _mm512_mask_add_epi32(n, _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), n, _mm512_set1_epi32(1));
}

#define vd_load _mm512_loadu_pd
#define vd_store _mm512_storeu_pd
#define vd_set _mm512_set1_pd
#define vd_add _mm512_add_pd
#define vd_sub _mm512_sub_pd
#define vd_mul _mm512_mul_pd
#define vd_div _mm512_div_pd
#define vd_fma _mm512_fmadd_pd
#define vd_min _mm512_min_pd
#define vd_max _mm512_max_pd
#define vd_sum _mm512_reduce_add_pd
MUGL_INLINE uint32_t vd_less_bits(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
MUGL_INLINE vd vd_where_less(vd a, vd b, vd x, vd y) {
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), y, x);
}
MUGL_INLINE vd vd_load_first(const double *p, int n) {
    return _mm512_maskz_loadu_pd((__mmask8)((1 << n) - 1), p);
}
MUGL_INLINE void vd_store_first(double *p, int n, vd v) {
    _mm512_mask_storeu_pd(p, (__mmask8)((1 << n) - 1), v);
}
MUGL_INLINE vd vd_load_f32(const float *p) { return _mm512_cvtps_pd(_mm256_loadu_ps(p)); }
MUGL_INLINE vd vd_load_i16(const int16_t *p) {
    return _mm512_cvtepi32_pd(_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)p)));
}
MUGL_INLINE vd vd_load_u8(const uint8_t *p) {
    return _mm512_cvtepi32_pd(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)p)));
}
MUGL_INLINE __m256d two_pairs(const double *p, ptrdiff_t i, ptrdiff_t j) {
    const __m256d low = _mm256_castpd128_pd256(_mm_loadu_pd(p + 2 * i));
    return _mm256_insertf128_pd(low, _mm_loadu_pd(p + 2 * j), 1);
}
MUGL_INLINE vd four_pairs(const double *p, const int32_t *i) {
    const vd low = _mm512_castpd256_pd512(two_pairs(p, i[0], i[2]));
    return _mm512_insertf64x4(low, two_pairs(p, i[4], i[6]), 1);
}
MUGL_INLINE void vd_gather_pairs(const double *p, const int32_t *i, vd *a, vd *b) {
    const vd even = four_pairs(p, i), odd = four_pairs(p, i + 1);
    *a = _mm512_unpacklo_pd(even, odd), *b = _mm512_unpackhi_pd(even, odd);
}
MUGL_INLINE void vd_store_f32(float *p, vd v) { _mm256_storeu_ps(p, _mm512_cvtpd_ps(v)); }
MUGL_INLINE void vd_store_i32(int32_t *p, vd v) {
    _mm256_storeu_si256((__m256i *)p, _mm512_cvttpd_epi32(v));
}

#define vi_set _mm512_set1_epi32
#define vi_add _mm512_add_epi32
#define vi_sum _mm512_reduce_add_epi32
MUGL_INLINE vi vi_load(const void *p) { return _mm512_loadu_si512(p); }
MUGL_INLINE void vi_store(void *p, vi v) { _mm512_storeu_si512(p, v); }
MUGL_INLINE vi vi_count_less(vi n, vi a, vi b) {
    return _mm512_mask_add_epi32(n, _mm512_cmpgt_epi32_mask(b, a), n, _mm512_set1_epi32(1));
}
MUGL_INLINE vi vi_add_squared_gaps(vi n, vi a, vi b) {
    const vi gap = _mm512_or_si512(_mm512_subs_epu8(a, b), _mm512_subs_epu8(b, a));
    const vi even = _mm512_and_si512(gap, _mm512_set1_epi16(255)), odd = _mm512_srli_epi16(gap, 8);
    return vi_add(n, vi_add(_mm512_madd_epi16(even, even), _mm512_madd_epi16(odd, odd)));
}
MUGL_INLINE vi vi_dot(vi n, vi u, vi s, vi v, vi t) {
#if defined(MUGL_BYTE_DOT)
    return _mm512_dpbusd_epi32(_mm512_dpbusd_epi32(n, u, s), v, t);
#else /* the bytes' ranges keep four products within 16 bits */
    const vi fours = _mm512_add_epi16(_mm512_maddubs_epi16(u, s), _mm512_maddubs_epi16(v, t));
    return vi_add(n, _mm512_madd_epi16(fours, _mm512_set1_epi16(1)));
#endif
}
