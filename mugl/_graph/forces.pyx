"""The steps of a force layout: edges attract, and pairs that are drawn at random repel.

At a distance d, with q = 1 / (1 + d^2), an edge pulls with q d and a pair pushes with q^2 d, as in
t-SNE. Every node reads the positions from before the step, and draws its partners by its own
number. So threads change no result.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

cdef enum:
    LANES = 32  # sums side by side. Compilers unroll a shorter loop, and then vectorise it badly


cdef class Forces:
    """`graph` is connected, and each of its rows has the node's shares of its neighbours."""

    cdef const float[::1] shares
    cdef const int32_t[::1] columns
    cdef const int64_t[::1] starts
    cdef float[:, ::1] velocity

    def __init__(self, graph):
        self.shares, self.columns, self.starts = graph
        self.velocity = np.zeros((len(graph[2]) - 1, 2), dtype=np.float32)

    def step(
        self, const float[:, ::1] points, const float[:, ::1] others, float[:, ::1] moved,
        float repulsion, float rate, float momentum, int count, Py_ssize_t start, Py_ssize_t stop,
    ):
        """Move some nodes. Each is repelled by a run of `count` `others`, whose rows are x and y.

        `count` is a multiple of 32.
        """
        cdef Py_ssize_t i, k, first
        cdef float force[2]
        cdef float push[2]
        with nogil:
            for i in range(start, stop):
                first = (<uint64_t>i * 0x9E3779B9U & 0xFFFFFFFFU) * (others.shape[1] - count) >> 32
                attract(self, &points[0, 0], i, force)
                repel(&points[i, 0], &others[0, first], &others[1, first], count, push)
                for k in range(2):
                    force[k] += repulsion / count * push[k]
                    self.velocity[i, k] = momentum * self.velocity[i, k] + rate * force[k]
                    moved[i, k] = points[i, k] + self.velocity[i, k]

    def hops(self, int32_t source):
        """The fewest edges from that node to each, by breadth-first search."""
        result = np.full(self.velocity.shape[0], -1, dtype=np.int32)
        cdef int32_t[::1] hops = result, queue = np.empty(len(result) + 1, dtype=np.int32)
        cdef Py_ssize_t done = 0, size = 1
        cdef int32_t i, j
        hops[source], queue[0] = 0, source
        with nogil:
            while done < size:
                i, done = queue[done], done + 1
                for j in (&self.columns[0])[self.starts[i]:self.starts[i + 1]]:
                    if hops[j] < 0:
                        hops[j], queue[size], size = hops[i] + 1, j, size + 1
        return result


cdef void attract(Forces graph, const float* points, Py_ssize_t i, float* out) noexcept nogil:
    cdef const float* shares = &graph.shares[0]
    cdef const int32_t* columns = &graph.columns[0]
    cdef float x = 0, y = 0, dx, dy, pull, one = 1
    cdef int64_t at
    for at in range(graph.starts[i], graph.starts[i + 1]):
        dx = points[2 * <Py_ssize_t>columns[at]] - points[2 * i]
        dy = points[2 * <Py_ssize_t>columns[at] + 1] - points[2 * i + 1]
        pull = shares[at] / (one + dx * dx + dy * dy)
        x, y = x + pull * dx, y + pull * dy
    out[0], out[1] = x, y


cdef inline void repel(
    const float* own, const float* xs, const float* ys, int count, float* out
) noexcept nogil:
    cdef float x[LANES]
    cdef float y[LANES]
    cdef float own_x = own[0], own_y = own[1], dx, dy, square, push, one = 1
    cdef int c
    for c in range(LANES):
        x[c] = y[c] = 0
    for _ in range(count // LANES):
        for c in range(LANES):
            dx, dy = own_x - xs[c], own_y - ys[c]
            square = one + dx * dx + dy * dy
            push = one / (square * square)
            x[c] += push * dx
            y[c] += push * dy
        xs, ys = xs + LANES, ys + LANES
    out[0] = out[1] = 0
    for c in range(LANES):
        out[0], out[1] = out[0] + x[c], out[1] + y[c]
