"""The Newton system of `dual`, solved by preconditioned conjugate gradients.

The matrix is S diag(conductance) S' + E, less E 1 1' E / (1' E 1) if the simplex couples the
nodes. S is the incidence matrix of the `edges`, and E = diag(softness).

Its diagonal is a fine preconditioner wherever nodes have several edges. Far nodes form trees,
whose condition number has no bound. So trees are peeled off leaf by leaf, which eliminates them
exactly and without a subtraction, and only what remains is reduced to its diagonal.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from mugl._index.batches cimport Pass, size_of
from mugl._simd.dispatch cimport prefetch, simd
from mugl._support.interrupts cimport poll


cdef enum:
    MAX_STEPS = 1000  # an unfinished solve still gives a direction of ascent
    AHEAD = 64  # edges. The processor's own fetching ahead stops at each page
    POLL_WORK = 1 << 24  # edges visited between looks for Ctrl-C: some tens of milliseconds

cdef double LEAF_UNIT = 0.1  # a leaf's error unit is at least this share of its parent's


cdef class System:
    """The caller fills each batch's edges, `softness`, `residual` and each node's error `unit`.

    Edges may end at node m, whose price is fixed.
    """

    def __init__(self, Batches batches, bint coupled):
        cdef Py_ssize_t m = batches.m
        self.batches, self.m, self.coupled = batches, m, coupled
        cdef double[::1] memory = np.empty(2 * (batches.head.shape[0] + BATCHES) + 4 * m + 1)
        self.memory = memory
        self.peeled, self.remaining = <Peeled*>&memory[0], <Remaining*>&memory[3 * m]
        self.edges = <Edge*>&memory[4 * m + 1]
        cdef double[:, ::1] nodes = np.zeros((8, m + 1))
        self.softness, self.residual, self.unit = nodes[0], nodes[1], nodes[2]
        self.solution, self.inverse, self.search = nodes[3], nodes[4], nodes[5]
        self.product, self.smoothed = nodes[6], nodes[7]

    cdef void count_edges(self) noexcept nogil:
        cdef Py_ssize_t k
        self.n_edges = 0
        for k in range(self.batches.n_batches):
            self.n_edges += self.edges_in[k]

    cdef void peel(self) noexcept nogil:
        """Eliminate leaves until none is left. `inverse` gathers the pivots."""
        cdef Remaining* remaining = self.remaining
        cdef double* pivot = &self.inverse[0]
        cdef Py_ssize_t first
        cdef int32_t node, parent, number
        cdef double share
        cdef Edge edge
        remaining[self.m].count = 1 << 30  # never a leaf
        for first in range(self.m):
            node = <int32_t>first
            while remaining[node].count == 1:
                number = remaining[node].edges
                edge = self.edges[number]
                parent = edge.i ^ edge.j ^ node
                share = edge.conductance / (edge.conductance + pivot[node])
                pivot[parent] += share * pivot[node]
                pivot[node] += edge.conductance
                self.peeled[self.n_peeled] = Peeled(node, parent, share, 0)
                self.n_peeled += 1
                # A node on a far heavier one is balanced afterwards, so may be rough here.
                self.unit[node] = max(self.unit[node], LEAF_UNIT * self.unit[parent])
                remaining[node].count = -1
                remaining[parent].count -= 1
                remaining[parent].edges ^= number
                node = parent

    cdef int factor(self, bint peeling) except -1 nogil:
        self.n_peeled, self.remaining[self.m] = 0, Remaining(0, 0)
        self.batches.over_nodes(<Pass>clear, <void*>self)
        if peeling:
            self.batches.onto_nodes(<Pass>count_remaining, <void*>self)
            self.peel()
        self.batches.onto_nodes(<Pass>add_to_pivots, <void*>self)
        return self.batches.over_nodes(<Pass>invert, <void*>self)

    cdef int precondition(self, double* size) except -1 nogil:
        """smoothed <- preconditioner^-1 residual, and size <- their product."""
        cdef double* residual = &self.residual[0]
        cdef double* y = &self.smoothed[0]
        cdef Peeled* peeled = self.peeled
        cdef Py_ssize_t k
        for k in range(self.n_peeled):
            peeled[k].before = residual[peeled[k].parent]
            residual[peeled[k].parent] -= peeled[k].share * residual[peeled[k].node]
        self.batches.over_nodes(<Pass>scale, <void*>self)
        for k in range(self.n_peeled - 1, -1, -1):
            y[peeled[k].node] -= peeled[k].share * y[peeled[k].parent]
            residual[peeled[k].parent] = peeled[k].before
        size[0] = self.batches.total(0)
        return 0

    cdef int multiply(self, double* energy) except -1 nogil:
        """product <- matrix search, and energy <- search . product, as a sum of squares."""
        self.batches.over_nodes(<Pass>multiply_nodes, <void*>self)
        energy[0] = self.batches.total(0)
        self.batches.onto_nodes(<Pass>multiply_edges, <void*>self)
        energy[0] += self.batches.total(0)
        return 0

    cdef int solve(self, double accuracy, bint peeling) except -1 nogil:
        """solution <- matrix^-1 residual, until no residual exceeds accuracy x unit."""
        cdef double size = 1, previous, energy
        cdef Py_ssize_t work = 0
        self.accuracy = accuracy
        self.factor(peeling)
        for _ in range(MAX_STEPS):
            previous = size
            self.precondition(&size)
            self.turn = size / previous
            self.batches.over_nodes(<Pass>turn_search, <void*>self)
            self.centre = self.batches.total(0) / self.all_softness if self.coupled else 0
            self.multiply(&energy)
            if not (0 < energy < INFINITY and 0 < size < INFINITY):
                break
            self.length = size / energy
            self.batches.over_nodes(<Pass>advance, <void*>self)
            if not self.batches.total(0):
                break
            work += self.n_edges + self.m
            if work > POLL_WORK:
                work = 0
                poll()
        return 0


cdef void clear(System system, Batch* nodes) noexcept nogil:
    cdef Py_ssize_t i = nodes.start, n_bytes = size_of(nodes) * sizeof(double)
    memcpy(&system.inverse[i], &system.softness[i], n_bytes)
    memset(system.remaining + i, 0, size_of(nodes) * sizeof(Remaining))
    memset(&system.solution[i], 0, n_bytes)
    memset(&system.search[i], 0, n_bytes)


cdef void count_remaining(System system, Batch* pairs) noexcept nogil:
    cdef Remaining* remaining = system.remaining
    cdef Py_ssize_t first = system.edges_of(pairs) - system.edges, k
    cdef Edge edge
    for k in range(first, first + system.edges_in[pairs.number]):
        edge = system.edges[k]
        remaining[edge.i].count += 1
        remaining[edge.i].edges ^= <int32_t>k
        remaining[edge.j].count += 1
        remaining[edge.j].edges ^= <int32_t>k


cdef void add_to_pivots(System system, Batch* pairs) noexcept nogil:
    cdef double* pivot = &system.inverse[0]
    cdef const Remaining* remaining = system.remaining
    cdef Edge edge
    cdef double kept
    for edge in system.edges_of(pairs)[:system.edges_in[pairs.number]]:
        kept = edge.conductance * ((remaining[edge.i].count | remaining[edge.j].count) >= 0)
        pivot[edge.i] += kept
        pivot[edge.j] += kept


cdef void invert(System system, Batch* nodes) noexcept nogil:
    cdef double* pivot = &system.inverse[0]
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        pivot[i] = 1 / pivot[i]


cdef void scale(System system, Batch* nodes) noexcept nogil:
    cdef Py_ssize_t i = nodes.start
    nodes.found[0] = simd.soften(
        size_of(nodes), &system.inverse[i], &system.residual[i], 0, &system.smoothed[i]
    )


cdef void turn_search(System system, Batch* nodes) noexcept nogil:
    cdef Py_ssize_t i = nodes.start
    nodes.found[0] = simd.turn(
        size_of(nodes), system.turn, &system.smoothed[i], &system.softness[i], &system.search[i]
    )


cdef void multiply_nodes(System system, Batch* nodes) noexcept nogil:
    cdef Py_ssize_t i = nodes.start
    nodes.found[0] = simd.soften(
        size_of(nodes), &system.softness[i], &system.search[i], system.centre, &system.product[i]
    )


cdef void multiply_edges(System system, Batch* pairs) noexcept nogil:
    cdef const double* x = &system.search[0]
    cdef double* out = &system.product[0]
    cdef double energy = 0, flow, drop
    cdef const Edge* edges = system.edges_of(pairs)
    cdef Edge edge
    cdef Py_ssize_t k
    for k in range(system.edges_in[pairs.number]):
        edge = edges[k]
        prefetch(edges + k + AHEAD)
        drop = x[edge.i] + x[edge.j]
        flow = edge.conductance * drop
        out[edge.i] += flow
        out[edge.j] += flow
        energy += flow * drop
    pairs.found[0] = energy


cdef void advance(System system, Batch* nodes) noexcept nogil:
    cdef Py_ssize_t i = nodes.start
    nodes.found[0] = simd.advance(
        size_of(nodes), system.length, &system.search[i], &system.product[i], &system.solution[i],
        &system.residual[i], system.accuracy, &system.unit[i],
    )
