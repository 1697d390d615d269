"""The quantiles of pair costs that `parameters` builds its rule on."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from mugl._support.select cimport ranked


cdef double median(double* values, Py_ssize_t size) noexcept nogil:
    if size == 0:
        return 0
    cdef double upper = ranked(values, size, size // 2)
    return upper if size % 2 else (ranked(values, size // 2, size // 2 - 1) + upper) / 2


cdef double width(double* values, Py_ssize_t size, Py_ssize_t parts) noexcept nogil:
    """The range without the lowest and the highest of so many parts, unless values are too few."""
    if size == 0:
        return 0
    cdef Py_ssize_t cut = (size + parts - 2) // parts if size > 4 else 0
    cdef double upper = ranked(values, size, size - 1 - cut)
    return upper - ranked(values, size - cut, cut)


def of_neighbours(double[:, ::1] near):
    """From each node's few lowest costs (inf pads; each row gets sorted): the median lowest, the
    range of the lowest between the outer deciles, and the median rise to the next and to the last.
    """
    cdef Py_ssize_t last = near.shape[1] - 1, i, k, n_first = 0, n_second = 0, n_last = 0
    cdef double[:, ::1] work = np.empty((3, near.shape[0]))
    for i in range(near.shape[0]):
        for k in range(last):
            ranked(&near[i, k], last + 1 - k, 0)
        work[0, n_first] = near[i, 0]
        work[1, n_second] = near[i, 1] - near[i, 0]
        work[2, n_last] = near[i, last] - near[i, 0]
        n_first += near[i, 0] < INFINITY
        n_second += near[i, 1] < INFINITY
        n_last += near[i, last] < INFINITY
    return (
        median(&work[0, 0], n_first), width(&work[0, 0], n_first, 10),
        median(&work[1, 0], n_second), median(&work[2, 0], n_last),
    )


def of_pairs(
    Py_ssize_t m, const int32_t[::1] head, const int32_t[::1] tail,
    const double[::1] z, const double[::1] b,
):
    """Over the pairs whose z is not NaN: the median of z - b (inf if there are none), and the
    interquartile range of z_ij less the median costs of i and of j.
    """
    # A row per node for its costs, a value per pair, and where each row ends so far.
    cdef double[::1] memory = np.empty(m * m + z.shape[0] + m)
    cdef double* rows = &memory[0]
    cdef double* values = rows + m * m
    cdef Py_ssize_t* ends = <Py_ssize_t*>(values + z.shape[0])
    cdef Py_ssize_t i, k, size = 0
    cdef double variance
    for i in range(m):
        ends[i] = i * m
    for k in range(z.shape[0]):
        if z[k] == z[k]:
            values[size] = z[k] - b[k]
            size += 1
            rows[ends[head[k]]] = rows[ends[tail[k]]] = z[k]
            ends[head[k]] += 1
            ends[tail[k]] += 1
    variance = max(median(values, size), 0.0) if size else INFINITY
    for i in range(m):
        size = ends[i] - i * m
        rows[i * m] = ranked(&rows[i * m], size, size // 2) if size else 0
    size = 0
    for k in range(z.shape[0]):
        values[size] = z[k] - rows[head[k] * m] - rows[tail[k] * m]
        size += z[k] == z[k]
    return variance, width(values, size, 4)
