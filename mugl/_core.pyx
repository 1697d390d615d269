"""The paper's kernels: F and its adjoint, the gradient, the projection, the Armijo search.

Weights follow the paper's index map, which is SciPy's condensed order: node i's pairs with
i + 1, ..., m - 1 are adjacent. Walking them row by row needs no index arrays.
"""

import numpy as np

from libc.math cimport fabs, log, log1p
from libc.string cimport memset

from mugl._simd.dispatch cimport Gradient, Slopes, simd
from mugl._support.interrupts cimport poll

from mugl._support.records import Prices

COST_ALLOWANCE, INFINITE_SLOPE = ALLOWANCE, INFINITE_T


cdef enum:
    POLL_ROWS = 1023  # a mask: look for Ctrl-C once in 1,024 rows
    MAX_BACKTRACKS = 2000  # enough for a shrinking factor close to 1


def laplacian_map(const double[::1] w, double[:, ::1] out):
    """out <- F(w)."""
    cdef Py_ssize_t m = out.shape[0], i, j
    cdef int64_t k = 0
    with nogil:
        for i in range(m):
            out[i, i] = 0
        for i in range(m):
            for j in range(i + 1, m):
                out[i, j] = out[j, i] = 0 - w[k]
                out[i, i] += w[k]
                out[j, j] += w[k]
                k += 1


def adjoint_map(const double[:, ::1] matrix, double[::1] out):
    """out <- F*(matrix)."""
    cdef Py_ssize_t m = matrix.shape[0], i, j
    cdef int64_t k = 0
    cdef double[::1] diagonal = np.diagonal(matrix).copy()
    with nogil:
        for i in range(m):
            for j in range(i + 1, m):
                out[k] = (diagonal[i] - matrix[i, j]) + (diagonal[j] - matrix[j, i])
                k += 1


# Condat's projection (Mathematical Programming 158, 2016). For any subset of the values,
# (sum - s) / count is a lower bound on the threshold, so one pass can discard nearly all of them.
cdef struct Condat:
    double* pool  # every value that passed the bound of its time
    int64_t size
    double excess, count  # sum - s and count of the subset that gives the current bound
    double s
    double floor  # a guess at a lower bound, which the caller must check against the result


cdef inline Condat condat_start(double* pool, double s, double floor) noexcept nogil:
    return Condat(pool, 0, -s, 0, s, floor)


cdef void condat_feed(Condat* state, const double* y, int64_t n) noexcept nogil:
    cdef double excess = state.excess, count = state.count, s = state.s, value, bound
    cdef double* pool = state.pool
    cdef int64_t size = state.size, k = 0, first, at
    while k < n:
        # Blocks of 32 meet the bound first, without a branch: most of them leave nothing.
        bound = max(excess / count, state.floor) if count > 0 else state.floor
        k, first = simd.skip_below(k, n, y, bound), size
        for at in range(k, min(k + 32, n)):
            pool[size] = y[at]
            size += y[at] >= bound
        k += 32
        for at in range(first, size):
            value = pool[at]
            if value * count >= excess:
                excess += value
                count += 1
                if excess <= (value - s) * count:  # this value alone gives a better bound
                    excess = value - s
                    count = 1
    state.excess, state.count, state.size = excess, count, size


cdef int condat_finish(Condat* state, Level* out) except -1 nogil:
    cdef double* pool = state.pool
    cdef Level level = Level(state.excess / state.count, 0)
    cdef int64_t size = state.size, kept, k
    cdef double total, value
    cdef bint keep
    if size > 0:  # rounding must not lift the bound above every value
        level.coarse = min(level.coarse, simd.greatest(size, pool, &total))
        level.fine = -1e-9 * fabs(level.coarse)
    while size > 0:
        kept = 0
        total = 0
        for k in range(size):
            value = pool[k]
            pool[kept] = value
            keep = value - level.coarse >= level.fine
            total += value - level.coarse if keep else 0
            kept += keep
        level.fine = (total - state.s) / kept
        if kept == size:
            break
        size = kept
        if size > 1 << 20:
            poll()
    out[0] = level
    return 0


cdef int simplex_level(
    const double* y, int64_t n, double s, double* pool, Level* level
) except -1 nogil:
    """The threshold at which the positive parts of y sum to s. `pool` has room for n values."""
    cdef Condat state = condat_start(pool, s, -INFINITY)
    condat_feed(&state, y, n)
    return condat_finish(&state, level)


