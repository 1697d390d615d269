"""The loops of `dominance.py`, whose NumPy calls would take as long as a small fit."""

from libc.math cimport fabs

import numpy as np

cdef enum:
    FEW_VALUES = 5  # a survey has up to so many codes. More far values are a tail, or a far node
    MEDIAN_OF = 17  # differences: more than twice the few signals that may be wide

cdef double FAR = 0.25  # of the largest deviation: so -200 and -999 are found together


def centre_of(const double[::1] ordered):
    """A usual one of some sorted values, also where an outage has left mostly a code.

    It is the median of them all or of the distinct ones, whichever is nearer to 0.
    """
    cdef Py_ssize_t k, size = ordered.shape[0], distinct = 1, rank = -1
    cdef double centre = ordered[size // 2]
    for k in range(1, size):
        distinct += ordered[k] != ordered[k - 1]
    for k in range(size):
        rank += k == 0 or ordered[k] != ordered[k - 1]
        if (distinct - 1) // 2 <= rank <= distinct // 2 and fabs(ordered[k]) < fabs(centre):
            centre = ordered[k]
    return centre


cdef class Split:
    """Parts the far values from the rest. Deviations are in units of `top`, the largest."""

    cdef double top
    cdef readonly set far
    cdef readonly bint few
    cdef readonly double nearest_far, farthest_other

    def __init__(self, double top):
        self.top, self.far, self.few = top, set(), True
        self.nearest_far, self.farthest_other = 1, 0

    def add(self, const double[::1] values, double centre):
        """The place of the first far value or -1; the far ones' squares and count; the others'.

        It stops where the far values cease to be `few`.
        """
        cdef Py_ssize_t k, first = -1, n_far = 0, n_others = 0
        cdef double deviation, far_squares = 0, other_squares = 0
        for k in range(values.shape[0]):
            deviation = fabs(values[k] - centre) / self.top
            if deviation <= FAR:
                self.farthest_other = max(self.farthest_other, deviation)
                other_squares, n_others = other_squares + deviation * deviation, n_others + 1
            elif deviation > FAR:  # and not NaN
                self.nearest_far = min(self.nearest_far, deviation)
                far_squares, n_far = far_squares + deviation * deviation, n_far + 1
                first = k if first < 0 else first
                self.far.add(values[k])
                if len(self.far) > FEW_VALUES:
                    self.few = False
                    break
        return first, (far_squares, n_far, other_squares, n_others)


def lone_extremes(const double[:, :] rows, const double[:] low, const double[:] high, int repeats):
    """The rows in which an extreme comes `repeats` times, and is alone in its half of the range.

    Extremes that fill half of a row are its background or its two states, and a low 0 is a floor.
    """
    cdef Py_ssize_t i, k, at_low, at_high, lower, upper
    cdef double value, middle
    found = []
    for i in range(rows.shape[0]):
        at_low = at_high = lower = upper = 0
        middle = low[i] / 2 + high[i] / 2
        for k in range(rows.shape[1]):
            value = rows[i, k]
            at_low, at_high = at_low + (value == low[i]), at_high + (value == high[i])
            lower, upper = lower + (value < middle), upper + (value > middle)
        if 2 * (at_low + at_high) < lower + upper and (
            (repeats <= at_low == lower and low[i] != 0) or repeats <= at_high == upper
        ):
            found.append(i)
    return found


def squared_gaps(const double[:, ::1] rows, Py_ssize_t steps, bint centred):
    """Between each row and each of the `steps` rows after it, in a ring. NaN gives 0.

    If `centred`, the median of a pair's first differences is taken out of them all.
    """
    cdef Py_ssize_t m = rows.shape[0], n = rows.shape[1], pair, i, j, k
    cdef double gap, shift = 0
    squares = np.empty((steps * m, n))
    cdef double[:, ::1] out = squares
    for pair in range(steps * m):
        i = pair % m
        j = (i + 1 + pair // m) % m
        if centred:
            shift = median_gap(&rows[i, 0], &rows[j, 0], n)
        for k in range(n):
            gap = rows[i, k] - rows[j, k] - shift
            out[pair, k] = gap * gap if gap == gap else 0
    return squares


cdef double median_gap(const double* x, const double* y, Py_ssize_t n) noexcept:
    cdef double ordered[MEDIAN_OF]
    cdef double gap
    cdef Py_ssize_t k, at, size = 0
    ordered[0] = 0
    for k in range(n):
        gap = x[k] - y[k]
        if gap == gap:
            at = size
            while at and ordered[at - 1] > gap:
                ordered[at] = ordered[at - 1]
                at -= 1
            ordered[at], size = gap, size + 1
            if size == MEDIAN_OF:
                break
    return ordered[size // 2]
