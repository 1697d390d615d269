"""Exact pair costs z from the signals, read in the type they were given in."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

from mugl._core cimport mean_gap
from mugl._simd.dispatch cimport PANEL, prefetch, simd
from mugl._support.interrupts cimport poll
from mugl._support.sums cimport mean_of


cdef enum:
    CHUNK = 128  # signals at a time, so that a panel stays in the first-level cache
    LONG_CHUNK = 1024
    AHEAD = 4  # pairs: about as many rows as can be on their way from memory at once
    FETCHED = 512  # bytes of such a row, after which the processor fetches ahead by itself

cdef double zeros[LONG_CHUNK]


cdef class Rows:
    """A C-contiguous array with one row per node, of float64, float32, int16 or uint8."""

    def __init__(self, values):
        self.m, self.n = values.shape
        self.raw = values.view(np.uint8)
        if values.dtype.char not in "dfhB":
            raise TypeError(f"No kernel reads {values.dtype}.")
        self.kind = ord(values.dtype.char)

    cdef double cost(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return simd.distance(self.kind, self.n, &self.raw[i, 0], &self.raw[j, 0]) / self.n

    cdef double cost_to(self, Py_ssize_t i, Rows other, Py_ssize_t j) noexcept nogil:
        """The `other` rows are of the same type and length."""
        return simd.distance(self.kind, self.n, &self.raw[i, 0], &other.raw[j, 0]) / self.n

    cdef void load(self, Py_ssize_t i, const double* origin, double* out) noexcept nogil:
        simd.load(self.kind, self.n, &self.raw[i, 0], origin, out)

    cdef void load_chunk(
        self, Py_ssize_t i, Py_ssize_t first, Py_ssize_t size, double* out
    ) noexcept nogil:
        simd.load(self.kind, size, &self.raw[i, first * (self.raw.shape[1] // self.n)], zeros, out)

    def middle(self):
        """Per signal, the median of three nodes: an origin that one far node cannot move."""
        cdef double three[3][CHUNK]
        cdef double low, high
        cdef Py_ssize_t first, size, k
        origin = np.empty(self.n)
        cdef double[::1] out = origin
        for first in range(0, self.n, CHUNK):
            size = min(self.n - first, CHUNK)
            for k in range(3):
                self.load_chunk(k * (self.m - 1) // 2, first, size, three[k])
            for k in range(size):
                low, high = min(three[0][k], three[1][k]), max(three[0][k], three[1][k])
                out[first + k] = min(max(three[2][k], low), high)
        return origin

    def scan(
        self, const double[::1] origin, double[:, ::1] mean, double[::1] totals not None,
        Py_ssize_t start, Py_ssize_t stop,
    ):
        """Fill `mean` for some nodes, add them to the `totals`, and return their largest size.

        All three are measured from `origin`.
        """
        cdef double row[LONG_CHUNK]
        cdef double[2] base = [0, 0]
        cdef double own[2]
        cdef double extent = 0
        cdef Py_ssize_t i, first, size
        with nogil:
            for i in range(start - 1, stop):  # the origin's own sum comes first
                own[0], own[1], first = 0, 0, 0
                while first < self.n:
                    size = min(self.n - first, LONG_CHUNK)
                    if i >= start:
                        self.load_chunk(i, first, size, row)
                    simd.scan(
                        size, <const double*>row if i >= start else &origin[first], &origin[first],
                        &totals[first], &extent, own,
                    )
                    first += size
                if i < start:
                    base[0], base[1] = own[0], own[1]
                else:
                    mean_of(self.n, own, base, &mean[0, i], &mean[1, i])
        return extent

    def distances_to(
        self, const double[::1] origin, const double[::1] offset, double[::1] out,
        Py_ssize_t start, Py_ssize_t stop,
    ):
        """Squared distances of some nodes from origin + offset, a sum that is never rounded."""
        cdef double[::1] row = np.empty(self.n)
        cdef Py_ssize_t i
        with nogil:
            for i in range(start, stop):
                self.load(i, &origin[0], &row[0])
                out[i] = simd.distance(b"d", self.n, &row[0], &offset[0])

    def sketch(
        self, const double[:, ::1] directions, bint gaps, double[:, ::1] projections,
        double[::1] lengths, Py_ssize_t start, Py_ssize_t stop,
    ):
        """Some rows' products with the directions, and their root mean squares."""
        cdef double[::1] row = np.empty(self.n), origin = np.zeros(self.n)
        cdef Py_ssize_t i, k
        with nogil:
            for i in range(start, stop):
                self.load(i, &origin[0], &row[0])
                for k in range(self.n if gaps else 0):
                    row[k] = row[k] if row[k] == row[k] else 0
                for k in range(directions.shape[0]):
                    projections[i, k] = simd.dot(self.n, &row[0], &directions[k, 0])
                lengths[i] = sqrt(simd.dot(self.n, &row[0], &row[0]) / self.n)

    def offsets(self, const int32_t[::1] nodes, Py_ssize_t centre):
        """Some rows less that of the `centre`, in float32."""
        result = np.empty((nodes.shape[0], self.n), dtype=np.float32)
        cdef float[:, ::1] out = result
        cdef Py_ssize_t k
        with nogil:
            for k in range(nodes.shape[0]):
                simd.offsets(
                    self.kind, self.n, &self.raw[nodes[k], 0], &self.raw[centre, 0], 1, &out[k, 0]
                )
        return result

    def centred(self, const double[::1] origin, Py_ssize_t start, double[:, ::1] out):
        """out <- the rows from `start` on, less `origin`."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(out.shape[0]):
                self.load(start + i, &origin[0], &out[i, 0])

    def costs(
        self, const int32_t[::1] head, const int32_t[::1] tail, const double[:, ::1] mean,
        double[::1] z, double[::1] b,
    ):
        """Fill in z of the listed pairs, and b unless that is None."""
        cdef Py_ssize_t k, size = z.shape[0], ahead, line, width = min(self.raw.shape[1], FETCHED)
        with nogil:
            for k in range(size):
                ahead = tail[min(k + AHEAD, size - 1)]
                for line in range(width // 64 + 1):
                    prefetch(&self.raw[ahead, 0] + 64 * line)
                z[k] = self.cost(head[k], tail[k])
            for k in range(size if b is not None else 0):
                b[k] = mean_gap(mean, head[k], tail[k])

    def costs_to(self, const int32_t[::1] own, Rows other, const int32_t[::1] theirs):
        """z between some of these rows and one of the `other` each."""
        costs = np.empty(own.shape[0])
        cdef double[::1] z = costs
        cdef Py_ssize_t k
        with nogil:
            for k in range(z.shape[0]):
                z[k] = self.cost_to(own[k], other, theirs[k])
        return costs

    cdef void shared_cost(self, Py_ssize_t i, Py_ssize_t j, double* z, double* b) noexcept nogil:
        """Over the signals that both nodes have; NaN if they share none. For floats only."""
        cdef double sums[3]
        simd.shared(self.kind, self.n, &self.raw[i, 0], &self.raw[j, 0], sums)
        z[0] = sums[2] / sums[0]
        b[0] = min((sums[1] / sums[0]) ** 2, z[0])

    def shared_costs(
        self, const int32_t[::1] head, const int32_t[::1] tail, double[::1] z, double[::1] b
    ):
        cdef Py_ssize_t k
        with nogil:
            for k in range(z.shape[0]):
                self.shared_cost(head[k], tail[k], &z[k], &b[k])

    def all_pairs(self, double[::1] out, Py_ssize_t start, Py_ssize_t stop):
        """Fill the rows `start:stop` of the condensed vector z."""
        cdef Py_ssize_t m = self.m, count = m - start
        cdef Py_ssize_t n_panels = (count + PANEL - 1) // PANEL
        cdef double[:, :, ::1] panels = np.zeros((n_panels, min(self.n, CHUNK), PANEL))
        cdef double row[CHUNK]
        cdef double block[4 * PANEL]
        cdef Py_ssize_t done = 0, size, i, j, k, r, panel
        cdef int64_t offset
        cdef int64_t low = start * (2 * <int64_t>m - start - 1) // 2
        cdef int64_t high = stop * (2 * <int64_t>m - stop - 1) // 2
        with nogil:
            out[low:high] = 0
            while done < self.n:
                size = min(self.n - done, CHUNK)
                for i in range(count):
                    self.load_chunk(start + i, done, size, row)
                    for k in range(size):
                        panels[i // PANEL, k, i % PANEL] = row[k]
                for panel in range(n_panels):
                    i = 0
                    while i < min(stop - start, (panel + 1) * PANEL - 1):
                        simd.block(
                            size, &panels[i // PANEL, 0, i % PANEL], &panels[panel, 0, 0], block
                        )
                        for r in range(i, min(i + 4, stop - start)):
                            offset = low + r * (2 * <int64_t>count - r - 3) // 2 - 1
                            for j in range(
                                max(panel * PANEL, r + 1), min((panel + 1) * PANEL, count)
                            ):
                                out[offset + j] += block[(r - i) * PANEL + j - panel * PANEL]
                        i += 4
                done += size
                if done % (1 << 16) == 0:
                    poll()
            for offset in range(low, high):
                out[offset] /= self.n
