"""Pair costs of sparse rows, and the search for cheap pairs through an inverted index.

With N the rows' mean squares, z_ij = N_i + N_j - 2 x_i . x_j / n. One row's products with all
others cost only the entries that share a column with it. Less an allowance for rounding they bound
the costs from below. Where that allowance is not negligible, the cost comes from differences.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memset

from mugl._core cimport TRUSTED, mean_gap
from mugl._simd.dispatch cimport RUN, Bounds, lowest_bit, simd
from mugl._support.heap cimport Entry, offer, tie_break
from mugl._support.sums cimport mean_of, rounding_in


cdef double LARGEST_T = 1e4  # in the bounds. A smaller t only passes more pairs, and blurs less


cdef inline void scatter(
    Py_ssize_t n, const int32_t* row, const double* x, double factor, double* out
) noexcept nogil:
    """out[row] += factor x. No row comes twice, so four need not wait for each other."""
    cdef Py_ssize_t k = 0, a, b, c, d
    while k + 4 <= n:
        a, b, c, d = row[k], row[k + 1], row[k + 2], row[k + 3]
        out[a], out[b], out[c], out[d] = (
            out[a] + factor * x[k], out[b] + factor * x[k + 1],
            out[c] + factor * x[k + 2], out[d] + factor * x[k + 3],
        )
        k += 4
    for k in range(k, n):
        out[row[k]] += factor * x[k]


cdef class Compressed:
    """A CSR or CSC matrix with sorted indices."""

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] indices
    cdef const double[::1] values

    def __init__(self, matrix):
        self.starts = matrix.indptr.astype(np.int64, copy=False)
        self.indices, self.values = matrix.indices.astype(np.int32, copy=False), matrix.data

    def means(self, Py_ssize_t n):
        """Of each row's first n columns, as a leading and a trailing part."""
        means = np.empty((2, self.starts.shape[0] - 1))
        cdef double[:, ::1] out = means
        cdef double[2] nothing = [0, 0]
        cdef double own[2]
        cdef double total
        cdef Py_ssize_t i
        cdef int64_t at
        for i in range(out.shape[1]):
            own[0] = own[1] = 0
            for at in range(self.starts[i], self.starts[i + 1]):
                if self.indices[at] < n:
                    total = own[0] + self.values[at]
                    own[0], own[1] = total, own[1] + rounding_in(total, own[0], self.values[at])
            mean_of(n, own, nothing, &out[0, i], &out[1, i])
        return means


