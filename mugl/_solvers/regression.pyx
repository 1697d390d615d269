"""Each node as a weighted mean of its neighbours: a ridge regression on the simplex.

With C the Gram matrix of the neighbours' offsets from the node, and v the weights expected of them,
the weights minimise w'Cw + sum_k ridge_k (w_k - v_k)^2, are not negative, and sum to 1.
"""

import numpy as np

from libc.math cimport frexp, ldexp
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcpy, memset

from mugl._index.distances cimport Rows
from mugl._simd.dispatch cimport TABLE, prefetch, simd
from mugl._solvers.simplex_qp cimport BATCH, Program, Programs


cdef enum:
    CHUNK = 192  # signals at a time, so that all offsets stay in the first-level cache

MOST_NEIGHBOURS = TABLE


cdef class Regression(Programs):
    """One thread's scratch space."""

    cdef float offsets[TABLE * CHUNK]

    def grams(
        self, Rows rows, const int32_t[::1] nodes, const int32_t[:, ::1] neighbours,
        const uint8_t[:, ::1] counted,
    ):
        """Each node's C, summed over the signals that are flagged in its row of `counted`."""
        cdef int n = <int>neighbours.shape[1], j, k
        result = np.empty((nodes.shape[0], n, n))
        cdef double[:, :, ::1] out = result
        cdef double* gram = self.programs.gram
        cdef Py_ssize_t i
        with nogil:
            for i in range(nodes.shape[0]):
                self.set_gram(gram, rows, nodes[i], &neighbours[i, 0], n, 1, &counted[nodes[i], 0])
                for j in range(n):
                    for k in range(j + 1):
                        out[i, j, k] = out[i, k, j] = gram[j * TABLE + k]
        return result

    def weights(
        self, const double[:, :, ::1] grams, const double[:, ::1] ridges,
        const double[:, ::1] expected,
    ):
        """A row for each Gram matrix. Ridges must be above 0."""
        cdef int n = <int>grams.shape[1], count, j, k
        result = np.empty((grams.shape[0], n))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t first = 0, size = n * sizeof(double)
        cdef Program* p
        with nogil:
            while first < grams.shape[0]:
                count = <int>min(grams.shape[0] - first, <Py_ssize_t>BATCH)
                for k in range(count):
                    p = self.programs + k
                    p.n, p.scale = n, 1
                    memcpy(p.ridge, &ridges[first + k, 0], size)
                    memcpy(p.expected, &expected[first + k, 0], size)
                    for j in range(n):
                        memcpy(p.gram + j * TABLE, &grams[first + k, j, 0], size)
                self.solve(count)
                for k in range(count):
                    memcpy(&out[first + k, 0], self.programs[k].w, size)
                first += count
        return result

    cdef void set_gram(
        self, double* gram, Rows rows, int32_t node, const int32_t* neighbours, int n, double scale,
        const uint8_t* counted,
    ) noexcept nogil:
        """Its lower triangle, of offsets times `scale`. Without flags, all signals count."""
        cdef Py_ssize_t first = 0, size, width, k, t, item = rows.raw.shape[1] // rows.n
        cdef float* offsets
        cdef bint partly
        while first < rows.n:
            size = min(rows.n - first, <Py_ssize_t>CHUNK)
            width = (size + 15) // 16 * 16
            partly = counted != NULL and memchr(counted + first, 0, size) != NULL
            for k in range(n):
                offsets = &self.offsets[k * width]
                memset(offsets + width - 16, 0, 16 * sizeof(float))
                simd.offsets(
                    rows.kind, size, &rows.raw[neighbours[k], first * item],
                    &rows.raw[node, first * item], scale, offsets,
                )
                for t in range(size if partly else 0):
                    offsets[t] *= counted[first + t]
            simd.add_gram(n, width, self.offsets, first == 0, gram)
            first += size


