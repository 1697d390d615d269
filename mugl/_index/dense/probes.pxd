from libc.stdint cimport int32_t, int64_t

from mugl._index.dense.points cimport Points
from mugl._simd.dispatch cimport Visitor


cdef enum:
    MOST_LEAVES = 16  # of one IVF list are probed. Only duplicates fill more, and any will do
    CROWD = 32 * MOST_LEAVES


cdef class Leaves:
    cdef readonly Py_ssize_t n_leaves
    cdef const int32_t[::1] first_point, first_leaf
    cdef readonly unsigned char[:, ::1] values


cdef class Visit:
    cdef Points queries, targets
    cdef Leaves leaves
    cdef const int32_t[::1] chosen
    cdef int depth
    cdef float[:, ::1] bins
    cdef int32_t[::1] met
    cdef int64_t[::1] ends

    cdef int follow(self, const int32_t[:, :] routes) except -1
    cdef int meet_all(self) except -1
    cdef void meet(
        self, Py_ssize_t leaf, Py_ssize_t next_leaf, const Visitor* visitors, Py_ssize_t n
    ) noexcept nogil
    cdef int harvest(self, Py_ssize_t k, float floor, float* score, int32_t* target) noexcept nogil


cdef int best_first(
    int n, int least, int most, float* score, int32_t* target, float* sorted, int32_t* moved
) noexcept nogil