cdef class SparseRows:
    """If `centred`, the costs are those of the rows less their `mean`."""

    cdef Compressed rows
    cdef const double[:, ::1] mean
    cdef double n
    cdef bint centred

    def __init__(self, matrix, double n, mean, bint centred):
        self.rows, self.n, self.mean, self.centred = Compressed(matrix), n, mean, centred

    cdef double cost(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef int64_t a = self.rows.starts[i], a_stop = self.rows.starts[i + 1]
        cdef int64_t b = self.rows.starts[j], b_stop = self.rows.starts[j + 1]
        cdef const int32_t* column = &self.rows.indices[0]
        cdef const double* value = &self.rows.values[0]
        cdef double total = 0, gap
        cdef bint first, second
        while a < a_stop and b < b_stop:  # a merge without a branch to mispredict
            first, second = column[a] <= column[b], column[b] <= column[a]
            gap = first * value[a] - second * value[b]
            total += gap * gap
            a += first
            b += second
        for a in range(a, a_stop):
            total += value[a] * value[a]
        for b in range(b, b_stop):
            total += value[b] * value[b]
        return max(total / self.n - (mean_gap(self.mean, i, j) if self.centred else 0), 0.0)

    def costs(
        self, const int32_t[::1] head, const int32_t[::1] tail, const double[:, ::1] mean,
        double[::1] z, double[::1] b,
    ):
        """Fill in z of the listed pairs, and b unless that is None."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(z.shape[0]):
                z[k] = self.cost(head[k], tail[k])
            for k in range(z.shape[0] if b is not None else 0):
                b[k] = mean_gap(mean, head[k], tail[k])


cdef class SparseSearch:
    """What all threads of one search share, and only read. `squares` are the N_i.

    A search for first candidates (`seeds`) breaks ties at random.
    """

    cdef SparseRows data
    cdef Compressed columns
    cdef const double[::1] radius, squares, floor, own, mean
    cdef double t, bound_t
    cdef bint seeds

    def __init__(self, SparseRows data, Compressed columns, squares, radius, double t, bint seeds):
        self.data, self.columns, self.radius, self.t, self.seeds = data, columns, radius, t, seeds
        self.bound_t = -1 if data.centred else min(t, LARGEST_T)
        # A sum of K products is off by at most K u (N_i + N_j), and the means' term likewise.
        terms = np.diff(data.rows.starts) + 8 * (2 + abs(self.bound_t))
        floor, padding = squares * (1 - terms * 2.0 ** -51), (0, RUN - len(squares) % RUN)
        self.floor, self.own = floor, np.pad(floor - radius, padding, constant_values=INFINITY)
        self.squares, self.mean = squares, np.pad(data.mean[0], padding)

    def run(
        self, const int32_t[::1] queries, double[::1] radius, const int32_t[::1] capacity,
        bint upper, bint distinct,
    ):
        """As `Searcher.run` in the dense search, whose `upper` and `distinct` these are."""
        cdef double[::1] product = np.zeros(self.own.shape[0])
        cdef unsigned char[::1] memory = np.empty(np.max(capacity) * sizeof(Entry), dtype=np.uint8)
        cdef Entry* heap = <Entry*>&memory[0]
        shape = 2, np.sum(capacity, dtype=np.int64)
        ends, costs = np.empty(shape, dtype=np.int32), np.empty(shape)
        counts = np.empty(queries.shape[0], dtype=np.intp)
        cdef int32_t[:, ::1] end = ends
        cdef double[:, ::1] cost = costs
        cdef Py_ssize_t[::1] count = counts
        cdef Py_ssize_t r, k, i, j, found = 0
        with nogil:
            for r in range(queries.shape[0]):
                i = queries[r]
                self.multiply(i, i + 1 if upper else 0, &product[0])
                count[r] = self.select(
                    i, i + 1 if upper else 0, &product[0], heap, capacity[r], &radius[r], distinct
                )
                for k in range(count[r]):
                    j = heap[k].index
                    end[0, found], end[1, found] = <int32_t>min(i, j), <int32_t>max(i, j)
                    cost[0, found] = self.cost(i, j, heap[k].z)
                    cost[1, found] = 0 if self.data.centred else mean_gap(self.data.mean, i, j)
                    found += 1
        return (*ends[:, :found].copy(), *costs[:, :found].copy()), counts

    cdef void multiply(self, Py_ssize_t i, Py_ssize_t first, double* product) noexcept nogil:
        """Add -2 x_i . x_j / n to product[j], for each j from `first` on."""
        cdef const int32_t* row = &self.columns.indices[0]
        cdef const double* value = &self.columns.values[0]
        cdef int64_t at, low, high, stop, middle
        cdef double factor
        for at in range(self.data.rows.starts[i], self.data.rows.starts[i + 1]):
            low = self.columns.starts[self.data.rows.indices[at]]
            high = stop = self.columns.starts[self.data.rows.indices[at] + 1]
            while first and low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if row[middle] < first else (low, middle)
            factor = -2 * self.data.rows.values[at] / self.data.n
            scatter(stop - low, row + low, value + low, factor, product)

    cdef Py_ssize_t select(
        self, Py_ssize_t i, Py_ssize_t first, double* product, Entry* heap, Py_ssize_t capacity,
        double* radius, bint distinct,
    ) noexcept nogil:
        """Fill the heap with the partners within the radius, and clear the products."""
        cdef Bounds bounds = Bounds(
            &self.own[0], &self.mean[0], product, self.mean[i], self.bound_t
        )
        cdef Py_ssize_t start = first - first % RUN, n = self.own.shape[0], size = 0, j
        cdef double key, gap
        cdef uint32_t flags
        while True:
            start = simd.next_run(start, n, &bounds, radius[0] - self.floor[i], &flags)
            if start == n:
                return size
            while flags:
                j, flags = start + lowest_bit(flags), flags & (flags - 1)
                gap = self.mean[i] - self.mean[j]
                key = self.floor[i] + self.own[j] + product[j] + self.bound_t * gap * gap
                if key >= radius[0] or j == i or j < first:
                    continue
                if distinct or self.blurred(key + self.radius[j], i, j):
                    key = self.exact_key(i, j, distinct)
                if self.seeds:
                    key = (key + self.radius[j]) * tie_break(i, j) - self.radius[j]
                if key < radius[0] and offer(heap, &size, capacity, Entry(key, product[j], j)):
                    radius[0] = heap[0].key
            memset(product + start, 0, RUN * sizeof(double))
            start += RUN

    cdef inline double cost(self, Py_ssize_t i, Py_ssize_t j, double product) noexcept nogil:
        cdef double lengths = self.squares[i] + self.squares[j], z = lengths + product
        z -= mean_gap(self.data.mean, i, j) if self.data.centred else 0
        if lengths - (self.floor[i] + self.floor[j]) < TRUSTED * z:
            return z
        return self.data.cost(min(i, j), max(i, j))

    cdef inline bint blurred(self, double bound, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Whether a bound may be too far below the cost to rank the pair by."""
        return self.t > LARGEST_T or bound < 1e-3 * (self.floor[i] + self.floor[j])

    cdef double exact_key(self, Py_ssize_t i, Py_ssize_t j, bint distinct) noexcept nogil:
        cdef double z = self.data.cost(min(i, j), max(i, j))
        cdef double b = 0 if self.data.centred else mean_gap(self.data.mean, i, j)
        return INFINITY if distinct and z == 0 else z + self.t * b - self.radius[j]
