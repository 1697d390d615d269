"""Find the pairs with z + t b < radius_i + radius_j, without forming all of them.

Three filters of rising cost, each of which can only pass too much: distances between the tree's
boxes, the float32 screening kernel, and the exact cost from float64 differences. Where the kernel
reads only some of the coordinates, the rows quantised to bytes come before the last.

With x the float32 coordinates, lift = sqrt(t) mean and N = |x|^2 + lift^2, the test reads
x_i . x_j + lift_i lift_j > bar_i + bar_j for bar = (N - radius) / 2. A sum of K products is off by
at most K u |x_i| |x_j| <= K u (N_i + N_j) / 2 in any order, with u = 2^-24, and storing the terms
adds a few u more. Lowering each bar by (K + 12) u (N + |radius|) covers that twice over.

Quantised codes may stand in for x, with errors of length e. Then a distance d appears as at most
d + e_i + e_j, whose square is within (1 + STRETCH) d^2 + BLUR (e_i^2 + e_j^2).

A node that finds more pairs than its capacity keeps those with the least cost - radius_j, and
its radius falls to match. So the radii that come back always describe a complete list.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t

from mugl._core cimport positive
from mugl._index.distances cimport Rows
from mugl._simd.dispatch cimport LEAF, NEVER, Hit, Leaf, simd
from mugl._support.heap cimport Entry, offer
from mugl._index.dense.rounded cimport RoundedRows
from mugl._index.dense.tree cimport Tree

from mugl._index.dense.linear import LONGEST
from mugl._index.dense.tree import aligned_floats


STRETCH = 0.03  # best at about (e_i + e_j) / d, and embeddings have about this
BLUR = 2 * (1 + 1 / STRETCH)

cdef double longest = LONGEST
cdef float ALWAYS = -1e36


cdef squared_lengths(Tree tree):
    """As the kernel sees the nodes, less what quantisation may add to their distances."""
    lengths = np.asarray(tree.lengths) * (tree.gain * tree.gain)
    if tree.codes is None:
        return lengths
    rounded = 2.0 * tree.codes.terms["bar"] - BLUR * np.square(tree.codes.blur, dtype=np.float64)
    return np.where(lengths > longest, lengths, rounded)


cdef class Search:
    """What all threads of one search share, and only read."""

    cdef Tree tree
    cdef Rows rows
    cdef public RoundedRows rounded  # may be None
    cdef const double[::1] radius
    cdef double[::1] cell_radius, lengths
    cdef float[::1] lift, bar
    cdef double t, slack, scale

    def __init__(self, Tree tree, Rows rows, const double[::1] radius, double t):
        self.tree, self.rows, self.radius, self.t = tree, rows, radius, t
        self.slack = (tree.coordinates.shape[1] + 12) * 2.0 ** -24
        self.scale = tree.gain * tree.gain * (1 + STRETCH * (tree.codes is not None))
        self.lift = aligned_floats(tree.n_leaves, 1).ravel()
        self.bar = aligned_floats(tree.n_leaves, 1).ravel()
        self.lengths = squared_lengths(tree)
        self.cell_radius = np.full(2 * tree.first_leaf, -INFINITY)
        # A smaller t only passes more pairs.
        cdef double stretch = sqrt(min(t, 1e12)) * tree.gain, lift
        cdef Py_ssize_t i, cell
        with nogil:
            self.bar[tree.m:] = NEVER
            for i in range(tree.m):
                lift = stretch * tree.mean[0, i]
                self.lengths[i] += lift * lift
                self.lift[i] = <float>lift if self.lengths[i] <= longest else 0
                self.bar[i] = self.bar_for(i, radius[i])
                cell = tree.first_leaf + i // LEAF
                self.cell_radius[cell] = max(self.cell_radius[cell], radius[i])
            for cell in range(2 * tree.first_leaf - 1, 1, -1):
                i = cell // 2
                self.cell_radius[i] = max(self.cell_radius[i], self.cell_radius[cell])

    cdef inline float bar_for(self, Py_ssize_t i, double radius) noexcept nogil:
        cdef double length = self.lengths[i]
        radius = max(radius * self.scale, -longest)
        if length > longest or radius > longest:
            return ALWAYS
        return <float>((length - radius) / 2 - self.slack * (fabs(length) + fabs(radius)) - 1e-30)

    cdef inline double box_cost(self, const double* a, const double* b) noexcept nogil:
        """A lower bound on the cost of any pair with one node in each box."""
        cdef Py_ssize_t k, n = self.tree.n_sides
        cdef double total = 0, gap
        for k in range(n - 1):
            gap = positive(max(a[k] - b[n + k], b[k] - a[n + k]))
            total += gap * gap
        gap = max(a[n - 1] - b[2 * n - 1], b[n - 1] - a[2 * n - 1], 0.0)
        return total + self.t * gap * gap


cdef class Searcher:
    """One thread's scratch space. It takes the query nodes in groups of `width` leaves.

    `upper` pairs each node with later nodes only. `distinct` passes over duplicates.
    A `budget` makes the search a rough one, which stops after so many leaves, nearest first, and
    ranks pairs by their float32 bounds. The queries may be `new` rows, with a tree of their own.
    """

    cdef Search search, own  # of the partners, and of the queries
    cdef Tree tree
    cdef Rows rows
    cdef Py_ssize_t width, budget, visits_left, count, n_leaves, found
    cdef readonly Py_ssize_t visits
    cdef bint upper, distinct, estimate, new
    cdef float[:, :, ::1] coordinates, rest, lift, bar
    cdef double[:, :, ::1] boxes
    cdef double[::1] leaf_radius
    cdef Py_ssize_t[::1] heap_start, heap_size
    cdef Entry* heaps
    cdef Hit hits[LEAF * LEAF]
    cdef const int32_t* queries
    cdef double* radius
    cdef int32_t[:, ::1] ends
    cdef double[:, ::1] costs

    def __init__(
        self, Search search, Py_ssize_t width, bint upper=False, bint distinct=False,
        Py_ssize_t budget=0, Search new=None,
    ):
        self.own, self.new = new or search, new is not None
        self.search, self.tree, self.rows = search, search.tree, search.rows
        self.width, self.upper, self.distinct, self.budget = width, upper, distinct, budget
        self.estimate = budget > 0 and self.rows.n > 16 and self.tree.codes is None
        self.coordinates = aligned_floats(width, self.tree.coordinates.shape[1])
        self.rest = aligned_floats(width, self.tree.stages.shape[0])
        self.lift, self.bar = aligned_floats(width, 1), aligned_floats(width, 1)
        self.boxes = np.empty((width + 1, 2, self.tree.n_sides))  # the last is the whole group's
        self.leaf_radius = np.empty(width + 1)
        self.heap_start = np.zeros(width * LEAF + 1, dtype=np.intp)
        self.heap_size = np.zeros(width * LEAF, dtype=np.intp)

    def run(self, const int32_t[::1] queries, double[::1] radius, const int32_t[::1] capacity):
        """(head, tail, z, b) of each query's pairs, query by query, and how many each has.

        `radius` holds the queries' own radii, and is lowered where their `capacity` fills.
        """
        cdef Py_ssize_t size = queries.shape[0], group = self.width * LEAF, start = 0, r
        capacities = np.asarray(capacity).astype(np.int64)
        most = np.add.reduceat(capacities, np.arange(0, size, group)).max()
        cdef unsigned char[::1] memory = np.empty(most * sizeof(Entry), dtype=np.uint8)
        self.heaps = <Entry*>&memory[0]
        # Only the pages that are written take memory.
        shape = 2, capacities.sum()
        ends, costs = np.empty(shape, dtype=np.int32), np.empty(shape)
        self.ends, self.costs, self.found = ends, costs, 0
        counts = np.empty(size, dtype=np.intp)
        cdef Py_ssize_t[::1] count = counts
        with nogil:
            while start < size:
                self.count = min(group, size - start)
                self.queries, self.radius = &queries[start], &radius[start]
                for r in range(self.count):
                    self.heap_start[r + 1] = self.heap_start[r] + capacity[start + r]
                self.load_group()
                self.visits_left = self.budget if self.budget else self.tree.n_leaves
                self.descend(1, 0, self.tree.first_leaf, 0)
                for r in range(self.count):
                    count[start + r] = self.heap_size[r]
                    self.emit(r)
                start += group
        return (*ends[:, :self.found].copy(), *costs[:, :self.found].copy()), counts

    cdef void load_group(self) noexcept nogil:
        cdef Py_ssize_t r, i, k, leaf
        cdef float value
        self.n_leaves = (self.count + LEAF - 1) // LEAF
        self.bar[:] = NEVER
        for leaf in range(self.width + 1):
            self.tree.clear_box(&self.boxes[leaf, 0, 0])
        for r in range(self.count):
            i, leaf = self.queries[r], r // LEAF
            for k in range(self.coordinates.shape[1] if self.tree.codes is None else 0):
                value = self.own.tree.coordinates[i // LEAF, k, i % LEAF]
                self.coordinates[leaf, k, r % LEAF] = value
            for k in range(self.rest.shape[1]):
                self.rest[leaf, k, r % LEAF] = self.own.tree.rest[i // LEAF, k, i % LEAF]
            self.lift[leaf, 0, r % LEAF] = self.own.lift[i]
            self.bar[leaf, 0, r % LEAF] = self.own.bar_for(i, self.radius[r])
            self.heap_size[r] = 0
            self.own.tree.enclose(&self.boxes[leaf, 0, 0], i)
            self.own.tree.enclose(&self.boxes[self.width, 0, 0], i)
        self.leaf_radius[:] = -INFINITY
        for leaf in range(self.n_leaves):
            self.update_radius(leaf)

    cdef void update_radius(self, Py_ssize_t leaf) noexcept nogil:
        cdef double top = -INFINITY
        cdef Py_ssize_t k
        for k in range(leaf * LEAF, min((leaf + 1) * LEAF, self.count)):
            top = max(top, self.radius[k])
        self.leaf_radius[leaf] = top
        for k in range(self.n_leaves):
            top = max(top, self.leaf_radius[k])
        self.leaf_radius[self.width] = top

    cdef void descend(
        self, Py_ssize_t cell, Py_ssize_t start, Py_ssize_t span, double cost
    ) noexcept nogil:
        """Visit the leaves `start:start + span` of a cell that is at least `cost` away."""
        cdef Py_ssize_t leaf, half = span // 2, own = self.queries[0] // LEAF
        cdef double reach = self.search.cell_radius[cell], left, right
        if start >= self.tree.n_leaves or self.visits_left == 0:
            return
        if self.upper and start + span <= own:
            return
        if not cost < self.leaf_radius[self.width] + reach:  # also where that is inf - inf
            return
        if span == 1:
            self.visits_left -= 1
            self.visits += 1
            for leaf in range(self.n_leaves):
                if self.upper and start < self.queries[leaf * LEAF] // LEAF:
                    break
                if self.n_leaves == 1 or self.leaf_radius[leaf] + reach > self.search.box_cost(
                    &self.boxes[leaf, 0, 0], &self.tree.boxes[cell, 0, 0]
                ):
                    self.visit(leaf, start)
            return
        cell *= 2
        left = self.search.box_cost(&self.boxes[self.width, 0, 0], &self.tree.boxes[cell, 0, 0])
        right = self.search.box_cost(
            &self.boxes[self.width, 0, 0], &self.tree.boxes[cell + 1, 0, 0]
        )
        if left < right or (left == right and own < start + half):
            self.descend(cell, start, half, left)
            self.descend(cell + 1, start + half, half, right)
        else:
            self.descend(cell + 1, start + half, half, right)
            self.descend(cell, start, half, left)

    cdef void visit(self, Py_ssize_t leaf, Py_ssize_t target) noexcept nogil:
        cdef Leaf a = Leaf(
            &self.coordinates[leaf, 0, 0], &self.rest[leaf, 0, 0], &self.lift[leaf, 0, 0],
            &self.bar[leaf, 0, 0], <int>min(LEAF, self.count - leaf * LEAF),
        )
        cdef Leaf b = Leaf(
            &self.tree.coordinates[target, 0, 0], &self.tree.rest[target, 0, 0],
            &self.search.lift[target * LEAF], &self.search.bar[target * LEAF], LEAF,
        )
        cdef int h, n_hits, n_stages = <int>self.tree.stages.shape[0]
        if self.tree.codes is None:
            n_hits = simd.screen(&a, &b, &self.tree.stages[0], n_stages, self.hits)
        else:
            n_hits = simd.screen_codes(
                &self.own.tree.codes.view, self.queries + leaf * LEAF, &a, &b, self.hits
            )
        cdef Py_ssize_t r, i, j
        cdef bint lowered = False
        cdef Entry entry
        cdef Entry* heap
        for h in range(n_hits):
            r, j = leaf * LEAF + self.hits[h].row, target * LEAF + self.hits[h].col
            if r >= self.count or j >= self.tree.m:
                continue
            i = self.queries[r]
            if (j == i and not self.new) or (self.upper and j < i):
                continue
            entry = self.rank(i, j, self.hits[h].score, self.radius[r])
            if entry.key >= self.radius[r]:
                continue
            heap = self.heaps + self.heap_start[r]
            if offer(heap, &self.heap_size[r], self.heap_start[r + 1] - self.heap_start[r], entry):
                self.radius[r], lowered = heap[0].key, True
        if lowered:
            for r in range(leaf * LEAF, leaf * LEAF + a.size):
                self.bar[leaf, 0, r % LEAF] = self.own.bar_for(self.queries[r], self.radius[r])
            self.update_radius(leaf)

    cdef inline Entry rank(
        self, Py_ssize_t i, Py_ssize_t j, float score, double radius
    ) noexcept nogil:
        """The pair's entry, keyed by cost - radius_j. Its z is -1 if only estimated."""
        cdef double length = self.own.lengths[i], key, z
        if self.estimate:
            key = length - 2 * <double>score
            if 100 * self.search.slack * length < key < longest:
                return Entry(key / self.search.scale, -1, j)
        key = self.search.t * self.mean_gap(i, j) - self.search.radius[j]
        if key >= radius:
            return Entry(INFINITY, 0, j)
        if self.search.rounded is not None and key + self.search.rounded.least_cost(i, j) >= radius:
            return Entry(INFINITY, 0, j)
        z = self.cost(i, j)
        return Entry(INFINITY if self.distinct and z == 0 else key + z, z, j)

    cdef inline double cost(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.own.rows.cost_to(self.own.tree.rows[i], self.rows, self.tree.rows[j])

    cdef inline double mean_gap(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Each mean is split into a leading and a trailing part."""
        cdef double gap = self.own.tree.mean[0, i] - self.tree.mean[0, j]
        gap += self.own.tree.mean[1, i] - self.tree.mean[1, j]
        return gap * gap

    cdef void emit(self, Py_ssize_t r) noexcept nogil:
        cdef Py_ssize_t i = self.queries[r], j, k
        cdef Entry* heap = self.heaps + self.heap_start[r]
        for k in range(self.heap_size[r]):
            j = heap[k].index
            if heap[k].z < 0:
                heap[k].z = self.cost(i, j)
            self.ends[0, self.found] = <int32_t>(j if self.new else min(i, j))
            self.ends[1, self.found] = <int32_t>(i if self.new else max(i, j))
            self.costs[0, self.found] = heap[k].z
            self.costs[1, self.found] = self.mean_gap(i, j)
            self.found += 1
