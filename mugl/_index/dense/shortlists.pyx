"""Each node's best partners so far, improved by IVF probes (`Visit`) and NN-descent's local joins.

A list is sorted by score: the two prices less half the squared distance. Its `level` is where the
amounts by which scores exceed it, taken as weights, have the wanted effective number. A node writes
only its own list, and reads what others had before the stage, so threads change no result.
"""

from functools import partial

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

from mugl._index.dense.points cimport Points
from mugl._index.dense.probes cimport CROWD, Visit, best_first
from mugl._simd.dispatch cimport LEAF, NEVER, OVERREAD, SPARE, TAGS, Terms, prefetch, simd


cdef enum:
    # A node's circle, for the local join: its best partners, and then its reverse neighbours.
    BEST = 12
    CIRCLE = 24
    MOST_PARTS = 4  # of the nodes, for threads that each read all circles
    LEAST_PART = 8192


cdef class Shortlists:
    """`count` is the effective number at which levels and gains are measured."""

    cdef readonly Points points
    cdef int length
    cdef double count
    cdef readonly int32_t[:, ::1] partner
    cdef int32_t[:, ::1] circle
    cdef float[:, ::1] product  # the score before the bars
    cdef readonly int32_t[::1] size
    cdef float[::1] level_view, gain_view
    cdef readonly object level, gain

    def __init__(self, Points points, int length, double count):
        self.points, self.length, self.count = points, length, count
        self.partner = np.empty((points.m, length), dtype=np.int32)
        self.product = np.empty((points.m, length), dtype=np.float32)
        self.size = np.zeros(points.m, dtype=np.int32)
        self.level, self.gain = np.zeros((2, points.m), dtype=np.float32)
        self.level_view, self.gain_view = self.level, self.gain

    def take_in(self, Visit visit, int near=0):
        """Add what the probes found. That in the first `near` leaves does not count as a gain."""
        cdef Draft draft = Draft(self, visit.depth * LEAF)
        cdef Py_ssize_t k
        cdef int n
        with nogil:
            for k in range(visit.chosen.shape[0]):
                draft.open(visit.chosen[k])
                n = draft.n
                n += visit.harvest(k, draft.floor, draft.score + n, draft.target + n)
                draft.drop_known(n, near)
                draft.close()

    def take_in_rows(
        self, const int32_t[::1] columns, const int64_t[::1] starts, const int64_t[::1] stops,
        const int32_t[::1] nodes,
    ):
        """Fill empty lists from the rows of a graph, which may lie in `columns` in any order."""
        cdef Draft draft = Draft(self, TAGS)
        cdef char[::1] own = np.zeros(self.points.width + OVERREAD, dtype=np.int8)
        cdef int32_t i
        with nogil:
            for i in nodes:
                draft.open(i)
                draft.n = <int>min(stops[i] - starts[i], <int64_t>TAGS)
                if draft.n:
                    memcpy(draft.target, &columns[starts[i]], draft.n * sizeof(int32_t))
                    draft.score_new(&own[0])
                draft.close()

    def draw_circles(self, threads, bint reverse=True):
        """List each node's neighbours, and its `reverse` ones or else more, before a local join."""
        cdef Py_ssize_t m = self.points.m
        self.circle = np.empty((m, CIRCLE), dtype=np.int32)
        step = max(m // min(threads.size, MOST_PARTS) + 1, LEAST_PART)
        threads.run(partial(self.list_best, BEST if reverse else CIRCLE), m, step)
        if reverse:
            threads.run(self.list_followers, m, step)

    def list_best(self, int count, int32_t start, int32_t stop):
        cdef int32_t i, k
        with nogil:
            for i in range(start, stop):
                for k in range(CIRCLE):
                    self.circle[i, k] = self.partner[i, k] if k < min(self.size[i], count) else i

    def list_followers(self, int32_t start, int32_t stop):
        """Reverse neighbours of some nodes, from a pass over all: so in one order on any thread."""
        cdef int32_t[::1] filled = np.full(stop - start, BEST, dtype=np.int32)
        cdef int32_t* circle
        cdef int32_t i, j, known
        cdef int c
        with nogil:
            for i in range(<int32_t>self.points.m):
                for j in (&self.circle[i, 0])[:BEST]:
                    if <uint32_t>(j - start) < <uint32_t>(stop - start):
                        circle, known = &self.circle[j, 0], i == j or filled[j - start] == CIRCLE
                        for c in range(BEST):
                            known |= circle[c] == i
                        if filled[j - start] < CIRCLE:
                            circle[filled[j - start]] = j if known else i
                        filled[j - start] += not known

    def join(
        self, const int32_t[:, ::1] routes, const int32_t[::1] visited, const int32_t[::1] starts,
        const int32_t[::1] nodes,
    ):
        """The local join: score neighbours' neighbours outside the `visited` nearest IVF lists."""
        cdef Draft draft = Draft(self, CIRCLE * (CIRCLE + 1))
        cdef char[::1] own = np.zeros(self.points.width + OVERREAD, dtype=np.int8)
        cdef const int32_t* members
        cdef Py_ssize_t c, n_routes
        cdef int32_t i
        with nogil:
            for i in nodes:
                members, n_routes = &self.circle[i, 0], min(visited[i], routes.shape[1])
                for c in range(CIRCLE):
                    prefetch(&self.circle[members[c], 0])
                    prefetch(&self.circle[members[c], CIRCLE - 1])
                draft.open(i)
                draft.flag_clusters(&routes[i, 0], n_routes, &starts[0], False)
                draft.flag_list(draft.n_old, False)
                draft.add_unknown(members)
                for c in range(CIRCLE):
                    if members[c] != i:
                        draft.add_unknown(&self.circle[members[c], 0])
                draft.drop_repeats()
                draft.flag_clusters(&routes[i, 0], n_routes, &starts[0], True)
                draft.flag_list(draft.n, True)
                draft.score_new(&own[0])
                draft.close()

    def hand_out(self, const int32_t[::1] nodes, double count, int least):
        """(head, tail) of the partners above the level for `count`, or above 0 if that is 0.

        A node with fewer than `least` in its list gets the next nodes too.
        """
        cdef Draft draft = Draft(self, 0)
        ends = np.empty((2, nodes.shape[0] * (self.length + least) + 1), dtype=np.int32)
        cdef int32_t[:, ::1] end = ends
        cdef Py_ssize_t at = 0, k
        cdef int32_t i, j
        cdef float level
        with nogil:
            for i in nodes:
                draft.open(i)
                draft.sort()
                level = level_for(draft.n, draft.sorted, count) if count else 0
                for k in range(draft.n):
                    j = draft.moved[k]
                    end[0, at], end[1, at] = min(i, j), max(i, j)
                    at += draft.sorted[k] >= level
                for k in range(least if draft.n < least else 0):
                    j = <int32_t>((i + 1 + k) % self.points.m)
                    end[0, at], end[1, at], at = min(i, j), max(i, j), at + 1
        return ends[0, :at].copy(), ends[1, :at].copy()


cdef class Draft:
    """One thread's copy of one list while it grows. New partners j stand as ~j."""

    cdef Shortlists lists
    cdef const Terms* terms
    cdef object memory
    cdef uint8_t* unknown  # for each node; all are between lists
    cdef float* score
    cdef float* sorted
    cdef int32_t* target
    cdef int32_t* moved
    cdef int32_t node
    cdef int n, n_old
    cdef float floor

    def __init__(self, Shortlists lists, int room):
        cdef float[:, ::1] arrays = np.zeros((4, lists.length + room + SPARE), dtype=np.float32)
        cdef uint8_t[::1] unknown = np.ones(lists.points.m, dtype=np.uint8)
        self.lists, self.terms, self.memory = lists, lists.points.view.terms, (arrays, unknown)
        self.score, self.sorted, self.unknown = &arrays[0, 0], &arrays[1, 0], &unknown[0]
        self.target, self.moved = <int32_t*>&arrays[2, 0], <int32_t*>&arrays[3, 0]

    cdef inline void open(self, int32_t i) noexcept nogil:
        """At the present prices."""
        cdef const int32_t* partner = &self.lists.partner[i, 0]
        cdef const float* product = &self.lists.product[i, 0]
        cdef const Terms* terms = self.terms
        cdef float* score = self.score
        cdef int32_t* target = self.target
        cdef float own = terms[i].bar
        cdef int k, n = self.lists.size[i]
        for k in range(n):
            target[k], score[k] = partner[k], product[k] - terms[partner[k]].bar - own
        self.node, self.n, self.n_old, self.floor = i, n, n, -NEVER
        if n >= fullness(self.lists.length):  # prices have moved since it was sorted
            self.floor = min(score[n - 1], score[n - 2], score[n - 3], score[n - 4])

    cdef inline void flag_list(self, int n, uint8_t unknown) noexcept nogil:
        """The node itself, and its first n entries."""
        cdef uint8_t* flags = self.unknown
        cdef int32_t j
        flags[self.node] = unknown
        for j in self.target[:n]:
            flags[j] = unknown

    cdef inline void flag_clusters(
        self, const int32_t* clusters, Py_ssize_t n, const int32_t* starts, uint8_t unknown
    ) noexcept nogil:
        cdef int32_t c
        for c in clusters[:n]:
            if starts[c + 1] - starts[c] <= CROWD:
                memset(self.unknown + starts[c], unknown, starts[c + 1] - starts[c])

    cdef inline void add_unknown(self, const int32_t* circle) noexcept nogil:
        cdef uint8_t* unknown = self.unknown
        cdef int32_t* target = self.target
        cdef int32_t j
        cdef int n = self.n
        for j in circle[:CIRCLE]:
            target[n] = j
            n += unknown[j]
        self.n = n

    cdef inline void drop_repeats(self) noexcept nogil:
        """Apart from the adding, whose reads would otherwise wait for these writes."""
        cdef uint8_t* unknown = self.unknown
        cdef int32_t* target = self.target
        cdef int32_t j
        cdef int n = self.n_old
        for j in target[n:self.n]:
            target[n] = j
            n += unknown[j]
            unknown[j] = False
        self.n = n

    cdef inline void score_new(self, char* own) noexcept nogil:
        """And keep those above the floor."""
        cdef float* score = self.score
        cdef int32_t* target = self.target
        cdef int k, first = self.n_old, n = first
        (simd.score_code_list if self.lists.points.coded else simd.score_list)(
            &self.lists.points.view, self.node, own, self.n - first, target + first, score + first
        )
        for k in range(first, self.n):
            score[n], target[n] = score[k], ~target[k]
            n += score[n] > self.floor
        self.n = n

    cdef inline void drop_known(self, int stop, uint32_t near) noexcept nogil:
        """Of the entries after the old ones."""
        cdef const uint8_t* unknown = self.unknown
        cdef float* score = self.score
        cdef int32_t* target = self.target
        cdef int k, n = self.n_old
        cdef int32_t j
        cdef uint32_t bits
        self.flag_list(n, False)
        for k in range(n, stop):
            j = target[k]
            memcpy(&bits, score + k, sizeof(bits))
            score[n], target[n] = score[k], j ^ -<int32_t>(bits % TAGS >= near)
            n += unknown[j]
        self.flag_list(self.n_old, True)
        self.n = n

    cdef inline void sort(self) noexcept nogil:
        cdef int most = self.lists.length
        self.n = best_first(
            self.n, fullness(most), most, self.score, self.target, self.sorted, self.moved
        )

    cdef inline void close(self) noexcept nogil:
        """Store the list, its level, and the share of its weight that is new."""
        cdef int32_t* partner = &self.lists.partner[self.node, 0]
        cdef float* product = &self.lists.product[self.node, 0]
        cdef const Terms* terms = self.terms
        cdef float own = terms[self.node].bar, total = 1e-30, new = 0, level, weight
        cdef int32_t j, is_new
        cdef int k
        self.sort()
        level = level_for(self.n, self.sorted, self.lists.count)
        for k in range(self.n):
            is_new = self.moved[k] >> 31
            j, weight = self.moved[k] ^ is_new, max(self.sorted[k] - level, <float>0)
            partner[k], product[k] = j, self.sorted[k] + own + terms[j].bar
            total, new = total + weight, new - is_new * weight
        self.lists.size[self.node], self.lists.level_view[self.node] = self.n, level
        self.lists.gain_view[self.node] = new / total


cdef inline int fullness(int length) noexcept nogil:
    """A cut that may end a little short of the length is found sooner."""
    return max(length - length // 8, 4)


cdef inline float level_for(int n, const float* sorted, double count) noexcept nogil:
    """The least score, if the list is too short for that effective number.

    That need not be the last: scores are sorted by their first four digits only.
    """
    cdef double total = 0, squares = 0, drop, excess, spread
    cdef float least = sorted[0] if n else 0
    cdef int k
    for k in range(1, n):  # the first k scores, less the next
        drop = <double>sorted[0] - sorted[k]
        excess = k * drop - total
        if k > count and excess * excess > count * (drop * (excess - total) + squares):
            spread = max(squares / k - total * total / k / k, 0.0)
            return <float>(sorted[0] - total / k - sqrt(count * spread / (k - count)))
        total, squares, least = total + drop, squares + drop * drop, min(least, sorted[k])
    return least
