/* The back end for every x86-64 processor. vector.h describes the operations. */
#include <emmintrin.h>

#define VF 4
#define VD 2
#define TILE_ROWS 4
#define TILE_COLUMNS 2

typedef __m128 vf;
typedef __m128d vd;
typedef __m128i vi;

#define vf_load _mm_loadu_ps
#define vf_store _mm_storeu_ps
#define vf_set _mm_set1_ps
#define vf_add _mm_add_ps
#define vf_sub _mm_sub_ps
#define vf_mul _mm_mul_ps
#define vf_div _mm_div_ps
#define vf_min _mm_min_ps
#define vf_max _mm_max_ps
#define vf_from_vi _mm_cvtepi32_ps
MUGL_INLINE vf vf_fma(vf a, vf b, vf c) { return vf_add(vf_mul(a, b), c); }
MUGL_INLINE uint32_t vf_less_bits(vf a, vf b) {
    return (uint32_t)_mm_movemask_ps(_mm_cmplt_ps(a, b));
}
MUGL_INLINE uint32_t vf_at_least_bits(vf a, vf b) {
    return (uint32_t)_mm_movemask_ps(_mm_cmpge_ps(a, b));
}
MUGL_INLINE vf vf_where_less(vf a, vf b, vf x, vf y) {
    const vf less = _mm_cmplt_ps(a, b);
    return _mm_or_ps(_mm_and_ps(less, x), _mm_andnot_ps(less, y));
}
MUGL_INLINE vi vf_count_less(vi n, vf a, vf b) {
    return _mm_sub_epi32(n, _mm_castps_si128(_mm_cmplt_ps(a, b)));
}
MUGL_INLINE vf vf_splice(vf a, vi m, vi bits) {
    return _mm_or_ps(_mm_and_ps(a, _mm_castsi128_ps(m)), _mm_castsi128_ps(bits));
}
MUGL_INLINE float vf_sum(vf v) {
    v = vf_add(v, _mm_movehl_ps(v, v));
    return _mm_cvtss_f32(vf_add(v, _mm_shuffle_ps(v, v, 1)));
}
MUGL_INLINE float vf_greatest(vf v) {
    v = vf_max(v, _mm_movehl_ps(v, v));
    return _mm_cvtss_f32(vf_max(v, _mm_shuffle_ps(v, v, 1)));
}

#define vd_load _mm_loadu_pd
#define vd_store _mm_storeu_pd
#define vd_set _mm_set1_pd
#define vd_add _mm_add_pd
#define vd_sub _mm_sub_pd
#define vd_mul _mm_mul_pd
#define vd_div _mm_div_pd
#define vd_min _mm_min_pd
#define vd_max _mm_max_pd
MUGL_INLINE vd vd_fma(vd a, vd b, vd c) { return vd_add(vd_mul(a, b), c); }
MUGL_INLINE uint32_t vd_less_bits(vd a, vd b) {
    return (uint32_t)_mm_movemask_pd(_mm_cmplt_pd(a, b));
}
MUGL_INLINE vd vd_where_less(vd a, vd b, vd x, vd y) {
    const vd less = _mm_cmplt_pd(a, b);
    return _mm_or_pd(_mm_and_pd(less, x), _mm_andnot_pd(less, y));
}
MUGL_INLINE double vd_sum(vd v) { return _mm_cvtsd_f64(vd_add(v, _mm_unpackhi_pd(v, v))); }
MUGL_INLINE vd vd_load_first(const double *p, int n) { return (void)n, _mm_load_sd(p); }
MUGL_INLINE void vd_store_first(double *p, int n, vd v) { (void)n, _mm_store_sd(p, v); }
MUGL_INLINE vd vd_load_f32(const float *p) {
    return _mm_cvtps_pd(_mm_castsi128_ps(_mm_loadl_epi64((const vi *)p)));
}
MUGL_INLINE vd vd_load_i16(const int16_t *p) {
    return _mm_cvtepi32_pd(_mm_set_epi32(0, 0, p[1], p[0]));
}
MUGL_INLINE vd vd_load_u8(const uint8_t *p) {
    return _mm_cvtepi32_pd(_mm_set_epi32(0, 0, p[1], p[0]));
}
MUGL_INLINE void vd_gather_pairs(const double *p, const int32_t *i, vd *a, vd *b) {
    const vd even = vd_load(p + 2 * (ptrdiff_t)i[0]), odd = vd_load(p + 2 * (ptrdiff_t)i[1]);
    *a = _mm_unpacklo_pd(even, odd), *b = _mm_unpackhi_pd(even, odd);
}
MUGL_INLINE void vd_store_f32(float *p, vd v) {
    _mm_storel_epi64((vi *)p, _mm_castps_si128(_mm_cvtpd_ps(v)));
}
MUGL_INLINE void vd_store_i32(int32_t *p, vd v) { _mm_storel_epi64((vi *)p, _mm_cvttpd_epi32(v)); }

#define vi_set _mm_set1_epi32
#define vi_add _mm_add_epi32
MUGL_INLINE vi vi_load(const void *p) { return _mm_loadu_si128((const vi *)p); }
MUGL_INLINE void vi_store(void *p, vi v) { _mm_storeu_si128((vi *)p, v); }
MUGL_INLINE vi vi_count_less(vi n, vi a, vi b) { return _mm_sub_epi32(n, _mm_cmpgt_epi32(b, a)); }
MUGL_INLINE int32_t vi_sum(vi v) {
    v = vi_add(v, _mm_unpackhi_epi64(v, v));
    return _mm_cvtsi128_si32(vi_add(v, _mm_srli_epi64(v, 32)));
}
MUGL_INLINE vi vi_add_squared_gaps(vi n, vi a, vi b) {
    const vi gap = _mm_or_si128(_mm_subs_epu8(a, b), _mm_subs_epu8(b, a));
    const vi even = _mm_and_si128(gap, _mm_set1_epi16(255)), odd = _mm_srli_epi16(gap, 8);
    return vi_add(n, vi_add(_mm_madd_epi16(even, even), _mm_madd_epi16(odd, odd)));
}
/* SSE2 has no product of bytes, so they are widened: the even ones, then the odd. */
MUGL_INLINE vi vi_four_products(vi u, vi s) {
    const vi even = _mm_madd_epi16(_mm_and_si128(u, _mm_set1_epi16(255)),
                                   _mm_srai_epi16(_mm_slli_epi16(s, 8), 8));
    return vi_add(even, _mm_madd_epi16(_mm_srli_epi16(u, 8), _mm_srai_epi16(s, 8)));
}
MUGL_INLINE vi vi_dot(vi n, vi u, vi s, vi v, vi t) {
    return vi_add(n, vi_add(vi_four_products(u, s), vi_four_products(v, t)));
}
