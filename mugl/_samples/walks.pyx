"""Rows of W + factor W D^-1 W, for a symmetric graph W with degrees D."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from mugl._simd.dispatch cimport prefetch


cdef class Walks:
    cdef const double[::1] weights, scale
    cdef const int32_t[::1] columns
    cdef const int64_t[::1] starts

    def __init__(self, rows, scale):
        """`scale` is each node's factor / degree, or 0 to walk round it. The rows are sorted."""
        self.weights, self.columns, self.starts = rows
        self.scale = scale

    def above(self, const int32_t[::1] nodes, double least):
        """(head, tail, weights) of the nodes' entries with later nodes that exceed `least`."""
        cdef double[::1] sums = np.zeros(self.scale.shape[0])
        cdef Py_ssize_t room = 1, found = 0, most = 0, k, n
        cdef int32_t i, j
        with nogil:
            for i in nodes:
                n = self.reach(i)
                room, most = room + n, max(most, n)
        # Only the pages that are written take memory.
        ends, values = np.empty((2, room), dtype=np.int32), np.empty(room)
        cdef int32_t[:, ::1] end = ends
        cdef double[::1] value = values
        cdef int32_t[::1] reached = np.empty(most + 1, dtype=np.int32)
        with nogil:
            for i in nodes:
                for k in range(self.add_up(i, &sums[0], &reached[0])):
                    j = reached[k]
                    end[0, found], end[1, found], value[found] = i, j, sums[j]
                    found += sums[j] > least
                    sums[j] = 0
        return ends[0, :found].copy(), ends[1, :found].copy(), values[:found].copy()

    cdef Py_ssize_t reach(self, int32_t i) noexcept nogil:
        """How many walks begin at node i."""
        cdef Py_ssize_t n = self.starts[i + 1] - self.starts[i]
        cdef int64_t at
        cdef int32_t j
        for at in range(self.starts[i], self.starts[i + 1]):
            j = self.columns[at]
            n += (self.starts[j + 1] - self.starts[j]) * (self.scale[j] > 0)
        return n

    cdef Py_ssize_t add_up(self, int32_t i, double* sums, int32_t* reached) noexcept nogil:
        """Lists the later nodes that it reaches, some again. Returns how many."""
        cdef const int32_t* columns = &self.columns[0]
        cdef const double* weights = &self.weights[0]
        cdef Py_ssize_t n = 0
        cdef int64_t at, step
        cdef int32_t j
        cdef double first
        for step in range(self.starts[i], self.starts[i + 1]):
            at = self.starts[columns[step] + 1] - 1
            prefetch(columns + at)
            prefetch(weights + at)
        for step in range(self.starts[i], self.starts[i + 1]):
            j = reached[n] = columns[step]
            if j > i:
                sums[j], n = sums[j] + weights[step], n + 1
            first, at = weights[step] * self.scale[j], self.starts[j + 1] - 1
            while first > 0 and columns[at] > i:  # row j lists i
                sums[columns[at]] += first * weights[at]
                reached[n], n, at = columns[at], n + 1, at - 1
        return n