cdef class Reweigher(Regression):
    """Deals out anew what some of a graph's edges have in `shares`.

    `ridge` is relative to the mean of C's diagonal, and v is the edges' present shares.
    """

    cdef const int32_t[::1] columns
    cdef double[::1] shares
    cdef double ridge

    def __init__(self, columns, shares, double ridge):
        Programs.__init__(self)
        self.columns, self.shares, self.ridge = columns, shares, ridge

    def from_rows(self, Rows rows, const int64_t[:, ::1] places, const int32_t[::1] nodes):
        """Returns how many of the nodes had a Gram matrix."""
        cdef int32_t neighbours[TABLE]
        cdef Py_ssize_t i, done = 0
        cdef double usual
        cdef Program* p
        cdef int n, k, power
        with nogil:
            for i in range(places.shape[0]):
                p = self.programs + i % BATCH
                n = p.n = size_of(&places[i, 0])
                self.fetch_ahead(rows, places, i)
                for k in range(n):
                    neighbours[k] = self.columns[places[i, k]]
                if n:
                    usual = rows.cost(nodes[i], neighbours[0])
                    usual += rows.cost(nodes[i], neighbours[n - 1])
                    frexp(usual, &power)  # a scale of 2^k rounds nothing, in any type of row
                    usual = ldexp(1, -power // 2)
                    self.set_gram(p.gram, rows, nodes[i], neighbours, n, usual, NULL)
                done += self.reweigh_up_to(places, i)
        return done

    cdef void fetch_ahead(
        self, Rows rows, const int64_t[:, ::1] places, Py_ssize_t i
    ) noexcept nogil:
        """The next node's neighbours, and the edges of the one after it."""
        cdef Py_ssize_t k, line, at
        if i + 2 < places.shape[0] and places[i + 2, 0] >= 0:
            for k in range(size_of(&places[i + 1, 0])):
                for line in range(min(rows.raw.shape[1] // 64 + 1, 4)):
                    prefetch(&rows.raw[self.columns[places[i + 1, k]], 0] + 64 * line)
            for k in range(3):
                at = places[i + 2, 0]
                prefetch(&self.columns[at] + 16 * k)
                prefetch(&self.shares[at] + 8 * k)

    def from_costs(self, const double[::1] z, const int64_t[:, ::1] places):
        """`z` has, for each neighbour of each node, its costs with the node and earlier ones."""
        cdef Py_ssize_t i, j, k, at = 0, done = 0
        cdef Program* p
        cdef double* row
        with nogil:
            for i in range(places.shape[0]):
                p = self.programs + i % BATCH
                p.n = size_of(&places[i, 0])
                for j in range(p.n):
                    row = p.gram + j * TABLE
                    row[j] = z[at]
                    for k in range(j):
                        row[k] = (z[at] + p.gram[k * TABLE + k] - z[at + 1 + k]) / 2
                        row[j] += 0 * row[k]  # so that an unknown cost shows on the diagonal
                    at += 1 + j
                done += self.reweigh_up_to(places, i)
        return done

    cdef int reweigh_up_to(self, const int64_t[:, ::1] places, Py_ssize_t last) noexcept nogil:
        """If that node ends a batch. Returns how many had a known `gram`; the rest stay."""
        cdef int count = last % BATCH + 1, done = 0, j, k
        cdef const int64_t* place = &places[last + 1 - count, 0]
        cdef double totals[BATCH]
        cdef double trace
        cdef Program* p
        if count < BATCH and last + 1 < places.shape[0]:
            return 0
        for k in range(count):
            p, totals[k], trace = self.programs + k, 0, 0
            for j in range(p.n):
                p.expected[j], p.ridge[j] = self.shares[place[k * TABLE + j]], self.ridge
                totals[k], trace = totals[k] + p.expected[j], trace + p.gram[j * TABLE + j]
            for j in range(p.n):
                p.expected[j] /= totals[k]
            p.scale = p.n / trace
        self.solve(count)
        for k in range(count):
            p = self.programs + k
            for j in range(p.n):
                self.shares[place[k * TABLE + j]] = totals[k] * p.w[j]
            done += p.known
        return done


def heaviest(const double[::1] weights, const int64_t[::1] starts, const int32_t[::1] nodes):
    """Up to 32 edges of each node, in their order: places in `weights`, padded with -1."""
    places = np.full((nodes.shape[0], TABLE), -1, dtype=np.int64)
    cdef int64_t[:, ::1] place = places
    cdef Py_ssize_t row, i, n, k, lightest
    cdef int64_t at
    cdef int64_t* own
    with nogil:
        for row in range(nodes.shape[0]):
            i, own = nodes[row], &place[row, 0]
            n = min(starts[i + 1] - starts[i], <int64_t>TABLE)
            for k in range(n):
                own[k] = starts[i] + k
            for at in range(starts[i] + n, starts[i + 1]):
                lightest = 0
                for k in range(TABLE):
                    lightest = k if weights[own[k]] < weights[own[lightest]] else lightest
                if weights[at] > weights[own[lightest]]:
                    for k in range(lightest, TABLE - 1):
                        own[k] = own[k + 1]
                    own[TABLE - 1] = at
    return places


cdef inline int size_of(const int64_t* place) noexcept nogil:
    cdef int n = 0, k
    for k in range(TABLE):
        n += place[k] >= 0
    return n
