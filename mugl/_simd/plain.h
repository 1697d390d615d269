/* The back end for all other processors, lane by lane. vector.h describes the operations. */
#define VF 4
#define VD 2
#define TILE_ROWS 4
#define TILE_COLUMNS 2

typedef struct { float x[VF]; } vf;
typedef struct { double x[VD]; } vd;
typedef struct { int32_t x[VF]; } vi;

#define BY_LANE(type, lanes, name, arguments, value)          \
    static inline type name arguments {                       \
        type out;                                             \
        for (int c = 0; c < lanes; c++) out.x[c] = value;     \
        return out;                                           \
    }
#define OVER_LANES(type, lanes, name, arguments, first, next) \
    static inline type name arguments {                       \
        type out = first;                                     \
        for (int c = 0; c < lanes; c++) out = next;           \
        return out;                                           \
    }
#define ARITHMETIC(v, scalar, lanes)                                                              \
    BY_LANE(v, lanes, v##_load, (const scalar *p), p[c])                                          \
    BY_LANE(v, lanes, v##_set, (scalar a), a)                                                     \
    BY_LANE(v, lanes, v##_add, (v a, v b), a.x[c] + b.x[c])                                       \
    BY_LANE(v, lanes, v##_sub, (v a, v b), a.x[c] - b.x[c])                                       \
    BY_LANE(v, lanes, v##_mul, (v a, v b), a.x[c] * b.x[c])                                       \
    BY_LANE(v, lanes, v##_div, (v a, v b), a.x[c] / b.x[c])                                       \
    BY_LANE(v, lanes, v##_fma, (v a, v b, v d), a.x[c] * b.x[c] + d.x[c])                         \
    BY_LANE(v, lanes, v##_min, (v a, v b), a.x[c] < b.x[c] ? a.x[c] : b.x[c])                     \
    BY_LANE(v, lanes, v##_max, (v a, v b), a.x[c] > b.x[c] ? a.x[c] : b.x[c])                     \
    BY_LANE(v, lanes, v##_where_less, (v a, v b, v x, v y), a.x[c] < b.x[c] ? x.x[c] : y.x[c])    \
    OVER_LANES(scalar, lanes, v##_sum, (v a), 0, out + a.x[c])                                    \
    OVER_LANES(uint32_t, lanes, v##_less_bits, (v a, v b), 0,                                     \
               out | (uint32_t)(a.x[c] < b.x[c]) << c)                                            \
    static inline void v##_store(scalar *p, v a) { memcpy(p, &a, sizeof a); }

ARITHMETIC(vf, float, VF)
BY_LANE(vf, VF, vf_from_vi, (vi a), (float)a.x[c])
BY_LANE(vi, VF, vf_count_less, (vi n, vf a, vf b), n.x[c] + (a.x[c] < b.x[c]))
OVER_LANES(uint32_t, VF, vf_at_least_bits, (vf a, vf b), 0, out | (uint32_t)(a.x[c] >= b.x[c]) << c)
OVER_LANES(float, VF, vf_greatest, (vf a), a.x[0], a.x[c] > out ? a.x[c] : out)

ARITHMETIC(vd, double, VD)
BY_LANE(vd, VD, vd_load_first, (const double *p, int n), c < n ? p[c] : 0)
BY_LANE(vd, VD, vd_load_f32, (const float *p), p[c])
BY_LANE(vd, VD, vd_load_i16, (const int16_t *p), p[c])
BY_LANE(vd, VD, vd_load_u8, (const uint8_t *p), p[c])
static inline void vd_gather_pairs(const double *p, const int32_t *i, vd *a, vd *b) {
    for (int c = 0; c < VD; c++)
        a->x[c] = p[2 * (ptrdiff_t)i[c]], b->x[c] = p[2 * (ptrdiff_t)i[c] + 1];
}
static inline void vd_store_first(double *p, int n, vd a) { (void)n, *p = a.x[0]; }
static inline void vd_store_f32(float *p, vd a) { p[0] = (float)a.x[0], p[1] = (float)a.x[1]; }
static inline void vd_store_i32(int32_t *p, vd a) {
    p[0] = (int32_t)a.x[0], p[1] = (int32_t)a.x[1];
}

BY_LANE(vi, VF, vi_set, (int32_t a), a)
BY_LANE(vi, VF, vi_add, (vi a, vi b), a.x[c] + b.x[c])
BY_LANE(vi, VF, vi_count_less, (vi n, vi a, vi b), n.x[c] + (a.x[c] < b.x[c]))
OVER_LANES(int32_t, VF, vi_sum, (vi a), 0, out + a.x[c])
static inline void vi_store(void *p, vi a) { memcpy(p, &a, sizeof a); }
static inline vi vi_load(const void *p) {
    vi out;
    memcpy(&out, p, sizeof out);
    return out;
}
static inline vf vf_splice(vf a, vi m, vi bits) {
    vi out = vi_load(&a);
    for (int c = 0; c < VF; c++) out.x[c] = (out.x[c] & m.x[c]) | bits.x[c];
    memcpy(&a, &out, sizeof a);
    return a;
}
static inline vi vi_add_squared_gaps(vi n, vi a, vi b) {
    const unsigned char *x = (const unsigned char *)&a, *y = (const unsigned char *)&b;
    for (int k = 0; k < 4 * VF; k++) n.x[k / 4] += (x[k] - y[k]) * (x[k] - y[k]);
    return n;
}
static inline vi vi_dot(vi n, vi u, vi s, vi v, vi t) {
    const signed char *a = (const signed char *)&u, *b = (const signed char *)&s;
    const signed char *c = (const signed char *)&v, *d = (const signed char *)&t;
    for (int k = 0; k < 4 * VF; k++) n.x[k / 4] += a[k] * b[k] + c[k] * d[k];
    return n;
}
