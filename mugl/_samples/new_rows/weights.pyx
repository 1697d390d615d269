"""One new sample's price and gamma, and so its weights. links.py has the equations."""

import numpy as np

from libc.math cimport INFINITY, fabs, hypot, pow, sqrt
from libc.stdint cimport int32_t


cdef enum:
    MAX_STEPS = 128  # every other one may be a bisection, and 64 of those reach the last bit
    GAMMA_BISECTIONS = 12

cdef double GAMMA_DECADES = 12  # gamma is sought over so many, and so to within 1%
cdef double SOLVED = 1e-14  # of the degree


cdef struct Row:
    Py_ssize_t size, best
    const int32_t* column
    double* extra  # of each cost over the cheapest
    double* weight
    double cheapest, gamma
    # The price's excess over the cheapest cost. With that as the unknown, a far sample's tiny
    # weights are not differences of huge numbers.
    double excess
    double total, squares, rate  # of the weights; and how fast the total rises with the price


cdef inline double positive_root(double slope, double alpha, double value) noexcept nogil:
    """Solve slope x - alpha / x = value for x >= 0, without cancellation."""
    cdef double larger = (fabs(value) + hypot(value, 2 * sqrt(slope) * sqrt(alpha))) / 2
    return alpha / larger if value < 0 else larger / slope


cdef inline double root_rate(double slope, double alpha, double root) noexcept nogil:
    return 1 / (slope + alpha / root / root) if root > 0 else 0


cdef class Weigher:
    """Without the fitted samples' `gamma`, a new one needs no `count` of neighbours."""

    cdef const double[::1] prices, gamma
    cdef double alpha, beta, total, count

    def __init__(self, prices, gamma, double alpha, double beta, double total, double count):
        self.prices, self.gamma = prices, gamma
        self.alpha, self.beta, self.total, self.count = alpha, beta, total, count

    def weigh(
        self, const double[:, ::1] costs, const int32_t[:, ::1] columns, double[:, ::1] weights,
        Py_ssize_t start, Py_ssize_t stop,
    ):
        """Fill some rows of `weights`. Costs are less the partner's price, and inf pads them."""
        cdef double[::1] extra = np.empty(costs.shape[1])
        cdef Row row
        cdef Py_ssize_t i, k
        cdef double span
        row.size, row.extra = costs.shape[1], &extra[0]
        with nogil:
            for i in range(start, stop):
                row.column, row.weight, row.best = &columns[i, 0], &weights[i, 0], 0
                row.gamma = row.excess = span = 0
                for k in range(row.size):
                    row.weight[k], row.best = 0, k if costs[i, k] < costs[i, row.best] else row.best
                row.cheapest = costs[i, row.best]
                if row.cheapest == INFINITY:
                    continue
                for k in range(row.size):
                    extra[k] = costs[i, k] - row.cheapest
                    span = max(span, extra[k]) if extra[k] < INFINITY else span
                self.balance(&row)
                if self.gamma is not None:
                    # At this gamma the weights are all but even, for the row's first degree.
                    self.spread(&row, 100 * row.size * span / row.total)

    cdef void spread(self, Row* row, double top) noexcept nogil:
        """Find the least gamma, up to `top`, that gives the row its effective neighbours."""
        cdef double low = -GAMMA_DECADES, high = 0, middle, count = -1
        cdef Py_ssize_t k
        for k in range(row.size):  # as many as it has partners would take an endless gamma
            count = min(count + (row.extra[k] < INFINITY), self.count)
        for _ in range(GAMMA_BISECTIONS):
            middle = (low + high) / 2
            row.gamma = top * pow(10, middle)
            self.balance(row)
            low, high = (middle, high) if count * row.squares > 1 else (low, middle)
        row.gamma = top * pow(10, high)
        self.balance(row)

    cdef void balance(self, Row* row) noexcept nogil:
        """Find the price at which the weights sum to the degree that the price implies."""
        cdef double low = 0, high = self.highest_excess(row), last = INFINITY, degree, miss, rate
        row.excess = row.excess if 0 < row.excess < high else high
        for _ in range(MAX_STEPS):
            self.set_weights(row)
            degree = self.degree_at(row.cheapest + row.excess)
            miss = row.total - degree
            low, high = (row.excess, high) if miss < 0 else (low, row.excess)
            if fabs(miss) <= SOLVED * degree or high - low <= 1e-16 * high:
                break
            rate = row.rate + root_rate(self.beta, self.alpha, degree) * (degree < self.total)
            row.excess -= miss / rate
            if not low < row.excess < high or fabs(miss) > last / 2:
                row.excess = (low + high) / 2
            last = fabs(miss)

    cdef inline double degree_at(self, double price) noexcept nogil:
        return min(positive_root(self.beta, self.alpha, -price), self.total)

    cdef inline double curvature(self, const Row* row, Py_ssize_t k) noexcept nogil:
        cdef double theirs = 0 if self.gamma is None else self.gamma[row.column[k]]
        return 2 * (self.beta + theirs + row.gamma)

    cdef double highest_excess(self, const Row* row) noexcept nogil:
        """There the cheapest edge alone weighs as much as the row could."""
        cdef double most = self.degree_at(row.cheapest), price = self.prices[row.column[row.best]]
        if most == 0:
            return 0
        price += self.beta * most - self.alpha / most
        return self.curvature(row, row.best) * most + max(price, 0.0)

    cdef void set_weights(self, Row* row) noexcept nogil:
        """`squares` is of the weights' shares, which cannot underflow."""
        cdef double surplus, curvature, weight, price, rate, total = 0, squares = 0
        cdef Py_ssize_t k
        row.rate = 0
        for k in range(row.size):
            surplus, row.weight[k] = row.excess - row.extra[k], 0
            if surplus > 0:
                curvature, price = self.curvature(row, k), self.prices[row.column[k]]
                weight, rate = surplus / curvature, 1 / curvature
                if weight * (self.beta * weight + price) > self.alpha:  # the partner's price gives
                    weight = positive_root(curvature + self.beta, self.alpha, surplus - price)
                    rate = root_rate(curvature + self.beta, self.alpha, weight)
                row.weight[k], total, row.rate = weight, total + weight, row.rate + rate
        rate = 1 / total
        for k in range(row.size):
            squares += (row.weight[k] * rate) * (row.weight[k] * rate)
        row.total, row.squares = total, squares
