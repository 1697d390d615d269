"""Picking lists of pairs from a table, and each node's cheapest from a list."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from mugl._core cimport PairTable, mean_gap
from mugl._simd.dispatch cimport GROUPS, simd
from mugl._support.interrupts cimport poll_at
from mugl._support.heap cimport Entry, offer, tie_break
from mugl._support.select cimport ranked

cdef Py_ssize_t LEAST_ROWS = 8192  # for a thread of its own


cdef inline Py_ssize_t partner(PairTable table, Py_ssize_t i, int64_t k) noexcept nogil:
    return i + 1 + (k - table.starts[i]) if table.complete else table.columns[k]


def row_starts(int64_t m):
    """Where each node's pairs begin in the condensed order, and where the last ones end."""
    starts = np.empty(m + 1, dtype=np.int64)
    cdef int64_t[::1] out = starts
    cdef int64_t i
    for i in range(m + 1):
        out[i] = i * (2 * m - 1 - i) // 2
    return starts


def take(PairTable table, const int64_t[::1] chosen=None):
    """(head, tail, z, b) of the pairs at the rising positions `chosen`, or of all."""
    cdef bint everything = chosen is None
    cdef Py_ssize_t size = table.size if everything else chosen.shape[0], i = 0, j, at
    ends, costs = np.empty((2, size), dtype=np.int32), np.empty((2, size))
    cdef int32_t[:, ::1] end = ends
    cdef double[:, ::1] cost = costs
    cdef int64_t k
    with nogil:
        for at in range(size):
            poll_at(at)
            k = at if everything else chosen[at]
            while table.starts[i + 1] <= k:
                i += 1
            j = partner(table, i, k)
            end[0, at], end[1, at] = <int32_t>i, <int32_t>j
            cost[0, at] = table.z[k]
            cost[1, at] = table.b[k] if table.stores_b else mean_gap(table.mean, i, j)
    return ends[0], ends[1], costs[0], costs[1]


def spread(
    PairTable table, const int32_t[::1] head, const int32_t[::1] tail, const double[::1] values
):
    """One value per pair of the table: those of the sorted pairs listed, and 0 for the others."""
    result = np.zeros(table.size)
    cdef double[::1] out = result
    cdef Py_ssize_t k
    cdef int64_t at = 0
    for k in range(head.shape[0]):
        if table.complete:
            out[table.starts[head[k]] + (tail[k] - head[k] - 1)] = values[k]
            continue
        at = max(at, table.starts[head[k]])
        while at < table.starts[head[k] + 1] and table.columns[at] < tail[k]:
            at += 1
        if at < table.starts[head[k] + 1] and table.columns[at] == tail[k]:
            out[at] = values[k]
    return result


def within(PairTable table, const double[::1] radius, double t):
    """Positions of the pairs with z + t b < radius_i + radius_j."""
    found = np.empty(table.size, dtype=np.int64)  # only the pages that are written take memory
    cdef int64_t[::1] out = found
    cdef double[:, ::1] buffers = np.empty((2, table.m))
    cdef const double* z
    cdef const double* b
    cdef const double* other
    cdef Py_ssize_t i, k, n, size = 0
    cdef double own
    with nogil:
        for i in range(table.m):
            n = table.starts[i + 1] - table.starts[i]
            if n == 0:
                continue
            z, b, own = &table.z[table.starts[i]], table.b_row(i, &buffers[0, 0]), radius[i]
            other = table.gather(i, &radius[0], &buffers[1, 0])
            for k in range(n):
                if z[k] + t * b[k] < own + other[k]:
                    out[size] = table.starts[i] + k
                    size += 1
    return found[:size]


cdef void first_bars(
    PairTable table, Py_ssize_t count, double t, bint distinct, double[:, ::1] least, double* bar
) noexcept nogil:
    """Per node, a cost that at least `count` of its pairs are below, and few more.

    That is the count-th smallest of the minima of 32 groups, which takes no branch to find.
    """
    cdef double own[GROUPS]
    cdef Py_ssize_t i, k
    least[:] = INFINITY
    for i in range(table.m):
        for k in range(GROUPS):
            own[k] = least[k, i]
        if i < table.m - 1:
            simd.group_minima(
                table.m - 1 - i, &table.z[table.starts[i]], table.b_row(i, &least[GROUPS, 0]), t,
                0 if distinct else -1, own, &least[i % GROUPS, i + 1],
            )
        bar[i] = ranked(own, GROUPS, count - 1) * (1 + 1e-9) + 1e-300  # above any tie-break


