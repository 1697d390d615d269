"""Each node's own curvature gamma_i, just large enough for k effective neighbours.

The term sum_i gamma_i sum_j w_ij^2 makes the weights

    w_ij = max(0, p_i + p_j - c_ij) / (2 (beta + gamma_i + gamma_j)).

For fixed degrees, gamma_i is the multiplier of the convex constraint sum_j w_ij^2 <= d_i^2 / k. So
solving one node at a time for its p_i and gamma_i is block coordinate ascent on a concave dual,
and a node needs another visit only after a neighbour has moved.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, pow
from libc.stdint cimport int32_t, int64_t

from mugl._core cimport barrier_root, node_slope
from mugl._support.interrupts cimport poll
from mugl._support.select cimport ranked


cdef extern from "_solvers/node_ridge.h" nogil:
    ctypedef struct NodeSums "mugl_node_sums":
        double degree, squares, conductance, first, second

    void mugl_sum_node(
        Py_ssize_t n, const double* slack, const double* curvature, double shift, double own,
        NodeSums* out,
    )


cdef enum:
    MAX_PRICE_STEPS = 40  # a guard: each step drops at least one edge, and two or three are usual
    MAX_GAMMA_STEPS = 12  # what is left then waits for the node's next visit
    SAMPLE = 5  # partners whose median curvature stands for a node's surroundings
    POLL_NODES = 0xFFFF  # a mask

BAND = 0.03  # a count or degree that is off by less is left alone
EVEN = 0.99  # of its pairs: the most that a node can be asked for, as all would take gamma = inf

cdef double WIDE = BAND, MOST_SHARE = EVEN
cdef double SOLVED = 0.005  # a node that is solved for ends well inside the band
# The count grows about as this power of the curvature, which bounds a Newton step's estimate.
cdef double LEAST_POWER = 0.1, MOST_POWER = 2
# Of its surroundings' curvature, which a node's does not fall below. An edge between two nodes
# without any would be so stiff that conjugate gradients take hundreds of steps.
cdef double LOCAL_SHARE = 0.05
cdef double LONGEST_STEP = 8  # of the curvature, as a factor


cdef struct Node:
    double price, gamma


cdef class NodeSolver:
    """The candidates node by node, and the scratch space for solving one node.

    beta + gamma_i is kept at about `least_curvature` or more, so that tied pairs have weights.
    """

    cdef Py_ssize_t m, size
    cdef const double[::1] z, b
    cdef int64_t[::1] first
    cdef int32_t[::1] partner, pair
    cdef double[::1] cost, slack, curvature
    cdef double t, beta, alpha, usual_degree, least_curvature, least_gamma
    cdef double lowest  # the least gamma that the loaded node may fall to
    cdef bint falls
    cdef NodeSums sums
    cdef double multiplier, shift  # the node's u before its visit, and its price's move since

    def __init__(self, Py_ssize_t m, pairs, model, double least_curvature):
        cdef const int32_t[::1] head = pairs.head, tail = pairs.tail
        cdef Py_ssize_t i, k, most = 0
        self.m, self.z, self.b, self.t = m, pairs.z, pairs.b, -1
        self.alpha, self.usual_degree = model.alpha, 2 * model.total / m
        self.least_curvature = least_curvature
        self.first = np.zeros(m + 2, dtype=np.int64)
        self.partner, self.pair = np.empty((2, 2 * head.shape[0]), dtype=np.int32)
        self.cost = np.empty(2 * head.shape[0])
        with nogil:
            for k in range(head.shape[0]):
                self.first[head[k] + 2] += 1
                self.first[tail[k] + 2] += 1
            for i in range(m):
                most = max(most, self.first[i + 2])
                self.first[i + 2] += self.first[i + 1]
            for k in range(head.shape[0]):
                self.enter(head[k], tail[k], <int32_t>k)
                self.enter(tail[k], head[k], <int32_t>k)
        self.slack, self.curvature = np.empty((2, most))
        poll()

    cdef inline void enter(self, int32_t i, int32_t partner, int32_t pair) noexcept nogil:
        cdef int64_t at = self.first[i + 1]
        self.partner[at], self.pair[at], self.first[i + 1] = partner, pair, at + 1

    cdef void set_t(self, double t) noexcept nogil:
        cdef int64_t at
        for at in range(self.cost.shape[0] if t != self.t else 0):
            self.cost[at] = self.z[self.pair[at]] + (t * self.b[self.pair[at]] if t else 0)
        self.t = t

    def guess(self, double k, double t, double[:, ::1] nodes):
        """Fill each row with a price and a gamma, as if a node's partners were like itself."""
        cdef Py_ssize_t i, count
        cdef int64_t at
        cdef double mean, least
        with nogil:
            self.set_t(t)
            for i in range(self.m):
                mean, least, count = 0, INFINITY, self.first[i + 1] - self.first[i]
                for at in range(self.first[i], self.first[i + 1]):
                    mean += self.cost[at] / count
                    least = min(least, self.cost[at])
                # Its edges' slacks then average a third of the largest.
                nodes[i, 0], nodes[i, 1] = mean / 2, k * (mean - least) / (12 * self.usual_degree)

    def sweep(self, double k, prices, double[:, ::1] nodes, Py_ssize_t max_sweeps, bint falls):
        """Improve each row's price and gamma, at the t and beta of `prices`.

        No gamma is lowered unless `falls`. Returns how often one was changed, and nu.
        """
        cdef unsigned char[::1] due = np.ones(self.m, dtype=np.uint8)
        cdef Node* node = <Node*>&nodes[0, 0]
        cdef double nu = prices.nu, t = prices.t, gamma, before
        cdef Py_ssize_t i, changes = 0, moves = 1
        cdef int64_t at
        self.beta, self.falls = prices.beta, falls
        self.least_gamma = max(self.least_curvature - self.beta, 0.0)
        with nogil:
            self.set_t(t)
            for i in range(self.m):
                if node[i].gamma < self.least_gamma / 2:
                    node[i].gamma, changes = self.least_gamma, changes + 1
            while moves and max_sweeps:
                moves, max_sweeps, before = 0, max_sweeps - 1, nu
                nu = self.level(node, nu)
                if nu != before:
                    due[:] = True
                for i in range(self.m):
                    if i & POLL_NODES == 0:
                        poll()
                    if not due[i]:
                        continue
                    due[i], gamma = False, node[i].gamma
                    self.load(i, node, nu)
                    if self.visit(min(k, MOST_SHARE * self.size), &node[i]):
                        moves, changes = moves + 1, changes + (node[i].gamma != gamma)
                        for at in range(self.first[i], self.first[i + 1]):
                            due[self.partner[at]] = True
        return changes, nu

    cdef double level(self, const Node* node, double nu) noexcept nogil:
        """The nu at which the wanted degrees add up, or the given one if they nearly do."""
        cdef double total, slope, degree, ceiling = INFINITY, goal = self.m * self.usual_degree
        cdef Py_ssize_t i, steps
        for i in range(self.m):
            ceiling = min(ceiling, node[i].price)
        nu = min(nu, ceiling + node_slope(goal, self.beta, self.alpha))  # one node wants it all
        for steps in range(MAX_PRICE_STEPS):
            total = slope = 0
            for i in range(self.m):
                degree = barrier_root(self.beta, self.alpha, nu - node[i].price)
                total += degree
                slope += degree * degree / (self.beta * degree * degree + self.alpha)
            if fabs(total - goal) <= (SOLVED if steps else WIDE) * goal:
                break
            # Newton's method on 1 / total, which is nearly linear where the barrier rules.
            nu -= (total - goal) / slope * max(total / goal, 1.0)
            nu = min(nu, ceiling + node_slope(goal, self.beta, self.alpha))
        return nu

    cdef void load(self, Py_ssize_t i, const Node* node, double nu) noexcept nogil:
        cdef const int32_t* partner = &self.partner[self.first[i]]
        cdef const double* cost = &self.cost[self.first[i]]
        cdef double sample[SAMPLE]
        cdef Py_ssize_t k
        self.size, self.multiplier = self.first[i + 1] - self.first[i], nu - node[i].price
        self.shift = 0
        for k in range(self.size):
            self.slack[k] = node[i].price + node[partner[k]].price - cost[k]
            self.curvature[k] = 2 * (self.beta + node[partner[k]].gamma)
        for k in range(min(self.size, SAMPLE)):
            sample[k] = self.curvature[k] / 2
        k = min(self.size, SAMPLE)
        self.lowest = max(self.least_gamma, LOCAL_SHARE * ranked(sample, k, (k - 1) // 2) - self.beta)

    cdef bint visit(self, double k, Node* node) noexcept nogil:
        """Solve the loaded node if it is outside the band. Returns whether it was."""
        cdef double gamma = node.gamma, low = -1, high = INFINITY, band = WIDE, count
        cdef bint moved = self.balance(gamma, WIDE)
        for _ in range(MAX_GAMMA_STEPS):
            count = self.sums.degree * self.sums.degree / self.sums.squares
            if not count > 0:  # its weights are lost in the rounding of its costs
                return False
            if count >= (1 - band) * k:
                if count <= (1 + band) * k or gamma <= 2 * self.lowest:
                    break
                if not self.falls and gamma <= node.gamma:
                    break
            if count < k:
                low = gamma
            else:
                high = gamma
            gamma, band, moved = self.step(gamma, k / count, low, high), SOLVED, True
            self.balance(gamma, SOLVED)
        node.price, node.gamma = node.price + self.shift, gamma
        return moved

    cdef bint balance(self, double gamma, double band) noexcept nogil:
        """Move the price until the node has the degree it wants. Returns whether it had to."""
        cdef double curvature, offset, degree, best
        cdef Py_ssize_t steps, k
        for steps in range(MAX_PRICE_STEPS):
            mugl_sum_node(
                self.size, &self.slack[0], &self.curvature[0], self.shift, 2 * gamma, &self.sums
            )
            if self.sums.conductance == 0:  # go on from where its best pair is just an edge
                best = -INFINITY
                for k in range(self.size):
                    if self.slack[k] > best:
                        best = self.slack[k]
                        self.sums.conductance = 1 / (self.curvature[k] + 2 * gamma)
                self.shift = -best
            # On these edges the degree is linear in the price, so the answer solves a quadratic.
            curvature = self.beta + 1 / self.sums.conductance
            offset = self.multiplier - self.shift + self.sums.degree / self.sums.conductance
            degree = barrier_root(curvature, self.alpha, offset)
            if fabs(degree - self.sums.degree) <= (SOLVED if steps else band) * degree:
                break
            self.shift += (degree - self.sums.degree) / self.sums.conductance
        return steps > 0

    cdef double step(self, double gamma, double ratio, double low, double high) noexcept nogil:
        """A Newton step on log count against log curvature, kept between `low` and `high`.

        Also moves the price to keep the degree, to first order.
        """
        cdef NodeSums s = self.sums
        cdef double softness = s.degree * s.degree / (self.beta * s.degree * s.degree + self.alpha)
        cdef double price_rate = 2 * s.first / (s.conductance + softness)
        cdef double rate = (4 * s.second - 2 * s.first * price_rate) / s.squares
        cdef double curvature = s.degree / (2 * s.first), power, factor, new
        power = curvature * (rate - 2 * softness * price_rate / s.degree)
        factor = pow(ratio, 1 / min(max(power, LEAST_POWER), MOST_POWER))
        factor = min(max(factor, 1 / LONGEST_STEP), LONGEST_STEP)
        new = max(gamma + curvature * (factor - 1), min(self.lowest, gamma))
        if not low < new < high:
            new = (max(low, min(self.lowest, high)) + high) / 2
        self.shift += price_rate * (new - gamma)
        return new
