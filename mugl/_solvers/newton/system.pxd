from libc.stdint cimport int32_t

from mugl._index.batches cimport BATCHES, Batch, Batches


cdef struct Edge:
    int32_t i, j
    double conductance


cdef struct Peeled:
    int32_t node, parent
    double share
    double before  # the parent's residual, while the preconditioner has changed it


cdef struct Remaining:
    int32_t count, edges  # a node's remaining edges, and the exclusive or of their numbers


cdef class System:
    cdef Batches batches
    cdef Py_ssize_t m, n_edges, n_peeled
    cdef Py_ssize_t edges_in[BATCHES]
    cdef bint coupled
    cdef object memory
    cdef Edge* edges
    cdef Peeled* peeled
    cdef Remaining* remaining
    cdef double[::1] softness, residual, unit, solution, inverse, search, product, smoothed
    cdef double all_softness
    cdef double accuracy, turn, centre, length  # of the step under way

    cdef inline Edge* edges_of(self, const Batch* batch) noexcept nogil:
        """A batch has room for all its pairs, and for one write past them."""
        return self.edges + batch.start + batch.number

    cdef void count_edges(self) noexcept nogil
    cdef void peel(self) noexcept nogil
    cdef int factor(self, bint peeling) except -1 nogil
    cdef int precondition(self, double* size) except -1 nogil
    cdef int multiply(self, double* energy) except -1 nogil
    cdef int solve(self, double accuracy, bint peeling) except -1 nogil
