"""Each node as the weighted mean of its neighbours.

With C the Gram matrix of the neighbours' offsets from the node, over its mean diagonal, and v their
present weights, over their sum, the new weights minimise w'Cw + ridge |w - v|^2 on the simplex.
"""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from mugl._pairs.distances cimport Rows
from mugl._simd.dispatch cimport TABLE, prefetch, simd


cdef enum:
    MOST = 32
    CHUNK = 192  # signals at a time, so that all offsets stay in the first-level cache
    GREEDY_STEPS = 2 * MOST  # then the first violated condition is mended, which cannot cycle
    MAX_STEPS = 40 * MOST  # a guard against rounding

MOST_NEIGHBOURS = MOST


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


cdef class Reweigher:
    """One thread's work. It deals out anew what the listed edges have in `shares`."""

    cdef const int32_t[::1] columns
    cdef double[::1] shares
    cdef double ridge
    cdef double gram[MOST * TABLE]
    cdef double table[MOST * TABLE]
    cdef float offsets[MOST * CHUNK]

    def __init__(self, columns, shares, double ridge):
        self.columns, self.shares, self.ridge = columns, shares, ridge

    def from_rows(self, Rows rows, const int64_t[:, ::1] places, const int32_t[::1] nodes):
        """Returns how many of the nodes had a Gram matrix."""
        cdef double[::1] own = np.zeros(rows.n), zeros = np.zeros(rows.n)
        cdef Py_ssize_t i, done = 0
        cdef int n
        with nogil:
            for i in range(places.shape[0]):
                n = size_of(&places[i, 0])
                self.fetch_ahead(rows, places, i)
                rows.load(nodes[i], &zeros[0], &own[0])
                if n:
                    self.add_offsets(rows, nodes[i], &own[0], &places[i, 0], n)
                    done += self.solve(&places[i, 0], n)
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

    cdef void add_offsets(
        self, Rows rows, Py_ssize_t i, const double* own, const int64_t* place, int n
    ) noexcept nogil:
        cdef double usual = rows.cost(i, self.columns[place[0]])
        usual += rows.cost(i, self.columns[place[n - 1]])
        cdef double scale = 1 / sqrt(usual) if usual > 0 else 1
        cdef Py_ssize_t first = 0, size, width, k, item = rows.raw.shape[1] // rows.n
        memset(self.gram, 0, (n + 3) // 4 * 4 * TABLE * sizeof(double))
        while first < rows.n:
            size = min(rows.n - first, <Py_ssize_t>CHUNK)
            width = (size + 15) // 16 * 16
            for k in range(n):
                memset(&self.offsets[(k + 1) * width - 16], 0, 16 * sizeof(float))
                simd.offsets(
                    rows.kind, size, &rows.raw[self.columns[place[k]], first * item], own + first,
                    scale, &self.offsets[k * width],
                )
            simd.add_gram(n, width, self.offsets, self.gram)
            first += size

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
                    done += self.solve(&places[i, 0], n)
        return done

    cdef bint solve(self, const int64_t* place, int n) noexcept nogil:
        """From the lower triangle of `gram`. Where that is not known, the weights stay."""
        cdef double prior[MOST]
        cdef double w[MOST]
        cdef double total = 0, trace = 0, squares = 0, ridge = self.ridge
        cdef int j, k
        for j in range(n):
            total, trace = total + self.shares[place[j]], trace + self.gram[j * TABLE + j]
            for k in range(j):
                squares += 0 * self.gram[j * TABLE + k]
        for j in range(n):
            prior[j] = self.shares[place[j]] / total
        cdef bint known = 0 < trace < INFINITY and squares == 0
        # Distances that no points have can make C indefinite. The ridge then grows until it is not.
        while known and not self.begin(n, n / trace, ridge, prior):
            ridge *= 2
            known = ridge < 1e30
        if not (known and self.settle(n, w)):
            memcpy(w, prior, n * sizeof(double))
        for j in range(n):
            self.shares[place[j]] = total * w[j]
        return known

    cdef bint begin(self, int n, double scale, double ridge, const double* prior) noexcept nogil:
        """Solve with all weights free. Returns whether the problem is safely convex."""
        cdef double* table = self.table
        cdef int j, k
        for j in range(n):
            for k in range(j + 1):
                table[j * TABLE + k] = table[k * TABLE + j] = scale * self.gram[j * TABLE + k]
            table[j * TABLE + j] += ridge
            table[j * TABLE + n], table[j * TABLE + n + 1] = ridge * prior[j], 1
            memset(table + j * TABLE + n + 2, 0, (TABLE - n - 2) * sizeof(double))
        for k in range(n):
            if not table[k * TABLE + k] > ridge / 2:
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


cdef inline int size_of(const int64_t* place) noexcept nogil:
    cdef int n = 0, k
    for k in range(MOST):
        n += place[k] >= 0
    return n
