from libc.stdint cimport int32_t

from mugl._index.dense.points cimport Points


cdef class Tree:
    cdef readonly Py_ssize_t m, n_leaves
    cdef Py_ssize_t first_leaf, n_sides
    cdef readonly object order
    cdef const int32_t[::1] rows
    cdef double[:, ::1] points, mean
    cdef double[::1] blur
    cdef double[:, :, ::1] boxes
    cdef readonly const double[::1] lengths
    cdef const int32_t[::1] stages
    cdef readonly float[:, :, ::1] coordinates
    cdef readonly float[:, :, ::1] rest
    cdef readonly double gain
    cdef readonly Points codes  # or None. Quantised coordinates, in place of the float32 ones

    cdef void clear_box(self, double* box) noexcept nogil
    cdef void enclose(self, double* box, Py_ssize_t i) noexcept nogil
