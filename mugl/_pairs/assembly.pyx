"""From a list of pairs to the rows of the adjacency matrix, and back."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from mugl._pairs.batches cimport Batch, Batches, Pass
from mugl._support.interrupts cimport poll_at


cdef extern from "_pairs/assembly.h" nogil:
    void mugl_sort_row(
        int n, const int32_t* keys, const double* values, int32_t* sorted_keys, double* moved
    )


# Sorting each row takes the square of its length, but threads can share it. Up to this mean square
# that is faster than transposing the matrix.
cdef double SHORT_ROWS = 64 * 64


def symmetric_rows(Batches batches, const double[::1] weights, const int32_t[::1] label=None):
    """(data, indices, indptr) of the adjacency matrix, sorted; node i becomes `label[i]`."""
    cdef Assembly rows = Assembly(batches, weights, label)
    cdef Py_ssize_t m = batches.m, i
    cdef double squares = 0
    indptr = np.zeros(m + 1, dtype=np.int64)
    rows.starts = indptr
    with nogil:
        batches.onto_nodes(<Pass>count_edges, <void*>rows)
        for i in range(m):
            rows.starts[rows.label[i] + 1] = rows.cursor[i + 2]
            squares += <double>rows.cursor[i + 2] * rows.cursor[i + 2]
            rows.cursor[i + 2] += rows.cursor[i + 1]
        for i in range(m):
            rows.starts[i + 1] += rows.starts[i]
    cdef Py_ssize_t size = rows.starts[m]
    indices, data = np.empty(size, dtype=np.int32), np.empty(size)
    rows.column, rows.value = indices, data
    rows.rough_column, rows.rough_value = np.empty(size + 1, dtype=np.int32), np.empty(size + 1)
    with nogil:
        batches.onto_nodes(<Pass>list_edges, <void*>rows)
    if batches.n_blocks > 1 and squares <= SHORT_ROWS * m:
        with nogil:
            batches.over_rows(<Pass>sort_rows, <void*>rows)
    else:
        rows.transpose()
    return data, indices, indptr


cdef class Assembly:
    """The rough rows are unsorted, and in the order of the nodes. Their columns are labels."""

    cdef const int32_t[::1] head, tail, label
    cdef const double[::1] weights
    cdef int64_t[::1] cursor, starts
    cdef int32_t[::1] column, rough_column
    cdef double[::1] value, rough_value

    def __init__(self, Batches batches, const double[::1] weights, const int32_t[::1] label):
        self.head, self.tail, self.weights, self.label = batches.head, batches.tail, weights, label
        if label is None:
            self.label = np.arange(batches.m, dtype=np.int32)
        self.cursor = np.zeros(batches.m + 2, dtype=np.int64)

    cdef int transpose(self) except -1:
        """Which sorts the rows of a symmetric matrix."""
        cdef Py_ssize_t m = self.label.shape[0], i, j
        cdef int64_t[::1] place = self.starts.copy()
        cdef int32_t[::1] node = np.empty(m, dtype=np.int32)
        cdef int64_t at
        with nogil:
            for i in range(m):
                node[self.label[i]] = <int32_t>i
            for j in range(m):
                for at in range(self.cursor[node[j]], self.cursor[node[j] + 1]):
                    poll_at(at)
                    i = self.rough_column[at]
                    self.column[place[i]], self.value[place[i]] = <int32_t>j, self.rough_value[at]
                    place[i] += 1
        return 0


cdef void count_edges(Assembly rows, Batch* pairs) noexcept nogil:
    cdef int64_t* count = &rows.cursor[2]
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        count[rows.head[k]] += rows.weights[k] > 0
        count[rows.tail[k]] += rows.weights[k] > 0


cdef void list_edges(Assembly rows, Batch* pairs) noexcept nogil:
    cdef int64_t* cursor = &rows.cursor[1]
    cdef int32_t* column = &rows.rough_column[0]
    cdef double* value = &rows.rough_value[0]
    cdef Py_ssize_t i, j, k
    for k in range(pairs.start, pairs.stop):
        if rows.weights[k] > 0:
            i, j = rows.head[k], rows.tail[k]
            column[cursor[i]], value[cursor[i]] = rows.label[j], rows.weights[k]
            column[cursor[j]], value[cursor[j]] = rows.label[i], rows.weights[k]
            cursor[i] += 1
            cursor[j] += 1


cdef void sort_rows(Assembly rows, Batch* nodes) noexcept nogil:
    cdef int64_t start, place
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        start, place = rows.cursor[i], rows.starts[rows.label[i]]
        if rows.cursor[i + 1] > start:
            mugl_sort_row(
                <int>(rows.cursor[i + 1] - start), &rows.rough_column[start],
                &rows.rough_value[start], &rows.column[place], &rows.value[place],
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
