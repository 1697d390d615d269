"""Hierarchical k-means: a cell is split by the nearest of up to 32 centres, again and again."""

import numpy as np

from libc.math cimport INFINITY, ceil, log, pow
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from mugl._simd.dispatch cimport LEAF, QUERIES, Leaf, Queries, simd


cdef enum:
    SAMPLE = 16  # nodes per centre that it is fitted to
    ITERATIONS = 3  # more make the clusters no easier to search
    TASK_NODES = 1 << 12  # a larger cell is split once, and its parts are shared out

cdef double LARGEST = 1.5  # times the usual size: a cell that is not split
cdef double LOPSIDED = 0.97  # of a cell. A split that leaves so much together is made in the middle


def add_up(
    const float[:, ::1] rows, const int32_t[::1] chosen, const int32_t[::1] starts,
    float[:, ::1] sums, Py_ssize_t start, Py_ssize_t stop,
):
    """Add to some of the `sums` their runs of the chosen rows."""
    cdef Py_ssize_t run, k
    with nogil:
        for run in range(start, stop):
            for k in range(starts[run], starts[run + 1]):
                add(rows.shape[1], &rows[chosen[k], 0], &sums[run, 0])


def group_by(const int32_t[:] label, Py_ssize_t count):
    """The stable order of the labels, and where each begins in it."""
    order, starts = np.empty(label.shape[0], np.int32), np.zeros(count + 2, np.int32)
    cdef int32_t[::1] out = order, cursor = starts
    cdef Py_ssize_t k
    with nogil:
        for k in range(label.shape[0]):
            cursor[label[k] + 2] += 1
        for k in range(count):
            cursor[k + 2] += cursor[k + 1]
        for k in range(label.shape[0]):
            out[cursor[label[k] + 1]] = <int32_t>k
            cursor[label[k] + 1] += 1
    return order, starts[:count + 1]


cdef inline void add(Py_ssize_t depth, const float* row, float* total) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(depth):
        total[k] += row[k]


