"""The costs of nodes with missing values (`gaps`), and the search for cheap pairs among them.

With 0 for those, a pair's sum of squares is |x_i|^2 + |x_j|^2 - 2 x_i . x_j, less what each node
has and the other lacks. That takes one dense float32 product and two short sums. Lowered by more
than their rounding, they bound the cost, and the pairs that pass get it exactly, from differences.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from mugl._index.distances cimport Rows
from mugl._simd.dispatch cimport LEAF, QUERIES, Leaf, LeftOut, Partners, Queries, lowest_bit, simd
from mugl._support.heap cimport Entry, offer, tie_break

from mugl._index.dense.linear import LONGEST
from mugl._index.dense.tree import aligned_floats


cdef extern from *:
    ctypedef struct LeftOutSums "mugl_left_out":
        float* squares
        float* gaps


cdef double longest = LONGEST
cdef double SMALLEST = 1e-15  # stands for a known 0. Its square is still a normal float32
cdef double FAINT = 1e-12  # per signal: more than that can move a sum, beyond its relative error
cdef double CANCELLED = 0.01  # of a sum: a difference below this has lost digits
cdef double ESTIMATE = 100  # times its error: a bound good enough to rank first candidates by


def strangers(
    const uint64_t[:, ::1] known, const int64_t[::1] counts, const int64_t[::1] chosen
):
    """For some patterns of `known` signals, the total count of those that they share none with."""
    totals = np.zeros(chosen.shape[0], dtype=np.int64)
    cdef int64_t[::1] total = totals
    cdef Py_ssize_t r, j, k
    with nogil:
        for r in range(chosen.shape[0]):
            for j in range(known.shape[0]):
                k = 0
                while k < known.shape[1] and not known[chosen[r], k] & known[j, k]:
                    k += 1
                total[r] += counts[j] * (k == known.shape[1])
    return totals


cdef class GappyRows:
    """Float64 rows with NaN for missing values. `SharedSignalCosts` has the formula of their costs.

    `spread` is a node's sum of squares about `centre`, and `unseen` that expected in its missing
    values. `margin` and `chance` have an entry for each number of shared signals, from 0 to all.
    """

    cdef Rows rows
    cdef const double[:, ::1] values
    cdef const double[::1] centre, spread, unseen, margin, chance
    cdef const int64_t[::1] first_gap
    cdef int32_t[::1] gaps

    def __init__(self, values, n_gaps, centre, spread, unseen, margin, chance):
        cdef Py_ssize_t i, k, at = 0
        self.rows, self.values, self.centre = Rows(values), values, centre
        self.spread, self.unseen, self.margin, self.chance = spread, unseen, margin, chance
        self.first_gap = np.concatenate([[0], np.cumsum(n_gaps, dtype=np.int64)])
        self.gaps = np.empty(n_gaps.sum() + 1, dtype=np.int32)
        with nogil:
            for i in range(self.rows.m):
                for k in range(self.rows.n if self.n_gaps(i) else 0):
                    self.gaps[at] = <int32_t>k
                    at += self.values[i, k] != self.values[i, k]

    def costs(self, const int32_t[::1] head, const int32_t[::1] tail, double[::1] z, double[::1] b):
        cdef Py_ssize_t k
        with nogil:
            for k in range(z.shape[0]):
                self.cost(head[k], tail[k], &z[k], &b[k])

    cdef inline Py_ssize_t n_gaps(self, Py_ssize_t i) noexcept nogil:
        return self.first_gap[i + 1] - self.first_gap[i]

    cdef inline double in_gaps(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t* n_both) noexcept nogil:
        """Node i's sum of squares in the signals that j lacks. `n_both` counts those both lack."""
        cdef const double* row = &self.values[i, 0]
        cdef double total = 0, square
        cdef Py_ssize_t at, count = 0
        for at in range(self.first_gap[j], self.first_gap[j + 1]):
            square = (row[self.gaps[at]] - self.centre[self.gaps[at]]) ** 2
            count += square != square
            total += square if square > 0 else 0
        n_both[0] = count
        return total

    cdef double in_shared(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Both nodes' sum of squares in the signals that they share."""
        cdef double total = 0, squares
        cdef Py_ssize_t k
        for k in range(self.rows.n):
            squares = (self.values[i, k] - self.centre[k]) ** 2
            squares += (self.values[j, k] - self.centre[k]) ** 2
            total += squares if squares > 0 else 0
        return total

    cdef void cost(self, Py_ssize_t i, Py_ssize_t j, double* z, double* b) noexcept nogil:
        cdef Py_ssize_t n_both
        cdef double alone = self.in_gaps(i, j, &n_both) + self.in_gaps(j, i, &n_both)
        cdef double unrelated = self.spread[i] + self.spread[j] - alone
        cdef Py_ssize_t shared = self.rows.n - self.n_gaps(i) - self.n_gaps(j) + n_both
        self.rows.shared_cost(i, j, z, b)
        if not shared or (z[0] == 0 and n_both == self.n_gaps(i) == self.n_gaps(j)):
            return
        if unrelated < CANCELLED * alone:
            unrelated = self.in_shared(i, j)
        z[0] = self.completed(i, j, z[0], shared, unrelated, alone)

    cdef inline double completed(
        self, Py_ssize_t i, Py_ssize_t j, double z, Py_ssize_t shared, double unrelated,
        double alone,
    ) noexcept nogil:
        """The cost, from z on the `shared` signals and what `unrelated` nodes would pay there.

        `alone` is the sum of squares in the signals that one node has. The cost rises with it and
        with z, and falls with `unrelated`, so bounds on the three give one on the cost.
        """
        cdef Py_ssize_t n = self.margin.shape[0] - 1
        cdef double share = 1
        if shared == n:
            return z
        if unrelated > 0:
            share = min(self.margin[shared] * shared * z / unrelated + self.chance[shared], 1)
        cdef double rest = alone + (self.unseen[i] + self.unseen[j])
        return max(z, (shared * z + share * share * rest) / n)


cdef class Leaves:
    """The rows in `order`, less their centre and times `gain`."""

    cdef GappyRows gappy
    cdef Rows rows
    cdef const int32_t[::1] order
    cdef float[:, :, ::1] values
    cdef float[::1] length, known
    cdef double gain, slack

    def __init__(self, GappyRows gappy, order, double gain):
        self.gappy, self.rows, self.order, self.gain = gappy, gappy.rows, order, gain
        self.slack = (self.rows.n + 16) * 2.0 ** -22
        self.values = aligned_floats((self.rows.m + LEAF - 1) // LEAF, self.rows.n)
        self.length = np.zeros(self.values.shape[0] * LEAF, dtype=np.float32)
        self.known = np.full(self.values.shape[0] * LEAF, -INFINITY, dtype=np.float32)

    def fill(self, Py_ssize_t start, Py_ssize_t stop):
        cdef double[::1] row = np.empty(self.rows.n)
        cdef Py_ssize_t i
        with nogil:
            for i in range(start, stop):
                self.rows.load(self.order[i], &self.gappy.centre[0], &row[0])
                self.fill_one(i, &row[0])

    cdef void fill_one(self, Py_ssize_t i, const double* row) noexcept nogil:
        cdef Py_ssize_t n = self.rows.n, k
        cdef float* out = &self.values[i // LEAF, 0, i % LEAF]
        cdef double length = 0, value
        for k in range(n):
            value = row[k] * self.gain
            if value == value:
                length += value * value
                value = value if SMALLEST < fabs(value) < 1 / SMALLEST else SMALLEST
                out[k * LEAF] = <float>value
        self.known[i] = n - self.gappy.n_gaps(self.order[i])
        # A node whose products could overflow passes always.
        self.length[i] = <float>(length * (1 - self.slack) - FAINT * n)
        if not length < longest:
            self.length[i] = -INFINITY
            for k in range(n):
                out[k * LEAF] = <float>(SMALLEST * (out[k * LEAF] != 0))

    cdef inline void leave_out(self, const float* leaf, Py_ssize_t i, LeftOut* out) noexcept nogil:
        cdef int64_t at = 0, count = 0
        if i < self.rows.m:
            at, count = self.gappy.first_gap[self.order[i]], self.gappy.n_gaps(self.order[i])
        simd.leave_out(leaf, &self.gappy.gaps[at], count, out)

    cdef inline float rounded_up(self, double radius) noexcept nogil:
        radius = max(radius * self.gain * self.gain, -longest)
        return <float>(radius + 1e-6 * fabs(radius)) if radius < longest else INFINITY

    def scaled(self, const double[::1] radius):
        out = np.zeros(self.length.shape[0], dtype=np.float32)
        cdef float[::1] narrow = out
        cdef Py_ssize_t i
        for i in range(radius.shape[0]):
            narrow[i] = self.rounded_up(radius[i])
        return out


cdef class Sweep:
    """One thread's search of the first `n_partners` nodes, as `Searcher` does it for complete ones.

    If it is `rough`, pairs are ranked by their bounds, and ties are broken at random.
    """

    cdef Leaves leaves
    cdef const double[::1] partner_radius
    cdef const float[::1] narrow_radius
    cdef double t
    cdef Py_ssize_t n_partners, count
    cdef bint upper, distinct, rough
    cdef float[:, ::1] rows, own_leaf
    cdef const int32_t* queries
    cdef const int32_t* capacity
    cdef double* radius
    cdef Entry* heaps[LEAF]
    cdef Py_ssize_t heap_size[LEAF]

    def __init__(self, Leaves leaves, scan, narrow_radius, Py_ssize_t n_partners):
        self.leaves, self.n_partners, self.narrow_radius = leaves, n_partners, narrow_radius
        self.partner_radius, self.t, self.upper = scan.radius, scan.t, scan.upper
        self.distinct, self.rough = scan.distinct, scan.rough > 0
        self.rows = np.zeros((LEAF, leaves.rows.n), dtype=np.float32)
        self.own_leaf = aligned_floats(1, leaves.rows.n)[0]

    def run(self, const int32_t[::1] queries, double[::1] radius, const int32_t[::1] capacity):
        cdef Py_ssize_t size = queries.shape[0], total = np.sum(capacity, dtype=np.int64), r, k
        cdef Py_ssize_t start = 0, found = 0
        cdef uint8_t[::1] memory = np.empty(total * sizeof(Entry), dtype=np.uint8)
        ends, costs = np.empty((2, total), dtype=np.int32), np.empty((2, total))
        counts = np.empty(size, dtype=np.intp)
        cdef int32_t[:, ::1] end = ends
        cdef double[:, ::1] cost = costs
        cdef Py_ssize_t[::1] count = counts
        cdef int32_t i, j
        with nogil:
            while start < size:
                self.count, self.queries = min(size - start, <Py_ssize_t>LEAF), &queries[start]
                self.radius, self.capacity = &radius[start], &capacity[start]
                self.search(<Entry*>&memory[0])
                for r in range(self.count):
                    count[start + r], i = self.heap_size[r], queries[start + r]
                    for k in range(self.heap_size[r]):
                        j = <int32_t>self.heaps[r][k].index
                        end[0, found], end[1, found] = min(i, j), max(i, j)
                        self.exact(i, j, &cost[0, found], &cost[1, found])
                        found += 1
                start += LEAF
        return (*ends[:, :found].copy(), *costs[:, :found].copy()), counts

    cdef void search(self, Entry* memory) noexcept nogil:
        cdef Py_ssize_t r, k, i
        for r in range(self.count):
            i, self.heaps[r], self.heap_size[r] = self.queries[r], memory, 0
            memory += self.capacity[r]
            for k in range(self.rows.shape[1]):
                self.rows[r, k] = self.own_leaf[k, r] = self.leaves.values[i // LEAF, k, i % LEAF]
        i = self.queries[0] // LEAF if self.upper else 0
        for k in range(i, (self.n_partners + LEAF - 1) // LEAF):
            self.meet(k)

    cdef void meet(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t first = number * LEAF, r, i, c
        cdef LeftOut by_leaf[LEAF]
        cdef LeftOut own
        cdef float bound[LEAF]
        cdef float zeros[LEAF]
        cdef Queries queries
        cdef uint32_t flags
        cdef Leaf leaf = Leaf(&self.leaves.values[number, 0, 0], &zeros[0], NULL, &zeros[0], LEAF)
        cdef Partners partners = Partners(
            &self.leaves.length[first], &self.leaves.known[first], &self.narrow_radius[first],
            &by_leaf[0],
        )
        memset(zeros, 0, sizeof(zeros))
        for r in range(LEAF):
            self.leaves.leave_out(&self.own_leaf[0, 0], first + r, &by_leaf[r])
        for r in range(self.count):
            if r % QUERIES == 0:
                for i in range(QUERIES):
                    queries.row[i], queries.rest[i], queries.floor[i] = &self.rows[r + i, 0], 0, 0
                simd.score(&queries, &leaf, <int>self.rows.shape[1])
            i = self.queries[r]
            self.leaves.leave_out(leaf.coordinates, i, &own)
            flags = simd.bound_shared(
                &partners, <int>r, queries.score[r % QUERIES], &own, self.leaves.length[i],
                self.rows.shape[1] - self.leaves.known[i], self.leaves.rounded_up(self.radius[r]),
                bound,
            )
            while flags:
                c = lowest_bit(flags)
                self.enter(
                    r, first + c, bound[c], (<LeftOutSums*>&own).gaps[c],
                    (<LeftOutSums*>&own).squares[c] + (<LeftOutSums*>&by_leaf[c]).squares[r],
                )
                flags &= flags - 1

    cdef inline void enter(
        self, Py_ssize_t r, Py_ssize_t j, double bound, double n_both, double alone
    ) noexcept nogil:
        cdef Py_ssize_t i = self.queries[r], n = self.rows.shape[1], first, second, shared
        cdef double unrelated
        cdef double scale = self.leaves.gain * self.leaves.gain, z = bound / scale, b = 0, key
        cdef double error = self.leaves.slack * (self.leaves.length[i] + self.leaves.length[j])
        if j == i or j >= self.n_partners or (self.upper and j < i):
            return
        if z > 0:
            first, second = self.leaves.order[i], self.leaves.order[j]
            shared = <Py_ssize_t>(n_both + self.leaves.known[i] + self.leaves.known[j]) - n
            alone = max(alone * (1 - self.leaves.slack) - FAINT * n, 0) / scale
            unrelated = self.leaves.gappy.spread[first] + self.leaves.gappy.spread[second] - alone
            z = self.leaves.gappy.completed(first, second, z, shared, unrelated, alone)
            if z - self.partner_radius[j] >= self.radius[r]:
                return
        if not (self.rough and bound * n > ESTIMATE * fabs(error)):
            self.exact(i, j, &z, &b)
        key = (z + self.t * b) * (tie_break(i, j) if self.rough else 1) - self.partner_radius[j]
        if key < self.radius[r] and not (self.distinct and z == 0):
            if offer(self.heaps[r], &self.heap_size[r], self.capacity[r], Entry(key, z, j)):
                self.radius[r] = self.heaps[r][0].key

    cdef inline void exact(self, Py_ssize_t i, Py_ssize_t j, double* z, double* b) noexcept nogil:
        self.leaves.gappy.cost(self.leaves.order[i], self.leaves.order[j], z, b)
