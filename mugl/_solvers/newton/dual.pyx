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

With ridges `gamma`, the conductance is 1 / (2 (beta + gamma_i + gamma_j)). If the caller knows
that every node has several edges (`well_linked`), no node needs balancing or damping.

A prior v adds `pull` |w - v|^2. So `pull` joins the pairs' beta, and z comes lowered by 2 pull v.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from mugl._core cimport Level, node_slope, simplex_level
from mugl._index.batches cimport Pass
from mugl._solvers.newton cimport passes
from mugl._support.interrupts cimport poll


cdef enum:
    MAX_HALVINGS = 40  # a shorter step is lost in rounding
    MAX_NU_STEPS = 200  # a guard: Newton's method on nu takes a handful

cdef double ARMIJO_FRACTION = 1e-4  # the textbook value
cdef double COLD_EXCESS = 1.05  # a cold start's degrees may sum to this much more than they should
cdef double WILD = 4  # a total weight that is off by this factor is beyond Newton's linear model
cdef double FAINT = 1e-8  # of the pull: a beta that no gap can see, and no Newton step resolve
cdef double LIGHTER = 100  # nodes are balanced again in classes of degrees this far apart
# The inexact Newton method's forcing term: any looser costs steps, any tighter only CG work.
cdef double LEAST_FORCING = 0.003, MOST_FORCING = 0.03


