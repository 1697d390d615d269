from libc.stdint cimport int32_t


cdef struct Edge:
    int32_t i, j
    double conductance


cdef struct Peeled:
    int32_t node, parent
    double share


cdef struct Remaining:
    int32_t count, edges  # a node's remaining edges, and the exclusive or of their numbers


cdef class System:
    cdef Py_ssize_t m, n_edges, n_peeled
    cdef bint coupled
    cdef object memory
    cdef Edge* edges
    cdef Peeled* peeled
    cdef Remaining* remaining
    cdef double[::1] softness, residual, unit, solution, inverse, search, product, smoothed
    cdef double all_softness

    cdef void peel(self) noexcept nogil
    cdef void factor(self, bint peeling) noexcept nogil
    cdef double precondition(self) noexcept nogil
    cdef double multiply(self) noexcept nogil
    cdef int solve(self, double accuracy, bint peeling) except -1 nogil
