"""The range of every signal, and whether there is NaN, in one pass that the compiler vectorises."""

from libc.math cimport INFINITY
from libc.stdint cimport int16_t, uint8_t

import numpy as np

ctypedef fused number:
    float
    double
    int16_t
    uint8_t

cdef enum:
    CHUNK = 1024  # signals at a time, whose running results stay in the first cache


def signal_ranges(values):
    """(low, high, finite) for contiguous rows. The ends have the type of the values.

    A signal that is all NaN runs from inf to -inf.
    """
    kind = values.dtype.char
    ends = np.empty((2, values.shape[1]), kind)
    if kind == "d":
        finite = scan[double](values, ends, INFINITY, -INFINITY)
    elif kind == "f":
        finite = scan[float](values, ends, INFINITY, -INFINITY)
    elif kind == "h":
        finite = scan[int16_t](values, ends, 32767, -32768)
    else:
        finite = scan[uint8_t](values, ends, 255, 0)
    return ends[0], ends[1], finite


cdef bint scan(
    const number[:, ::1] values, number[:, ::1] ends, number greatest, number least
) noexcept:
    cdef number low[CHUNK]
    cdef number high[CHUNK]
    cdef number zero[CHUNK]  # x - x is 0 if x is finite, and NaN if not
    cdef const number* row
    cdef const number* other
    cdef number x, y, below, above
    cdef Py_ssize_t m = values.shape[0], n = values.shape[1], first = 0, size, i, k
    cdef bint finite = True
    with nogil:
        while first < n:
            size = min(n - first, CHUNK)
            for k in range(size):
                low[k], high[k], zero[k] = greatest, least, 0
            for i in range(0, m, 2):  # two rows at once halve the stores
                row, other = &values[i, first], &values[min(i + 1, m - 1), first]
                for k in range(size):
                    x, y, below, above = row[k], other[k], low[k], high[k]
                    below = x if x < below else below
                    above = x if x > above else above
                    low[k] = y if y < below else below
                    high[k] = y if y > above else above
                    zero[k] += (x - x) + (y - y)
            for k in range(size):
                ends[0, first + k], ends[1, first + k] = low[k], high[k]
                finite &= zero[k] == 0
            first += size
    return finite
