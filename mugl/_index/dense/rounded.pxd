from libc.stdint cimport int32_t, uint8_t

from mugl._index.distances cimport Rows


cdef class RoundedRows:
    cdef Rows rows
    cdef const int32_t[::1] order
    cdef const double[::1] low
    cdef double step
    cdef uint8_t[:, ::1] codes
    cdef double[::1] error

    cdef double least_cost(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil
