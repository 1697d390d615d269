"""IVF probes (a `Visit`): each query's best scores in the lists of its `routes`, by dense products.

The queries that chose one leaf meet it together, so a pair costs a few instructions and no wait for
memory. A query keeps the best few scores of each of a leaf's 32 lanes, and so may lose some of its
less good ones. It writes only its own bins, so the results do not depend on the threads.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t

from mugl._simd.dispatch cimport LEAF, NEVER, QUERIES, SPARE, TAGS, Meeting, Terms, Visitor, simd

from mugl._index.dense.points import aligned_bytes

MOST_QUERIES = 1 << 16
MOST_KEPT = TAGS


cdef class Leaves:
    """Points side by side, once they are packed. IVF list c has `starts[c]:starts[c + 1]`."""

    def __init__(self, starts, Py_ssize_t width):
        counts = (np.diff(starts) + LEAF - 1) // LEAF
        first_leaf = np.r_[0, np.cumsum(counts)].astype(np.int32)
        self.n_leaves = first_leaf[len(counts)]
        first = np.repeat(starts[:len(counts)] - LEAF * first_leaf[:len(counts)], counts)
        first = np.r_[first + LEAF * np.arange(self.n_leaves), starts[len(counts)]]
        self.first_point, self.first_leaf = first.astype(np.int32), first_leaf
        self.values = aligned_bytes(self.n_leaves * LEAF * width).reshape(self.n_leaves, -1)

    def pack(self, Points points, Py_ssize_t start, Py_ssize_t stop):
        """Fill some of the leaves."""
        cdef uint32_t signs = 0x80808080U, shift = 0x40404040U * points.coded
        cdef const uint32_t* row
        cdef uint32_t* out
        cdef Py_ssize_t leaf, i, k
        with nogil:
            for leaf in range(start, stop):
                for i in range(self.first_point[leaf], self.first_point[leaf + 1]):
                    row = <const uint32_t*>(points.view.rows + i * points.width)
                    out = <uint32_t*>&self.values[leaf, 0] + (i - self.first_point[leaf])
                    for k in range(points.width // 4):  # to each code 64, with no carry
                        out[k * LEAF] = (row[k] & ~signs) ^ shift if shift else row[k]


cdef class Visit:
    """The `chosen` of the `queries` probe the IVF lists in their rows of `routes`.

    Each is to keep about `count` of the `targets`, whose `leaves` those are.
    """

    def __init__(self, Points queries, chosen, Points targets, Leaves leaves, routes, count):
        self.queries, self.chosen, self.targets, self.leaves = queries, chosen, targets, leaves
        # The best `count` fall into the lanes at random, so a lane needs twice its share or more.
        self.depth = 1 if count == 1 else 2 + 3 * count // (2 * LEAF)
        bins = aligned_bytes(4 * len(chosen) * self.depth * LEAF, np.empty).view(np.float32)
        self.bins = bins.reshape(len(chosen), -1)
        self.follow(routes)
        self.meet_all()

    cdef int follow(self, const int32_t[:, :] routes) except -1:
        """List the leaves that each query meets, in `met`."""
        cdef const int32_t* first_leaf = &self.leaves.first_leaf[0]
        cdef Py_ssize_t n = routes.shape[0], k, turn, at = 0
        cdef int32_t leaf, stop, own
        self.ends = np.zeros(n + 1, dtype=np.int64)
        self.met = np.empty(n * min(routes.shape[1] * MOST_LEAVES, TAGS) + MOST_LEAVES, np.int32)
        cdef int32_t* met = &self.met[0]
        with nogil:
            for k in range(n):
                for turn in range(routes.shape[1]):
                    leaf, stop = first_leaf[routes[k, turn]], first_leaf[routes[k, turn] + 1]
                    if stop - leaf > MOST_LEAVES:
                        own = (self.chosen[k] - self.leaves.first_point[leaf]) // LEAF
                        leaf += min((own & 0x7FFFFFFF) % (stop - leaf), stop - leaf - MOST_LEAVES)
                        stop = leaf + MOST_LEAVES
                    for own in range(4):  # so that the usual IVF list takes no branch
                        met[at + own] = leaf + own
                    for own in range(4, stop - leaf):
                        met[at + own] = leaf + own
                    at = min(at + stop - leaf, self.ends[k] + TAGS)
                self.ends[k + 1] = at
        return 0

    cdef int meet_all(self) except -1:
        """Leaf by leaf. Then `met` holds their first points."""
        cdef Py_ssize_t n = self.chosen.shape[0], total = self.ends[n], k, at
        cdef int32_t[::1] counts = np.zeros(self.leaves.n_leaves + 2, dtype=np.int32)
        cdef int64_t[::1] memory = np.empty(total + 2 * QUERIES, dtype=np.int64)
        memory[total:] = 0
        cdef Visitor* visitors = <Visitor*>&memory[0]
        cdef int32_t* met = &self.met[0]
        cdef int32_t* cursor = &counts[1]
        cdef float* bins = &self.bins[0, 0]
        with nogil:
            for at in range(n * self.bins.shape[1]):
                bins[at] = -NEVER
            for at in range(total):
                cursor[met[at] + 1] += 1
            for k in range(self.leaves.n_leaves):
                cursor[k + 1] += cursor[k]
            for k in range(n):
                for at in range(self.ends[k], self.ends[k + 1]):
                    visitors[cursor[met[at]]] = Visitor(
                        self.chosen[k], <uint16_t>k, <uint16_t>(at - self.ends[k])
                    )
                    cursor[met[at]] += 1
                    met[at] = self.leaves.first_point[met[at]]
            at = -1  # the leaf before
            for k in range(self.leaves.n_leaves + 1):
                if k == self.leaves.n_leaves or counts[k + 1] > counts[k]:
                    if at >= 0:
                        self.meet(at, k, visitors + counts[at], counts[at + 1] - counts[at])
                    at = k
        return 0

    cdef void meet(
        self, Py_ssize_t leaf, Py_ssize_t next_leaf, const Visitor* visitors, Py_ssize_t n
    ) noexcept nogil:
        cdef const Terms* terms = self.targets.view.terms + self.leaves.first_point[leaf]
        cdef Meeting m
        cdef int c
        m.points, m.visitors, m.n_visitors = self.queries.view, visitors, n
        m.leaf, m.bins, m.depth = <char*>&self.leaves.values[leaf, 0], &self.bins[0, 0], self.depth
        m.next_leaf = m.leaf + (next_leaf - leaf) * self.leaves.values.shape[1]
        m.size = self.leaves.first_point[leaf + 1] - self.leaves.first_point[leaf]
        for c in range(m.size):
            m.rest[c], m.bar[c], m.scale[c] = terms[c].rest, terms[c].bar, terms[c].scale
        for c in range(m.size, LEAF):
            m.rest[c], m.bar[c], m.scale[c] = 0, NEVER, 0
        if self.queries.coded:
            simd.meet_codes(&m)
        else:
            simd.meet(&m)

    cdef int harvest(self, Py_ssize_t k, float floor, float* score, int32_t* target) noexcept nogil:
        """List what query k has kept above the floor. Returns how many, up to `depth` leaves'."""
        cdef const int32_t* first = &self.met[self.ends[k]]
        floor = max(floor, -NEVER / 2)
        return simd.harvest(&self.bins[k, 0], self.depth, floor, first, score, target)

    def nearest(self, const int32_t[::1] label, int32_t[:, ::1] out):
        """Fill each query's row with the labels of its best targets, or else the last of those.

        Returns each query's best score.
        """
        scores = np.empty(out.shape[0], dtype=np.float32)
        cdef float[::1] best = scores
        cdef int count = <int>out.shape[1], room = self.depth * LEAF + SPARE, n
        cdef float[:, ::1] score = np.zeros((2, room), dtype=np.float32)
        cdef int32_t[:, ::1] target = np.zeros((2, room), dtype=np.int32)
        cdef Py_ssize_t k, c
        with nogil:
            for k in range(out.shape[0]):
                n = self.harvest(k, -NEVER, &score[0, 0], &target[0, 0])
                n = best_first(
                    n, count, max(count, min(count + 12, 32)), &score[0, 0], &target[0, 0],
                    &score[1, 0], &target[1, 0],
                )
                for c in range(count):
                    out[k, c] = label[target[1, max(min(c, n - 1), 0)]]
                best[k] = score[1, 0]
        return scores


cdef int best_first(
    int n, int least, int most, float* score, int32_t* target, float* sorted, int32_t* moved
) noexcept nogil:
    """Sort the best of a list, between `least` and `most` if it has more. Returns how many."""
    cdef int k, best = 0
    if least == 1 and n:
        for k in range(n):
            best = k if score[k] > score[best] else best
        sorted[0], moved[0] = score[best], target[best]
        return 1
    if n > most:
        simd.keep_best(&n, least, most, score, target)
    simd.sort_best(n, score, target, sorted, moved)
    return n
