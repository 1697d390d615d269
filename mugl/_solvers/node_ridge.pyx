"""Each node's own ridge gamma_i, just large enough for k effective neighbours.

The term sum_i gamma_i sum_j w_ij^2 makes the weights

    w_ij = max(0, p_i + p_j - c_ij) / (2 (beta + gamma_i + gamma_j)).

For fixed degrees, gamma_i is the multiplier of the convex constraint sum_j w_ij^2 <= d_i^2 / k. So
solving one node at a time for its p_i and gamma_i is block coordinate ascent on a concave dual,
and a node needs another visit only after a neighbour has moved.

Threads take blocks of nodes, and see the other blocks as they were before the sweep.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, pow
from libc.stdint cimport int32_t, int64_t, uint8_t

from mugl._core cimport barrier_root, node_slope
from mugl._index.batches cimport Batch, Batches, Pass
from mugl._simd.dispatch cimport PADDING, NodeSums, simd
from mugl._support.interrupts cimport poll
from mugl._support.select cimport ranked


cdef enum:
    MAX_PRICE_STEPS = 40  # a guard: each step drops at least one edge, and two or three are usual
    MAX_GAMMA_STEPS = 12  # what is left then waits for the node's next visit
    SAMPLE = 5  # partners whose median curvature stands for a node's surroundings

BAND = 0.03  # a count or degree that is off by less is left alone

cdef double WIDE = BAND
# Where ridges only rise, partners answer each rise and take part of it back.
cdef double AIM_HIGH = 1.02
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
    double least_gamma
    double* slack
    double* curvature
    double multiplier, shift  # the node's u before the visit, and its price's move since
    NodeSums sums


cdef class NodeSolver:
    """The candidates node by node.

    beta + gamma_i is kept at about its `least_curvature` or more, so that tied pairs have weights.
    No node is asked for more effective neighbours than this `share` of its pairs.
    """

    cdef Batches batches
    cdef Py_ssize_t m
    cdef const double[::1] z, b, least_curvature
    cdef int64_t[::1] first, cursor
    cdef int32_t[::1] partner
    cdef double[::1] cost
    cdef double[:, :, ::1] scratch
    cdef double t, alpha, pull, usual_degree, share
    # Of the call that is under way.
    cdef double count, band, nu, beta
    cdef bint falls, all_due
    cdef Node* nodes
    cdef Node* before
    cdef uint8_t[::1] due, moved, had_moved

    def __init__(self, Batches batches, pairs, model, least_curvature, double share):
        self.batches, self.m, self.z, self.b, self.t = batches, batches.m, pairs.z, pairs.b, -1
        self.alpha, self.usual_degree = model.alpha, 2 * model.total / self.m
        self.least_curvature, self.share, self.pull = least_curvature, share, model.pull
        counts = batches.sum_by_node().astype(np.int64)
        self.first = np.concatenate([[0], np.cumsum(counts)])
        self.scratch = np.empty((batches.n_blocks, 2, counts.max() + PADDING))
        self.partner = np.empty(self.first[self.m], dtype=np.int32)
        self.cost = np.empty(self.first[self.m])

    cdef int set_t(self, double t) except -1:
        if t != self.t:
            self.t, self.cursor = t, self.first.copy()
            with nogil:
                self.batches.onto_nodes(<Pass>list_partners, <void*>self)
        return poll()

    def guess(self, double count, double t, double[:, ::1] nodes):
        """Fill each row with a price and a ridge, as if a node's partners were like itself."""
        self.set_t(t)
        self.count, self.nodes = count, <Node*>&nodes[0, 0]
        with nogil:
            self.batches.over_nodes(<Pass>guess_block, <void*>self)

    def cheapest(self):
        """Each node's least cost, after `guess`."""
        return np.minimum.reduceat(self.cost, self.first[:self.m])

    def sweep(
        self, double count, prices, double[:, ::1] nodes, Py_ssize_t max_sweeps, bint falls,
        double band=BAND,
    ):
        """Improve each row's price and ridge, at the t and beta of `prices`.

        No ridge is lowered unless `falls`, and none moves whose count is within the `band`.
        Returns how often one was changed, and nu.
        """
        cdef double[:, ::1] before = np.empty((self.m, 2))
        cdef Py_ssize_t i, sweeps, changes = 0
        self.count, self.nu, self.beta, self.falls = count, prices.nu, prices.beta, falls
        self.band, self.nodes, self.before = band, <Node*>&nodes[0, 0], <Node*>&before[0, 0]
        self.set_t(prices.t)
        for i in range(self.m):
            if self.nodes[i].gamma < self.least_gamma(i) / 2:
                self.nodes[i].gamma, changes = self.least_gamma(i), changes + 1
        self.due, self.moved, self.had_moved = np.zeros((3, self.m), dtype=np.uint8)
        for sweeps in range(max_sweeps):
            self.all_due = self.level() or sweeps == 0
            self.moved, self.had_moved = self.had_moved, self.moved
            with nogil:
                self.batches.over_nodes(<Pass>remember, <void*>self)
                self.batches.over_rows(<Pass>visit_block, <void*>self)
            changes += <Py_ssize_t>self.batches.total(0)
            if not self.batches.total(1):
                break
        return changes, self.nu

    cdef inline double least_gamma(self, Py_ssize_t i) noexcept nogil:
        return max(self.least_curvature[i] - self.beta - self.pull, 0.0)

    cdef int level(self) except -1:
        """Move nu until the wanted degrees add up, unless they nearly do. Returns if it did."""
        cdef double total, ceiling = INFINITY, goal = self.m * self.usual_degree, old = self.nu
        cdef Py_ssize_t i, steps
        for i in range(self.m):
            ceiling = min(ceiling, self.nodes[i].price)
        ceiling += node_slope(goal, self.beta, self.alpha)  # where one node wants it all
        for steps in range(MAX_PRICE_STEPS):
            self.nu = min(self.nu, ceiling)
            self.batches.over_nodes(<Pass>add_wanted, <void*>self)
            total = self.batches.total(0)
            poll()
            if fabs(total - goal) <= (SOLVED if steps else WIDE) * goal:
                break
            # Newton's method on 1 / total, which is nearly linear where the barrier rules.
            self.nu -= (total - goal) / self.batches.total(1) * max(total / goal, 1.0)
        self.nu = min(self.nu, ceiling)
        return old != self.nu

    cdef bint is_due(self, Py_ssize_t i, const Batch* block) noexcept nogil:
        """Whether a partner has moved. Those in other blocks are listed last."""
        cdef int64_t at = self.first[i + 1] - 1
        if self.all_due or self.due[i]:
            return True
        while at >= self.first[i] and not block.start <= self.partner[at] < block.stop:
            if self.had_moved[self.partner[at]]:
                return True
            at -= 1
        return False

    cdef void load(self, Visit* visit, Py_ssize_t i, const Batch* block) noexcept nogil:
        cdef const int32_t* partner = &self.partner[self.first[i]]
        cdef const double* cost = &self.cost[self.first[i]]
        cdef const Node* other
        cdef double price = self.nodes[i].price
        cdef size_t size = block.stop - block.start
        cdef Py_ssize_t k
        visit.size, visit.shift = self.first[i + 1] - self.first[i], 0
        visit.multiplier, visit.least_gamma = self.nu - price, self.least_gamma(i)
        for k in range(visit.size):
            other = self.nodes if <size_t>(partner[k] - block.start) < size else self.before
            visit.slack[k] = price + other[partner[k]].price - cost[k]
            visit.curvature[k] = 2 * (self.beta + self.pull + other[partner[k]].gamma)
        for k in range(visit.size, visit.size + PADDING):
            visit.slack[k], visit.curvature[k] = -1e300, 1

    cdef bint solve(self, Visit* visit, Node* node) noexcept nogil:
        """Solve the loaded node if it is outside the band. Returns whether it was."""
        cdef double gamma = node.gamma, low = -1, high = INFINITY, band = self.band, lowest = -1
        cdef double goal = min(self.count, self.share * visit.size), count, new
        cdef bint moved = self.balance(visit, gamma, WIDE)
        for _ in range(MAX_GAMMA_STEPS):
            count = visit.sums.degree * visit.sums.degree / visit.sums.squares
            if not count > 0:  # its weights are lost in the rounding of its costs
                return False
            if fabs(count - goal) <= band * goal:
                break
            if count < goal and band != SOLVED and not self.falls:
                goal = min(AIM_HIGH * goal, self.share * visit.size)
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
        return max(visit.least_gamma, LOCAL_SHARE * usual - self.beta - self.pull)

    cdef bint balance(self, Visit* visit, double gamma, double band) noexcept nogil:
        """Move the price until the node has the degree it wants. Returns whether it had to."""
        cdef NodeSums* sums = &visit.sums
        cdef double offset, degree, best
        cdef Py_ssize_t steps, k
        for steps in range(MAX_PRICE_STEPS):
            simd.sum_node(visit.size, visit.slack, visit.curvature, visit.shift, 2 * gamma, sums)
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


