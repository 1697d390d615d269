"""Looking for NaN and infinity in one pass, without NumPy's array of flags."""


cdef extern from "_input/finite.h" nogil:
    bint mugl_finite_f32(Py_ssize_t n, const float* x)
    bint mugl_finite_f64(Py_ssize_t n, const double* x)


def all_finite(values):
    """For a contiguous 1-D array of float32 or float64."""
    cdef const float[::1] narrow
    cdef const double[::1] wide
    if values.itemsize == sizeof(float):
        narrow = values
        return mugl_finite_f32(narrow.shape[0], &narrow[0])
    wide = values
    return mugl_finite_f64(wide.shape[0], &wide[0])
