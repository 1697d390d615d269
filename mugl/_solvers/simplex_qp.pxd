from libc.stdint cimport uint32_t

from mugl._simd.dispatch cimport LANES, TABLE


cdef enum:
    BATCH = 64  # programs, among which eight of about the same size are found


cdef struct Program:
    int n, n_free, steps
    uint32_t free  # a bit for each weight that is not held at 0
    bint known  # whether its terms are finite. If not, w is as expected
    double scale, factor  # of `gram`, and of the ridges
    double ridge[TABLE]
    double expected[TABLE]
    double w[TABLE]
    double gram[TABLE * TABLE]  # on and below its diagonal


cdef class Programs:
    cdef object memory
    cdef Program* programs
    cdef double* systems

    cdef void solve(self, int count) noexcept nogil
