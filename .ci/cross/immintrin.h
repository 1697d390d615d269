/* Stands in for the compiler's header, so that any processor can run AVX-512 and VNNI. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

/* What SIMDe 0.8 lacks. */
#define _mm256_dpbusd_avx_epi32 simde_mm256_dpbusd_epi32
#define EACH_LANE(result, name, arguments, lanes, ...) \
    static inline result name arguments {              \
        result out;                                    \
        memset(&out, 0, sizeof out);                   \
        for (int c = 0; c < lanes; c++) __VA_ARGS__;   \
        return out;                                    \
    }
typedef uint8_t __mmask8;
EACH_LANE(double, _mm512_reduce_add_pd, (__m512d v), 8, out += ((double *)&v)[c])
EACH_LANE(float, _mm512_reduce_add_ps, (__m512 v), 16, out += ((float *)&v)[c])
EACH_LANE(int32_t, _mm512_reduce_add_epi32, (__m512i v), 16, out += ((int32_t *)&v)[c])
EACH_LANE(__m512d, _mm512_cvtps_pd, (__m256 v), 8, ((double *)&out)[c] = ((float *)&v)[c])
EACH_LANE(__m256, _mm512_cvtpd_ps, (__m512d v), 8, ((float *)&out)[c] = (float)((double *)&v)[c])
EACH_LANE(__m512d, _mm512_cvtepi32_pd, (__m256i v), 8, ((double *)&out)[c] = ((int32_t *)&v)[c])
EACH_LANE(__m256i, _mm512_cvttpd_epi32, (__m512d v), 8,
          ((int32_t *)&out)[c] = (int32_t)((double *)&v)[c])

/* SIMDe's also writes the lanes that are masked out. */
#undef _mm512_mask_storeu_pd
static inline void _mm512_mask_storeu_pd(double *p, __mmask8 mask, __m512d v) {
    for (int c = 0; c < 8; c++)
        if (mask >> c & 1) p[c] = ((double *)&v)[c];
}
