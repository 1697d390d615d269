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
from libc.string cimport memcpy

from mugl._core cimport barrier_root, node_slope
from mugl._index.batches cimport Batch, Batches, Pass, size_of
from mugl._simd.dispatch cimport PADDING, NodeSums, simd
from mugl._support.interrupts cimport poll
from mugl._support.select cimport ranked


cdef enum:
    MAX_PRICE_STEPS = 40  # a guard: each step drops at least one edge, and two or three are usual
    MAX_GAMMA_STEPS = 12  # what is left then waits for the node's next visit
    SAMPLE = 5  # partners whose median curvature stands for a node's surroundings
    FEW_MOVED = 24  # once only one node in so many has moved, a sweep visits just their partners

BAND = 0.03  # a count or degree that is off by less is left alone

cdef double WIDE = BAND
# Where ridges only rise, partners answer each rise and take part of it back.
cdef double AIM_HIGH = 1.02
cdef double SOLVED = 0.005  # a node that is solved for ends well inside the band
# A count that is off by less is mended by one linear step, whose result the next visit checks.
cdef double TRUSTED = 0.25
# Of a small move of a price, and of a ridge. Partners in other blocks make the same move unseen,
# and whole moves would then swing to and fro.
cdef double RELAXED = 0.8, RELAXED_RIDGE = 0.7
# Of a fine accuracy: the barrier is stronger by this much. A far node's degree then errs upwards,
# which costs the gap nothing, where an error downwards would be magnified by the node's cost.
cdef double BARRIER_BIAS = 3
# The count grows about as this power of the curvature, which bounds a Newton step's estimate.
cdef double LEAST_POWER = 0.1, MOST_POWER = 2
cdef double LONGEST_STEP = 8  # of the curvature, as a factor
# Of its surroundings' curvature, which a node's does not fall below. An edge between two nodes
# without any would be so stiff that conjugate gradients take hundreds of steps.
cdef double LOCAL_SHARE = 0.05
# A mean cost that is so many times that of the cheaper pairs is set by far nodes, and no guide.
cdef double SWAMPED = 8


cdef struct Node:
    double price, gamma


