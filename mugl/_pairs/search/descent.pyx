"""Each node's likeliest partners, from random trees and then from its neighbours' neighbours.

This is neighbour descent (Dong, Charikar and Li 2011), but partners are ranked by distance less
their price. So it seeks the model's edges, and not the hubs that are nearest to everyone. A node
writes only its own list, and reads the others' through `pools`, which stay fixed for a round. So
the lists do not depend on the threads.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from mugl._support.heap cimport Entry, offer


cdef extern from "_pairs/search/descent.h" nogil:
    void mugl_gather_bytes(const void*, Py_ssize_t, Py_ssize_t, const int32_t*, Py_ssize_t, float*)
    void mugl_gather_floats(const void*, Py_ssize_t, Py_ssize_t, const int32_t*, Py_ssize_t, float*)
    void mugl_mix(Py_ssize_t width, float* row)


cdef enum:
    BATCH = 1024  # candidates whose distances are taken at a time
    SEEN = 2048  # slots of the filter against repeats, which fit the first-level cache
    LEADERS = 48  # the most in one split. Two would part most neighbours in high dimensions
    LOPSIDED = 16  # a split that parts off under a sixteenth of the nodes is made in the middle
    FRESH = 1 << 30  # marks a partner that has not been joined yet


cdef struct Partner:
    int32_t node  # with the FRESH bit; -1 while the slot is empty
    float distance


cdef struct Batch:
    int32_t nodes[BATCH]
    float distances[BATCH]
    int64_t seen[SEEN]  # the query and the candidate. A collision only costs a second look
    Py_ssize_t size


cdef inline void propose(Batch* batch, int64_t i, int32_t j) noexcept nogil:
    cdef int64_t mark = (i + 1) << 32 | j
    batch.nodes[batch.size] = j
    batch.size += batch.seen[j & (SEEN - 1)] != mark and batch.size < BATCH - 1
    batch.seen[j & (SEEN - 1)] = mark


def mix(float[:, ::1] rows):
    """Turn the rows, in place, so that their coordinates have about equal ranges."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            mugl_mix(rows.shape[1], &rows[i, 0])