def nearest(PairTable table, Py_ssize_t count, double t, bint distinct):
    """Each node's `count` cheapest pairs, unordered: their z (inf if absent) and positions.

    `distinct` passes over pairs of duplicates. Without it, ties are broken at random.
    """
    cdef Py_ssize_t m = table.m, i, j, k, n
    cdef unsigned char[::1] memory = np.empty(m * count * sizeof(Entry), dtype=np.uint8)
    cdef Entry* heaps = <Entry*>&memory[0]
    cdef Py_ssize_t[::1] sizes = np.zeros(m, dtype=np.intp)
    cdef double[:, ::1] buffers = np.empty((3, m))
    cdef double* bar = &buffers[2, 0]
    cdef const double* z
    cdef const double* b
    cdef const double* other
    cdef double key
    cdef Entry entry
    costs, positions = np.empty((m, count)), np.empty((m, count), dtype=np.int64)
    cdef double[:, ::1] cost = costs
    cdef int64_t[:, ::1] position = positions
    buffers[2, :] = INFINITY
    if table.complete and 2 * count <= GROUPS and m > 2 * GROUPS:
        first_bars(table, count, t, distinct, np.empty((GROUPS + 1, m)), bar)
    with nogil:
        for i in range(m):
            n = table.starts[i + 1] - table.starts[i]
            if n == 0:
                continue
            z, b = &table.z[table.starts[i]], table.b_row(i, &buffers[0, 0])
            other = table.gather(i, bar, &buffers[1, 0])
            for k in range(n):
                key = z[k] + t * b[k]
                if key >= max(bar[i], other[k]) or (distinct and z[k] == 0):
                    continue
                j = partner(table, i, table.starts[i] + k)
                key = key if distinct else key * tie_break(i, j)
                entry = Entry(key, z[k], table.starts[i] + k)
                if key < bar[i] and offer(heaps + i * count, &sizes[i], count, entry):
                    bar[i] = heaps[i * count].key
                if key < bar[j] and offer(heaps + j * count, &sizes[j], count, entry):
                    bar[j] = heaps[j * count].key
        for i in range(m):
            for k in range(count):
                cost[i, k] = heaps[i * count + k].z if k < sizes[i] else INFINITY
                position[i, k] = heaps[i * count + k].index if k < sizes[i] else -1
    return costs, positions


def by_node(head, tail, z, const int32_t[::1] nodes, labels, Py_ssize_t count, threads):
    """For each of the `nodes`, its cheapest partners' labels and their z, in order. inf pads."""
    cdef Table table = Table(head, tail, z, nodes, labels, count)
    threads.run(table.fill, nodes.shape[0], max(nodes.shape[0] // threads.size + 1, LEAST_ROWS))
    return np.asarray(table.partner), np.asarray(table.cost)


cdef class Table:
    """Each thread reads all pairs, and keeps those of its own rows."""

    cdef const int32_t[::1] head, tail, nodes, labels
    cdef const double[::1] z
    cdef int32_t[:, ::1] partner
    cdef double[:, ::1] cost

    def __init__(self, head, tail, z, nodes, labels, Py_ssize_t count):
        self.head, self.tail, self.z, self.nodes, self.labels = head, tail, z, nodes, labels
        self.partner = np.zeros((len(nodes), count), dtype=np.int32)
        self.cost = np.full((len(nodes), count), INFINITY)

    def fill(self, Py_ssize_t start, Py_ssize_t stop):
        cdef int32_t[::1] row_of = np.full(self.labels.shape[0], -1, dtype=np.int32)
        cdef Py_ssize_t k
        with nogil:
            for k in range(start, stop):
                row_of[self.nodes[k]] = <int32_t>k
            for k in range(self.z.shape[0]):
                if row_of[self.head[k]] >= 0:
                    self.insert(row_of[self.head[k]], self.labels[self.tail[k]], self.z[k])
                if row_of[self.tail[k]] >= 0:
                    self.insert(row_of[self.tail[k]], self.labels[self.head[k]], self.z[k])

    cdef inline void insert(self, Py_ssize_t row, int32_t label, double z) noexcept nogil:
        """Of equal costs, the lower label comes first."""
        cdef double* cost = &self.cost[row, 0]
        cdef int32_t* partner = &self.partner[row, 0]
        cdef Py_ssize_t last = self.cost.shape[1] - 1, at = last
        while at >= 0 and (z < cost[at] or (z == cost[at] and label < partner[at])):
            if at < last:
                cost[at + 1], partner[at + 1] = cost[at], partner[at]
            at -= 1
        if at < last:
            cost[at + 1], partner[at + 1] = z, label
