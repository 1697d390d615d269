"""From a list of pairs to the rows of the adjacency matrix, and back."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from mugl._index.batches cimport Batch, Batches, Pass
from mugl._simd.dispatch cimport simd
from mugl._support.interrupts cimport poll_at

from mugl._support.threads import LIGHT_TASK


# Sorting each row takes the square of its length, but threads can share it. Up to this mean square
# that is faster than transposing the matrix.
cdef double SHORT_ROWS = 64 * 64


def symmetric_rows(Batches batches, const double[::1] weights, const int32_t[::1] label=None):
    """(data, indices, indptr) of the adjacency matrix, sorted; node i becomes `label[i]`."""
    cdef Py_ssize_t m = batches.m, i
    cdef double squares = 0
    # Small fits feel each array that is made, so the scratch space comes in two pieces.
    cdef int64_t[:, ::1] by_node = np.zeros((4, m + 2), dtype=np.int64)
    indptr = np.zeros(m + 1, dtype=np.int64)
    cdef int64_t[::1] starts = indptr
    cdef Assembly rows
    rows.head, rows.tail, rows.weights = NULL, NULL, NULL
    if weights.shape[0]:
        rows.head, rows.tail, rows.weights = &batches.head[0], &batches.tail[0], &weights[0]
    rows.cursor, rows.label, rows.starts = &by_node[0, 0], &by_node[1, 0], &starts[0]
    batches.onto_nodes(<Pass>count_edges, &rows)
    for i in range(m):
        rows.label[i] = i if label is None else label[i]
        starts[rows.label[i] + 1] = rows.cursor[i + 2]
        squares += <double>rows.cursor[i + 2] * rows.cursor[i + 2]
        rows.cursor[i + 2] += rows.cursor[i + 1]
    for i in range(m):
        starts[i + 1] += starts[i]
    indices, data = np.empty(starts[m], dtype=np.int32), np.empty(starts[m])
    if starts[m] == 0:
        return data, indices, indptr
    cdef int32_t[::1] column = indices
    cdef double[::1] value = data, rough = np.empty(starts[m] * 3 // 2)
    rows.column, rows.value = &column[0], &value[0]
    rows.rough_value, rows.rough_column = &rough[0], <int32_t*>&rough[starts[m]]
    with nogil:
        batches.onto_nodes(<Pass>list_edges, &rows)
        if batches.n_blocks > 1 and squares <= SHORT_ROWS * m:
            batches.over_rows(<Pass>sort_rows, &rows)
        else:
            transpose(rows, m, &by_node[2, 0], &by_node[3, 0])
    return data, indices, indptr


cdef struct Assembly:
    const int32_t* head
    const int32_t* tail
    const double* weights
    int64_t* label
    int64_t* starts
    int32_t* column
    double* value
    # The rough rows are unsorted, and in the order of the nodes. Their columns are labels.
    int64_t* cursor
    int32_t* rough_column
    double* rough_value


cdef int transpose(Assembly rows, Py_ssize_t m, int64_t* place, int64_t* node) except -1 nogil:
    """Which sorts the rows of a symmetric matrix."""
    cdef Py_ssize_t i, j
    cdef int64_t at
    for i in range(m):
        node[rows.label[i]], place[i] = i, rows.starts[i]
    for j in range(m):
        for at in range(rows.cursor[node[j]], rows.cursor[node[j] + 1]):
            poll_at(at)
            i = rows.rough_column[at]
            rows.column[place[i]], rows.value[place[i]] = <int32_t>j, rows.rough_value[at]
            place[i] += 1
    return 0


cdef void count_edges(const Assembly* rows, Batch* pairs) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        rows.cursor[rows.head[k] + 2] += rows.weights[k] > 0
        rows.cursor[rows.tail[k] + 2] += rows.weights[k] > 0


cdef void list_edges(const Assembly* rows, Batch* pairs) noexcept nogil:
    cdef int64_t* cursor = rows.cursor + 1
    cdef int32_t* column = rows.rough_column
    cdef double* value = rows.rough_value
    cdef Py_ssize_t i, j, k
    for k in range(pairs.start, pairs.stop):
        if rows.weights[k] > 0:
            i, j = rows.head[k], rows.tail[k]
            column[cursor[i]], value[cursor[i]] = <int32_t>rows.label[j], rows.weights[k]
            column[cursor[j]], value[cursor[j]] = <int32_t>rows.label[i], rows.weights[k]
            cursor[i] += 1
            cursor[j] += 1


cdef void sort_rows(const Assembly* rows, Batch* nodes) noexcept nogil:
    cdef int64_t start, place
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        start, place = rows.cursor[i], rows.starts[rows.label[i]]
        simd.sort_row(
            <int>(rows.cursor[i + 1] - start), rows.rough_column + start, rows.rough_value + start,
            rows.column + place, rows.value + place,
        )


def upper_edges(const double[::1] data, const int32_t[::1] indices, const int64_t[::1] indptr):
    """(head, tail, weights) of what `symmetric_rows` made, sorted, with head < tail."""
    ends, weights = np.empty((2, data.shape[0] // 2), dtype=np.int32), np.empty(data.shape[0] // 2)
    cdef int32_t[:, ::1] end = ends
    cdef double[::1] weight = weights
    cdef Py_ssize_t i, size = 0
    cdef int64_t at
    for i in range(indptr.shape[0] - 1):
        for at in range(indptr[i], indptr[i + 1]):
            if indices[at] > i:
                end[0, size], end[1, size], weight[size] = <int32_t>i, indices[at], data[at]
                size += 1
    return ends[0], ends[1], weights


def renumbered(rows, const int32_t[::1] order, const int32_t[::1] number, threads, added=None):
    """The rows in that `order`, where -1 gives an empty one, with column j as `number[j]`.

    The entries of any `added` rows are merged in, which keeps sorted rows sorted if `number` rises.
    """
    if added is None:
        added = np.empty(0), np.empty(0, np.int32), np.zeros(order.shape[0] + 1, np.int64)
    cdef const double[::1] old_weight = rows[0], added_weight = added[0]
    cdef const int32_t[::1] old_column = rows[1], added_column = added[1]
    cdef const int64_t[::1] old_start = rows[2], added_start = added[2]
    starts = np.r_[0, np.r_[np.diff(rows[2]), 0].take(order).cumsum()] + added[2]
    cdef const int64_t[::1] start = starts
    weights, columns = np.empty(start[order.shape[0]]), np.empty(start[order.shape[0]], np.int32)
    cdef double[::1] weight = weights
    cdef int32_t[::1] column = columns

    def move(Py_ssize_t first, Py_ssize_t stop):
        cdef Py_ssize_t i
        cdef int64_t at, old, old_stop, other
        with nogil:
            for i in range(first, stop):
                old, old_stop = old_start[max(order[i], 0)], old_start[order[i] + 1]
                other = added_start[i]
                for at in range(start[i], start[i + 1]):
                    if other < added_start[i + 1] and (
                        old == old_stop or added_column[other] < number[old_column[old]]
                    ):
                        weight[at], column[at] = added_weight[other], added_column[other]
                        other += 1
                    else:
                        weight[at], column[at] = old_weight[old], number[old_column[old]]
                        old += 1

    threads.run(move, order.shape[0], LIGHT_TASK)
    return weights, columns, starts
