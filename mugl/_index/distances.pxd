cdef class Rows:
    cdef readonly Py_ssize_t m, n
    cdef const unsigned char[:, ::1] raw
    cdef char kind

    cdef double cost(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef double cost_to(self, Py_ssize_t i, Rows other, Py_ssize_t j) noexcept nogil
    cdef void shared_cost(self, Py_ssize_t i, Py_ssize_t j, double* z, double* b) noexcept nogil
    cdef void load(self, Py_ssize_t i, const double* origin, double* out) noexcept nogil
    cdef void load_chunk(
        self, Py_ssize_t i, Py_ssize_t first, Py_ssize_t size, double* out
    ) noexcept nogil
