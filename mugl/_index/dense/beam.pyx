"""Beam search: from a few partners, a new row walks along a graph's edges to better ones."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from mugl._index.distances cimport Rows
from mugl._simd.dispatch cimport prefetch


cdef class Beam:
    """One thread's search. Partners are ranked by z less their `price`."""

    cdef Rows fitted, new
    cdef const int32_t[::1] columns
    cdef const int64_t[::1] starts
    cdef const double[::1] price
    cdef int32_t[::1] seen_by, due
    cdef uint8_t[::1] opened
    cdef int32_t* partner
    cdef double* key

    def __init__(self, Rows fitted, Rows new, columns, starts, price):
        self.fitted, self.new, self.price = fitted, new, price
        self.columns, self.starts = columns, starts
        self.seen_by, self.due = np.zeros((2, fitted.m), dtype=np.int32)

    def run(
        self, const int32_t[::1] rows, const int32_t[:, ::1] first, Py_ssize_t count, int reach
    ):
        """Each row's best `count` partners and keys. The edges of the best `reach` are tried."""
        partners = np.zeros((rows.shape[0], count), dtype=np.int32)
        keys = np.full((rows.shape[0], count), INFINITY)
        cdef int32_t[:, ::1] partner = partners
        cdef double[:, ::1] key = keys
        cdef Py_ssize_t r, k
        cdef int64_t start, stop
        self.opened = np.empty(count, dtype=np.uint8)
        with nogil:
            for r in range(rows.shape[0]):
                self.partner, self.key = &partner[r, 0], &key[r, 0]
                self.opened[:] = False
                self.offer(rows[r], &first[r, 0], first.shape[1])
                k = 0
                while k < min(reach, count) and self.key[k] < INFINITY:
                    if self.opened[k]:
                        k += 1
                        continue
                    self.opened[k] = True
                    start, stop = self.starts[self.partner[k]], self.starts[self.partner[k] + 1]
                    if stop > start:
                        self.offer(rows[r], &self.columns[start], stop - start)
                    k = 0
        return partners, keys

    cdef void offer(self, int32_t row, const int32_t* nodes, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t n = 0, k, line, lines = min(self.fitted.raw.shape[1] // 64 + 1, 8)
        cdef int32_t j
        for j in nodes[:size]:
            if self.seen_by[j] != row + 1:
                self.seen_by[j], self.due[n], n = row + 1, j, n + 1
        for k in range(n):
            for line in range(lines):
                prefetch(&self.fitted.raw[self.due[min(k + 2, n - 1)], 0] + 64 * line)
            j = self.due[k]
            self.insert(j, self.new.cost_to(row, self.fitted, j) - self.price[j])

    cdef void insert(self, int32_t node, double key) noexcept nogil:
        cdef Py_ssize_t at = self.opened.shape[0] - 1
        if not key < self.key[at]:
            return
        while at and key < self.key[at - 1]:
            self.key[at], self.partner[at] = self.key[at - 1], self.partner[at - 1]
            self.opened[at] = self.opened[at - 1]
            at -= 1
        self.key[at], self.partner[at], self.opened[at] = key, node, False
