"""A tree of boxes over the nodes, whose leaves are laid out for the screening kernel.

The tree is complete and implicit: cell 1 is the root, cell k has children 2k and 2k + 1, and leaf
l is cell `first_leaf` + l. The nodes are renumbered, and each leaf is a run of `LEAF`.
"""

from functools import partial

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from mugl._simd.dispatch cimport LEAF, prefetch, simd
from mugl._support.select cimport Keyed, split_at

from mugl._index.dense.linear import LONGEST
from mugl._index.dense.points import aligned_bytes

LEAF_SIZE = LEAF


cdef Py_ssize_t TASK_NODES = 1 << 16


def kd_order(const double[:, ::1] points, threads):
    """The order of a k-d tree's leaves."""
    items = np.empty(points.shape[0], dtype=np.dtype([("key", "f8"), ("row", "i4")], align=True))
    items["row"] = np.arange(len(items), dtype=np.int32)
    cells, spread = [items], Spread(points)
    while cells:
        spread.cells = cells
        cells = [cell for parts in threads.run(spread.divide, len(cells), 1) for cell in parts]
    return items["row"].copy()


cdef class Spread:
    cdef const double[:, ::1] points
    cdef public list cells

    def __init__(self, points):
        self.points = points

    def divide(self, Py_ssize_t number, _stop):
        """Halve a large cell and return its parts, or sort a small one all the way."""
        cell = self.cells[number]
        cdef unsigned char[::1] memory = cell.view(np.uint8)
        cdef Py_ssize_t size = len(cell), half
        with nogil:
            half = arrange(self.points, <Keyed*>&memory[0], size, size <= TASK_NODES)
        return [] if size <= TASK_NODES else [cell[:half], cell[half:]]


cdef Py_ssize_t arrange(
    const double[:, ::1] points, Keyed* items, Py_ssize_t size, bint fully
) noexcept nogil:
    cdef Py_ssize_t half = LEAF, side, widest = 0, k, stride = 1 + size // 64, count
    cdef double total, squares, value, spread = -1
    if size <= LEAF:
        return 0
    while 2 * half < size:
        half *= 2
    count = (size + stride - 1) // stride
    for side in range(points.shape[1]):
        total = squares = 0
        for k in range(count):
            value = points[items[k * stride].row, side] - points[items[0].row, side]
            total += value
            squares += value * value
        if squares - total * total / count > spread:
            spread, widest = squares - total * total / count, side
    for k in range(size):
        items[k].key = points[items[k].row, widest]
    split_at(items, size, half)
    if fully:
        arrange(points, items, half, True)
        arrange(points, items + half, size - half, True)
    return half


cdef enum:
    TASK_LEAVES = 256  # about a millisecond's work
    AHEAD = 4  # rows that are on their way from memory


