/* The back end for 64-bit ARM, and its dot-product extension. vector.h describes the operations. */
#include <arm_neon.h>

#define VF 4
#define VD 2
#define TILE_ROWS 4
#define TILE_COLUMNS 4

typedef float32x4_t vf;
typedef float64x2_t vd;
typedef int32x4_t vi;

MUGL_INLINE uint32_t neon_bits(uint32x4_t flags) {
    static const uint32_t bit[4] = {1, 2, 4, 8};
    return vaddvq_u32(vandq_u32(flags, vld1q_u32(bit)));
}

#define vf_load vld1q_f32
#define vf_store vst1q_f32
#define vf_set vdupq_n_f32
#define vf_add vaddq_f32
#define vf_sub vsubq_f32
#define vf_mul vmulq_f32
#define vf_div vdivq_f32
#define vf_min vminnmq_f32
#define vf_max vmaxnmq_f32
#define vf_from_vi vcvtq_f32_s32
#define vf_sum vaddvq_f32
#define vf_greatest vmaxnmvq_f32
MUGL_INLINE vf vf_splice(vf a, vi m, vi bits) {
    return vreinterpretq_f32_s32(vorrq_s32(vandq_s32(vreinterpretq_s32_f32(a), m), bits));
}
MUGL_INLINE vf vf_fma(vf a, vf b, vf c) { return vfmaq_f32(c, a, b); }
MUGL_INLINE uint32_t vf_less_bits(vf a, vf b) { return neon_bits(vcltq_f32(a, b)); }
MUGL_INLINE uint32_t vf_at_least_bits(vf a, vf b) { return neon_bits(vcgeq_f32(a, b)); }
MUGL_INLINE vf vf_where_less(vf a, vf b, vf x, vf y) { return vbslq_f32(vcltq_f32(a, b), x, y); }
MUGL_INLINE vi vf_count_less(vi n, vf a, vf b) {
    return vsubq_s32(n, vreinterpretq_s32_u32(vcltq_f32(a, b)));
}

#define vd_load vld1q_f64
#define vd_store vst1q_f64
#define vd_set vdupq_n_f64
#define vd_add vaddq_f64
#define vd_sub vsubq_f64
#define vd_mul vmulq_f64
#define vd_div vdivq_f64
#define vd_min vminnmq_f64
#define vd_max vmaxnmq_f64
#define vd_sum vaddvq_f64
MUGL_INLINE vd vd_fma(vd a, vd b, vd c) { return vfmaq_f64(c, a, b); }
MUGL_INLINE uint32_t vd_less_bits(vd a, vd b) {
    static const uint64_t bit[2] = {1, 2};
    return (uint32_t)vaddvq_u64(vandq_u64(vcltq_f64(a, b), vld1q_u64(bit)));
}
MUGL_INLINE vd vd_where_less(vd a, vd b, vd x, vd y) { return vbslq_f64(vcltq_f64(a, b), x, y); }
MUGL_INLINE vd vd_load_first(const double *p, int n) {
    return (void)n, vsetq_lane_f64(*p, vd_set(0), 0);
}
MUGL_INLINE void vd_store_first(double *p, int n, vd v) { (void)n, *p = vgetq_lane_f64(v, 0); }
MUGL_INLINE vd vd_load_f32(const float *p) { return vcvt_f64_f32(vld1_f32(p)); }
MUGL_INLINE vd vd_load_i16(const int16_t *p) {
    return vcvtq_f64_s64(vsetq_lane_s64(p[1], vdupq_n_s64(p[0]), 1));
}
MUGL_INLINE vd vd_load_u8(const uint8_t *p) {
    return vcvtq_f64_s64(vsetq_lane_s64(p[1], vdupq_n_s64(p[0]), 1));
}
MUGL_INLINE void vd_gather_pairs(const double *p, const int32_t *i, vd *a, vd *b) {
    const vd even = vd_load(p + 2 * (ptrdiff_t)i[0]), odd = vd_load(p + 2 * (ptrdiff_t)i[1]);
    *a = vzip1q_f64(even, odd), *b = vzip2q_f64(even, odd);
}
MUGL_INLINE void vd_store_f32(float *p, vd v) { vst1_f32(p, vcvt_f32_f64(v)); }
MUGL_INLINE void vd_store_i32(int32_t *p, vd v) { vst1_s32(p, vmovn_s64(vcvtq_s64_f64(v))); }

#define vi_set vdupq_n_s32
#define vi_add vaddq_s32
#define vi_sum vaddvq_s32
MUGL_INLINE vi vi_load(const void *p) { return vreinterpretq_s32_s8(vld1q_s8((const int8_t *)p)); }
MUGL_INLINE void vi_store(void *p, vi v) { vst1q_s8((int8_t *)p, vreinterpretq_s8_s32(v)); }
MUGL_INLINE vi vi_count_less(vi n, vi a, vi b) {
    return vsubq_s32(n, vreinterpretq_s32_u32(vcltq_s32(a, b)));
}
MUGL_INLINE vi vi_add_squared_gaps(vi n, vi a, vi b) {
    const uint8x16_t gap = vabdq_u8(vreinterpretq_u8_s32(a), vreinterpretq_u8_s32(b));
    const uint32x4_t low = vpaddlq_u16(vmull_u8(vget_low_u8(gap), vget_low_u8(gap)));
    return vi_add(n, vreinterpretq_s32_u32(vpadalq_u16(low, vmull_high_u8(gap, gap))));
}
MUGL_INLINE vi vi_dot(vi n, vi u, vi s, vi v, vi t) {
    const int8x16_t a = vreinterpretq_s8_s32(u), b = vreinterpretq_s8_s32(s);
    const int8x16_t c = vreinterpretq_s8_s32(v), d = vreinterpretq_s8_s32(t);
#if defined(MUGL_BYTE_DOT)
    return vdotq_s32(vdotq_s32(n, a, b), c, d);
#else /* the bytes' ranges keep four products within 16 bits */
    const int16x8_t low = vmull_s8(vget_low_s8(a), vget_low_s8(b)), high = vmull_high_s8(a, b);
    const int16x8_t fours =
        vpaddq_s16(vmlal_s8(low, vget_low_s8(c), vget_low_s8(d)), vmlal_high_s8(high, c, d));
    return vpadalq_s16(n, fours);
#endif
}
