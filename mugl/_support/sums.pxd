# Sums in twice the working precision. `long double` is no wider than double on Windows or a Mac.

from libc.math cimport fma


cdef inline double rounding_in(double total, double first, double second) noexcept nogil:
    """What `total`, the rounded sum of the two, has lost (Knuth's two-sum)."""
    cdef double part = total - first
    return (first - (total - part)) + (second - part)


cdef inline void mean_of(
    double n, const double* own, const double* base, double* high, double* low
) noexcept nogil:
    """(own - base) / n as high + low, for two sums that each have two such parts."""
    cdef double rough = own[0] - base[0]
    cdef double error = rounding_in(rough, own[0], -base[0]) + (own[1] - base[1])
    cdef double total = rough + error
    high[0] = total / n
    low[0] = (fma(-high[0], n, total) + rounding_in(total, rough, error)) / n
