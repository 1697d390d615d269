from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from mugl._simd.dispatch cimport Level, Sums


cdef extern from *:
    """
    #define MUGL_ALLOWANCE 1e-9
    #define MUGL_TRUSTED 1e-11
    #define MUGL_INFINITE_T 1e200
    """
    # Pair costs are trusted to nine digits: see the gap in docs/how-it-works.md.
    const double ALLOWANCE "MUGL_ALLOWANCE"
    # A share of a cost: a smaller error leaves it more digits than the gap uses.
    const double TRUSTED "MUGL_TRUSTED"
    # Stands for the infinite slope at b.w = 0, and gives 0 rather than NaN where b is 0.
    const double INFINITE_T "MUGL_INFINITE_T"


cdef class PairTable:
    cdef readonly Py_ssize_t m
    cdef readonly int64_t size
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] columns
    cdef const double[::1] z, b
    cdef const double[:, ::1] mean
    cdef bint complete, stores_b

    cdef const double* b_row(self, Py_ssize_t i, double* buffer) noexcept nogil
    cdef const double* gather(
        self, Py_ssize_t i, const double* values, double* buffer
    ) noexcept nogil


cdef prices_from(const double[::1] node_term, double nu, double t, double beta)
cdef int simplex_level(
    const double* y, int64_t n, double s, double* pool, Level* level
) except -1 nogil


cdef inline double positive(double x) noexcept nogil:
    """max(x, 0), in a form that compilers cannot turn into a branch."""
    return (x + fabs(x)) / 2


cdef inline double mean_gap(const double[:, ::1] mean, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """b_ij, from means that are split into a leading and a trailing part."""
    cdef double gap = (mean[0, i] - mean[0, j]) + (mean[1, i] - mean[1, j])
    return gap * gap


cdef inline double t_at(double rho1, double bw) noexcept nogil:
    """t in 2 rho1 sqrt(b.w) = min over t of (t b.w + rho1^2 / t)."""
    if rho1 == 0:
        return 0
    return rho1 / sqrt(bw) if bw > 0 else INFINITE_T


cdef inline double node_slope(double degree, double beta, double alpha) noexcept nogil:
    """A node's term in the gradient of every pair it belongs to."""
    if alpha == 0:
        return beta * degree
    return beta * degree - alpha / degree if degree > 0 else -INFINITY


cdef inline double barrier_root(double beta, double alpha, double slope) noexcept nogil:
    """The degree at which `node_slope` is `slope`, for alpha > 0, without cancellation."""
    cdef double root = sqrt(slope * slope + 4 * alpha * beta)
    if slope < 0:
        return 2 * alpha / (root - slope)
    return (slope + root) / (2 * beta) if beta > 0 else INFINITY


cdef inline double relative_gap(double excess, double size) noexcept nogil:
    if excess <= 0:
        return 0
    return excess / size if size > 0 and excess < INFINITY else INFINITY
