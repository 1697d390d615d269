"""Many small quadratic programs on the simplex, by block principal pivoting (Judice and Pires).

Each minimises w'Cw + sum_k ridge_k (w_k - expected_k)^2. A step holds some weights at 0, solves for
the free ones, and changes the side of all that violate their conditions. One small system would
leave the vector units waiting, so those of eight programs are solved side by side.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from mugl._simd.dispatch cimport lowest_bit, simd


cdef enum:
    ROW = (TABLE + 1) * LANES  # doubles in a row of the systems
    BLOCK_STEPS = 12  # then only the first violated condition is mended, which cannot cycle
    MAX_STEPS = 40 * TABLE  # a guard against rounding

cdef double ROUNDING = 1e-12  # a violation that is left alone


cdef class Programs:
    """One thread's `BATCH` of them. The caller fills in n, scale, gram, ridge and expected."""

    def __init__(self):
        cdef unsigned char[::1] programs = np.empty(BATCH * sizeof(Program), dtype=np.uint8)
        cdef double[::1] systems = np.zeros((TABLE + 3) * ROW)
        self.memory, self.programs = (programs, systems), <Program*>&programs[0]
        self.systems = &systems[0] + (-<size_t>&systems[0] % 64) // sizeof(double)

    cdef void solve(self, int count) noexcept nogil:
        cdef Program* pending[BATCH]
        cdef int n = 0, k, first, size
        for k in range(count):
            pending[n] = self.programs + k
            n += begin(pending[n])
        while n:
            sort_by_size(pending, n)
            count, n, first = n, 0, 0
            while first < count:
                size = pending[first].n_free
                for k in range(LANES):  # spare lanes repeat the last
                    pose(pending[min(first + k, count - 1)], size, self.systems + k)
                simd.solve_lanes(size, self.systems)
                for k in range(min(count - first, <int>LANES)):
                    pending[n] = pending[first + k]
                    n += pivot(pending[n], size, self.systems + k)
                first += LANES


cdef bint begin(Program* p) noexcept nogil:
    """Returns whether there is anything to solve. A Gram matrix is finite if its diagonal is."""
    cdef double zero = 0
    cdef int k
    for k in range(p.n):
        zero += 0 * p.gram[k * TABLE + k]
    p.free, p.n_free, p.steps, p.factor = <uint32_t>((1ULL << p.n) - 1), p.n, 0, 1
    p.known = p.n > 0 and 0 < p.scale < INFINITY and zero == 0
    return p.known or give_up(p)


cdef bint give_up(Program* p) noexcept nogil:
    memcpy(p.w, p.expected, p.n * sizeof(double))
    return False


cdef void sort_by_size(Program** programs, int n) noexcept nogil:
    """The largest first, by counting."""
    cdef Program* unsorted[BATCH]
    cdef int place[TABLE + 2]
    cdef int k
    memset(place, 0, sizeof(place))
    for k in range(n):
        unsorted[k] = programs[k]
        place[TABLE + 1 - programs[k].n_free] += 1
    for k in range(TABLE):
        place[k + 1] += place[k]
    for k in range(n):
        programs[place[TABLE - unsorted[k].n_free]] = unsorted[k]
        place[TABLE - unsorted[k].n_free] += 1


cdef inline int list_bits(uint32_t bits, int* places) noexcept nogil:
    cdef int n = 0
    while bits:
        places[n], bits, n = lowest_bit(bits), bits & (bits - 1), n + 1
    return n


cdef void pose(Program* p, int size, double* lane) noexcept nogil:
    """The system of the free weights, padded to `size` with unknowns that are 0."""
    cdef int free[TABLE]
    cdef int n = list_bits(p.free, free), r, c
    cdef double scale = p.scale, ridge
    cdef const double* gram
    cdef double* row
    for r in range(n):
        gram, row, ridge = p.gram + free[r] * TABLE, lane + r * ROW, p.factor * p.ridge[free[r]]
        for c in range(r + 1):
            row[c * LANES] = scale * gram[free[c]]
        row[r * LANES] += ridge
        lane[size * ROW + r * LANES] = ridge * p.expected[free[r]]
        lane[(size + 1) * ROW + r * LANES] = 1
    for r in range(n, size):
        for c in range(r + 1):
            lane[r * ROW + c * LANES] = r == c
        lane[size * ROW + r * LANES] = lane[(size + 1) * ROW + r * LANES] = 0


cdef bint pivot(Program* p, int size, const double* lane) noexcept nogil:
    """Take the solution of the free weights. Returns whether the program needs another step."""
    cdef const double* solution = lane + size * ROW
    cdef int free[TABLE]
    cdef int held[TABLE]
    cdef int n = list_bits(p.free, free), j, k, c
    cdef uint32_t wrong = 0, everyone = <uint32_t>((1ULL << p.n) - 1)
    cdef double product
    if p.steps == 0 and not is_convex(p, lane):
        # Distances that no points have can make C indefinite. The ridge then grows until it is not.
        p.factor *= 2
        p.known = p.factor < 1e30
        return p.known or give_up(p)
    for c in range(n):
        p.w[free[c]] = max(solution[c * LANES], 0.0)
        wrong |= <uint32_t>(solution[c * LANES] < -ROUNDING) << free[c]
    for k in held[:list_bits(everyone & ~p.free, held)]:
        product = p.w[k] = 0
        for c in range(n):
            j = free[c]
            product += p.gram[max(j, k) * TABLE + min(j, k)] * solution[c * LANES]
        product = p.scale * product - p.factor * p.ridge[k] * p.expected[k]
        wrong |= <uint32_t>(product < solution[size * LANES] - ROUNDING) << k
    p.free ^= wrong if p.steps < BLOCK_STEPS else wrong & (~wrong + 1)
    p.n_free, p.steps = list_bits(p.free, free), p.steps + 1
    return wrong != 0 if p.steps < MAX_STEPS and p.n_free else give_up(p)


cdef inline bint is_convex(const Program* p, const double* lane) noexcept nogil:
    """Safely so, by the pivots of a system with all weights free."""
    cdef bint convex = True
    cdef int k
    for k in range(p.n):
        convex &= lane[k * ROW + k * LANES] > p.factor * p.ridge[k] / 2
    return convex