cdef class Tree:
    """Built from an `Embedding` and the node means, both in the data's order, and its own."""

    def __init__(self, embedding, mean, order, threads):
        leading = embedding.leading
        cdef Py_ssize_t m = leading.shape[0], i, k, cell
        self.m, self.n_leaves, self.n_sides = m, (m + LEAF - 1) // LEAF, leading.shape[1] + 1
        self.first_leaf = 1 << int(self.n_leaves - 1).bit_length()
        self.stages, self.gain = embedding.stages, embedding.gain

        self.order = self.rows = order
        self.points, self.mean = np.empty_like(leading), np.empty_like(mean)
        self.lengths, self.blur = np.empty((2, m))
        self.boxes = np.empty((2 * self.first_leaf, 2, self.n_sides))
        for cell in range(2 * self.first_leaf):
            self.clear_box(&self.boxes[cell, 0, 0])
        threads.run(partial(self.take_in, embedding, mean), m, LEAF * TASK_LEAVES)
        with nogil:
            for cell in range(2 * self.first_leaf - 1, 1, -1):
                for k in range(self.n_sides):
                    i = cell // 2
                    self.boxes[i, 0, k] = min(self.boxes[i, 0, k], self.boxes[cell, 0, k])
                    self.boxes[i, 1, k] = max(self.boxes[i, 1, k], self.boxes[cell, 1, k])
        self.coordinates = aligned_floats(self.n_leaves, embedding.coordinates.shape[1])
        self.rest = aligned_floats(self.n_leaves, self.stages.shape[0])

    def take_in(self, embedding, mean, Py_ssize_t start, Py_ssize_t stop):
        """Some whole leaves' nodes, and their boxes."""
        cdef Py_ssize_t i
        part, rows = slice(start, stop), self.order[start:stop]
        np.asarray(self.points)[part] = embedding.leading.take(rows, axis=0)
        np.asarray(self.mean)[:, part] = mean.take(rows, axis=1)
        np.asarray(self.lengths)[part] = lengths = embedding.lengths.take(rows)
        np.asarray(self.blur)[part] = embedding.rounding * np.sqrt(lengths)
        with nogil:
            for i in range(start, stop):
                self.enclose(&self.boxes[self.first_leaf + i // LEAF, 0, 0], i)

    cdef void clear_box(self, double* box) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_sides):
            box[k], box[self.n_sides + k] = INFINITY, -INFINITY

    cdef void enclose(self, double* box, Py_ssize_t i) noexcept nogil:
        """Grow a box round node i and its rounding errors. The last side is the node's mean."""
        cdef Py_ssize_t k, n = self.n_sides
        cdef double value, blur
        for k in range(n):
            value = self.points[i, k] if k < n - 1 else self.mean[0, i]
            blur = self.blur[i] if k < n - 1 else 1e-15 * fabs(value)
            box[k], box[n + k] = min(box[k], value - blur), max(box[n + k], value + blur)

    def use_codes(self, Points points, leaves):
        """In place of `pack`. The points are in the tree's order, and lack no coordinate."""
        scales = np.zeros((self.n_leaves, 1, LEAF), dtype=np.float32)
        scales.ravel()[:self.m] = points.terms["scale"]
        self.codes, self.rest = points, scales
        values = np.asarray(leaves.values).view(np.float32)
        self.coordinates = values.reshape(self.n_leaves, -1, LEAF)

    def pack(self, const float[:, ::1] coordinates, Py_ssize_t start, Py_ssize_t stop):
        """Fill the leaves that hold nodes `start:stop`."""
        cdef Py_ssize_t i, k, stage, done
        cdef double length, left, longest = LONGEST
        cdef const float* row
        cdef float* out
        cdef float[::1] zeros = np.zeros(coordinates.shape[1], dtype=np.float32)
        with nogil:
            for i in range(start, stop):
                length = left = self.lengths[i] * self.gain * self.gain
                if length > longest:
                    continue
                done, row = 0, &coordinates[self.rows[i], 0]
                out = &self.coordinates[i // LEAF, 0, i % LEAF]
                for k in range(coordinates.shape[1] // 16 + 1):
                    prefetch(&coordinates[self.rows[min(i + AHEAD, stop - 1)], 0] + 16 * k)
                for stage in range(self.stages.shape[0]):
                    for k in range(done, self.stages[stage]):
                        out[k * LEAF] = row[k]
                    left -= simd.distance(b"f", self.stages[stage] - done, row + done, &zeros[0])
                    done = self.stages[stage]
                    # Rounded up by more than float32 can have lost in `left`.
                    self.rest[i // LEAF, stage, i % LEAF] = <float>sqrt(
                        max(left, 0.0) + 5e-7 * length
                    )


def aligned_floats(Py_ssize_t n_leaves, Py_ssize_t depth):
    """Zeros of shape (n_leaves, depth, LEAF) that start on a cache line."""
    values = aligned_bytes(4 * n_leaves * depth * LEAF).view(np.float32)
    return values.reshape(n_leaves, depth, LEAF)
