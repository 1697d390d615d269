"""Semismooth Newton on the node prices, for fixed t and beta, on a list of pairs.

With costs c = z + t b the problem is

    min  c.w + beta |w|^2 + sum_i (node_beta d_i^2 / 2 - alpha log d_i),   w >= 0, sum w = s.

Give node i's degree a `multiplier` u_i and the simplex a multiplier 2 `nu`. The node's `price` is
p_i = nu - u_i. Then

    slack_ij = p_i + p_j - c_ij,    w_ij = conductance_ij max(slack_ij, 0),

with conductance 1 / (2 beta), and node i asks for the `wanted` degree d that solves
u_i = node_beta d - alpha / d. The dual is concave in (p, nu), with gradient
(wanted - degree, 2 s - sum wanted). After eliminating nu its negated Hessian is

    S diag(conductance) S' + E - E 1 1' E / (1' E 1),    E = diag(softness) = d wanted / d u,

where S is the incidence matrix of the positive edges. Without the simplex, nu is 0.

Three things keep far nodes, whose degree alpha / c is tiny, from breaking this:

- Slacks are state, and are moved by increments. Rounding then perturbs the costs in their last
  digits instead of drowning a weight that is a difference of huge prices.
- After each step the nodes ruled by the barrier are balanced exactly, one at a time.
- Their pairs get a proximal term pull (w - anchor)^2 / 2, of `damping` times the barrier's
  curvature alpha / d^2. That lets Newton's method see a kink before it hits it, and covers
  beta = 0. The nearer node's curvature caps it, so a lone far node just takes its best partner.

With a `gamma` per node the conductance is 1 / (2 (beta + gamma_i + gamma_j)). If the caller knows
that every node has several edges (`well_linked`), no node needs balancing or damping.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, log, sqrt

from mugl._core cimport Level, barrier_root, node_slope, positive, simplex_level
from mugl._support.interrupts cimport poll
from mugl._solvers.newton.system cimport Edge


cdef extern from "_support/simd.h" nogil:
    void prefetch "mugl_prefetch"(const void* address)


cdef enum:
    CHUNK = 512  # pairs that `tally` sifts at a time, which stay in the first-level cache
    STRIDE = 8  # about a node's share of a chunk
    MAX_HALVINGS = 40  # a shorter step is lost in rounding
    MAX_NU_STEPS = 200  # a guard: Newton's method on nu takes a handful
    MAX_BALANCE_STEPS = 60  # a guard: each step on one node drops at least one of its edges

cdef double ARMIJO_FRACTION = 1e-4  # the textbook value
cdef double COLD_EXCESS = 1.05  # a cold start's degrees may sum to this much more than they should
cdef double WILD = 4  # a total weight that is off by this factor is beyond Newton's linear model
cdef double LINEAR_RANGE = 1.25  # within this factor of a degree, the barrier is nearly quadratic
cdef double BALANCED = 1e-13  # a node's relative error that is all rounding
# A pull of this many times the nearer node's curvature is as good as rigid for that node.
cdef double STIFFEST_PULL = 100
cdef double LIGHTER = 100  # nodes are balanced again in classes of degrees this far apart
# The inexact Newton method's forcing term: any looser costs steps, any tighter only CG work.
cdef double LEAST_FORCING = 0.003, MOST_FORCING = 0.03


cdef inline double barrier_divergence(double old, double new) noexcept nogil:
    """The Bregman divergence of -log; near 0 from its series, to avoid cancellation."""
    cdef double x = (old - new) / new
    return x * x * (0.5 - x / 3) if fabs(x) < 0.01 else x - log(old / new)


cdef class Dual:
    def __init__(self, Py_ssize_t m, pairs, double alpha, total):
        self.m = m
        self.head, self.tail, self.z, self.b = pairs.head, pairs.tail, pairs.z, pairs.b
        self.size = self.z.shape[0]
        self.alpha = alpha
        self.simplex = total is not None
        self.s = total if self.simplex else 0
        self.usual_degree = self.s / m

        cdef double[:, ::1] by_pair = np.zeros((3, self.size))
        self.slack, self.trial_slack, self.conductance = by_pair[0], by_pair[1], by_pair[2]
        cdef double[:, ::1] nodes = np.zeros((9, m + 1))  # pairs may end at a fixed node m
        self.multiplier, self.trial_multiplier = nodes[0], nodes[1]
        self.wanted, self.trial_wanted = nodes[2], nodes[3]
        self.degree, self.trial_degree = nodes[4], nodes[5]
        self.shift, self.price, self.stiffness = nodes[6], nodes[7], nodes[8]
        self.system = System(m, self.size, self.simplex)

    cdef int index_incidence(self) except -1:
        """List each node's pairs, which only the balancing of single nodes needs."""
        cdef int64_t[::1] first = np.zeros(self.m + 3, dtype=np.int64)
        cdef int32_t[::1] incident = np.empty(2 * self.size, dtype=np.int32)
        cdef const int32_t[::1] head = self.head, tail = self.tail
        cdef Py_ssize_t i, k
        with nogil:
            for k in range(self.size):
                first[head[k] + 2] += 1
                first[tail[k] + 2] += 1
            for i in range(self.m + 1):
                first[i + 2] += first[i + 1]
            for k in range(self.size):
                incident[first[head[k] + 1]] = <int32_t>k
                incident[first[tail[k] + 1]] = <int32_t>k
                first[head[k] + 1] += 1
                first[tail[k] + 1] += 1
        self.first, self.incident, self.has_incidence = first, incident, True
        return poll()

    cdef inline double wanted_degree(self, double multiplier) noexcept nogil:
        if self.alpha == 0:
            return multiplier / self.node_beta
        return barrier_root(self.node_beta, self.alpha, multiplier)

    cdef inline double degree_unit(self, double degree) noexcept nogil:
        """What a degree error is measured against: the degree itself where the barrier rules."""
        cdef double usual = max(fabs(degree), self.usual_degree), quadratic
        if self.alpha == 0:
            return usual
        quadratic = self.node_beta * degree
        return degree * (quadratic * usual + self.alpha) / (quadratic * degree + self.alpha)

    cdef inline double curvature_of(self, Py_ssize_t k) noexcept nogil:
        if self.has_gamma:
            return self.beta + (self.gamma[self.head[k]] + self.gamma[self.tail[k]])
        return self.beta

    cdef void set_curvature(self, double beta) noexcept nogil:
        self.beta = beta
        self.node_beta = beta if self.simplex else 0

    cdef int start_cold(self) except -1:
        """Price each node at half its cheapest pair, and set nu to make the degrees add up."""
        cdef Py_ssize_t i, k
        cdef double cost, lowest = INFINITY, highest = 0, level, total, slope, degree
        self.price[:self.m] = INFINITY
        for k in range(self.size):
            cost = (self.z[k] + self.t * self.b[k]) / 2
            self.price[self.head[k]] = min(self.price[self.head[k]], cost)
            self.price[self.tail[k]] = min(self.price[self.tail[k]], cost)
        if not self.simplex:
            for i in range(self.m):
                self.multiplier[i] = -self.price[i] - sqrt(self.alpha * self.beta) / 2
            return 0
        for i in range(self.m):
            lowest = min(lowest, self.price[i])
            highest = max(highest, self.price[i])
        # The total is convex in the level, so Newton's method falls to the root from above.
        level = min(
            node_slope(2 * self.s, self.beta, self.alpha),
            node_slope(2 * self.s / self.m, self.beta, self.alpha) + (highest - lowest),
        )
        for _ in range(MAX_NU_STEPS):
            total = slope = 0
            for i in range(self.m):
                degree = self.wanted_degree(level - (self.price[i] - lowest))
                if degree > 0:
                    total += degree
                    slope += 1 / (self.beta + self.alpha / degree / degree)
            if total < COLD_EXCESS * 2 * self.s:
                break
            level -= (total - 2 * self.s) / slope
        self.nu = lowest + level
        for i in range(self.m):
            self.multiplier[i] = level - (self.price[i] - lowest)
            if self.alpha == 0:
                self.multiplier[i] = max(self.multiplier[i], 0.0)
        if self.beta > 0 and not self.has_gamma:
            for k in range(self.size):
                self.trial_slack[k] = (
                    2 * self.nu - self.multiplier[self.head[k]] - self.multiplier[self.tail[k]]
                    - self.z[k] - self.t * self.b[k]
                )
            self.refill()
        return 0

    cdef int reprice(self, const double[::1] anchor, double damping) except -1:
        """Rebuild the slacks from the prices, after t, beta or the proximal term changed.

        The proximal term is centred on `anchor`, or on the current weights if that is None.
        """
        cdef const int32_t[::1] head = self.head, tail = self.tail
        cdef const double[::1] z = self.z, b = self.b
        cdef double[::1] price = self.price, stiffness = self.stiffness
        cdef double[::1] conductance = self.conductance
        cdef double[::1] slack = self.slack, trial = self.trial_slack
        cdef double t = self.t, plain = 1 / (2 * self.beta), pull, degree, one, other
        cdef double stiffest = 0, curvature
        cdef bint anchored = anchor is not None, undamped
        cdef Py_ssize_t damped = 0
        cdef Py_ssize_t i, k
        with nogil:
            for i in range(self.m):
                degree = self.wanted_degree(self.multiplier[i])
                if degree == INFINITY:  # beta fell to 0 under a positive multiplier
                    self.multiplier[i] = -self.alpha / max(self.degree[i], self.usual_degree)
                    degree = self.wanted_degree(self.multiplier[i])
                self.wanted[i] = self.trial_wanted[i] = degree
                self.trial_multiplier[i] = self.multiplier[i]
                price[i] = self.nu - self.multiplier[i]
                stiffness[i] = self.alpha / degree / degree if self.alpha > 0 else 0
                stiffest = max(stiffest, stiffness[i])
            for k in range(self.size):
                trial[k] = price[head[k]] + price[tail[k]] - z[k] - t * b[k]
            undamped = self.well_linked or damping * stiffest <= 2 * self.beta
            if undamped and self.has_gamma:
                for k in range(self.size):
                    conductance[k] = 0.5 / self.curvature_of(k)
            elif undamped:
                conductance[:] = plain
            else:
                for k in range(self.size):
                    one, other = stiffness[head[k]], stiffness[tail[k]]
                    pull = min(damping * max(one, other), STIFFEST_PULL * min(one, other))
                    curvature = 2 * self.curvature_of(k)
                    pull -= curvature
                    slack[k] = anchor[k] if anchored else conductance[k] * positive(slack[k])
                    conductance[k] = 1 / curvature
                    if pull > 0:
                        trial[k] += pull * slack[k]
                        conductance[k] = 1 / (curvature + pull)
                        damped += (slack[k] > 0) | (trial[k] > 0)
        poll()
        self.damped = min(<double>damped / self.m, 1.0)
        if not (damped and self.predict()):
            self.balance_nodes(False)
            with nogil:
                self.tally()
        if self.alpha == 0 and not self.s / WILD < self.total < WILD * self.s:
            self.refill()
        elif self.system.n_edges == 0:
            self.balance_nodes(True)
            self.tally()
        self.commit()
        return 0

    cdef int predict(self) except -1:
        """Move the trial state to the solution for the old edges, whose weights `slack` holds.

        A damped edge's slack is tiny, so nearly any change would drop the edge and lose the graph.
        Returns False, with the trial state as it was, if the move goes wild.
        """
        cdef Py_ssize_t k, n_active = 0
        cdef double weight, before = 0
        cdef bint linked
        self.total = 0
        self.trial_degree[:] = 0
        for k in range(self.size):
            linked = self.slack[k] > 0
            before += self.slack[k]
            weight = self.conductance[k] * self.trial_slack[k] * linked
            self.trial_degree[self.head[k]] += weight
            self.trial_degree[self.tail[k]] += weight
            self.total += weight
            self.system.edges[n_active] = Edge(self.head[k], self.tail[k], self.conductance[k])
            n_active += linked
        if n_active == 0:
            return False
        self.system.n_edges = n_active
        self.commit()
        with nogil:
            poll()
            self.find_direction()
            self.try_length(1)
        self.balance_nodes(False)
        with nogil:
            self.tally()
        if not self.total < WILD * before:
            self.try_length(0)
            return False
        self.nu += self.nu_step
        return True

    cdef int refill(self) except -1:
        """Move nu so that the weights sum to s: with equal conductances, a projection."""
        cdef Py_ssize_t k
        cdef Level level
        with nogil:
            simplex_level(
                &self.trial_slack[0], self.size, 2 * self.beta * self.s, &self.slack[0], &level
            )
            for k in range(self.size):
                self.trial_slack[k] = (self.trial_slack[k] - level.coarse) - level.fine
            self.nu -= (level.coarse + level.fine) / 2
            self.tally()
        return 0

    cdef double balance_node(self, Py_ssize_t i) noexcept nogil:
        """Move the trial p_i until node i has the degree it wants. Returns how far it moved."""
        cdef int64_t start = self.first[i], stop = self.first[i + 1], e
        cdef const int32_t* incident = &self.incident[0]
        cdef const double* conductance = &self.conductance[0]
        cdef double* slack = &self.trial_slack[0]
        cdef double multiplier = self.trial_multiplier[i], degree = self.trial_wanted[i], moved = 0
        cdef double stiffness, have, empty, rise, curvature, share
        cdef Py_ssize_t k, best
        for _ in range(MAX_BALANCE_STEPS):
            stiffness = have = 0
            for e in range(start, stop):
                k = incident[e]
                share = conductance[k] * (slack[k] > 0)
                stiffness += share
                have += share * slack[k]
            if fabs(have - degree) <= BALANCED * have:
                break
            # `empty` is the move that would bring the degree to 0 on the current edges.
            if stiffness > 0:
                empty = -have / stiffness
            else:
                best = incident[start]
                for e in range(start + 1, stop):
                    if slack[incident[e]] > slack[best]:
                        best = incident[e]
                stiffness, empty = conductance[best], -slack[best]
            curvature = self.node_beta + 1 / stiffness
            degree = barrier_root(curvature, self.alpha, multiplier - empty)
            rise = degree / stiffness
            for e in range(start, stop):
                slack[incident[e]] = (slack[incident[e]] + empty) + rise
            moved += empty + rise
            multiplier = node_slope(degree, self.node_beta, self.alpha)
        self.trial_multiplier[i], self.trial_wanted[i] = multiplier, degree
        return moved

    cdef int balance_nodes(self, bint everyone) except -1:
        """Balance the nodes that a linear model serves badly, in the trial state."""
        # Below `small` the barrier's curvature is over four times the quadratic term's.
        cdef double small = sqrt(self.alpha / (4 * self.beta)), old, new, least = INFINITY
        cdef double most = 0
        cdef bint poorly_served
        cdef Py_ssize_t i
        if self.alpha == 0:
            return 0
        with nogil:
            for i in range(self.m):
                old, new = self.wanted[i], self.trial_wanted[i]
                if self.well_linked:
                    poorly_served = not old / LINEAR_RANGE < new < old * LINEAR_RANGE
                else:
                    poorly_served = min(old, new) < small or (self.node_beta == 0 and new > 2 * old)
                if everyone or poorly_served:
                    if not self.has_incidence:
                        with gil:
                            self.index_incidence()
                    self.shift[i] += self.balance_node(i)
                    least = min(least, self.trial_wanted[i])
                    most = max(most, self.trial_wanted[i])
            # A heavier node's move throws a far lighter one off, so the lightest go again, last.
            small = most / LIGHTER
            while 0 < least < small < INFINITY:
                for i in range(self.m):
                    if self.trial_wanted[i] < small:
                        self.shift[i] += self.balance_node(i)
                small /= LIGHTER
        return 0

    cdef double tally(self) noexcept nogil:
        """Degrees, sums and positive edges of the trial state.

        Returns the edges' share of the amount by which the dual falls short of its tangent.
        """
        cdef const int32_t* head = &self.head[0]
        cdef const int32_t* tail = &self.tail[0]
        cdef const double* conductance = &self.conductance[0]
        cdef const double* slack = &self.slack[0]
        cdef const double* trial = &self.trial_slack[0]
        cdef double* degree = &self.trial_degree[0]
        cdef const double* z = &self.z[0]
        cdef const double* b = &self.b[0]
        cdef Edge* edges = self.system.edges
        cdef double shortfall = 0, total = 0, zw = 0, bw = 0, ww = 0, old, new, w
        cdef Py_ssize_t size = self.size, start = 0, stop, k, count, turn, at, n_edges = 0
        cdef int32_t chosen[CHUNK + 1]
        self.trial_degree[:] = 0
        while start < size:
            count = 0
            stop = min(start + CHUNK, size)
            while start < stop:
                prefetch(conductance + start)
                prefetch(z + start)
                prefetch(b + start)
                prefetch(head + start)
                prefetch(tail + start)
                for k in range(start, min(start + 8, stop)):
                    chosen[count] = <int32_t>k
                    count += (slack[k] > 0) | (trial[k] > 0)
                start += 8
            # In strides, so that one node's sums do not wait for each other, here or in the system.
            for turn in range(STRIDE):
                at = turn
                while at < count:
                    k = chosen[at]
                    at += STRIDE
                    old, new = positive(slack[k]), positive(trial[k])
                    w = conductance[k] * new
                    shortfall += conductance[k] * (
                        (new - old) * (new - old) / 2 + old * (new - trial[k])
                    )
                    degree[head[k]] += w
                    degree[tail[k]] += w
                    total += w
                    zw += z[k] * w
                    bw += b[k] * w
                    ww += w * w
                    edges[n_edges] = Edge(head[k], tail[k], conductance[k])
                    n_edges += new > 0
        self.system.n_edges, self.total, self.sums = n_edges, total, Sums(zw, bw, ww)
        return shortfall

    cdef void flip_slacks(self) noexcept nogil:
        self.slack, self.trial_slack = self.trial_slack, self.slack

    cdef void commit(self) noexcept nogil:
        """Make the trial state current, and measure its error."""
        cdef double error, worst = 0, mean = 0
        cdef Py_ssize_t i
        self.flip_slacks()
        for i in range(self.m):
            self.multiplier[i] = self.trial_multiplier[i]
            self.wanted[i] = self.trial_wanted[i]
            self.degree[i] = self.trial_degree[i]
            error = fabs(self.wanted[i] - self.degree[i]) / self.degree_unit(self.wanted[i])
            worst = max(worst, error)
            mean += error
        error = fabs(self.total - self.s) / self.s if self.simplex else 0
        self.worst_error, self.mean_error = max(worst, error), max(mean / self.m, error)

    cdef int find_direction(self) except -1 nogil:
        """Newton's direction: the system's solution for p, and `nu_step` for nu."""
        cdef double* softness = &self.system.softness[0]
        cdef double all_softness = 0, unspent = 2 * self.s, nu_step = 0, degree
        cdef double forcing = min(max(self.worst_error, LEAST_FORCING), MOST_FORCING)
        cdef Py_ssize_t i
        for i in range(self.m):
            degree = self.wanted[i] * self.wanted[i] if self.alpha > 0 else 1
            softness[i] = degree / (self.node_beta * degree + self.alpha)
            all_softness += softness[i]
            unspent -= self.wanted[i]
        self.system.all_softness, self.unspent = all_softness, unspent if self.simplex else 0
        nu_step = self.unspent / all_softness
        for i in range(self.m):
            self.system.residual[i] = self.wanted[i] - self.degree[i] + softness[i] * nu_step
            self.system.unit[i] = self.degree_unit(self.wanted[i])
        self.system.solve(forcing * min(self.worst_error, 1.0), self.alpha > 0)
        for i in range(self.m):
            unspent += softness[i] * self.system.solution[i]
        self.nu_step = unspent / all_softness if self.simplex else 0
        return 0

    cdef void try_length(self, double length) noexcept nogil:
        """Make the trial state the current one, moved so far along the direction."""
        cdef const int32_t* head = &self.head[0]
        cdef const int32_t* tail = &self.tail[0]
        cdef const double* slack = &self.slack[0]
        cdef double* trial = &self.trial_slack[0]
        cdef double* shift = &self.shift[0]
        cdef double nu_shift = length * self.nu_step if length else 0
        cdef Py_ssize_t i, k
        for i in range(self.m):
            shift[i] = length * self.system.solution[i] if length else 0
            self.trial_multiplier[i] = self.multiplier[i] + (nu_shift - shift[i])
            self.trial_wanted[i] = self.wanted_degree(self.trial_multiplier[i])
        for k in range(self.size):
            trial[k] = slack[k] + (shift[head[k]] + shift[tail[k]])

    cdef int step(self) except -1:
        """One Newton step with an Armijo search. Returns 0 if the dual could not be raised."""
        cdef double[::1] shift = self.shift
        cdef double slope, length = 1, degree, gain
        cdef Py_ssize_t i
        with nogil:
            self.find_direction()
        slope = self.unspent * self.nu_step
        for i in range(self.m):
            slope += (self.wanted[i] - self.degree[i]) * self.system.solution[i]

        for _ in range(MAX_HALVINGS if 0 < slope < INFINITY else 0):
            with nogil:
                self.try_length(length)
            self.balance_nodes(False)
            with nogil:
                gain = self.unspent * length * self.nu_step - self.tally()
                for i in range(self.m):
                    degree = self.trial_wanted[i] - self.wanted[i]
                    gain += (self.wanted[i] - self.degree[i]) * shift[i]
                    gain -= self.node_beta * degree * degree / 2
                    if self.alpha > 0:
                        gain -= self.alpha * barrier_divergence(
                            self.wanted[i], self.trial_wanted[i]
                        )
            if gain >= ARMIJO_FRACTION * length * slope and self.system.n_edges > 0:
                self.nu += length * self.nu_step
                self.commit()
                return 1
            length /= 2
            poll()

        self.try_length(0)
        self.balance_nodes(True)
        self.tally()
        self.commit()
        return 0

    cdef void copy_from(
        self, Dual whole, const int32_t[::1] nodes, const int32_t[::1] pairs
    ) noexcept nogil:
        """Take on the state that some nodes and pairs have in a larger problem."""
        cdef Py_ssize_t k
        self.beta, self.node_beta = whole.beta, whole.node_beta
        self.usual_degree, self.well_linked = whole.usual_degree, whole.well_linked
        for k in range(self.size):
            self.trial_slack[k] = whole.slack[pairs[k]]
            self.conductance[k] = whole.conductance[pairs[k]]
        for k in range(self.m):
            self.trial_multiplier[k] = whole.multiplier[nodes[k]]
            self.trial_wanted[k] = whole.wanted[nodes[k]]
        self.tally()
        self.commit()

    cdef void update_from(
        self, Dual part, const int32_t[::1] nodes, const int32_t[::1] pairs
    ) noexcept nogil:
        """The reverse of `copy_from`."""
        cdef Py_ssize_t k
        self.flip_slacks()  # the current slacks become the trial ones, without a copy
        for k in range(part.size):
            self.trial_slack[pairs[k]] = part.slack[k]
        for k in range(part.m):
            self.trial_multiplier[nodes[k]] = part.multiplier[k]
            self.trial_wanted[nodes[k]] = part.wanted[k]
        self.tally()
        self.commit()