cdef class Descent:
    """`rows` are uint8 or float32."""

    cdef const uint8_t[:, ::1] raw
    cdef Py_ssize_t m, width, count, reach
    cdef bint in_bytes
    cdef int32_t[:, :, ::1] memory
    cdef Partner* lists  # `count` per node, by rising distance less price
    cdef int32_t[:, ::1] pools  # the size, then a node's best partners and those whose best it is
    cdef public float[::1] price, next_price

    def __init__(self, rows, Py_ssize_t count):
        self.m, self.width, self.in_bytes = rows.shape[0], rows.shape[1], rows.itemsize == 1
        self.raw, self.count = rows.view(np.uint8), count
        self.memory = np.full((self.m, count, 2), -1, dtype=np.int32)
        self.lists = <Partner*>&self.memory[0, 0, 0]
        self.price, self.next_price = np.zeros((2, self.m), dtype=np.float32)

    cdef inline void gather(
        self, Py_ssize_t i, const int32_t* nodes, Py_ssize_t size, float* out
    ) noexcept nogil:
        if self.in_bytes:
            mugl_gather_bytes(&self.raw[0, 0], self.width, i, nodes, size, out)
        else:
            mugl_gather_floats(&self.raw[0, 0], self.width, i, nodes, size, out)

    def plant(self, uint64_t seed, Py_ssize_t leaf_size):
        """A random tree: the nodes leaf by leaf, and each node's leaf as a start and a stop."""
        order, spans = np.arange(self.m, dtype=np.int32), np.empty((self.m, 2), dtype=np.int32)
        cdef int32_t[::1] nodes = order
        cdef int32_t[:, ::1] span = spans
        cdef int32_t[::1] scratch = np.empty(2 * self.m, dtype=np.int32)
        with nogil:
            self.split(&nodes[0], 0, self.m, leaf_size, &seed, &span[0, 0], &scratch[0])
        return order, spans

    cdef void split(
        self, int32_t* nodes, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t leaf_size,
        uint64_t* state, int32_t* spans, int32_t* scratch,
    ) noexcept nogil:
        """Part the nodes by the nearest of some random leaders among them."""
        cdef Py_ssize_t size = stop - start, n_leaders = min(size // leaf_size + 2, LEADERS), k
        cdef Py_ssize_t ends[LEADERS + 1]
        cdef int32_t leaders[LEADERS]
        cdef int32_t* group = scratch + size
        leaders[0] = 0
        if size <= leaf_size:
            for k in range(start, stop):
                spans[2 * nodes[k]], spans[2 * nodes[k] + 1] = <int32_t>start, <int32_t>stop
            return
        for k in range(n_leaders):
            state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
            leaders[k] = nodes[start + <Py_ssize_t>((state[0] >> 32) * size >> 32)]
        self.assign(nodes + start, size, leaders, n_leaders, group)
        memset(ends, 0, sizeof(ends))
        for k in range(size):
            ends[group[k] + 1] += 1
            if LOPSIDED * (size - ends[group[k] + 1]) < size:  # ties, or a leader that is a hub
                self.halve(nodes, start, stop, leaf_size, state, spans, scratch)
                return
        for k in range(n_leaders):
            ends[k + 1] += ends[k]
        for k in range(size):
            scratch[ends[group[k]]] = nodes[start + k]
            ends[group[k]] += 1
        memcpy(nodes + start, scratch, size * sizeof(int32_t))
        for k in range(n_leaders):
            size = ends[k - 1] if k else 0
            self.split(nodes, start + size, start + ends[k], leaf_size, state, spans, scratch)

    cdef void halve(
        self, int32_t* nodes, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t leaf_size,
        uint64_t* state, int32_t* spans, int32_t* scratch,
    ) noexcept nogil:
        self.split(nodes, start, (start + stop) // 2, leaf_size, state, spans, scratch)
        self.split(nodes, (start + stop) // 2, stop, leaf_size, state, spans, scratch)

    cdef void assign(
        self, const int32_t* nodes, Py_ssize_t size, const int32_t* leaders, Py_ssize_t n_leaders,
        int32_t* group,
    ) noexcept nogil:
        cdef float distances[LEADERS]
        cdef float least
        cdef Py_ssize_t k
        cdef int32_t leader, best
        for k in range(size):
            self.gather(nodes[k], leaders, n_leaders, distances)
            best, least = 0, distances[0]
            for leader in range(1, <int32_t>n_leaders):
                best = leader if distances[leader] < least else best
                least = min(least, distances[leader])
            group[k] = best

    def visit_leaves(
        self, const int32_t[:, ::1] orders, const int32_t[:, :, ::1] spans, Py_ssize_t start,
        Py_ssize_t stop,
    ):
        """Offer some nodes the others in their leaves, and the next ones if that is too few."""
        cdef Batch batch
        cdef Py_ssize_t i, tree, k, first
        with nogil:
            memset(&batch, 0, sizeof(Batch))
            for i in range(start, stop):
                self.begin(i, &batch)
                for tree in range(orders.shape[0]):
                    first = min(spans[tree, i, 0], self.m - self.count - 1)
                    for k in range(first, max(spans[tree, i, 1], first + self.count + 1)):
                        propose(&batch, i, orders[tree, k])
                self.take(i, &batch)

    def fill_pools(self, Py_ssize_t reach):
        """Pool each node's `reach` best partners, and as many of those whose best it is among."""
        cdef Py_ssize_t i, k, rank, at
        cdef int32_t j, fresh
        cdef int32_t* pool
        self.reach = reach = min(reach, self.count)
        self.pools = np.zeros((self.m, 2 * reach + 2), dtype=np.int32)
        with nogil:
            for i in range(self.m):
                pool = &self.pools[i, 0]
                while pool[0] < reach and self.lists[i * self.count + pool[0]].node >= 0:
                    pool[pool[0] + 1] = self.lists[i * self.count + pool[0]].node
                    self.lists[i * self.count + pool[0]].node &= ~FRESH
                    pool[0] += 1
                pool[2 * reach + 1] = pool[0]
            for i in range(self.m):
                for rank in range(self.pools[i, 2 * reach + 1]):
                    j, fresh = self.pools[i, rank + 1] & ~FRESH, self.pools[i, rank + 1] & FRESH
                    pool, k = &self.pools[j, 0], 0
                    for at in range(pool[2 * reach + 1]):
                        k += pool[at + 1] & ~FRESH == i
                    if k == 0 and pool[0] < 2 * reach:
                        pool[0] += 1
                        pool[pool[0]] = <int32_t>i | fresh

    def join(self, Py_ssize_t start, Py_ssize_t stop):
        """Offer some nodes their pools' pools. Returns how many entered the best `reach`."""
        cdef Batch batch
        cdef Py_ssize_t i, k, entered = 0
        with nogil:
            memset(&batch, 0, sizeof(Batch))
            for i in range(start, stop):
                self.begin(i, &batch)
                self.propose_pools(i, &batch, 0, False)
                self.take(i, &batch)
                for k in range(self.reach):
                    entered += self.lists[i * self.count + k].node >= FRESH
        return entered

    cdef void propose_pools(
        self, Py_ssize_t i, Batch* batch, int32_t first, bint again
    ) noexcept nogil:
        """The nodes from `first` on within two steps; unless `again`, only by a fresh step."""
        cdef const int32_t* pool = &self.pools[i, 0]
        cdef const int32_t* other
        cdef Py_ssize_t a, b
        cdef int32_t wanted
        for a in range(1, pool[0] + 1):
            if pool[a] & ~FRESH >= first:
                propose(batch, i, pool[a] & ~FRESH)
            other = &self.pools[pool[a] & ~FRESH, 0]
            wanted = 0 if again or pool[a] >= FRESH else FRESH
            for b in range(1, other[0] + 1):
                if other[b] >= wanted and other[b] & ~FRESH >= first:
                    propose(batch, i, other[b] & ~FRESH)

    cdef void begin(self, Py_ssize_t i, Batch* batch) noexcept nogil:
        """Start a batch that will pass over the node and its partners."""
        cdef const Partner* own = self.lists + i * self.count
        cdef Py_ssize_t k
        batch.size = 0
        propose(batch, i, <int32_t>i)
        for k in range(self.count):
            if own[k].node >= 0:
                propose(batch, i, own[k].node & ~FRESH)
        batch.size = 0

    cdef void take(self, Py_ssize_t i, Batch* batch) noexcept nogil:
        """Sort the node's list by today's prices, enter the batch, and propose its next price."""
        cdef Partner* own = self.lists + i * self.count
        cdef float keys[BATCH]
        cdef Py_ssize_t size = 0, k, at
        cdef int32_t j
        cdef float key
        cdef bint known
        while size < self.count and own[size].node >= 0:
            key = own[size].distance - self.price[own[size].node & ~FRESH]
            insert(own, keys, size, own[size], key)
            size += 1
        self.gather(i, batch.nodes, batch.size, batch.distances)
        for k in range(batch.size):
            j = batch.nodes[k]
            key = batch.distances[k] - self.price[j]
            if size == self.count and not key < keys[size - 1]:
                continue
            known = j == i
            for at in range(size):
                known |= own[at].node & ~FRESH == j
            if not known:
                size += size < self.count
                insert(own, keys, size - 1, Partner(j | FRESH, batch.distances[k]), key)
        # At this price, three quarters of its list would be edges.
        self.next_price[i] = keys[3 * size // 4] if size else 0

    cdef bint lists_node(self, Py_ssize_t i, int32_t j) noexcept nogil:
        cdef const Partner* own = self.lists + i * self.count
        cdef Py_ssize_t k
        cdef bint known = False
        for k in range(self.count):
            known |= own[k].node & ~FRESH == j
        return known

    def listed(self, Py_ssize_t start, Py_ssize_t stop):
        """(head, tail) of some nodes' lists. A pair that both nodes list comes from the first."""
        ends = np.empty((2, (stop - start) * self.count), dtype=np.int32)
        cdef int32_t[:, ::1] end = ends
        cdef Py_ssize_t i, k, found = 0
        cdef int32_t j
        with nogil:
            for i in range(start, stop):
                for k in range(self.count):
                    j = self.lists[i * self.count + k].node & ~FRESH
                    if j > i or (j >= 0 and not self.lists_node(j, <int32_t>i)):
                        end[0, found], end[1, found] = min(<int32_t>i, j), max(<int32_t>i, j)
                        found += 1
        return ends[:, :found].copy()

    def within(
        self, const int32_t[::1] queries, double[::1] own, const int32_t[::1] capacity,
        const float[::1] radius, bint upper,
    ):
        """(head, tail) of unlisted pairs within two steps that are nearer than own_i + radius_j.

        `own` is lowered where a node's `capacity` fills. `upper` leaves a pair to its head.
        """
        cdef uint8_t[::1] memory = np.empty(np.max(capacity) * sizeof(Entry), dtype=np.uint8)
        cdef Entry* heap = <Entry*>&memory[0]
        ends = np.empty((2, np.minimum(capacity, BATCH).sum()), dtype=np.int32)
        cdef int32_t[:, ::1] end = ends
        cdef Batch batch
        cdef Py_ssize_t r, k, size, found = 0
        cdef int32_t i, j
        cdef double key
        with nogil:
            memset(&batch, 0, sizeof(Batch))
            for r in range(queries.shape[0]):
                i, size = queries[r], 0
                self.begin(i, &batch)
                self.propose_pools(i, &batch, i + 1 if upper else 0, True)
                self.gather(i, batch.nodes, batch.size, batch.distances)
                for k in range(batch.size):
                    j = batch.nodes[k]
                    key = <double>batch.distances[k] - radius[j]
                    if key >= own[r] or j == i:
                        continue
                    if offer(heap, &size, capacity[r], Entry(key, 0, j)):
                        own[r] = heap[0].key
                for k in range(size):
                    j = <int32_t>heap[k].index
                    end[0, found], end[1, found] = min(i, j), max(i, j)
                    found += not self.lists_node(j, i)
        return ends[:, :found].copy()


cdef inline void insert(
    Partner* partners, float* keys, Py_ssize_t at, Partner partner, float key
) noexcept nogil:
    """Into the sorted entries before `at`, which is overwritten."""
    while at > 0 and key < keys[at - 1]:
        partners[at], keys[at] = partners[at - 1], keys[at - 1]
        at -= 1
    partners[at], keys[at] = partner, key
