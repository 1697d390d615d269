"""Semismooth Newton on the node prices, for fixed t and beta, on a list of pairs.

With costs c = z + t b the problem is

    min  c.w + beta |w|^2 + sum_i (node_beta d_i^2 / 2 - alpha log d_i),   w >= 0, sum w = s.

Give node i a `price` u_i for its degree and the simplex a multiplier 2 nu (`half_multiplier`),
and write p_i = nu - u_i. Then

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
- A pair of two such nodes gets a proximal term sigma (w - anchor)^2 / 2, which bounds the
  condition number by 1 / damping. This also covers beta = 0.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdlib cimport free, malloc

from ._core cimport Level, node_slope, poll, simplex_level


cdef enum:
    MAX_CG_STEPS = 1000
    MAX_HALVINGS = 40


cdef inline double barrier_divergence(double old, double new) noexcept nogil:
    """The Bregman divergence of -log, without cancellation."""
    cdef double x = (old - new) / new
    return x * x * (0.5 - x / 3) if fabs(x) < 0.01 else x - log(old / new)


cdef class Dual:
    def __init__(self, Py_ssize_t m, edges, double alpha, total):
        self.m = m
        self.head, self.tail, self.z, self.b = edges.head, edges.tail, edges.z, edges.b
        self.size = self.z.shape[0]
        self.alpha = alpha
        self.simplex = total is not None
        self.s = total if self.simplex else 0

        cdef double[:, ::1] pairs = np.zeros((3, self.size))
        self.slack, self.trial_slack, self.conductance = pairs[0], pairs[1], pairs[2]
        cdef double[:, ::1] nodes = np.zeros((14, m))
        self.price, self.trial_price = nodes[0], nodes[1]
        self.wanted, self.trial_wanted = nodes[2], nodes[3]
        self.degree, self.trial_degree = nodes[4], nodes[5]
        self.softness, self.shift, self.solution = nodes[6], nodes[7], nodes[8]
        self.residual, self.search, self.product = nodes[9], nodes[10], nodes[11]
        self.inverse, self.weighting = nodes[12], nodes[13]
        self.links = <Link*>malloc((self.size + 1) * sizeof(Link))
        if self.links == NULL:
            raise MemoryError("No memory is left for the solver; ask for a sparser graph.")

    def __dealloc__(self):
        free(self.links)

    cdef int index_incidence(self) except -1:
        """List each node's pairs, which only the balancing of single nodes needs."""
        cdef int64_t[::1] first = np.zeros(self.m + 2, dtype=np.int64)
        cdef int32_t[::1] incident = np.empty(2 * self.size, dtype=np.int32)
        cdef const int32_t[::1] head = self.head, tail = self.tail
        cdef Py_ssize_t i, k
        with nogil:
            for k in range(self.size):
                first[head[k] + 2] += 1
                first[tail[k] + 2] += 1
            for i in range(self.m):
                first[i + 2] += first[i + 1]
            for k in range(self.size):
                incident[first[head[k] + 1]] = <int32_t>k
                incident[first[tail[k] + 1]] = <int32_t>k
                first[head[k] + 1] += 1
                first[tail[k] + 1] += 1
        self.first, self.incident, self.has_incidence = first, incident, True
        return 0

    cdef inline double wanted_degree(self, double price) noexcept nogil:
        if self.alpha == 0:
            return price / self.node_beta
        cdef double root = sqrt(price * price + 4 * self.alpha * self.node_beta)
        if price < 0:
            return 2 * self.alpha / (root - price)
        return (price + root) / (2 * self.node_beta) if self.node_beta > 0 else INFINITY

    cdef inline double degree_unit(self, double degree) noexcept nogil:
        """What a degree error is measured against: the degree itself where the barrier rules."""
        cdef double usual = max(fabs(degree), self.s / self.m), quadratic
        if self.alpha == 0:
            return usual
        quadratic = self.node_beta * degree
        return degree * (quadratic * usual + self.alpha) / (quadratic * degree + self.alpha)

    cdef void set_curvature(self, double beta) noexcept nogil:
        self.beta = beta
        self.node_beta = beta if self.simplex else 0

    cdef void start_cold(self) noexcept nogil:
        """Let each node offer half its cheapest pair, and set nu to make the degrees add up."""
        cdef Py_ssize_t i, k
        cdef double cost, lowest = INFINITY, highest = 0, level, total, slope, degree
        self.shift[:] = INFINITY
        for k in range(self.size):
            cost = (self.z[k] + self.tilt * self.b[k]) / 2
            self.shift[self.head[k]] = min(self.shift[self.head[k]], cost)
            self.shift[self.tail[k]] = min(self.shift[self.tail[k]], cost)
        if not self.simplex:
            for i in range(self.m):
                self.price[i] = -self.shift[i] - sqrt(self.alpha * self.beta) / 2
            return
        for i in range(self.m):
            lowest = min(lowest, self.shift[i])
            highest = max(highest, self.shift[i])
        # The total is convex in the level, so Newton's method falls to the root from above.
        level = min(
            node_slope(2 * self.s, self.beta, self.alpha),
            node_slope(2 * self.s / self.m, self.beta, self.alpha) + (highest - lowest),
        )
        for _ in range(200):
            total = slope = 0
            for i in range(self.m):
                degree = self.wanted_degree(level - (self.shift[i] - lowest))
                if degree > 0:
                    total += degree
                    slope += 1 / (self.beta + self.alpha / degree / degree)
            if total < 2.1 * self.s:
                break
            level -= (total - 2 * self.s) / slope
        self.half_multiplier = lowest + level
        for i in range(self.m):
            self.price[i] = level - (self.shift[i] - lowest)
            if self.alpha == 0:
                self.price[i] = max(self.price[i], 0.0)

    cdef int reprice(self, const double[::1] anchor, double damping) except -1:
        """Rebuild the slacks from the prices, after t, beta or the proximal term changed.

        The proximal term is centred on `anchor`, or on the current weights if that is None.
        """
        cdef const int32_t[::1] head = self.head, tail = self.tail
        cdef const double[::1] z = self.z, b = self.b
        cdef double[::1] offer = self.shift, sigma = self.product, conductance = self.conductance
        cdef double[::1] slack = self.slack, trial = self.trial_slack
        cdef double tilt = self.tilt, plain = 1 / (2 * self.beta), pull, degree
        cdef bint anchored = anchor is not None, damped = False
        cdef Py_ssize_t i, k
        with nogil:
            for i in range(self.m):
                degree = self.wanted_degree(self.price[i])
                if degree == INFINITY:  # beta fell to 0 under a positive price
                    self.price[i] = -self.alpha / max(self.degree[i], self.s / self.m)
                    degree = self.wanted_degree(self.price[i])
                self.wanted[i] = self.trial_wanted[i] = degree
                self.trial_price[i] = self.price[i]
                offer[i] = self.half_multiplier - self.price[i]
                sigma[i] = -1
                if self.alpha > 0:
                    sigma[i] = damping * self.alpha / degree / degree - 2 * self.beta
            for k in range(self.size):
                trial[k] = offer[head[k]] + offer[tail[k]] - z[k] - tilt * b[k]
                pull = min(sigma[head[k]], sigma[tail[k]])
                if pull > 0:
                    trial[k] += pull * (
                        anchor[k] if anchored else conductance[k] * max(slack[k], 0.0)
                    )
                    conductance[k] = 1 / (2 * self.beta + pull)
                    damped |= trial[k] > -1e-3 * z[k]
                else:
                    conductance[k] = plain
        self.damped = damped
        self.balance_nodes(False)
        with nogil:
            self.tally()
        if self.alpha == 0 and not self.s / 4 < self.total < 4 * self.s:
            self.refill()
        self.commit()
        return 0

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
            self.half_multiplier -= (level.coarse + level.fine) / 2
            self.tally()
        return 0

    cdef double balance_node(self, Py_ssize_t i) noexcept nogil:
        """Move the trial p_i until node i has the degree it wants. Returns how far it moved."""
        cdef int64_t start = self.first[i], stop = self.first[i + 1], e
        cdef const int32_t* incident = &self.incident[0]
        cdef const double* conductance = &self.conductance[0]
        cdef double* slack = &self.trial_slack[0]
        cdef double price = self.trial_price[i], degree = self.trial_wanted[i], moved = 0
        cdef double stiffness, have, empty, rise, curvature, root, offset, share
        cdef Py_ssize_t k, best
        for _ in range(60):
            stiffness = have = 0
            for e in range(start, stop):
                k = incident[e]
                share = conductance[k] * (slack[k] > 0)
                stiffness += share
                have += share * slack[k]
            if fabs(have - degree) <= 1e-13 * have:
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
            offset = price - empty
            root = sqrt(offset * offset + 4 * self.alpha * curvature)
            if offset < 0:
                degree = 2 * self.alpha / (root - offset)
            else:
                degree = (offset + root) / (2 * curvature)
            rise = degree / stiffness
            for e in range(start, stop):
                slack[incident[e]] = (slack[incident[e]] + empty) + rise
            moved += empty + rise
            price = node_slope(degree, self.node_beta, self.alpha)
        self.trial_price[i], self.trial_wanted[i] = price, degree
        return moved

    cdef int balance_nodes(self, bint everyone) except -1:
        """Balance the nodes that a linear model serves badly, in the trial state."""
        cdef double small = sqrt(self.alpha / (4 * self.beta)), old, new
        cdef Py_ssize_t i
        if self.alpha == 0:
            return 0
        with nogil:
            for i in range(self.m):
                old, new = self.wanted[i], self.trial_wanted[i]
                if everyone or min(old, new) < small or (not self.simplex and new > 2 * old):
                    if not self.has_incidence:
                        with gil:
                            self.index_incidence()
                    self.shift[i] += self.balance_node(i)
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
        cdef Link* links = self.links
        cdef double shortfall = 0, total = 0, zw = 0, bw = 0, ww = 0, old, new, w
        cdef Py_ssize_t k, n_active = 0
        self.trial_degree[:] = 0
        for k in range(self.size):
            old, new = max(slack[k], 0.0), max(trial[k], 0.0)
            w = conductance[k] * new
            shortfall += conductance[k] * ((new - old) * (new - old) / 2 + old * (new - trial[k]))
            degree[head[k]] += w
            degree[tail[k]] += w
            total += w
            zw += self.z[k] * w
            bw += self.b[k] * w
            ww += w * w
            links[n_active] = Link(head[k], tail[k], conductance[k])
            n_active += new > 0
        self.n_active, self.total, self.sums = n_active, total, Sums(zw, bw, ww)
        return shortfall

    cdef void commit(self) noexcept nogil:
        """Make the trial state current, and measure its error."""
        cdef double error, worst = 0, mean = 0
        cdef Py_ssize_t i
        self.slack, self.trial_slack = self.trial_slack, self.slack
        for i in range(self.m):
            self.price[i] = self.trial_price[i]
            self.wanted[i] = self.trial_wanted[i]
            self.degree[i] = self.trial_degree[i]
            error = fabs(self.wanted[i] - self.degree[i]) / self.degree_unit(self.wanted[i])
            worst = max(worst, error)
            mean += error
        error = fabs(self.total - self.s) / self.s if self.simplex else 0
        self.worst_error, self.mean_error = max(worst, error), max(mean / self.m, error)

    cdef double multiply(self, double all_softness) noexcept nogil:
        """product <- Hessian search. Returns search . product."""
        cdef const double* x = &self.search[0]
        cdef const double* softness = &self.softness[0]
        cdef double* out = &self.product[0]
        cdef double centre = 0, energy = 0, flow, drop
        cdef Py_ssize_t i, k
        cdef Link link
        if self.simplex:
            for i in range(self.m):
                centre += softness[i] * x[i]
            centre /= all_softness
        for i in range(self.m):
            out[i] = softness[i] * (x[i] - centre)
            energy += out[i] * (x[i] - centre)
        for k in range(self.n_active):
            link = self.links[k]
            drop = x[link.i] + x[link.j]
            flow = link.conductance * drop
            out[link.i] += flow
            out[link.j] += flow
            energy += flow * drop
        return energy

    cdef int solve_newton_system(self, double accuracy, double all_softness) except -1:
        """solution <- Hessian^-1 residual, by Jacobi-preconditioned conjugate gradients."""
        cdef double[::1] x = self.solution, residual = self.residual, search = self.search
        cdef double[::1] product = self.product, inverse = self.inverse, weighting = self.weighting
        cdef double size = 0, previous, length, worst, energy
        cdef Py_ssize_t i, k, work = 0
        cdef Link link
        with nogil:
            for i in range(self.m):
                inverse[i] = self.softness[i]
                weighting[i] = product[i] = self.degree_unit(self.wanted[i])
            # A node on a far heavier neighbour is balanced afterwards, so may be rough here.
            for k in range(self.n_active):
                link = self.links[k]
                inverse[link.i] += link.conductance
                inverse[link.j] += link.conductance
                weighting[link.i] = max(weighting[link.i], 0.1 * product[link.j])
                weighting[link.j] = max(weighting[link.j], 0.1 * product[link.i])
            for i in range(self.m):
                inverse[i], weighting[i] = 1 / inverse[i], 1 / weighting[i]
                x[i] = 0
                search[i] = inverse[i] * residual[i]
                size += search[i] * residual[i]
            for _ in range(MAX_CG_STEPS):
                energy = self.multiply(all_softness)
                if not 0 < energy < INFINITY:
                    break
                self.cg_steps += 1
                length, previous = size / energy, size
                size = worst = 0
                for i in range(self.m):
                    x[i] += length * search[i]
                    residual[i] -= length * product[i]
                    size += inverse[i] * residual[i] * residual[i]
                    worst = max(worst, fabs(residual[i]) * weighting[i])
                if worst <= accuracy:
                    break
                length = size / previous
                for i in range(self.m):
                    search[i] = inverse[i] * residual[i] + length * search[i]
                work += self.n_active + self.m
                if work > 1 << 24:
                    work = 0
                    poll()
        return 0

    cdef int step(self) except -1:
        """One Newton step with an Armijo search. Returns 0 if the dual could not be raised."""
        cdef const int32_t[::1] head = self.head, tail = self.tail
        cdef double[::1] slack = self.slack, trial = self.trial_slack, shift = self.shift
        cdef double all_softness = 0, unspent = 2 * self.s, lift = 0, slope = 0, length = 1
        cdef double degree, gain, forcing = min(max(self.worst_error, 0.003), 0.03)
        cdef Py_ssize_t i, k
        for i in range(self.m):
            degree = self.wanted[i]
            self.softness[i] = (
                1 / (self.node_beta + (self.alpha / degree / degree if self.alpha > 0 else 0))
            )
            all_softness += self.softness[i]
            unspent -= degree
        if not self.simplex:
            unspent = 0
        for i in range(self.m):
            self.residual[i] = (
                self.wanted[i] - self.degree[i] + self.softness[i] * (unspent / all_softness)
            )
        self.solve_newton_system(forcing * min(self.worst_error, 1.0), all_softness)
        for i in range(self.m):
            lift += self.softness[i] * self.solution[i]
            slope += (self.wanted[i] - self.degree[i]) * self.solution[i]
        lift = (unspent + lift) / all_softness if self.simplex else 0
        slope += unspent * lift

        for _ in range(MAX_HALVINGS if 0 < slope < INFINITY else 0):
            with nogil:
                for i in range(self.m):
                    shift[i] = length * self.solution[i]
                    self.trial_price[i] = self.price[i] + (length * lift - shift[i])
                    self.trial_wanted[i] = self.wanted_degree(self.trial_price[i])
                for k in range(self.size):
                    trial[k] = slack[k] + (shift[head[k]] + shift[tail[k]])
            self.balance_nodes(False)
            with nogil:
                gain = unspent * length * lift - self.tally()
                for i in range(self.m):
                    degree = self.trial_wanted[i] - self.wanted[i]
                    gain += (self.wanted[i] - self.degree[i]) * shift[i]
                    gain -= self.node_beta * degree * degree / 2
                    if self.alpha > 0:
                        gain -= self.alpha * barrier_divergence(
                            self.wanted[i], self.trial_wanted[i]
                        )
            if gain >= 1e-4 * length * slope and self.n_active > 0:
                self.half_multiplier += length * lift
                self.commit()
                return 1
            length /= 2
            poll()

        self.trial_slack[:] = self.slack
        self.trial_price[:] = self.price
        self.trial_wanted[:] = self.wanted
        self.balance_nodes(True)
        self.tally()
        self.commit()
        return 0