def project_simplex(const double[::1] y, double s, double[::1] out):
    """out <- the projection of y. Returns False if y is not finite."""
    cdef int64_t n = y.shape[0], k
    cdef double top, zero
    cdef Level level
    with nogil:
        top = simd.greatest(n, &y[0], &zero)
        if zero != 0:
            with gil:
                return False
        if fabs(top) < 1e3 * s and 1e-100 < s < 1e100:
            simplex_level(&y[0], n, s, &out[0], &level)
            simd.clip(n, &y[0], level, &out[0])
            with gil:
                return True
    # Otherwise s could be lost in rounding, or a sum overflow: work in units of s below the top.
    cdef double[::1] shifted = np.empty(n)
    with nogil:
        for k in range(n):
            shifted[k] = max((y[k] - top) / s, -2.0)
        simplex_level(&shifted[0], n, 1, &out[0], &level)
        simd.clip(n, &shifted[0], level, &out[0])
        for k in range(n):
            out[k] *= s
    return True


cdef prices_from(const double[::1] node_term, double nu, double t, double beta):
    """The `Prices` at which a pair's gradient, with these node terms, is 2 nu on every edge."""
    cdef Py_ssize_t i
    nodes = np.empty(node_term.shape[0])
    cdef double[::1] out = nodes
    for i in range(node_term.shape[0]):
        out[i] = nu - node_term[i]
    return Prices(nodes, nu, t, beta)


cdef class PairTable:
    """Costs of the pairs i < j, row by row: row i is `starts[i]:starts[i + 1]`.

    Without `columns` every pair is there, and b may be left to be worked out from `mean`.
    """

    def __init__(self, starts, columns, z, b, mean):
        self.starts = starts
        self.z = z
        self.m = self.starts.shape[0] - 1
        self.size = self.z.shape[0]
        self.complete = columns is None
        self.stores_b = b is not None
        if not self.complete:
            self.columns = columns
        if self.stores_b:
            self.b = b
        else:
            self.mean = mean

    cdef const double* b_row(self, Py_ssize_t i, double* buffer) noexcept nogil:
        if self.stores_b:
            return &self.b[self.starts[i]]
        simd.mean_gaps(self.m - 1 - i, &self.mean[0, i], &self.mean[1, i], buffer)
        return buffer

    cdef const double* gather(
        self, Py_ssize_t i, const double* values, double* buffer
    ) noexcept nogil:
        """`values` at the partners of node i, which must have one."""
        cdef int64_t k, start = self.starts[i]
        if self.complete:
            return values + i + 1
        for k in range(self.starts[i + 1] - start):
            buffer[k] = values[self.columns[start + k]]
        return buffer