cdef void list_partners(NodeSolver solver, Batch* pairs) noexcept nogil:
    cdef const int32_t* head = &solver.batches.head[0]
    cdef const int32_t* tail = &solver.batches.tail[0]
    cdef int64_t* cursor = &solver.cursor[0]
    cdef Py_ssize_t k
    cdef int32_t i, j
    cdef double cost
    for k in range(pairs.start, pairs.stop):
        i, j, cost = head[k], tail[k], solver.z[k] + (solver.t * solver.b[k] if solver.t else 0)
        solver.partner[cursor[i]], solver.cost[cursor[i]] = j, cost
        solver.partner[cursor[j]], solver.cost[cursor[j]] = i, cost
        cursor[i] += 1
        cursor[j] += 1


cdef void guess_block(NodeSolver solver, Batch* block) noexcept nogil:
    cdef Py_ssize_t i
    cdef int64_t at
    cdef double mean, least
    for i in range(block.start, block.stop):
        mean, least = 0, INFINITY
        for at in range(solver.first[i], solver.first[i + 1]):
            mean += solver.cost[at]
            least = min(least, solver.cost[at])
        mean /= solver.first[i + 1] - solver.first[i]
        # Its edges' slacks then average a third of the largest.
        solver.nodes[i] = Node(mean / 2, solver.count * (mean - least) / (12 * solver.usual_degree))


