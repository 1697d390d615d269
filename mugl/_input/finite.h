/* The vector loops of finite.pyx. x - x is 0 if x is finite, and NaN if not. */
#include "_support/simd.h"

#define MUGL_FINITE(name, T)                                           \
    static MUGL_CLONES int mugl_finite_##name(ptrdiff_t n, const T *x) { \
        T zero = 0;                                                    \
        MUGL_SIMD(reduction(+ : zero))                                 \
        for (ptrdiff_t k = 0; k < n; k++) zero += x[k] - x[k];         \
        return zero == 0;                                              \
    }

MUGL_FINITE(f64, double)
MUGL_FINITE(f32, float)