cdef class Descent:
    """One iterate of PGD or LS-PGD, and the three steps that lead to the next.

    `descend` forms y = w - eta grad g and the gap, `project` finds the projection of y and the
    sums along the direction v towards it, and `accept` moves along v. g depends on w only through
    the degrees and three inner products, so with those sums a trial step costs O(m).

    Three vectors have pair length: w, y and the projection's pool. Each iteration reads them
    twice, because w itself moves during the next `descend`, while its row is in cache.
    """

    cdef PairTable table
    cdef double rho1, rho2, alpha, ridge, s
    cdef object weights_array
    cdef double[::1] w, y, pool
    cdef double[::1] degree, target_degree, degree_change, node_term
    cdef double[:, ::1] buffers
    cdef Sums sums, target
    cdef Slopes along
    cdef Condat condat
    cdef Level level
    cdef double pending  # the share of v that w has yet to move
    cdef double multiplier  # grad g . w / s, subtracted so that rounding in 1.v costs nothing
    cdef double eta
    cdef readonly double excess

    def __init__(self, PairTable table, model, weights):
        self.table = table
        self.rho1, self.rho2, self.alpha = model.rho1, model.rho2, model.alpha
        self.ridge, self.s = model.ridge, model.total
        self.weights_array = weights
        self.w = weights
        self.y = np.empty(table.size)
        self.pool = np.empty(table.size)
        self.buffers = np.zeros((7, table.m))
        self.degree, self.target_degree = self.buffers[3], self.buffers[4]
        self.degree_change, self.node_term = self.buffers[5], self.buffers[6]
        self.level = Level(0, 0)
        self.sum_towards(self.w)
        self.sums = self.target
        self.degree[:] = self.target_degree

    cdef double squared_norm(self) noexcept nogil:
        cdef double total = 2 * self.sums.ww
        cdef Py_ssize_t i
        for i in range(self.table.m):
            total += self.degree[i] * self.degree[i]
        return total

    def totals(self):
        """z.w, b.w, |L|_F and the sum of log degrees (0 without the barrier)."""
        cdef double logs = 0
        cdef Py_ssize_t i
        if self.alpha > 0:
            for i in range(self.table.m):
                logs += log(self.degree[i])
        return self.sums.zw, self.sums.bw, sqrt(self.squared_norm()), logs

    @property
    def size(self):
        """The gap's denominator."""
        cdef double squared = self.squared_norm()
        return (
            self.sums.zw + 2 * self.rho1 * sqrt(self.sums.bw) + self.rho2 * sqrt(squared)
            + self.ridge * squared + self.alpha * self.table.m
        )

    def gap(self, double extra_size=0):
        """The gap at the last `descend`."""
        return relative_gap(self.excess, self.size + extra_size)

    def implied_prices(self):
        """The prices at which the weights of the last `descend` would be optimal."""
        beta = self.rho2 / sqrt(self.squared_norm()) + self.ridge
        return prices_from(self.node_term, self.multiplier / 2, t_at(self.rho1, self.sums.bw), beta)

    def weights(self):
        """w, not copied."""
        if self.pending > 0:
            with nogil:
                simd.move_row(self.table.size, &self.w[0], &self.y[0], self.level, self.pending)
            self.pending = 0
        return self.weights_array

    def projection(self):
        """The point that `project` found."""
        cdef double[::1] out = np.empty(self.table.size)
        simd.clip(self.table.size, &self.y[0], self.level, &out[0])
        return np.asarray(out)

    def gradient(self):
        """grad g, in a new array."""
        self.sweep(0, 1, None, False)
        return np.array(self.y)

    def descend(self, double eta, const double[::1] extra=None):
        """y <- w - eta (grad g + extra), where `extra` is a regulariser's gradient."""
        self.sweep(1, -eta, extra, True)

    cdef int sweep(
        self, double keep, double scale, const double[::1] extra, bint stepping
    ) except -1:
        cdef PairTable table = self.table
        cdef double squared = self.squared_norm()
        cdef double beta = self.rho2 / sqrt(squared) + self.ridge
        cdef Gradient g = Gradient(
            t_at(self.rho1, self.sums.bw), 2 * beta, keep, scale, INFINITY, 0, ALLOWANCE
        )
        cdef bint has_extra = extra is not None
        cdef Py_ssize_t i, n, k
        cdef int64_t start
        cdef const double* other
        cdef double guess
        self.multiplier = stepping * (
            self.sums.zw + self.rho1 * sqrt(self.sums.bw) + beta * squared - self.alpha * table.m
        ) / self.s
        # Early rows hold too little of the weight to bound the threshold well. It moves little
        # between iterations, so a guess discards far more.
        guess = (self.level.coarse + self.level.fine) * -scale / self.eta if self.eta else 0
        guess -= fabs(guess) + self.sums.ww / (4 * self.s)
        self.condat, self.eta = condat_start(&self.pool[0], self.s, guess), -scale
        with nogil:
            for i in range(table.m):
                self.node_term[i] = node_slope(self.degree[i], beta, self.alpha)
            for i in range(table.m):
                start = table.starts[i]
                n = table.starts[i + 1] - start
                if n == 0:
                    continue
                if self.pending > 0:
                    simd.move_row(n, &self.w[start], &self.y[start], self.level, self.pending)
                other = table.gather(i, &self.node_term[0], &self.buffers[1, 0])
                if has_extra:
                    for k in range(n):
                        self.buffers[1, k] = other[k] + extra[start + k]
                    other = &self.buffers[1, 0]
                simd.gradient_row(
                    n, &table.z[start], table.b_row(i, &self.buffers[0, 0]), &self.w[start],
                    self.node_term[i] - self.multiplier, other, &self.y[start], &g,
                )
                if stepping:
                    condat_feed(&self.condat, &self.y[start], n)
                if i & POLL_ROWS == POLL_ROWS:
                    poll()
        self.pending = 0
        self.excess = g.dot - self.s * g.lowest
        return 0

    def project(self):
        """Project the last `descend`'s y. Returns whether that gives a direction to move in."""
        with nogil:
            condat_finish(&self.condat, &self.level)
            if not self.level.coarse + self.level.fine > self.condat.floor:
                simplex_level(&self.y[0], self.table.size, self.s, &self.pool[0], &self.level)
        self.sum_towards(self.y)
        return 0 < self.along.vv < INFINITY

    cdef int sum_towards(self, const double[::1] y) except -1:
        cdef PairTable table = self.table
        cdef Py_ssize_t i, n, k
        cdef int64_t start
        cdef double own[2]
        cdef double* degree
        cdef double* change
        self.target = Sums(0, 0, 0)
        self.along = Slopes(0, 0, 0, 0, 0)
        with nogil:
            self.target_degree[:] = 0
            self.degree_change[:] = 0
            for i in range(table.m):
                start = table.starts[i]
                n = table.starts[i + 1] - start
                if n == 0:
                    continue
                if table.complete:
                    degree, change = &self.target_degree[i + 1], &self.degree_change[i + 1]
                else:
                    degree, change = &self.buffers[1, 0], &self.buffers[2, 0]
                    memset(degree, 0, n * sizeof(double))
                    memset(change, 0, n * sizeof(double))
                simd.direction_row(
                    n, &table.z[start], table.b_row(i, &self.buffers[0, 0]), &self.w[start],
                    &y[start], self.level, degree, change, own, &self.target, &self.along,
                )
                self.target_degree[i] += own[0]
                self.degree_change[i] += own[1]
                if not table.complete:
                    for k in range(n):
                        self.target_degree[table.columns[start + k]] += degree[k]
                        self.degree_change[table.columns[start + k]] += change[k]
                if i & POLL_ROWS == POLL_ROWS:
                    poll()
        return 0

    cdef double moved(self, double now, double target, double step) noexcept nogil:
        return (1 - step) * now + step * target

    cdef double squared_norm_change(self, double step) noexcept nogil:
        cdef double total = 2 * step * (2 * self.along.wv + step * self.along.vv), dv
        cdef Py_ssize_t i
        for i in range(self.table.m):
            dv = step * self.degree_change[i]
            total += dv * (2 * self.degree[i] + dv)
        return total

    cpdef double change(self, double step) except? -1:
        """g(w + step v) - g(w), from differences, so that it is accurate when it is tiny."""
        cdef double squared, growth, total, roots, degree
        cdef Py_ssize_t i
        with nogil:
            squared, growth = self.squared_norm(), self.squared_norm_change(step)
            total = step * (self.along.zv - self.multiplier * self.along.total)
            total += self.rho2 * growth / (sqrt(squared) + sqrt(max(squared + growth, 0.0)))
            total += self.ridge * growth / 2
            roots = sqrt(self.sums.bw) + sqrt(self.moved(self.sums.bw, self.target.bw, step))
            if roots > 0:
                total += 2 * self.rho1 * step * self.along.bv / roots
            if self.alpha > 0:
                for i in range(self.table.m):
                    degree = self.moved(self.degree[i], self.target_degree[i], step)
                    if degree < 1e-140:
                        return INFINITY
                    if degree < self.degree[i] / 2:
                        total -= self.alpha * log(degree / self.degree[i])
                    else:
                        total -= self.alpha * log1p(step * self.degree_change[i] / self.degree[i])
        return total

    cpdef double slope(self) except? -1:
        """grad g . v, at the current point along v."""
        cdef double beta = self.rho2 / sqrt(self.squared_norm()) + self.ridge
        cdef double total = self.along.zv - self.multiplier * self.along.total
        cdef Py_ssize_t i
        if self.sums.bw > 0:
            total += t_at(self.rho1, self.sums.bw) * self.along.bv
        for i in range(self.table.m):
            total += node_slope(self.degree[i], beta, self.alpha) * self.degree_change[i]
        return total + 2 * beta * self.along.wv

    def armijo(self, double fraction, double shrink, double extra_slope=0, extra_change=None):
        """The first step in 1, shrink, shrink^2, ... that passes the paper's test, or 0.

        A regulariser adds `extra_slope` to the slope and `extra_change(step)` to the change.
        """
        cdef double promise = self.slope() + extra_slope + self.along.vv / (2 * self.eta)
        cdef double step = 1, change
        for _ in range(MAX_BACKTRACKS if promise < 0 else 0):
            change = self.change(step)
            if extra_change is not None and change < INFINITY:
                change += extra_change(step)
            if change <= fraction * step * promise:
                return step
            step *= shrink
            if step < 1e-30:
                break
        return 0.0

    def accept(self, double step):
        """Move to w + step v. Returns |v|^2 and the rise of the slope, for the spectral step."""
        cdef double before = self.slope()
        cdef Py_ssize_t i
        for i in range(self.table.m):
            self.degree[i] = self.moved(self.degree[i], self.target_degree[i], step)
        self.sums.ww = (
            (1 - step) * (1 - step) * self.sums.ww + step * step * self.target.ww
            + 2 * step * (1 - step) * (self.along.wv + self.sums.ww)
        )
        self.sums.zw = self.moved(self.sums.zw, self.target.zw, step)
        self.sums.bw = self.moved(self.sums.bw, self.target.bw, step)
        self.along.wv += step * self.along.vv
        self.pending = step
        return self.along.vv, self.slope() - before
