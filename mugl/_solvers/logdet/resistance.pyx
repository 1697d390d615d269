"""The loops round the inverse G of a grounded Laplacian.

A pair's effective resistance is R_ij = G_ii + G_jj - 2 G_ij, and the slope of -log pdet L is -R.
Its Hessian on pairs e and f is (b_e' G b_f)^2, with b a pair's incidence vector. That is too large
to hold, but its product with v is b_e' G L(v) G b_e, which takes two sparse products.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from mugl._core cimport ALLOWANCE
from mugl._simd.dispatch cimport PANEL, simd
from mugl._support.heap cimport Entry, offer


cdef enum:
    TASKS = 8  # each has a sum of its own per pair
    LEAST_SHARED = 1 << 19  # pairs times panels that are worth waking a thread for


def mirror(double[:, ::1] matrix):
    """Copy the upper triangle to the lower, in squares that fit the cache."""
    cdef Py_ssize_t m = matrix.shape[0], top, left, i, j
    with nogil:
        for top in range(m // PANEL + 1):
            for left in range(top + 1):
                for i in range(top * PANEL, min((top + 1) * PANEL, m)):
                    for j in range(left * PANEL, min((left + 1) * PANEL, i)):
                        matrix[i, j] = matrix[j, i]


def survey(
    const double[:, ::1] inverse, const double[:, ::1] z, const double[:, ::1] b, double t,
    const double[::1] term, double gamma, double level, const uint8_t[:, ::1] skipped,
    Py_ssize_t count,
):
    """Of the slopes z + t b + term_i + term_j - gamma R, over the pairs that are not `skipped`.

    Returns the lowest, with its allowance, and each node's `count` partners whose slope is furthest
    below `level` for their R; -1 pads. `b` may be None.
    """
    cdef Py_ssize_t m = z.shape[0], i, j, size
    partners = np.full((m, count), -1, dtype=np.int32)
    cdef int32_t[:, ::1] partner = partners
    cdef const double[::1] diagonal = np.asarray(inverse).diagonal().copy()
    cdef uint8_t[::1] memory = np.empty(count * sizeof(Entry), dtype=np.uint8)
    cdef Entry* heap = <Entry*>&memory[0]
    cdef double lowest = INFINITY, resistance, slope, bar
    cdef bint tilted = b is not None
    with nogil:
        for i in range(m):
            size, bar = 0, 0
            for j in range(m):
                if skipped[i, j]:
                    continue
                resistance = (diagonal[i] - inverse[i, j]) + (diagonal[j] - inverse[i, j])
                slope = z[i, j] * (1 + ALLOWANCE) + (t * b[i, j] if tilted else 0)
                slope += term[i] + term[j] - gamma * resistance
                lowest = min(lowest, slope)
                if slope - level < bar * resistance and resistance > 0:
                    if offer(heap, &size, count, Entry((slope - level) / resistance, 0, j)):
                        bar = heap[0].key
            for j in range(size):
                partner[i, j] = <int32_t>heap[j].index
    return lowest, partners


cdef class Hessian:
    """Keeps its buffers from one inverse to the next."""

    cdef Py_ssize_t m, n_panels
    cdef object threads, pair
    cdef double[:, :, ::1] panels, flows  # of G, and of G L(v)
    cdef const int32_t[::1] head, tail
    cdef int64_t[::1] first
    cdef int32_t[::1] partner
    cdef double[::1] conductance

    def __init__(self, Py_ssize_t m, threads):
        self.m, self.n_panels, self.threads = m, (m + PANEL - 1) // PANEL, threads
        shape = 2, self.n_panels, self.n_panels * PANEL, PANEL
        memory = np.zeros(np.prod(shape) + 8)
        self.panels, self.flows = memory[-memory.ctypes.data % 64 // 8:][:np.prod(shape)].reshape(
            shape
        )

    def load(self, const double[:, ::1] inverse, head, tail):
        cdef Py_ssize_t i, j
        with nogil:
            for i in range(self.m):
                for j in range(self.m):
                    self.panels[j // PANEL, i, j % PANEL] = inverse[i, j]
        self.head, self.tail = head, tail
        ends = np.concatenate([head, tail])
        by_node = np.argsort(ends, kind="stable")
        self.first = np.searchsorted(ends[by_node], np.arange(self.m + 1)).astype(np.int64)
        self.partner, self.pair = np.concatenate([tail, head])[by_node], by_node % len(head)

    def multiply(self, v):
        """The product with v, which has a value for each pair loaded."""
        cdef Py_ssize_t step = (self.n_panels + TASKS - 1) // TASKS
        if len(v) * self.n_panels < LEAST_SHARED:
            step = self.n_panels
        self.conductance = v.take(self.pair)
        self.threads.run(self.flow, self.n_panels, step)
        return sum(self.threads.run(self.across, self.n_panels, step))

    def flow(self, Py_ssize_t start, Py_ssize_t stop):
        """Some panels of L(v) G, stored transposed."""
        cdef Py_ssize_t panel, i
        with nogil:
            for panel in range(start, stop):
                for i in range(self.m):
                    simd.flow(
                        &self.panels[panel, 0, 0], i, self.first[i + 1] - self.first[i],
                        &self.partner[0] + self.first[i], &self.conductance[0] + self.first[i],
                        &self.flows[i // PANEL, panel * PANEL, i % PANEL],
                    )

    def across(self, Py_ssize_t start, Py_ssize_t stop):
        sums = np.zeros(self.head.shape[0])
        cdef double[::1] out = sums
        cdef Py_ssize_t panel
        with nogil:
            for panel in range(start, stop):
                simd.across(
                    &self.panels[panel, 0, 0], &self.flows[panel, 0, 0], out.shape[0],
                    &self.head[0], &self.tail[0], &out[0],
                )
        return sums