cdef void add_wanted(NodeSolver solver, Batch* block) noexcept nogil:
    """Finds the sum of the wanted degrees, and its slope in nu."""
    cdef double total = 0, slope = 0, degree
    cdef Py_ssize_t i
    for i in range(block.start, block.stop):
        degree = barrier_root(solver.beta, solver.alpha, solver.nu - solver.nodes[i].price)
        total += degree
        slope += solver.softness(degree)
    block.found[0], block.found[1] = total, slope


cdef void remember(NodeSolver solver, Batch* block) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(block.start, block.stop):
        solver.before[i], solver.moved[i] = solver.nodes[i], False


cdef void visit_block(NodeSolver solver, Batch* block) noexcept nogil:
    """Visit the nodes that are due. Finds how many got another ridge, and how many moved."""
    cdef Visit visit
    cdef Py_ssize_t i, changes = 0, moves = 0
    cdef int64_t at
    visit.slack = &solver.scratch[block.number, 0, 0]
    visit.curvature = &solver.scratch[block.number, 1, 0]
    for i in range(block.start, block.stop):
        if not solver.is_due(i, block):
            continue
        solver.due[i] = False
        solver.load(&visit, i, block)
        if solver.solve(&visit, &solver.nodes[i]):
            solver.moved[i], moves = True, moves + 1
            changes += solver.nodes[i].gamma != solver.before[i].gamma
            for at in range(solver.first[i], solver.first[i + 1]):
                if block.start <= solver.partner[at] < block.stop:
                    solver.due[solver.partner[at]] = True
    block.found[0], block.found[1] = changes, moves
