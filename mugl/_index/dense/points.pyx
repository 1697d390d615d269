"""The nodes for the approximate search: float32, or `codes` from scalar quantisation to 7 bits.

A row is first rotated, by random signs and Hadamard's butterflies. That keeps all distances, and
spreads a large coordinate over the others, so that one quantisation step suits the whole row.
"""

import numpy as np

from libc.math cimport M_SQRT1_2, fabsf, sqrt
from libc.stdint cimport int8_t, int32_t
from libc.string cimport memcpy

from mugl._simd.dispatch cimport CODE_STEP, OVERREAD, Terms

TERMS = np.dtype([("rest", "f4"), ("bar", "f4"), ("scale", "f4"), ("excess", "i4")])

cdef float TOP = 63  # so that four products of codes add up in 16 bits
# About the cosine between what the coordinates of two neighbours leave out.
cdef double REST_SHARE = 0.35


cdef class Points:
    """A pair scores minus half its squared distance, if the bars are as `fill` leaves them.

    Lowering a point's bar by q raises its scores by q, as a price does.
    """

    def __init__(self, rows, terms, blur, bint coded):
        """`rows` are `aligned_bytes`. `blur` bounds the length of each one's quantisation error."""
        cdef const unsigned char[:, ::1] raw = rows
        cdef const unsigned char[::1] raw_terms = terms.view(np.uint8)
        self.rows, self.terms, self.blur, self.coded = rows, terms, blur, coded
        self.m, self.width = raw.shape[0], raw.shape[1]
        self.view = PointRows(<const char*>&raw[0, 0], <const Terms*>&raw_terms[0], self.width)

    def fill(
        self, const float[:, ::1] coordinates, const float[::1] left_out, const int32_t[::1] chosen,
        Py_ssize_t start, Py_ssize_t stop,
    ):
        """Point k becomes row `chosen[k]`, which has `left_out` that squared length."""
        cdef Py_ssize_t depth = coordinates.shape[1], k, c
        cdef float[::1] row = np.zeros(self.width, dtype=np.float32)
        cdef const float[::1] signs = np.random.default_rng(0).choice(np.float32([-1, 1]), depth)
        cdef Terms* terms = <Terms*>self.view.terms
        cdef float[::1] blur = self.blur
        cdef char* out
        cdef const float* given
        cdef float squares, rest
        with nogil:
            for k in range(start, stop):
                given, out = &coordinates[chosen[k], 0], <char*>self.view.rows + k * self.width
                if self.coded:
                    for c in range(depth):
                        row[c] = signs[c] * given[c]
                    row[depth:] = 0
                    turn(&row[0], self.width)
                    squares = round_row(&row[0], self.width, <int8_t*>out, terms + k, &blur[k])
                else:
                    memcpy(out, given, self.width)
                    squares = 0
                    for c in range(depth):
                        squares += given[c] * given[c]
                rest = left_out[chosen[k]]
                terms[k].rest, terms[k].bar = <float>sqrt(REST_SHARE * rest), (squares + rest) / 2


def empty_points(Py_ssize_t m, Py_ssize_t depth, bint coded):
    width = (depth + CODE_STEP - 1) // CODE_STEP * CODE_STEP if coded else 4 * depth
    rows = aligned_bytes(m * width).reshape(m, width)
    return Points(rows, np.zeros(m, TERMS), np.zeros(m, np.float32), coded)


def aligned_bytes(Py_ssize_t size, make=np.zeros):
    """They start on a cache line, and more follow them for loops that read past a row."""
    memory = make(size + 64 + OVERREAD, dtype=np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start:start + size]


cdef void turn(float* row, Py_ssize_t size) noexcept nogil:
    """`size` is a multiple of 8. A coordinate without a partner sits a round out."""
    cdef Py_ssize_t span = 8, start = 0, k
    cdef float half = M_SQRT1_2, eighth = M_SQRT1_2 / 2, one, other
    cdef float a[8]
    cdef float b[8]
    while start < size:
        for k in range(4):
            one, other = row[start + k], row[start + k + 4]
            a[k], a[k + 4] = one + other, one - other
        for k in range(4):
            b[k], b[k + 4] = a[2 * k] + a[2 * k + 1], a[2 * k] - a[2 * k + 1]
        for k in range(4):
            row[start + k] = eighth * (b[2 * k] + b[2 * k + 1])
            row[start + k + 4] = eighth * (b[2 * k] - b[2 * k + 1])
        start += 8
    while span < size:
        start = 0
        while start + span < size:
            for k in range(start, min(start + span, size - span)):
                one, other = row[k], row[k + span]
                row[k], row[k + span] = half * (one + other), half * (one - other)
            start += 2 * span
        span *= 2


cdef float round_row(
    const float* row, Py_ssize_t size, int8_t* codes, Terms* terms, float* blur
) noexcept nogil:
    """Returns the rounded row's squared length."""
    cdef int32_t total = 0, squares = 0, errors = 0, code, top = 0, fine
    cdef float largest, factor
    cdef Py_ssize_t k
    for k in range(size):  # as integers, which compilers may compare side by side
        largest = fabsf(row[k])
        memcpy(&code, &largest, 4)
        top = max(top, code)
    memcpy(&largest, &top, 4)
    factor = TOP / max(largest, <float>1e-15)
    for k in range(size):  # in 64ths of a step, which measure the error
        fine = <int32_t>(row[k] * (64 * factor) + <float>(64.5 * 64))
        code, fine = (fine >> 6) - 64, 2 * (fine & 63) - 63
        codes[k], total, squares = <int8_t>code, total + code, squares + code * code
        errors += fine * fine
    terms.scale, terms.excess = 1 / factor, -64 * total
    # Each error is known to a 128th of a step, and float32 has lost far less in the turning.
    blur[0] = terms.scale * <float>((sqrt(errors) + sqrt(size)) / 128 + 1e-5 * sqrt(squares))
    return squares * terms.scale * terms.scale
