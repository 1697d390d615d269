"""The rows of D + D', where D is a weighted sum of directed graphs with rows in any order."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from mugl._simd.dispatch cimport simd

cdef enum:
    SHORT_ROW = 512  # entries. The vector sort takes the square of a row's length
    LEAST_TASK = 2048
    MOST_TASKS = 64  # as each clears a place for every node


cdef struct Term:
    double factor
    const double* weights
    const int32_t* columns
    const int64_t* starts


def symmetric_sum(views, threads):
    """Of (factor, rows) pairs, with factors of 1 or more. The result is sorted, without zeros."""
    m = len(views[0][1][2]) - 1
    cdef Sum total = Sum(views)
    share, step = max(-(-m // threads.size), LEAST_TASK), max(m // MOST_TASKS, LEAST_TASK)
    threads.run(total.count_incoming, m, share)
    total.make_room()
    threads.run(total.list_incoming, m, share)
    total.add_incoming()
    threads.run(total.count, m, step)
    rows = total.make_rows()
    threads.run(total.write, m, step)
    return rows


cdef inline bint is_within(int32_t node, int32_t start, int32_t stop) noexcept nogil:
    return <uint32_t>(node - start) < <uint32_t>(stop - start)


cdef class Sum:
    """D' is built first, and then counts as one more term."""

    cdef uint8_t[::1] term_memory
    cdef Term* terms
    cdef Py_ssize_t n_terms, m
    cdef double[::1] incoming, weights
    cdef int32_t[::1] sources, columns
    cdef int64_t[::1] cursor, starts

    def __init__(self, views):
        self.m = len(views[0][1][2]) - 1
        self.term_memory = np.empty((len(views) + 1) * sizeof(Term), dtype=np.uint8)
        self.terms = <Term*>&self.term_memory[0]
        self.cursor, self.starts = np.zeros(self.m + 2, np.int64), np.zeros(self.m + 1, np.int64)
        for factor, (weights, columns, starts) in views:
            self.add(factor, weights, columns, starts)

    cdef void add(
        self, double factor, const double[::1] weights, const int32_t[::1] columns,
        const int64_t[::1] starts,
    ) noexcept:
        if weights.shape[0]:
            self.terms[self.n_terms] = Term(factor, &weights[0], &columns[0], &starts[0])
            self.n_terms += 1

    # Each task reads all entries, and takes those that lead to its own nodes. So the order of a
    # node's entries does not depend on the tasks, and there can be just one task for each thread.

    def count_incoming(self, int32_t start, int32_t stop):
        cdef int64_t* counts = &self.cursor[2]
        cdef Term term
        cdef int64_t at
        with nogil:
            for term in self.terms[:self.n_terms]:
                for at in range(term.starts[self.m]):
                    if is_within(term.columns[at], start, stop):
                        counts[term.columns[at]] += term.weights[at] > 0

    def make_room(self):
        self.cursor = np.cumsum(self.cursor)
        self.incoming = np.empty(self.cursor[self.m + 1])
        self.sources = np.empty(self.cursor[self.m + 1], dtype=np.int32)

    def list_incoming(self, int32_t start, int32_t stop):
        cdef int64_t* cursor = &self.cursor[1]
        cdef Term term
        cdef int64_t at
        cdef int32_t i, j
        with nogil:
            for i in range(<int32_t>self.m):
                for term in self.terms[:self.n_terms]:
                    for at in range(term.starts[i], term.starts[i + 1]):
                        j = term.columns[at]
                        if is_within(j, start, stop) and term.weights[at] > 0:
                            self.sources[cursor[j]] = i
                            self.incoming[cursor[j]] = term.factor * term.weights[at]
                            cursor[j] += 1

    def add_incoming(self):
        self.add(1, self.incoming, self.sources, self.cursor)

    def count(self, int32_t start, int32_t stop):
        cdef int32_t[::1] seen = np.zeros(self.m, dtype=np.int32)  # 1 more than by which row
        cdef Term term
        cdef int64_t at, size
        cdef int32_t i, j
        cdef bint new
        with nogil:
            for i in range(start, stop):
                size = 0
                for term in self.terms[:self.n_terms]:
                    for at in range(term.starts[i], term.starts[i + 1]):
                        j = term.columns[at]
                        new = (seen[j] != i + 1) & (term.weights[at] > 0)
                        size, seen[j] = size + new, i + 1 if new else seen[j]
                self.starts[i + 1] = size

    def make_rows(self):
        starts = np.cumsum(self.starts)
        rows = np.empty(starts[self.m]), np.empty(starts[self.m], dtype=np.int32), starts
        self.weights, self.columns, self.starts = rows
        return rows

    def write(self, int32_t start, int32_t stop):
        cdef Py_ssize_t longest = np.diff(self.starts[start:stop + 1]).max(), size, k
        cdef double[::1] sums = np.zeros(self.m), values = np.empty(longest + 1)
        cdef int32_t[::1] reached = np.empty(longest + 1, dtype=np.int32)
        cdef int64_t at
        cdef int32_t i
        with nogil:
            for i in range(start, stop):
                size, at = self.add_up(i, &sums[0], &reached[0]), self.starts[i]
                if size > SHORT_ROW:
                    with gil:
                        np.asarray(reached[:size]).sort()
                for k in range(size):
                    values[k], sums[reached[k]] = sums[reached[k]], 0
                if size > SHORT_ROW:
                    for k in range(size):
                        self.columns[at + k], self.weights[at + k] = reached[k], values[k]
                elif size:
                    simd.sort_row(
                        <int>size, &reached[0], &values[0], &self.columns[at], &self.weights[at]
                    )

    cdef Py_ssize_t add_up(self, int32_t i, double* sums, int32_t* reached) noexcept nogil:
        """Lists each partner of node i once. Returns how many it has."""
        cdef Py_ssize_t size = 0
        cdef Term term
        cdef int64_t at
        cdef int32_t j
        for term in self.terms[:self.n_terms]:
            for at in range(term.starts[i], term.starts[i + 1]):
                j = reached[size] = term.columns[at]
                size += (sums[j] == 0) & (term.weights[at] > 0)
                sums[j] += term.factor * (term.weights[at] if term.weights[at] > 0 else 0)
        return size