cdef class Splitter:
    """One thread's work on one cell. It sorts `nodes`, and flags where each cluster `begins`."""

    cdef const float[:, ::1] rows
    cdef int32_t[::1] nodes, scratch
    cdef uint8_t[::1] begins, label
    cdef float[:, ::1] centres, sums
    cdef float bar[LEAF]
    cdef float no_rest[LEAF]
    cdef Py_ssize_t sizes[LEAF]
    cdef Py_ssize_t count, depth, usual
    cdef uint64_t state

    def __init__(self, rows, nodes, begins, Py_ssize_t usual, uint64_t seed=0):
        self.rows, self.nodes, self.begins, self.usual = rows, nodes, begins, usual
        self.depth, self.state = rows.shape[1], seed
        self.scratch, self.label = np.empty_like(nodes), np.empty_like(begins)
        self.centres = np.zeros((self.depth, LEAF), dtype=np.float32)
        self.sums = np.zeros((LEAF, self.depth), dtype=np.float32)

    def run(self):
        """Returns whether the parts are final."""
        cdef Py_ssize_t size = self.nodes.shape[0]
        with nogil:
            self.divide(0, size, size <= TASK_NODES)
        return size <= TASK_NODES

    cdef void divide(self, Py_ssize_t start, Py_ssize_t size, bint fully) noexcept nogil:
        cdef Py_ssize_t parts[LEAF]
        cdef Py_ssize_t count, k
        cdef double wanted = max(<double>size / self.usual, 2.0)
        self.begins[start] = True
        if size <= LARGEST * self.usual:
            return
        count = self.count = <Py_ssize_t>(pow(wanted, 1 / ceil(log(wanted) / log(LEAF))) + 0.5)
        self.fit(&self.nodes[start], size)
        if not self.sort(&self.nodes[start], size, parts):
            count, parts[0], parts[1] = 2, size // 2, size - size // 2
        for k in range(count):
            if parts[k]:
                self.begins[start] = True
                if fully:
                    self.divide(start, parts[k], True)
            start += parts[k]

    cdef void fit(self, int32_t* nodes, Py_ssize_t size) noexcept nogil:
        """Label the nodes, by Lloyd's algorithm on a sample of them."""
        cdef Py_ssize_t n_sampled = min(size, SAMPLE * self.count), k, other
        cdef int32_t* sample = &self.scratch[0]
        memcpy(sample, nodes, size * sizeof(int32_t))
        for k in range(n_sampled):
            self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
            other = k + <Py_ssize_t>((self.state >> 32) * (size - k) >> 32)
            sample[k], sample[other] = sample[other], sample[k]
        for k in range(self.count):
            self.label[k] = <uint8_t>k
        self.move_centres(sample, self.count)
        for _ in range(ITERATIONS):
            self.assign(sample, n_sampled)
            self.move_centres(sample, n_sampled)
        self.assign(nodes, size)

    cdef void move_centres(self, const int32_t* nodes, Py_ssize_t size) noexcept nogil:
        """To the means of their nodes. A centre without any stays."""
        cdef Py_ssize_t c, k
        cdef float share, length, value
        memset(&self.sums[0, 0], 0, self.count * self.depth * sizeof(float))
        memset(self.sizes, 0, sizeof(self.sizes))
        for k in range(size):
            add(self.depth, &self.rows[nodes[k], 0], &self.sums[self.label[k], 0])
            self.sizes[self.label[k]] += 1
        for c in range(self.count):
            if self.sizes[c]:
                share, length = 1.0 / self.sizes[c], 0
                for k in range(self.depth):
                    self.centres[k, c] = value = share * self.sums[c, k]
                    length += value * value
                self.bar[c] = length / 2

    cdef void assign(self, const int32_t* nodes, Py_ssize_t size) noexcept nogil:
        cdef Leaf leaf = Leaf(&self.centres[0, 0], &self.no_rest[0], NULL, &self.bar[0], LEAF)
        cdef Queries queries
        cdef Py_ssize_t start = 0, r, c, best
        cdef float top
        memset(&queries, 0, sizeof(Queries))
        while start < size:
            for r in range(QUERIES):
                queries.row[r] = &self.rows[nodes[min(start + r, size - 1)], 0]
            simd.score(&queries, &leaf, <int>self.depth)
            for r in range(min(size - start, <Py_ssize_t>QUERIES)):
                best, top = 0, -INFINITY
                for c in range(self.count):
                    best = c if queries.score[r][c] > top else best
                    top = max(top, queries.score[r][c])
                self.label[start + r] = <uint8_t>best
            start += QUERIES

    cdef bint sort(self, int32_t* nodes, Py_ssize_t size, Py_ssize_t* parts) noexcept nogil:
        """By label, and give the parts' sizes. Returns False instead if they are lopsided."""
        cdef Py_ssize_t chain[LEAF]
        cdef Py_ssize_t cursor[LEAF]
        cdef Py_ssize_t k, done = 0
        memset(self.sizes, 0, sizeof(self.sizes))
        for k in range(size):
            self.sizes[self.label[k]] += 1
        self.link_centres(chain)
        for k in range(self.count):
            parts[k], cursor[chain[k]] = self.sizes[chain[k]], done
            done += parts[k]
            if parts[k] > LOPSIDED * size:
                return False
        for k in range(size):
            self.scratch[cursor[self.label[k]]] = nodes[k]
            cursor[self.label[k]] += 1
        memcpy(nodes, &self.scratch[0], size * sizeof(int32_t))
        return True

    cdef void link_centres(self, Py_ssize_t* chain) noexcept nogil:
        """Follow each by the nearest that is left, so that near nodes get near numbers."""
        cdef Py_ssize_t at, c, k, best
        cdef float apart[LEAF]
        cdef float gap, last
        for c in range(self.count):
            chain[c] = c
        for at in range(1, self.count - 1):
            memset(apart, 0, sizeof(apart))
            for k in range(self.depth):
                last = self.centres[k, chain[at - 1]]
                for c in range(LEAF):
                    gap = self.centres[k, c] - last
                    apart[c] += gap * gap
            best = at
            for c in range(at, self.count):
                best = c if apart[chain[c]] < apart[chain[best]] else best
            chain[at], chain[best] = chain[best], chain[at]
