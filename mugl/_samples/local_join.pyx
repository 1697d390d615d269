"""A graph in a second metric, from one in the first and without a search.

A node's candidates are its neighbours, and the closest neighbours of its closest ones: the local
join of NN-descent. They are ranked by their cost less their price, so that no node becomes a hub.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

from mugl._index.distances cimport Rows
from mugl._simd.dispatch cimport SPARE, prefetch, simd

cdef enum:
    CLOSEST = 12  # of a node's neighbours. More find hardly a better candidate

cdef double TIED = 1e-6  # of the candidates' span of scores: the weight of one at the very edge


cdef class LocalJoin:
    """`graph` has each node's shares of its neighbours, and `rows` the nodes' new coordinates.

    The neighbours of new nodes are those of an earlier join, the `fitted` one.
    """

    cdef Rows rows, partners
    cdef const double[::1] shares
    cdef const int32_t[::1] columns
    cdef const int64_t[::1] starts
    cdef int32_t[:, ::1] closest, their_closest
    cdef double[::1] price, their_price
    cdef Py_ssize_t room

    def __init__(self, graph, Rows rows, LocalJoin fitted=None):
        self.shares, self.columns, self.starts = graph
        self.rows, self.price = rows, np.empty(rows.m)
        self.closest = np.empty((rows.m, CLOSEST), dtype=np.int32)
        fitted = self if fitted is None else fitted
        self.partners, self.their_closest = fitted.rows, fitted.closest
        self.their_price = fitted.price
        self.room = np.diff(graph[2]).max() + CLOSEST * CLOSEST + SPARE + 1

    def prepare(self, Py_ssize_t start, Py_ssize_t stop):
        """List some nodes' closest neighbours, and price each at the mean cost of those."""
        cdef float[::1] score = np.empty(self.room, dtype=np.float32)
        cdef int32_t[::1] partner = np.empty(self.room, dtype=np.int32)
        cdef Py_ssize_t i
        cdef int64_t at
        cdef int n, k
        cdef double total
        cdef double z[CLOSEST]
        with nogil:
            for i in range(start, stop):
                n, total = 0, 0
                for at in range(self.starts[i], self.starts[i + 1]):
                    score[n], partner[n] = <float>self.shares[at], self.columns[at]
                    n += self.shares[at] > 0
                if n > CLOSEST:
                    simd.keep_best(&n, CLOSEST, CLOSEST, &score[0], &partner[0])
                for k in range(CLOSEST):
                    self.closest[i, k] = partner[min(k, n - 1)]
                self.measure(i, n, &partner[0], z)
                for k in range(n):
                    total += z[k]
                self.price[i] = total / n

    def join(self, int count, Py_ssize_t start, Py_ssize_t stop):
        """(shares, columns, sizes) of some nodes' best `count` or so. Shares fall linearly.

        Last comes the sum of the shares that go to new partners.
        """
        weights = np.empty((stop - start) * (count + 1))
        columns, sizes = np.empty(len(weights), np.int32), np.empty(stop - start, np.int64)
        cdef double[::1] weight = weights, exact = np.empty(self.room)
        cdef int32_t[::1] column = columns, partner = np.zeros(self.room, dtype=np.int32)
        cdef int64_t[::1] size = sizes
        cdef float[::1] score = np.empty(self.room, dtype=np.float32)
        cdef uint8_t[::1] listed = np.zeros(self.partners.m, dtype=np.uint8)
        cdef Py_ssize_t i, at = 0
        cdef int n, k
        cdef double level, total, new = 0
        with nogil:
            for i in range(start, stop):
                n = self.list_candidates(i, &listed[0], &partner[0])
                self.rank(i, n, &partner[0], &exact[0], &score[0])
                level = -1
                if n > count + 1:
                    level = simd.keep_best(&n, max(count - 1, 1), count + 1, &score[0], &partner[0])
                total = 0
                for k in range(n):
                    total += score[k] - level + TIED
                for k in range(n):
                    weight[at + k], column[at + k] = (score[k] - level + TIED) / total, partner[k]
                self.mark_neighbours(i, &listed[0], True)
                for k in range(n):
                    new += weight[at + k] * (not listed[partner[k]])
                self.mark_neighbours(i, &listed[0], False)
                size[i - start], at = n, at + n
        return weights[:at], columns[:at], sizes, new

    cdef void mark_neighbours(self, Py_ssize_t i, uint8_t* listed, bint mark) noexcept nogil:
        cdef int32_t j
        for j in (&self.columns[0])[self.starts[i]:self.starts[i + 1]]:
            listed[j] = mark

    cdef int list_candidates(self, Py_ssize_t i, uint8_t* listed, int32_t* partner) noexcept nogil:
        cdef int n = 0
        cdef int32_t j, k
        if self.rows is self.partners:
            listed[i] = True
        for j in (&self.columns[0])[self.starts[i]:self.starts[i + 1]]:
            prefetch(&self.their_closest[j, 0])
            partner[n], listed[j], n = j, True, n + 1
        for j in (&self.closest[i, 0])[:CLOSEST]:
            for k in (&self.their_closest[j, 0])[:CLOSEST]:
                partner[n] = k
                n += not listed[k]
                listed[k] = True
        for j in partner[:n]:
            listed[j] = False
        if self.rows is self.partners:
            listed[i] = False
        return n

    cdef void rank(
        self, Py_ssize_t i, int n, const int32_t* partner, double* exact, float* score
    ) noexcept nogil:
        """Scores from -1 to 0, which float32 can hold whatever the costs are."""
        cdef double best, worst, scale
        cdef int k
        self.measure(i, n, partner, exact)
        for k in range(n):
            exact[k] = self.their_price[partner[k]] - exact[k]
        best = worst = exact[0]
        for k in range(n):
            best, worst = max(best, exact[k]), min(worst, exact[k])
        scale = 1 / max(best - worst, 1e-300)
        for k in range(n):
            score[k] = <float>((exact[k] - best) * scale)

    cdef void measure(self, Py_ssize_t i, int n, const int32_t* partner, double* z) noexcept nogil:
        """Squared distances, in the precision of the rows."""
        cdef const unsigned char* own = &self.rows.raw[i, 0]
        cdef int k
        if self.rows.kind == b"f":
            simd.rough_distances(
                self.rows.n, <const float*>own, <const float*>&self.partners.raw[0, 0],
                n, partner, z,
            )
            return
        for k in range(n):
            z[k] = simd.distance(
                self.rows.kind, self.rows.n, own, &self.partners.raw[partner[k], 0]
            )
