"""Newton steps on just the few nodes that lag behind.

In a large graph some tree of far nodes always needs many short steps, long after the rest has
converged. Such patches are solved apart, with every other price held fixed: nonlinear elimination.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from mugl._index.batches cimport Batches

from mugl._support.records import PairList


cdef enum:
    LARGEST_SHARE = 4  # a patch of over a quarter of the nodes saves too little
    MAX_STEPS = 30  # after these, its fixed surroundings are out of date

cdef double FAR = 20  # the barrier's curvature over beta, from which a node hangs in a tree
cdef double OVERSHOOT = 10  # a patch is solved so far below the bar that it does not come back


cdef Py_ssize_t grow_patch(
    Dual dual, double bar, int32_t[::1] place, int32_t[::1] patch
) noexcept nogil:
    """Nodes with an error above `bar`, their partners, and the trees that these belong to.

    Fills `patch` and each member's `place` in it. Returns its size, or 0 if it is too large.
    """
    cdef Py_ssize_t size = 0, n_lagging, at = 0, i, j, k
    cdef int64_t e
    for i in range(dual.m):
        if fabs(dual.wanted[i] - dual.degree[i]) > bar * dual.degree_unit(dual.wanted[i]):
            if size == patch.shape[0]:
                return 0
            place[i], patch[size] = <int32_t>size, <int32_t>i
            size += 1
    n_lagging = size
    while at < size:
        i = patch[at]
        if at < n_lagging or dual.alpha > FAR * dual.beta * dual.wanted[i] * dual.wanted[i]:
            for e in range(dual.first[i], dual.first[i + 1]):
                k = dual.incident[e]
                j = dual.head[k] ^ dual.tail[k] ^ i
                if place[j] < 0 and (at < n_lagging or dual.slack[k] > 0):
                    if size == patch.shape[0]:
                        return 0
                    place[j], patch[size] = <int32_t>size, <int32_t>j
                    size += 1
        at += 1
    return size


cdef int solve_patch(Dual dual, double bar) except -1:
    """Solve for the prices round the nodes whose error exceeds `bar`. Returns whether it did."""
    cdef int32_t[::1] place = np.full(dual.m, -1, dtype=np.int32)
    cdef int32_t[::1] patch = np.empty(dual.m // LARGEST_SHARE, dtype=np.int32)
    cdef Py_ssize_t size, count = 0, at, i, j, k
    cdef int64_t e
    if dual.first == NULL:
        dual.index_incidence()
    size = grow_patch(dual, bar, place, patch)
    if size == 0:
        return False

    for at in range(size):
        count += dual.first[patch[at] + 1] - dual.first[patch[at]]
    lists = np.empty((3, count), dtype=np.int32)
    cdef int32_t[::1] head = lists[0], tail = lists[1], source = lists[2]
    count = 0
    for at in range(size):
        i = patch[at]
        for e in range(dual.first[i], dual.first[i + 1]):
            k = dual.incident[e]
            j = place[dual.head[k] ^ dual.tail[k] ^ i]
            if j < 0 or j > at:  # node number `size` stands for all the fixed ones
                head[count], tail[count] = <int32_t>at, <int32_t>(size if j < 0 else j)
                source[count] = <int32_t>k
                count += 1

    unused = np.zeros(count)  # the slacks carry the costs
    pairs = PairList(*lists[:2, :count], unused, unused)
    cdef Dual part = Dual(Batches(size, pairs.head, pairs.tail), pairs, dual.alpha, None)
    part.copy_from(dual, patch, source)
    for _ in range(MAX_STEPS):
        if not part.step() or part.worst_error < bar / OVERSHOOT:
            break
    with nogil:
        dual.update_from(part, patch, source)
    return True
