"""Scalar quantisation of the rows to bytes, which bounds a cost in a fraction of its time.

Two rows are at least as far apart as their codes, less the two quantisation errors. Those are
measured, so any `low` and `step` will do: they decide the speed and never the result.
"""

import numpy as np

from libc.math cimport sqrt

from mugl._simd.dispatch cimport simd


cdef class RoundedRows:
    """Its row i stands for row `order[i]` of the data, as `low` + `step` x its codes."""

    def __init__(self, Rows rows, order, low, double step):
        self.rows, self.order, self.low, self.step = rows, order, low, step
        self.codes, self.error = np.empty((rows.m, rows.n), dtype=np.uint8), np.empty(rows.m)

    def fill(self, Py_ssize_t start, Py_ssize_t stop):
        cdef double[::1] row = np.empty(self.rows.n)
        cdef Py_ssize_t i
        with nogil:
            for i in range(start, stop):
                self.rows.load(self.order[i], &self.low[0], &row[0])
                self.error[i] = simd.round_to_bytes(
                    self.rows.n, &row[0], self.step, &self.codes[i, 0]
                )

    cdef double least_cost(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double apart = simd.distance(b"B", self.rows.n, &self.codes[i, 0], &self.codes[j, 0])
        apart = max(self.step * sqrt(apart) - self.error[i] - self.error[j], 0.0)
        return apart * apart / self.rows.n

    def bound(self, Py_ssize_t i, Py_ssize_t j):
        return self.least_cost(i, j)
