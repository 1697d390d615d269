"""The Newton system of `dual`, solved by preconditioned conjugate gradients.

The matrix is S diag(conductance) S' + E, less E 1 1' E / (1' E 1) if the simplex couples the
nodes. S is the incidence matrix of the `edges`, and E = diag(softness).

Its diagonal is a fine preconditioner wherever nodes have several edges. Far nodes form trees,
whose condition number has no bound. So trees are peeled off leaf by leaf, which eliminates them
exactly and without a subtraction, and only what remains is reduced to its diagonal.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from mugl._support.interrupts cimport poll


cdef extern from "_support/dot.h" nogil:
    double mugl_dot(Py_ssize_t n, const double* x, const double* y)


cdef extern from "_solvers/newton/system.h" nogil:
    double mugl_soften(
        Py_ssize_t n, const double* softness, const double* x, double centre, double* out
    )
    int64_t mugl_advance(
        Py_ssize_t n, double length, const double* search, const double* product,
        double* solution, double* residual, double accuracy, const double* unit,
    )


cdef enum:
    MAX_STEPS = 1000  # an unfinished solve still gives a direction of ascent
    POLL_WORK = 1 << 24  # edges visited between looks for Ctrl-C: some tens of milliseconds

cdef double LEAF_UNIT = 0.1  # a leaf's error unit is at least this share of its parent's


cdef class System:
    """The caller fills `edges`, `softness`, `residual` and each node's error `unit`.

    Edges may end at node m, whose price is fixed.
    """

    def __init__(self, Py_ssize_t m, Py_ssize_t most_edges, bint coupled):
        self.m, self.coupled = m, coupled
        cdef double[::1] memory = np.empty(2 * (most_edges + 1) + 3 * m + 1)
        self.memory = memory
        self.peeled, self.remaining = <Peeled*>&memory[0], <Remaining*>&memory[2 * m]
        self.edges = <Edge*>&memory[3 * m + 1]
        cdef double[:, ::1] nodes = np.zeros((8, m + 1))
        self.softness, self.residual, self.unit = nodes[0], nodes[1], nodes[2]
        self.solution, self.inverse, self.search = nodes[3], nodes[4], nodes[5]
        self.product, self.smoothed = nodes[6], nodes[7]

    cdef void peel(self) noexcept nogil:
        """Eliminate leaves until none is left. `inverse` gathers the pivots."""
        cdef Remaining* remaining = self.remaining
        cdef double* pivot = &self.inverse[0]
        cdef Py_ssize_t first, k
        cdef int32_t node, parent, number
        cdef double share
        cdef Edge edge
        for k in range(self.n_edges):
            edge = self.edges[k]
            remaining[edge.i].count += 1
            remaining[edge.i].edges ^= <int32_t>k
            remaining[edge.j].count += 1
            remaining[edge.j].edges ^= <int32_t>k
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
                self.peeled[self.n_peeled] = Peeled(node, parent, share)
                self.n_peeled += 1
                # A node on a far heavier one is balanced afterwards, so may be rough here.
                self.unit[node] = max(self.unit[node], LEAF_UNIT * self.unit[parent])
                remaining[node].count = -1
                remaining[parent].count -= 1
                remaining[parent].edges ^= number
                node = parent

    cdef void factor(self, bint peeling) noexcept nogil:
        cdef double* pivot = &self.inverse[0]
        cdef const Remaining* remaining = self.remaining
        cdef Py_ssize_t i, k
        cdef double kept
        cdef Edge edge
        memcpy(pivot, &self.softness[0], self.m * sizeof(double))
        memset(self.remaining, 0, (self.m + 1) * sizeof(Remaining))
        self.n_peeled = 0
        if peeling:
            self.peel()
        for k in range(self.n_edges):
            edge = self.edges[k]
            kept = edge.conductance * ((remaining[edge.i].count | remaining[edge.j].count) >= 0)
            pivot[edge.i] += kept
            pivot[edge.j] += kept
        for i in range(self.m):
            pivot[i] = 1 / pivot[i]

    cdef double precondition(self) noexcept nogil:
        """smoothed <- preconditioner^-1 residual. Returns their product."""
        cdef double* y = &self.smoothed[0]
        cdef const Peeled* peeled = self.peeled
        cdef Py_ssize_t k
        cdef double size
        memcpy(y, &self.residual[0], self.m * sizeof(double))
        for k in range(self.n_peeled):
            y[peeled[k].parent] -= peeled[k].share * y[peeled[k].node]
        size = mugl_soften(self.m, &self.inverse[0], y, 0, &self.product[0])
        self.smoothed, self.product = self.product, self.smoothed
        y = &self.smoothed[0]
        y[self.m] = 0
        for k in range(self.n_peeled - 1, -1, -1):
            y[peeled[k].node] -= peeled[k].share * y[peeled[k].parent]
        return size

    cdef double multiply(self) noexcept nogil:
        """product <- matrix search. Returns search . product, as a sum of squares."""
        cdef const double* x = &self.search[0]
        cdef const Edge* edges = self.edges
        cdef double* out = &self.product[0]
        cdef double centre = 0, energy, flow, drop
        cdef Py_ssize_t k
        if self.coupled:
            centre = mugl_dot(self.m, &self.softness[0], x) / self.all_softness
        energy = mugl_soften(self.m, &self.softness[0], x, centre, out)
        for k in range(self.n_edges):
            drop = x[edges[k].i] + x[edges[k].j]
            flow = edges[k].conductance * drop
            out[edges[k].i] += flow
            out[edges[k].j] += flow
            energy += flow * drop
        return energy

    cdef int solve(self, double accuracy, bint peeling) except -1 nogil:
        """solution <- matrix^-1 residual, until no residual exceeds accuracy x unit."""
        cdef double* search = &self.search[0]
        cdef const double* smoothed
        cdef double size = 1, previous, energy
        cdef Py_ssize_t i, work = 0
        self.factor(peeling)
        memset(&self.solution[0], 0, self.m * sizeof(double))
        memset(search, 0, self.m * sizeof(double))
        for _ in range(MAX_STEPS):
            previous, size = size, self.precondition()
            smoothed, previous = &self.smoothed[0], size / previous
            for i in range(self.m):
                search[i] = smoothed[i] + previous * search[i]
            energy = self.multiply()
            if not (0 < energy < INFINITY and 0 < size < INFINITY):
                break
            if not mugl_advance(
                self.m, size / energy, search, &self.product[0], &self.solution[0],
                &self.residual[0], accuracy, &self.unit[0],
            ):
                break
            work += self.n_edges + self.m
            if work > POLL_WORK:
                work = 0
                poll()
        return 0
