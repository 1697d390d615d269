"""Looking for NaN and infinity in one pass, without NumPy's array of flags."""

from mugl._simd.dispatch cimport simd


def all_finite(values):
    """For a contiguous 1-D array of float32 or float64."""
    cdef const float[::1] narrow
    cdef const double[::1] wide
    if values.itemsize == sizeof(float):
        narrow = values
        return <bint>simd.all_finite(b"f", narrow.shape[0], &narrow[0])
    wide = values
    return <bint>simd.all_finite(b"d", wide.shape[0], &wide[0])