cdef class Dual:
    def __init__(self, Batches batches, pairs, double alpha, total):
        cdef Py_ssize_t m = batches.m
        self.m, self.batches = m, batches
        self.head, self.tail, self.z, self.b = batches.head, batches.tail, pairs.z, pairs.b
        self.size = self.z.shape[0]
        self.alpha = alpha
        self.simplex = total is not None
        self.s = total if self.simplex else 0
        self.usual_degree = self.s / m

        cdef double[:, ::1] by_pair = np.zeros((3, self.size))
        self.slack, self.trial_slack, self.conductance = by_pair[0], by_pair[1], by_pair[2]
        cdef double[:, ::1] nodes = np.zeros((10, m + 1))  # pairs may end at a fixed node m
        self.multiplier, self.trial_multiplier = nodes[0], nodes[1]
        self.wanted, self.trial_wanted = nodes[2], nodes[3]
        self.degree, self.trial_degree = nodes[4], nodes[5]
        self.shift, self.price, self.stiffness = nodes[6], nodes[7], nodes[8]
        self.at_border = <unsigned char*>&nodes[9, 0]
        self.system = System(batches, self.simplex)

    cdef int index_incidence(self) except -1:
        """List each node's pairs, which only the balancing of single nodes needs."""
        if self.batches.first == NULL:
            self.batches.index_incidence()
        self.first, self.incident = self.batches.first, self.batches.incident
        return poll()

    cdef void set_curvature(self, double beta) noexcept nogil:
        self.beta = beta
        self.node_beta = beta if self.simplex else 0

    cdef int start_cold(self) except -1:
        """Price each node at half its cheapest pair, and set nu to make the degrees add up."""
        cdef Py_ssize_t i
        cdef double lowest = INFINITY, highest = 0, level, total, slope, degree
        self.price[:self.m] = INFINITY
        self.batches.onto_nodes(<Pass>passes.price_by_cheapest, <void*>self)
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
            self.batches.over_pairs(<Pass>passes.set_cold_slacks, <void*>self)
            self.refill()
        return 0

    cdef int reprice(self, const double[::1] anchor, double damping) except -1:
        """Rebuild the slacks from the prices, after t, beta or the proximal term changed.

        The proximal term is centred on `anchor`, or on the current weights if that is None.
        """
        cdef double damped
        cdef Py_ssize_t i
        with nogil:
            self.batches.over_nodes(<Pass>passes.reprice_nodes, <void*>self)
            damped = damping * self.batches.largest(0)
            if self.well_linked or damped <= 2 * (self.beta + self.pull):
                damping = 0
            self.damping_now, self.anchor = damping, NULL
            if anchor is not None:
                self.anchor = &anchor[0]
            self.batches.over_pairs(<Pass>passes.reprice_pairs, <void*>self)
            damped = self.batches.total(0)
        poll()
        self.damped = min(damped / self.m, 1.0)
        if not (damped and self.predict()):
            self.balance_nodes(False)
            with nogil:
                self.tally()
        if self.alpha == 0 and self.beta < FAINT * self.pull:
            self.refill()  # the degrees cost nothing, so that projection is the answer
            for i in range(self.m):
                self.trial_wanted[i] = self.trial_degree[i]
                self.trial_multiplier[i] = self.node_beta * self.trial_degree[i]
        elif self.alpha == 0 and not self.s / WILD < self.total < WILD * self.s:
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
        self.trial_degree[:] = 0
        with nogil:
            self.batches.onto_nodes(<Pass>passes.tally_old_edges, <void*>self)
        cdef double before = self.batches.total(1)
        self.total = self.batches.total(0)
        self.system.count_edges()
        if self.system.n_edges == 0:
            return False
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
        cdef double goal = 2 * (self.beta + self.pull) * self.s
        with nogil:
            simplex_level(&self.trial_slack[0], self.size, goal, &self.slack[0], &level)
            for k in range(self.size):
                self.trial_slack[k] = (self.trial_slack[k] - level.coarse) - level.fine
            self.nu -= (level.coarse + level.fine) / 2
            self.tally()
        return 0

    cdef int balance_nodes(self, bint everyone) except -1:
        """Balance the nodes that a linear model serves badly, in the trial state."""
        cdef double least, small
        cdef Py_ssize_t i
        if self.alpha == 0:
            return 0
        self.everyone = everyone
        if self.first == NULL:
            self.batches.over_nodes(<Pass>passes.seek_poorly_served, <void*>self)
            if not self.batches.total(0):
                return 0
            self.index_incidence()
        with nogil:
            self.batches.over_nodes(<Pass>passes.balance_inland, <void*>self)
            least, small = -self.batches.largest(0), self.batches.largest(1)
            for i in range(self.m if self.batches.total(2) else 0):
                if self.at_border[i]:
                    self.at_border[i] = False
                    passes.balance_node(self, i)
                    least = min(least, self.trial_wanted[i])
                    small = max(small, self.trial_wanted[i])
            # A heavier node's move throws a far lighter one off, so the lightest go again, last.
            small /= LIGHTER
            while 0 < least < small < INFINITY:
                for i in range(self.m):
                    if self.trial_wanted[i] < small:
                        passes.balance_node(self, i)
                small /= LIGHTER
        return 0

    cdef int tally(self) except -1 nogil:
        """Degrees, w.w, b.w, positive edges and `shortfall` of the trial state."""
        self.trial_degree[:] = 0
        self.batches.onto_nodes(<Pass>passes.tally, <void*>self)
        self.total, self.shortfall = self.batches.total(0), self.batches.total(1)
        self.ww, self.bw = self.batches.total(2), self.batches.total(3)
        self.system.count_edges()
        return 0

    cdef void flip_slacks(self) noexcept nogil:
        self.slack, self.trial_slack = self.trial_slack, self.slack

    cdef int commit(self) except -1 nogil:
        """Make the trial state current, and measure its error."""
        cdef double error = fabs(self.total - self.s) / self.s if self.simplex else 0
        self.flip_slacks()
        self.batches.over_nodes(<Pass>passes.commit, <void*>self)
        self.worst_error = max(self.batches.largest(0), error)
        self.mean_error = max(self.batches.total(1) / self.m, error)
        return 0

    cdef int find_direction(self) except -1 nogil:
        """Newton's direction: the system's solution for p, and `nu_step` for nu."""
        cdef double forcing = min(max(self.worst_error, LEAST_FORCING), MOST_FORCING)
        cdef bint peeling = self.alpha > 0 and not self.well_linked
        self.batches.over_nodes(<Pass>passes.set_softness, <void*>self)
        self.system.all_softness = self.batches.total(0)
        self.unspent = 2 * self.s - self.batches.total(1) if self.simplex else 0
        self.nu_step = self.unspent / self.system.all_softness
        self.batches.over_nodes(<Pass>passes.set_residuals, <void*>self)
        self.system.solve(forcing * min(self.worst_error, 1.0), peeling)
        self.batches.over_nodes(<Pass>passes.measure_direction, <void*>self)
        if self.simplex:
            self.nu_step = (self.unspent + self.batches.total(0)) / self.system.all_softness
        self.slope = self.unspent * self.nu_step + self.batches.total(1)
        return 0

    cdef int try_length(self, double length) except -1 nogil:
        """Make the trial state the current one, moved so far along the direction."""
        self.length = length
        self.batches.over_nodes(<Pass>passes.move_nodes, <void*>self)
        return self.batches.over_pairs(<Pass>passes.move_slacks, <void*>self)

    cdef int step(self) except -1:
        """One Newton step with an Armijo search. Returns 0 if the dual could not be raised."""
        cdef double length = 1, gain
        with nogil:
            self.find_direction()
        for _ in range(MAX_HALVINGS if 0 < self.slope < INFINITY else 0):
            with nogil:
                self.try_length(length)
            self.balance_nodes(False)
            with nogil:
                self.tally()
                self.batches.over_nodes(<Pass>passes.measure_gain, <void*>self)
            gain = self.unspent * length * self.nu_step - self.shortfall + self.batches.total(0)
            if gain >= ARMIJO_FRACTION * length * self.slope and self.system.n_edges > 0:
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

    cdef int copy_from(
        self, Dual whole, const int32_t[::1] nodes, const int32_t[::1] pairs
    ) except -1 nogil:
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
        return self.commit()

    cdef int update_from(
        self, Dual part, const int32_t[::1] nodes, const int32_t[::1] pairs
    ) except -1 nogil:
        """The reverse of `copy_from`."""
        cdef Py_ssize_t k
        self.flip_slacks()  # the current slacks become the trial ones, without a copy
        for k in range(part.size):
            self.trial_slack[pairs[k]] = part.slack[k]
        for k in range(part.m):
            self.trial_multiplier[nodes[k]] = part.multiplier[k]
            self.trial_wanted[nodes[k]] = part.wanted[k]
        self.tally()
        return self.commit()
