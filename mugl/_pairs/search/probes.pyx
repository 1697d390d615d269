"""Each query's best targets within a few leaves of its own choice, by dense float32 products.

The queries that chose one leaf meet it together, so a pair costs a few instructions and no wait for
memory. A query writes only its own list, so the results do not depend on the threads.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy

from mugl._simd.dispatch cimport LEAF, NEVER, QUERIES, SPARE, Leaf, Queries, lowest_bit, simd


cdef int32_t LARGE = 8  # leaves, which few clusters exceed


def water_levels(const float[:, ::1] scores, float count):
    """Per row, the level above which its scores, as weights, have that effective number."""
    levels = np.empty(scores.shape[0], dtype=np.float32)
    cdef float[::1] level = levels
    cdef Py_ssize_t k
    with nogil:
        for k in range(scores.shape[0]):
            level[k] = simd.water_level(<int>scores.shape[1], &scores[k, 0], count)
    return levels


cdef class Targets:
    """Points in leaves. A query scores x_i . x_j + rest_i rest_j - bar_j on each.

    A route leads to the leaves from `spans[route, 0]` up to `spans[route, 1]`.
    """

    cdef const float[:, :, ::1] coordinates
    cdef const float[::1] rest, bar
    cdef const int32_t[:, ::1] spans

    def __init__(self, coordinates, rest, bar, spans):
        padding = 0, coordinates.shape[0] * LEAF - len(bar)
        self.coordinates, self.spans = coordinates, spans
        self.rest, self.bar = np.pad(rest, padding), np.pad(bar, padding, constant_values=NEVER)

    cdef inline Leaf leaf(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t first = number * LEAF
        return Leaf(&self.coordinates[number, 0, 0], &self.rest[first], NULL, &self.bar[first], 0)


cdef class Probe:
    """Query k is `rows[chosen[k]]`, and keeps up to `capacity[k]` targets that reach `floor[k]`.

    A floor rises as the capacity fills. A query that is the target `own[k]` passes over itself.
    """

    cdef Targets targets
    cdef const float[:, ::1] rows
    cdef const int32_t[::1] chosen, capacity, own
    cdef const float[::1] rest
    cdef float[::1] floor
    cdef int64_t[::1] start
    cdef int[::1] size
    cdef int32_t[::1] found
    cdef float[::1] score

    def __init__(self, Targets targets, rows, chosen, rest, floor, capacity, own):
        self.targets, self.rows, self.chosen, self.rest = targets, rows, chosen, rest
        self.floor, self.capacity, self.own = floor, capacity, own
        np.maximum(floor, -NEVER / 2, out=floor)
        # Twice the capacity, so that picking the best is seldom needed.
        room = 2 * capacity.astype(np.int64) + LEAF + SPARE
        self.start, self.size = np.cumsum(room) - room, np.zeros(len(room), dtype=np.intc)
        self.found, self.score = np.empty(room.sum(), np.int32), np.empty(room.sum(), np.float32)

    def begin_with(self, const int32_t[:, ::1] found, const float[:, ::1] scores):
        """Full lists, from leaves that will not be visited again."""
        cdef Py_ssize_t k, count = found.shape[1]
        with nogil:
            for k in range(found.shape[0]):
                memcpy(&self.found[self.start[k]], &found[k, 0], count * sizeof(int32_t))
                memcpy(&self.score[self.start[k]], &scores[k, 0], count * sizeof(float))
                self.size[k] = <int>count

    def visit(self, const int32_t[:, :] routes, const int32_t[::1] budget, Py_ssize_t known=0):
        """Follow each query's routes for its `budget` of leaves, less the first `known`."""
        cdef Py_ssize_t n_leaves = self.targets.coordinates.shape[0], k, at, total = 0
        cdef int32_t[::1] leaves = np.empty(np.sum(budget) + 1, dtype=np.int32)
        cdef int32_t[::1] visitors = np.empty(leaves.shape[0], dtype=np.int32)
        cdef int32_t[::1] last = np.full(n_leaves, -1, dtype=np.int32)
        cdef int64_t[::1] cursor = np.zeros(n_leaves + 2, dtype=np.int64)
        cdef int64_t[::1] stop = np.zeros(routes.shape[0] + 1, dtype=np.int64)
        with nogil:
            for k in range(routes.shape[0]):
                total += self.follow(routes, k, budget[k], &last[0], &leaves[total])
                stop[k + 1] = total
                for at in range(stop[k] + known, total):
                    cursor[leaves[at] + 2] += 1
            for k in range(n_leaves):
                cursor[k + 2] += cursor[k + 1]
            for k in range(routes.shape[0]):
                for at in range(stop[k] + known, stop[k + 1]):
                    visitors[cursor[leaves[at] + 1]] = <int32_t>k
                    cursor[leaves[at] + 1] += 1
            for k in range(n_leaves):
                self.meet(k, &visitors[cursor[k]], cursor[k + 1] - cursor[k])
            for k in range(routes.shape[0]):
                self.trim(k, self.capacity[k])

    cdef Py_ssize_t follow(
        self, const int32_t[:, :] routes, Py_ssize_t k, Py_ssize_t budget, int32_t* last,
        int32_t* leaves,
    ) noexcept nogil:
        """List the query's leaves, none twice. A target has its own first, and ends on the next."""
        cdef const int32_t* span
        cdef Py_ssize_t size = 0, n_leaves = self.targets.coordinates.shape[0], turn
        cdef int32_t leaf, home = self.own[k] // LEAF
        if self.own[k] >= 0:
            leaves[0], last[home], size = home, <int32_t>k, 1
        for turn in range(routes.shape[1]):
            span = &self.targets.spans[routes[k, turn], 0]
            # Of a cluster of many twins, the part from the query on if it is there.
            leaf = max(span[0], home - LARGE) if home < span[1] else span[0]
            while leaf < span[1] and size < budget:
                leaves[size] = leaf
                size += last[leaf] != k
                last[leaf], leaf = <int32_t>k, leaf + 1
            if size == budget:
                break
        for turn in range(n_leaves if self.own[k] >= 0 else 0):
            if size * LEAF > self.capacity[k] + LEAF or size == budget:
                break
            leaves[size] = leaf = <int32_t>((home + turn) % n_leaves)
            size += last[leaf] != k
        return size

    cdef void meet(self, Py_ssize_t number, const int32_t* visitors, Py_ssize_t n) noexcept nogil:
        cdef Leaf leaf = self.targets.leaf(number)
        cdef Queries queries
        cdef Py_ssize_t start = 0, r, k
        while start < n:
            for r in range(QUERIES):
                k = visitors[min(start + r, n - 1)]
                queries.row[r] = &self.rows[self.chosen[k], 0]
                queries.rest[r], queries.floor[r] = self.rest[k], self.floor[k]
            simd.score(&queries, &leaf, <int>self.rows.shape[1])
            for r in range(min(n - start, <Py_ssize_t>QUERIES)):
                if queries.passed[r]:
                    self.enter(visitors[start + r], number, queries.passed[r], queries.score[r])
            start += QUERIES

    cdef inline void enter(
        self, Py_ssize_t k, Py_ssize_t leaf, uint32_t passed, const float* score
    ) noexcept nogil:
        cdef int32_t* found = &self.found[self.start[k]]
        cdef float* kept = &self.score[self.start[k]]
        cdef int size = self.size[k], c
        cdef uint32_t own = <uint32_t>(self.own[k] - leaf * LEAF)
        passed &= ~(<uint32_t>(own < LEAF) << own % LEAF)
        while passed:
            c = lowest_bit(passed)
            found[size], kept[size] = <int32_t>(leaf * LEAF + c), score[c]
            size, passed = size + 1, passed & (passed - 1)
        self.size[k] = size
        if size > 2 * self.capacity[k]:
            self.trim(k, self.capacity[k] + self.capacity[k] // 4)

    cdef inline void trim(self, Py_ssize_t k, int most) noexcept nogil:
        cdef int64_t at = self.start[k]
        if self.size[k] > most:
            self.floor[k] = simd.keep_best(
                &self.size[k], self.capacity[k], most, &self.score[at], &self.found[at]
            )

    def results(self):
        """The targets found, query by query, their scores, and how many each query has."""
        counts = np.asarray(self.size)
        targets, scores = np.empty(counts.sum(), np.int32), np.empty(counts.sum(), np.float32)
        cdef int32_t[::1] target = targets
        cdef float[::1] score = scores
        cdef Py_ssize_t k, at = 0
        with nogil:
            for k in range(self.size.shape[0]):
                if self.size[k]:
                    memcpy(&target[at], &self.found[self.start[k]], self.size[k] * sizeof(int32_t))
                    memcpy(&score[at], &self.score[self.start[k]], self.size[k] * sizeof(float))
                at += self.size[k]
        return targets, scores, counts

    def ranked(self):
        """For queries of one capacity, which they have filled: their targets, best first."""
        targets = np.zeros((self.size.shape[0], self.capacity[0]), dtype=np.int32)
        cdef int32_t[:, ::1] target = targets
        cdef Py_ssize_t k, at
        with nogil:
            for k in range(self.size.shape[0]):
                at = self.start[k]
                simd.rank(self.size[k], &self.score[at], &self.found[at], &target[k, 0])
        return targets
