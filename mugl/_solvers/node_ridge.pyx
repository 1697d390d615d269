"""Each node's own curvature gamma_i, just large enough for k effective neighbours.

The term sum_i gamma_i sum_j w_ij^2 makes the weights

    w_ij = max(0, p_i + p_j - c_ij) / (2 (beta + gamma_i + gamma_j)).

For fixed degrees, gamma_i is the multiplier of the convex constraint sum_j w_ij^2 <= d_i^2 / k. So
solving one node at a time for its p_i and gamma_i is block coordinate ascent on a concave dual,
and a node needs another visit only after a neighbour has moved.

Threads take fixed runs of nodes, and see the other runs as they were before the sweep.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, pow
from libc.stdint cimport int32_t, int64_t, uint8_t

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
    TASK_NODES = 1 << 15  # a power of two. Long runs keep most of a node's partners in its own

BAND = 0.03  # a count or degree that is off by less is left alone
EVEN = 0.99  # of its pairs: the most that a node can be asked for, as all would take gamma = inf

cdef double WIDE = BAND, MOST_SHARE = EVEN
cdef double SOLVED = 0.005  # a node that is solved for ends well inside the band
# The count grows about as this power of the curvature, which bounds a Newton step's estimate.
cdef double LEAST_POWER = 0.1, MOST_POWER = 2
cdef double LONGEST_STEP = 8  # of the curvature, as a factor
# Of its surroundings' curvature, which a node's does not fall below. An edge between two nodes
# without any would be so stiff that conjugate gradients take hundreds of steps.
cdef double LOCAL_SHARE = 0.05


cdef struct Node:
    double price, gamma


cdef struct Visit:  # one node's pairs, and the state of its solve
    Py_ssize_t size
    double* slack
    double* curvature
    double multiplier, shift  # the node's u before the visit, and its price's move since
    NodeSums sums


cdef class NodeSolver:
    """The candidates node by node.

    beta + gamma_i is kept at about `least_curvature` or more, so that tied pairs have weights.
    """

    cdef Py_ssize_t m, most_pairs
    cdef const double[::1] z, b
    cdef int64_t[::1] first
    cdef int32_t[::1] partner, pair
    cdef double[::1] cost
    cdef double t, alpha, usual_degree, least_curvature
    # Of the call of `sweep` that is under way.
    cdef double count, nu, beta, least_gamma
    cdef bint falls
    cdef Node* nodes
    cdef const Node* before
    cdef uint8_t[::1] due, moved

    def __init__(self, Py_ssize_t m, pairs, model, double least_curvature):
        cdef const int32_t[::1] head = pairs.head, tail = pairs.tail
        cdef Py_ssize_t i, k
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
                self.most_pairs = max(self.most_pairs, self.first[i + 2])
                self.first[i + 2] += self.first[i + 1]
            for k in range(head.shape[0]):
                self.enter(head[k], tail[k], <int32_t>k)
                self.enter(tail[k], head[k], <int32_t>k)
        poll()

    cdef inline void enter(self, int32_t i, int32_t partner, int32_t pair) noexcept nogil:
        cdef int64_t at = self.first[i + 1]
        self.partner[at], self.pair[at], self.first[i + 1] = partner, pair, at + 1

    cdef int set_t(self, double t, threads) except -1:
        if t != self.t:
            self.t = t
            threads.run(self.fill_costs, self.m, TASK_NODES)
        return 0

    def fill_costs(self, Py_ssize_t start, Py_ssize_t stop):
        cdef int64_t at
        with nogil:
            for at in range(self.first[start], self.first[stop]):
                self.cost[at] = self.z[self.pair[at]]
                if self.t:
                    self.cost[at] += self.t * self.b[self.pair[at]]

    def guess(self, double count, double t, double[:, ::1] nodes, threads):
        """Fill each row with a price and a gamma, as if a node's partners were like itself."""
        cdef Py_ssize_t i
        cdef int64_t at
        cdef double mean, least
        self.set_t(t, threads)
        with nogil:
            for i in range(self.m):
                mean, least = 0, INFINITY
                for at in range(self.first[i], self.first[i + 1]):
                    mean += self.cost[at]
                    least = min(least, self.cost[at])
                mean /= self.first[i + 1] - self.first[i]
                # Its edges' slacks then average a third of the largest.
                nodes[i, 0] = mean / 2
                nodes[i, 1] = count * (mean - least) / (12 * self.usual_degree)

    def sweep(self, double count, prices, nodes, Py_ssize_t max_sweeps, bint falls, threads):
        """Improve each row's price and gamma, at the t and beta of `prices`.

        No gamma is lowered unless `falls`. Returns how often one was changed, and nu.
        """
        cdef double[:, ::1] now = nodes, before
        cdef Py_ssize_t i, changes = 0
        self.count, self.nu, self.beta, self.falls = count, prices.nu, prices.beta, falls
        self.least_gamma = max(self.least_curvature - self.beta, 0.0)
        self.nodes = <Node*>&now[0, 0]
        self.set_t(prices.t, threads)
        for i in range(self.m):
            if self.nodes[i].gamma < self.least_gamma / 2:
                self.nodes[i].gamma, changes = self.least_gamma, changes + 1
        self.due = np.ones(self.m, dtype=np.uint8)
        for _ in range(max_sweeps):
            if self.level():
                self.due[:] = True
            before, self.moved = nodes.copy(), np.zeros(self.m, dtype=np.uint8)
            self.before = <Node*>&before[0, 0]
            changes += sum(threads.run(self.visit_run, self.m, TASK_NODES))
            if not self.wake_other_runs():
                break
        return changes, self.nu

    cdef int level(self) except -1:
        """Move nu until the wanted degrees add up, unless they nearly do. Returns if it did."""
        cdef double total, slope, degree, ceiling = INFINITY, goal = self.m * self.usual_degree
        cdef double nu = self.nu
        cdef Py_ssize_t i, steps
        for i in range(self.m):
            ceiling = min(ceiling, self.nodes[i].price)
        ceiling += node_slope(goal, self.beta, self.alpha)  # where one node wants it all
        for steps in range(MAX_PRICE_STEPS):
            total, slope, nu = 0, 0, min(nu, ceiling)
            for i in range(self.m):
                degree = barrier_root(self.beta, self.alpha, nu - self.nodes[i].price)
                total += degree
                slope += degree * degree / (self.beta * degree * degree + self.alpha)
            poll()
            if fabs(total - goal) <= (SOLVED if steps else WIDE) * goal:
                break
            # Newton's method on 1 / total, which is nearly linear where the barrier rules.
            nu -= (total - goal) / slope * max(total / goal, 1.0)
        nu, self.nu = self.nu, min(nu, ceiling)
        return nu != self.nu

    def visit_run(self, Py_ssize_t start, Py_ssize_t stop):
        """Visit the nodes that are due. Returns how many got another gamma."""
        cdef double[:, ::1] scratch = np.empty((2, self.most_pairs))
        cdef Visit visit
        cdef Py_ssize_t i, j, changes = 0
        cdef int64_t at
        visit.slack, visit.curvature = &scratch[0, 0], &scratch[1, 0]
        with nogil:
            for i in range(start, stop):
                if not self.due[i]:
                    continue
                self.due[i] = False
                self.load(&visit, i)
                if self.solve(&visit, &self.nodes[i]):
                    self.moved[i] = True
                    changes += self.nodes[i].gamma != self.before[i].gamma
                    for at in range(self.first[i], self.first[i + 1]):
                        j = self.partner[at]
                        if start <= j < stop:
                            self.due[j] = True
        return changes

    cdef bint wake_other_runs(self) noexcept nogil:
        """Make due the partners that a moved node has in other runs. Returns whether any moved."""
        cdef Py_ssize_t i
        cdef int64_t at
        cdef bint any_moved = False
        for i in range(self.m):
            if self.moved[i]:
                any_moved = True
                for at in range(self.first[i], self.first[i + 1] if self.m > TASK_NODES else 0):
                    self.due[self.partner[at]] |= (self.partner[at] ^ i) >= TASK_NODES
        return any_moved

    cdef void load(self, Visit* visit, Py_ssize_t i) noexcept nogil:
        cdef const int32_t* partner = &self.partner[self.first[i]]
        cdef const double* cost = &self.cost[self.first[i]]
        cdef const Node* other
        cdef double price = self.nodes[i].price
        cdef Py_ssize_t k
        visit.size, visit.shift = self.first[i + 1] - self.first[i], 0
        visit.multiplier = self.nu - price
        for k in range(visit.size):
            other = self.before if (partner[k] ^ i) >= TASK_NODES else <const Node*>self.nodes
            visit.slack[k] = price + other[partner[k]].price - cost[k]
            visit.curvature[k] = 2 * (self.beta + other[partner[k]].gamma)

    cdef bint solve(self, Visit* visit, Node* node) noexcept nogil:
        """Solve the loaded node if it is outside the band. Returns whether it was."""
        cdef double gamma = node.gamma, low = -1, high = INFINITY, band = WIDE, count, lowest = -1
        cdef double goal = min(self.count, MOST_SHARE * visit.size), new
        cdef bint moved = self.balance(visit, gamma, WIDE)
        for _ in range(MAX_GAMMA_STEPS):
            count = visit.sums.degree * visit.sums.degree / visit.sums.squares
            if not count > 0:  # its weights are lost in the rounding of its costs
                return False
            if fabs(count - goal) <= band * goal:
                break
            if count < goal:
                low = gamma
            else:
                high, lowest = gamma, self.lowest_gamma(visit) if lowest < 0 else lowest
                if gamma <= 2 * lowest or (gamma <= node.gamma and not self.falls):
                    break
            new = max(self.newton_step(visit, gamma, goal / count), min(lowest, gamma))
            if not low < new < high:
                new = (max(low, lowest) + high) / 2 if lowest < high else (low + high) / 2
            visit.shift += self.price_rate(&visit.sums) * (new - gamma)
            gamma, band, moved = new, SOLVED, True
            self.balance(visit, gamma, SOLVED)
        node.price, node.gamma = node.price + visit.shift, gamma
        return moved

    cdef double lowest_gamma(self, const Visit* visit) noexcept nogil:
        cdef double sample[SAMPLE]
        cdef Py_ssize_t k, size = min(visit.size, SAMPLE)
        for k in range(size):
            sample[k] = visit.curvature[k] / 2
        cdef double usual = ranked(sample, size, (size - 1) // 2)
        return max(self.least_gamma, LOCAL_SHARE * usual - self.beta)

    cdef bint balance(self, Visit* visit, double gamma, double band) noexcept nogil:
        """Move the price until the node has the degree it wants. Returns whether it had to."""
        cdef NodeSums* sums = &visit.sums
        cdef double offset, degree, best
        cdef Py_ssize_t steps, k
        for steps in range(MAX_PRICE_STEPS):
            mugl_sum_node(visit.size, visit.slack, visit.curvature, visit.shift, 2 * gamma, sums)
            if sums.conductance == 0:  # go on from where its best pair is just an edge
                best = -INFINITY
                for k in range(visit.size):
                    if visit.slack[k] > best:
                        best = visit.slack[k]
                        sums.conductance = 1 / (visit.curvature[k] + 2 * gamma)
                visit.shift = -best
            # On these edges the degree is linear in the price, so the answer solves a quadratic.
            offset = visit.multiplier - visit.shift + sums.degree / sums.conductance
            degree = barrier_root(self.beta + 1 / sums.conductance, self.alpha, offset)
            if fabs(degree - sums.degree) <= (SOLVED if steps else band) * degree:
                break
            visit.shift += (degree - sums.degree) / sums.conductance
        return steps > 0

    cdef inline double softness(self, double degree) noexcept nogil:
        return degree * degree / (self.beta * degree * degree + self.alpha)

    cdef inline double price_rate(self, const NodeSums* sums) noexcept nogil:
        """How fast the balanced price rises with gamma."""
        return 2 * sums.first / (sums.conductance + self.softness(sums.degree))

    cdef double newton_step(self, const Visit* visit, double gamma, double ratio) noexcept nogil:
        """The gamma that multiplies the count by `ratio`, if that is a power of the curvature."""
        cdef NodeSums s = visit.sums
        cdef double price_rate = self.price_rate(&s), curvature = s.degree / (2 * s.first)
        cdef double rate = (4 * s.second - 2 * s.first * price_rate) / s.squares
        cdef double power = curvature * (rate - 2 * self.softness(s.degree) * price_rate / s.degree)
        cdef double factor = pow(ratio, 1 / min(max(power, LEAST_POWER), MOST_POWER))
        return gamma + curvature * (min(max(factor, 1 / LONGEST_STEP), LONGEST_STEP) - 1)
