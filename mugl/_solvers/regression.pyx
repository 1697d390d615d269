"""Each node as a weighted mean of its neighbours: a ridge regression on the simplex.

With C the Gram matrix of the neighbours' offsets from the node, and v the weights expected of them,
the weights minimise w'Cw + sum_k ridge_k (w_k - v_k)^2, are not negative, and sum to 1.
"""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcpy, memset

from mugl._index.distances cimport Rows
from mugl._simd.dispatch cimport TABLE, prefetch, simd


cdef enum:
    MOST = 32
    CHUNK = 192  # signals at a time, so that all offsets stay in the first-level cache
    GREEDY_STEPS = 2 * MOST  # then the first violated condition is mended, which cannot cycle
    MAX_STEPS = 40 * MOST  # a guard against rounding

MOST_NEIGHBOURS = MOST


cdef class Regression:
    """One thread's scratch space."""

    cdef double gram[MOST * TABLE]
    cdef double table[MOST * TABLE]
    cdef float offsets[MOST * CHUNK]

    def grams(
        self, Rows rows, const int32_t[::1] nodes, const int32_t[:, ::1] neighbours,
        const uint8_t[:, ::1] counted,
    ):
        """Each node's C, summed over the signals that are flagged in its row of `counted`."""
        cdef int n = <int>neighbours.shape[1], j, k
        result = np.empty((nodes.shape[0], n, n))
        cdef double[:, :, ::1] out = result
        cdef double[::1] own = np.zeros(rows.n), zeros = np.zeros(rows.n)
        cdef Py_ssize_t i
        with nogil:
            for i in range(nodes.shape[0]):
                rows.load(nodes[i], &zeros[0], &own[0])
                self.set_gram(rows, &own[0], &neighbours[i, 0], n, 1, &counted[nodes[i], 0])
                for j in range(n):
                    for k in range(j + 1):
                        out[i, j, k] = out[i, k, j] = self.gram[j * TABLE + k]
        return result

    def weights(
        self, const double[:, :, ::1] grams, const double[:, ::1] ridges,
        const double[:, ::1] expected,
    ):
        """A row for each Gram matrix. Ridges must be above 0."""
        cdef int n = <int>grams.shape[1], j
        result = np.empty((grams.shape[0], n))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(grams.shape[0]):
                for j in range(n):
                    memcpy(&self.gram[j * TABLE], &grams[i, j, 0], n * sizeof(double))
                self.solve(n, 1, &ridges[i, 0], &expected[i, 0], &out[i, 0])
        return result

    cdef void set_gram(
        self, Rows rows, const double* own, const int32_t* neighbours, int n, double scale,
        const uint8_t* counted,
    ) noexcept nogil:
        """Its lower triangle, of offsets times `scale`. Without flags, all signals count."""
        cdef Py_ssize_t first = 0, size, width, k, t, item = rows.raw.shape[1] // rows.n
        cdef float* offsets
        cdef bint partly
        memset(self.gram, 0, (n + 3) // 4 * 4 * TABLE * sizeof(double))
        while first < rows.n:
            size = min(rows.n - first, <Py_ssize_t>CHUNK)
            width = (size + 15) // 16 * 16
            partly = counted != NULL and memchr(counted + first, 0, size) != NULL
            for k in range(n):
                offsets = &self.offsets[k * width]
                memset(offsets + width - 16, 0, 16 * sizeof(float))
                simd.offsets(
                    rows.kind, size, &rows.raw[neighbours[k], first * item], own + first, scale,
                    offsets,
                )
                for t in range(size if partly else 0):
                    offsets[t] *= counted[first + t]
            simd.add_gram(n, width, self.offsets, self.gram)
            first += size

    cdef bint solve(
        self, int n, double scale, const double* ridge, const double* expected, double* w
    ) noexcept nogil:
        """For `gram` times `scale`. Returns whether that is finite; if not, w is as expected."""
        cdef double squares = 0, factor = 1
        cdef int j, k
        for j in range(n):
            for k in range(j + 1):
                squares += 0 * self.gram[j * TABLE + k]
        cdef bint known = 0 < scale < INFINITY and squares == 0
        # Distances that no points have can make C indefinite. The ridge then grows until it is not.
        while known and not self.begin(n, scale, factor, ridge, expected):
            factor *= 2
            known = factor < 1e30
        if not (known and self.settle(n, w)):
            memcpy(w, expected, n * sizeof(double))
        return known

    cdef bint begin(
        self, int n, double scale, double factor, const double* ridge, const double* expected
    ) noexcept nogil:
        """Solve with all weights free. Returns whether the problem is safely convex."""
        cdef double* table = self.table
        cdef int j, k
        for j in range(n):
            for k in range(j + 1):
                table[j * TABLE + k] = table[k * TABLE + j] = scale * self.gram[j * TABLE + k]
            table[j * TABLE + j] += factor * ridge[j]
            table[j * TABLE + n], table[j * TABLE + n + 1] = factor * ridge[j] * expected[j], 1
            memset(table + j * TABLE + n + 2, 0, (TABLE - n - 2) * sizeof(double))
        for k in range(n):
            if not table[k * TABLE + k] > factor * ridge[k] / 2:
                return False
            simd.exchange(n, table, k)
        return True

    cdef bint settle(self, int n, double* w) noexcept nogil:
        """Principal pivoting. A free row gives a weight, and any other minus its multiplier."""
        cdef const double* sides = &self.table[n]
        cdef double free[MOST]
        cdef double first, second, level, violation, worst
        cdef int step, k, chosen
        for k in range(n):
            free[k] = 1
        for step in range(MAX_STEPS):
            first = second = 0
            for k in range(n):
                first += free[k] * sides[k * TABLE]
                second += free[k] * sides[k * TABLE + 1]
            level, worst, chosen = (1 - first) / second, 1e-12, -1
            for k in range(n - 1, -1, -1):
                w[k] = sides[k * TABLE] + level * sides[k * TABLE + 1]
                violation = (1 - 2 * free[k]) * w[k]
                chosen = k if violation > worst else chosen
                worst = max(worst, violation) if step < GREEDY_STEPS else worst
                w[k] = free[k] * max(w[k], 0.0)
            if chosen < 0:
                return True
            free[chosen] = 1 - free[chosen]
            simd.exchange(n, self.table, chosen)
        return False


cdef class Reweigher(Regression):
    """Deals out anew what some of a graph's edges have in `shares`.

    `ridge` is relative to the mean of C's diagonal, and v is the edges' present shares.
    """

    cdef const int32_t[::1] columns
    cdef double[::1] shares
    cdef double ridge[MOST]

    def __init__(self, columns, shares, double ridge):
        self.columns, self.shares = columns, shares
        for k in range(MOST):
            self.ridge[k] = ridge

    def from_rows(self, Rows rows, const int64_t[:, ::1] places, const int32_t[::1] nodes):
        """Returns how many of the nodes had a Gram matrix."""
        cdef double[::1] own = np.zeros(rows.n), zeros = np.zeros(rows.n)
        cdef int32_t neighbours[MOST]
        cdef Py_ssize_t i, done = 0
        cdef double usual
        cdef int n, k
        with nogil:
            for i in range(places.shape[0]):
                n = size_of(&places[i, 0])
                if n == 0:
                    continue
                self.fetch_ahead(rows, places, i)
                for k in range(n):
                    neighbours[k] = self.columns[places[i, k]]
                rows.load(nodes[i], &zeros[0], &own[0])
                usual = rows.cost(nodes[i], neighbours[0]) + rows.cost(nodes[i], neighbours[n - 1])
                self.set_gram(rows, &own[0], neighbours, n, 1 / sqrt(usual) if usual else 1, NULL)
                done += self.reweigh(&places[i, 0], n)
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
        cdef double own[MOST]
        cdef Py_ssize_t i, j, k, at = 0, done = 0
        cdef int n
        with nogil:
            for i in range(places.shape[0]):
                n = size_of(&places[i, 0])
                for j in range(n):
                    self.gram[j * TABLE + j] = own[j] = z[at]
                    for k in range(j):
                        self.gram[j * TABLE + k] = (own[j] + own[k] - z[at + 1 + k]) / 2
                    at += 1 + j
                if n:
                    done += self.reweigh(&places[i, 0], n)
        return done

    cdef bint reweigh(self, const int64_t* place, int n) noexcept nogil:
        """Returns whether `gram` is known. If not, the shares stay."""
        cdef double expected[MOST]
        cdef double w[MOST]
        cdef double total = 0, trace = 0
        cdef int j
        expected[0] = 0
        for j in range(n):
            total, trace = total + self.shares[place[j]], trace + self.gram[j * TABLE + j]
        for j in range(n):
            expected[j] = self.shares[place[j]] / total
        cdef bint known = self.solve(n, n / trace, self.ridge, expected, w)
        for j in range(n):
            self.shares[place[j]] = total * w[j]
        return known


def heaviest(const double[::1] weights, const int64_t[::1] starts, const int32_t[::1] nodes):
    """Up to 32 edges of each node, in their order: places in `weights`, padded with -1."""
    places = np.full((nodes.shape[0], MOST), -1, dtype=np.int64)
    cdef int64_t[:, ::1] place = places
    cdef Py_ssize_t row, i, n, k, lightest
    cdef int64_t at
    cdef int64_t* own
    with nogil:
        for row in range(nodes.shape[0]):
            i, own = nodes[row], &place[row, 0]
            n = min(starts[i + 1] - starts[i], <int64_t>MOST)
            for k in range(n):
                own[k] = starts[i] + k
            for at in range(starts[i] + n, starts[i + 1]):
                lightest = 0
                for k in range(MOST):
                    lightest = k if weights[own[k]] < weights[own[lightest]] else lightest
                if weights[at] > weights[own[lightest]]:
                    for k in range(lightest, MOST - 1):
                        own[k] = own[k + 1]
                    own[MOST - 1] = at
    return places


cdef inline int size_of(const int64_t* place) noexcept nogil:
    cdef int n = 0, k
    for k in range(MOST):
        n += place[k] >= 0
    return n