cdef struct Visit:  # one node's pairs, and the state of its solve
    Py_ssize_t size
    double least_gamma
    const int32_t* partner
    const double* cost
    double price
    double wanted, step  # the degree that it wants, and the price's move that is still due for that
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
    cdef int32_t[::1] partner  # m more, for one in another block
    cdef double[::1] cost
    cdef double[:, ::1] memory
    cdef Node* nodes  # as they are, and from place m on as they were before the sweep
    cdef double t, barrier, pull, usual_degree, share
    # Of the call that is under way.
    cdef double count, band, accuracy, nu, beta, alpha
    cdef bint falls, all_due
    cdef uint8_t[::1] due, moved

    def __init__(self, Batches batches, pairs, model, least_curvature, double share):
        self.batches, self.m, self.z, self.b, self.t = batches, batches.m, pairs.z, pairs.b, -1
        self.barrier, self.usual_degree = model.alpha, 2 * model.total / self.m
        self.least_curvature, self.share, self.pull = least_curvature, share, model.pull
        counts = batches.sum_by_node().astype(np.int64)
        self.first = np.concatenate([[0], np.cumsum(counts)])
        self.partner = np.empty(self.first[self.m] + 1, dtype=np.int32)
        self.cost = np.empty(self.first[self.m] + PADDING)
        self.cost[self.first[self.m]:] = 0
        self.memory = np.empty((2 * self.m, 2))
        self.nodes = <Node*>&self.memory[0, 0]

    cdef int set_t(self, double t) except -1:
        if t != self.t:
            self.t, self.cursor = t, self.first.copy()
            with nogil:
                self.batches.onto_nodes(<Pass>list_partners, <void*>self)
        return poll()

    def guess(self, double count, double t):
        """Each node's price and ridge if its partners were like itself, and its least cost."""
        self.set_t(t)
        self.count = count
        with nogil:
            self.batches.over_rows(<Pass>guess_block, <void*>self)
        return *self.state(), np.array(self.memory[self.m:, 0])

    cdef state(self):
        return np.array(self.memory[:self.m, 0]), np.array(self.memory[:self.m, 1])

    def sweep(
        self, double count, prices, const double[::1] gamma, Py_ssize_t max_sweeps, bint falls,
        double band=BAND, double accuracy=BAND,
    ):
        """Improve the `prices` and the ridges `gamma`, at the t and beta of the first.

        No ridge is lowered unless `falls`, and none moves whose count is within the `band`. No
        price moves whose degree has the `accuracy`. Returns both anew, how often a ridge was
        changed, and whether all nodes have come to rest.
        """
        cdef const double[::1] price = prices.nodes
        cdef Py_ssize_t i, changes = 0, moves = self.m
        self.count, self.nu, self.beta, self.falls = count, prices.nu, prices.beta, falls
        self.band, self.accuracy = band, accuracy
        self.alpha = self.barrier * (1 + BARRIER_BIAS * accuracy * (accuracy < SOLVED))
        self.set_t(prices.t)
        for i in range(self.m):
            self.nodes[i] = Node(price[i], gamma[i])
            if gamma[i] < self.least_gamma(i) / 2:
                self.nodes[i].gamma, changes = self.least_gamma(i), changes + 1
        self.due, self.moved = np.zeros((2, self.m), dtype=np.uint8)
        for _ in range(max_sweeps):
            self.all_due = moves > self.m // FEW_MOVED or moves == 0
            if self.all_due and not self.level() and moves == 0:
                break
            with nogil:
                self.pass_on_moves()
                self.batches.over_rows(<Pass>visit_block, <void*>self)
            changes += <Py_ssize_t>self.batches.total(0)
            moves = <Py_ssize_t>self.batches.total(1)
            poll()
        new_price, new_gamma = self.state()
        return prices._replace(nodes=new_price, nu=self.nu), new_gamma, changes, moves == 0

    cdef int pass_on_moves(self) except -1 nogil:
        """Show the other blocks what the last sweep moved, and wake the nodes that it touches."""
        cdef Py_ssize_t i
        cdef int32_t j
        if self.all_due:
            return self.batches.over_nodes(<Pass>remember, <void*>self)
        for i in range(self.m):
            if self.moved[i]:
                self.nodes[self.m + i], self.moved[i], self.due[i] = self.nodes[i], False, True
                for j in (&self.partner[0])[self.first[i]:self.first[i + 1]]:
                    self.due[j - self.m * (j >= self.m)] = True
        return 0

    cdef inline double least_gamma(self, Py_ssize_t i) noexcept nogil:
        return max(self.least_curvature[i] - self.beta - self.pull, 0.0)

    cdef int level(self) except -1:
        """Move nu until the wanted degrees add up, unless they nearly do. Returns if it did."""
        cdef double total, ceiling, goal = self.m * self.usual_degree, old = self.nu
        cdef Py_ssize_t steps
        self.batches.over_nodes(<Pass>seek_lowest_price, <void*>self)
        ceiling = -self.batches.largest(0)
        ceiling += node_slope(goal, self.beta, self.alpha)  # where one node wants it all
        for steps in range(MAX_PRICE_STEPS):
            self.nu = min(self.nu, ceiling)
            self.batches.over_nodes(<Pass>add_wanted, <void*>self)
            total = self.batches.total(0)
            poll()
            if fabs(total - goal) <= self.accuracy * (SOLVED / WIDE if steps else 1) * goal:
                break
            # Newton's method on 1 / total, which is nearly linear where the barrier rules.
            self.nu -= (total - goal) / self.batches.total(1) * max(total / goal, 1.0)
        self.nu = min(self.nu, ceiling)
        return old != self.nu

    cdef inline void open(self, Visit* visit, Py_ssize_t i) noexcept nogil:
        visit.partner, visit.cost = &self.partner[self.first[i]], &self.cost[self.first[i]]
        visit.size, visit.least_gamma = self.first[i + 1] - self.first[i], self.least_gamma(i)
        visit.price = self.nodes[i].price

    cdef bint solve(self, Visit* visit, Node* node) noexcept nogil:
        """Move the node if its degree or its count is off. Returns whether it was."""
        cdef double gamma = node.gamma, low = -1, high = INFINITY, band = self.band, lowest = -1
        cdef double goal = min(self.count, self.share * visit.size), count, new
        cdef double move, slack
        cdef bint trusted
        self.balance(visit, gamma)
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
            elif gamma <= node.gamma and not self.falls:
                break
            else:
                high, lowest = gamma, self.lowest_gamma(visit) if lowest < 0 else lowest
                if gamma <= 2 * lowest:
                    break
            new = max(self.newton_step(visit, gamma, goal / count), min(lowest, gamma))
            if not low < new < high:
                new = (max(low, lowest) + high) / 2 if lowest < high else (low + high) / 2
            trusted = fabs(count - goal) < TRUSTED * goal
            new = gamma + RELAXED_RIDGE * (new - gamma) if trusted and new > lowest else new
            visit.price += self.price_rate(&visit.sums) * (new - gamma)
            gamma, band = new, SOLVED
            if trusted:
                break
            self.balance(visit, gamma)
        if visit.price == node.price and gamma == node.gamma:
            if fabs(visit.wanted - visit.sums.degree) <= self.accuracy * visit.wanted:
                return False
        move, slack = visit.price + visit.step - node.price, visit.wanted / visit.sums.conductance
        node.price = visit.price + visit.step - (1 - RELAXED) * min(max(move, -slack), slack)
        node.gamma = gamma
        return True

    cdef double lowest_gamma(self, const Visit* visit) noexcept nogil:
        cdef double sample[SAMPLE]
        cdef Py_ssize_t k, size = min(visit.size, SAMPLE)
        for k in range(size):
            sample[k] = self.nodes[visit.partner[k]].gamma + self.beta + self.pull
        cdef double usual = ranked(sample, size, (size - 1) // 2)
        return max(visit.least_gamma, LOCAL_SHARE * usual - self.beta - self.pull)

    cdef inline void balance(self, Visit* visit, double gamma) noexcept nogil:
        """Move the price until the node nearly has the degree it wants."""
        cdef NodeSums* sums = &visit.sums
        cdef double own = 2 * (gamma + self.beta + self.pull), resistance, softness
        visit.wanted = barrier_root(self.beta, self.alpha, self.nu - visit.price)
        for _ in range(MAX_PRICE_STEPS):
            softness = self.softness(visit.wanted)
            simd.sum_node(
                visit.size, visit.partner, visit.cost, &self.nodes.price, visit.price, own, sums
            )
            if fabs(visit.wanted - sums.degree) < WIDE * visit.wanted:
                visit.step = (visit.wanted - sums.degree) / (sums.conductance + softness)
                return
            resistance = 1 / sums.conductance if sums.conductance else self.first_edge(visit, own)
            # On these edges the degree is linear in the price, so the answer solves a quadratic.
            visit.wanted = barrier_root(
                self.beta + resistance, self.alpha, self.nu - visit.price + sums.degree * resistance
            )
            visit.price, visit.step = visit.price + (visit.wanted - sums.degree) * resistance, 0

    cdef double first_edge(self, Visit* visit, double own) noexcept nogil:
        """Raise the price to where the best pair is just an edge. Returns that one's resistance."""
        cdef double resistance = own
        cdef Py_ssize_t k
        cdef Node other
        visit.price = INFINITY
        for k in range(visit.size):
            other = self.nodes[visit.partner[k]]
            if visit.cost[k] - other.price < visit.price:
                visit.price, resistance = visit.cost[k] - other.price, own + 2 * other.gamma
        visit.sums.conductance = 1 / resistance
        return resistance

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
    cdef Batch heads, tails
    solver.batches.blocks_of(pairs.number, &heads, &tails)
    cdef int32_t apart = <int32_t>solver.m * (heads.number != tails.number)
    for k in range(pairs.start, pairs.stop):
        i, j, cost = head[k], tail[k], solver.z[k] + (solver.t * solver.b[k] if solver.t else 0)
        solver.partner[cursor[i]], solver.cost[cursor[i]] = j + apart, cost
        solver.partner[cursor[j]], solver.cost[cursor[j]] = i + apart, cost
        cursor[i] += 1
        cursor[j] += 1


cdef void guess_block(NodeSolver solver, Batch* block) noexcept nogil:
    cdef Py_ssize_t i
    cdef int64_t at
    cdef double mean, least, lower
    for i in range(block.start, block.stop):
        mean, least = 0, INFINITY
        for at in range(solver.first[i], solver.first[i + 1]):
            mean += solver.cost[at]
            least = min(least, solver.cost[at])
        mean /= solver.first[i + 1] - solver.first[i]
        while mean > SWAMPED * max(least, 0.0):  # a prior can make costs negative
            if not mean > SWAMPED * (lower := mean_below(solver, i, mean)):
                break
            mean = lower
        # Its edges' slacks then average a third of the largest.
        solver.nodes[i] = Node(mean / 2, solver.count * (mean - least) / (12 * solver.usual_degree))
        solver.nodes[solver.m + i].price = least


cdef double mean_below(NodeSolver solver, Py_ssize_t i, double limit) noexcept nogil:
    """Of a node's costs, or the limit itself if they are too few to be all its edges."""
    cdef double total = 0, size = 0, cost
    for cost in (&solver.cost[0])[solver.first[i]:solver.first[i + 1]]:
        total, size = total + cost * (cost < limit), size + (cost < limit)
    return total / size if size >= 2 * solver.count else limit


cdef void seek_lowest_price(NodeSolver solver, Batch* block) noexcept nogil:
    """Finds minus that."""
    cdef double lowest = INFINITY
    cdef Py_ssize_t i
    for i in range(block.start, block.stop):
        lowest = min(lowest, solver.nodes[i].price)
    block.found[0] = -lowest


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
    cdef Node* nodes = solver.nodes + block.start
    memcpy(nodes + solver.m, nodes, size_of(block) * sizeof(Node))


cdef void visit_block(NodeSolver solver, Batch* block) noexcept nogil:
    """Visit the nodes that are due. Finds how many got another ridge, and how many moved."""
    cdef Visit visit
    cdef Py_ssize_t i, changes = 0, moves = 0
    for i in range(block.start, block.stop):
        if solver.all_due or solver.due[i]:
            solver.open(&visit, i)
            solver.due[i], solver.moved[i] = False, solver.solve(&visit, &solver.nodes[i])
            moves += solver.moved[i]
            changes += solver.nodes[i].gamma != solver.nodes[solver.m + i].gamma
    block.found[0], block.found[1] = changes, moves
