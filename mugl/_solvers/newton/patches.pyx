"""Newton steps on just the few nodes that lag behind.

In a large graph some tree of far nodes always needs many short steps, long after the rest has
converged. Such patches are solved apart, with every other price held fixed.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from mugl._support.records import Edges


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
        if at < n_lagging or dual.alpha > 20 * dual.beta * dual.wanted[i] * dual.wanted[i]:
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


cdef int mend(Dual dual, double bar) except -1:
    """Solve for the prices round the nodes whose error exceeds `bar`. Returns whether it did."""
    cdef int32_t[::1] place = np.full(dual.m, -1, dtype=np.int32)
    cdef int32_t[::1] patch = np.empty(dual.m // 4, dtype=np.int32)
    cdef Py_ssize_t size, count = 0, at, i, j, k
    cdef int64_t e
    if not dual.has_incidence:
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
    cdef Dual part = Dual(size, Edges(*lists[:2, :count], unused, unused), dual.alpha, None)
    part.beta, part.node_beta, part.usual_degree = dual.beta, dual.node_beta, dual.usual_degree
    for at in range(count):
        part.trial_slack[at] = dual.slack[source[at]]
        part.conductance[at] = dual.conductance[source[at]]
    for at in range(size):
        part.trial_price[at], part.trial_wanted[at] = dual.price[patch[at]], dual.wanted[patch[at]]
    part.tally()
    part.commit()
    for _ in range(30):
        if not part.step() or part.worst_error < bar / 10:
            break

    dual.slack, dual.trial_slack = dual.trial_slack, dual.slack
    for at in range(count):
        dual.trial_slack[source[at]] = part.slack[at]
    for at in range(size):
        dual.trial_price[patch[at]], dual.trial_wanted[patch[at]] = part.price[at], part.wanted[at]
    with nogil:
        dual.tally()
        dual.commit()
    return True
