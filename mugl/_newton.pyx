"""The MUGL problem on a list of pairs: the loop around the dual solver, and the gap.

For fixed t and beta `Dual` solves a convex problem. Setting t = rho1 / sqrt(b.w) and
beta = ridge + rho2 / |L|_F then lowers g, and at a fixed point w is stationary. Broyden's method
on (log beta, log t) speeds that iteration up, with a Newton step or two between its updates.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t

from ._core cimport ALLOWANCE, Sums, node_slope, poll, relative_gap, tilt_at
from ._dual cimport Dual

cdef double FIRST_DAMPING = 0.03, LAST_DAMPING = 1e-11


cdef struct Broyden:
    double inverse[2][2]
    double last_miss[2]
    double last_step[2]
    double stride
    int setbacks
    bint started


cdef void forget(Broyden* state) noexcept nogil:
    state.inverse[0][0] = state.inverse[1][1] = 1
    state.inverse[0][1] = state.inverse[1][0] = 0


cdef void accelerate(Broyden* state, const double* miss, double* step) noexcept nogil:
    """A step that should cancel `miss`. The plain, always safe step is `miss` itself."""
    cdef double fall[2]
    cdef double size = max(fabs(miss[0]), fabs(miss[1])), error, squared, longest
    cdef double last_size = max(fabs(state.last_miss[0]), fabs(state.last_miss[1]))
    cdef double agreement = miss[0] * state.last_miss[0] + miss[1] * state.last_miss[1]
    cdef int a
    if state.started and size < last_size and state.setbacks < 12:
        fall[0], fall[1] = state.last_miss[0] - miss[0], state.last_miss[1] - miss[1]
        squared = fall[0] * fall[0] + fall[1] * fall[1]
        for a in range(2):
            error = state.last_step[a] - (
                state.inverse[a][0] * fall[0] + state.inverse[a][1] * fall[1]
            )
            state.inverse[a][0] += error * fall[0] / squared
            state.inverse[a][1] += error * fall[1] / squared
        state.stride = 1
    else:
        forget(state)
        # A miss that keeps its sign without shrinking is a drift, such as t towards infinity.
        state.stride = min(2 * state.stride, 1024.0) if state.started and agreement > 0 else 1
        state.setbacks += state.started and agreement <= 0
    for a in range(2):
        step[a] = state.stride * (state.inverse[a][0] * miss[0] + state.inverse[a][1] * miss[1])
    if not step[0] * miss[0] + step[1] * miss[1] > 0:
        forget(state)
        step[0], step[1] = miss[0], miss[1]
    longest = max(fabs(step[0]), fabs(step[1]), 1e-300)
    for a in range(2):
        step[a] *= min(1.0, max(size, 0.5) / longest) if miss[a] != 0 else 0
        state.last_miss[a], state.last_step[a] = miss[a], step[a]
    state.started = True


cdef class Newton(Dual):
    """A solver that keeps its prices between calls, so that nearby problems start warm."""

    cdef double rho1, rho2, ridge, fixed_tilt, damping, least_cost
    cdef bint priced, assessed
    cdef double[::1] w, primal_degree, node_term
    cdef Sums primal
    cdef double squared_norm, lowest, dot
    cdef readonly object weights
    cdef readonly double gap, gap_size
    cdef readonly long steps

    def __init__(self, Py_ssize_t m, edges, model, weights=None):
        Dual.__init__(self, m, edges, model.alpha, model.total)
        self.weights = np.zeros(self.size) if weights is None else weights
        self.w = self.weights
        cdef double[:, ::1] nodes = np.empty((2, m))
        self.primal_degree, self.node_term = nodes[0], nodes[1]
        cdef Py_ssize_t k
        self.least_cost = INFINITY
        for k in range(self.size if self.alpha == 0 else 0):
            if 0 < self.z[k] < self.least_cost:
                self.least_cost = self.z[k]
        if self.least_cost == INFINITY:
            self.least_cost = 1
        self.pose(model.rho1, model.rho2, model.ridge, model.tilt)
        if weights is not None:
            self.assess()
        else:
            self.gap = INFINITY

    def pose(self, double rho1, double rho2, double ridge, double tilt):
        """Change the problem. `tilt` adds tilt b.w to g, and goes with rho1 = 0."""
        if (rho1, rho2, ridge, tilt) == (self.rho1, self.rho2, self.ridge, self.fixed_tilt):
            return
        self.rho1, self.rho2, self.ridge, self.fixed_tilt = rho1, rho2, ridge, tilt
        self.gap = INFINITY
        if self.assessed and not self.priced:
            self.assess()

    @property
    def n_edges(self):
        return self.n_active

    @property
    def cg_total(self):
        return self.cg_steps

    @property
    def norm(self):
        """|L|_F of the dual's weights."""
        return sqrt(self.norm_of(self.degree, self.sums.ww) if self.priced else self.squared_norm)

    @property
    def typical_slack(self):
        """The mean of p_i + p_j - c_ij over the edges."""
        if self.priced:
            return 2 * self.beta * self.total / self.n_active
        return 2 * self.beta_for(self.squared_norm) * self.weights.mean()

    @property
    def error(self):
        """The largest relative error in a degree."""
        return self.worst_error

    def totals(self):
        """z.w, b.w, |L|_F and the sum of log degrees (0 without the barrier), as last assessed."""
        cdef double logs = 0
        cdef Py_ssize_t i
        for i in range(self.m if self.alpha > 0 else 0):
            logs += log(self.primal_degree[i])
        return self.primal.zw, self.primal.bw, sqrt(self.squared_norm), logs

    def offers(self):
        """The dual's p and its t: a pair is an edge if z + t b < p_i + p_j."""
        if self.priced:
            return self.half_multiplier - np.asarray(self.price), self.tilt
        return self.radii_below(self.dot / self.s if self.simplex else 0)

    def reach(self):
        """q and t such that the assessed gap also covers each pair with z + t b >= q_i + q_j."""
        return self.radii_below(self.lowest if self.simplex else min(self.lowest, 0.0))

    cdef radii_below(self, double slope):
        tilt = self.fixed_tilt + tilt_at(self.rho1, self.primal.bw)
        return slope / 2 - np.asarray(self.node_term), tilt

    cdef double beta_for(self, double squared_norm) noexcept nogil:
        cdef double beta = self.ridge + (self.rho2 / sqrt(squared_norm) if self.rho2 > 0 else 0)
        if self.alpha > 0:
            return beta
        # A linear program in all but rounding: this much curvature moves no gradient visibly.
        return max(beta, 1e-13 * max(2 * self.half_multiplier, self.least_cost) / self.s)

    cdef double tilt_for(self, double bw) noexcept nogil:
        if self.rho1 == 0:
            return self.fixed_tilt
        # At b.w = 0 a larger t only prices out pairs that are unused already.
        return tilt_at(self.rho1, bw) if bw > 0 else self.tilt

    cdef double norm_of(self, const double[::1] degree, double ww) noexcept nogil:
        """The squared norm that beta multiplies: |L|_F^2, less the degrees without a simplex."""
        cdef double total = 2 * ww
        cdef Py_ssize_t i
        for i in range(self.m if self.simplex else 0):
            total += degree[i] * degree[i]
        return total

    cdef int assess(self) except -1:
        """The sums and the gap of `w`, from w alone."""
        cdef const int32_t[::1] head = self.head, tail = self.tail
        cdef const double[::1] z = self.z, b = self.b, w = self.w
        cdef double[::1] degree = self.primal_degree, term = self.node_term
        cdef double zw = 0, bw = 0, ww = 0, total = 0, dot = 0, lowest = INFINITY
        cdef double beta, tilt, slope
        cdef Py_ssize_t i, k
        with nogil:
            degree[:] = 0
            for k in range(self.size):
                degree[head[k]] += w[k]
                degree[tail[k]] += w[k]
                total += w[k]
                zw += z[k] * w[k]
                bw += b[k] * w[k]
                ww += w[k] * w[k]
            self.primal, self.squared_norm = Sums(zw, bw, ww), self.norm_of(degree, ww)
            beta = self.ridge + self.rho2 / sqrt(self.squared_norm)
            tilt = self.fixed_tilt + tilt_at(self.rho1, bw)
            for i in range(self.m):
                term[i] = node_slope(degree[i], beta * self.simplex, self.alpha)
            for k in range(self.size):
                slope = z[k] + tilt * b[k] + 2 * beta * w[k] + (term[head[k]] + term[tail[k]])
                lowest = min(lowest, slope + ALLOWANCE * z[k])
                dot += slope * w[k]
        self.lowest, self.dot, self.assessed = lowest, dot, True
        self.gap_size = (
            zw + self.fixed_tilt * bw + 2 * self.rho1 * sqrt(bw) + beta * self.squared_norm
            + self.alpha * self.m
        )
        if self.simplex:
            self.gap = relative_gap(dot - total * lowest, self.gap_size)
        else:
            self.gap = relative_gap(fabs(dot) - total * min(lowest, 0.0), self.gap_size)
        return 0

    def certify(self):
        """Turn the prices into a feasible `weights`, and work out its gap on the listed pairs."""
        cdef double[::1] w = self.w
        cdef double total = self.total, factor
        cdef Py_ssize_t i, k, best
        cdef int64_t e
        if not self.priced:
            return self.assess()
        with nogil:
            for k in range(self.size):
                w[k] = self.conductance[k] * max(self.slack[k], 0.0)
        # Far from the optimum a node may have no edge yet, where the barrier is infinite.
        for i in range(self.m if self.alpha > 0 else 0):
            if self.degree[i] == 0:
                if not self.has_incidence:
                    self.index_incidence()
                best = self.incident[self.first[i]]
                for e in range(self.first[i], self.first[i + 1]):
                    if self.slack[self.incident[e]] > self.slack[best]:
                        best = self.incident[e]
                w[best] += self.wanted[i]
                total += self.wanted[i]
        if self.simplex:
            factor = self.s / total
            for k in range(self.size):
                w[k] *= factor
        return self.assess()

    cdef int begin(self) except -1:
        cdef Py_ssize_t i, k
        cdef double mean_b = 0
        for k in range(self.size if self.rho1 > 0 else 0):
            mean_b += self.b[k] / self.size
        self.tilt = self.tilt_for(self.s * mean_b)
        self.damping = FIRST_DAMPING
        if self.assessed and self.lowest > -INFINITY:
            if self.rho1 > 0 and self.primal.bw > 0:
                self.tilt = self.tilt_for(self.primal.bw)
            self.half_multiplier = self.dot / (2 * self.s) if self.simplex else 0
            self.set_curvature(self.beta_for(self.squared_norm))
            for i in range(self.m):
                self.price[i] = node_slope(self.primal_degree[i], self.node_beta, self.alpha)
        else:
            self.set_curvature(self.beta_for(5 * self.s * self.s / self.m))
            self.start_cold()
            self.set_curvature(self.beta_for(5 * self.s * self.s / self.m))
        self.reprice(self.w, self.damping)
        self.priced = True
        return 0

    cdef void find_miss(self, double* miss) noexcept nogil:
        """How far log beta and log t are from the values that the current weights imply."""
        cdef double factor = self.s / self.total if self.simplex else 1
        cdef double squared = factor * factor * self.norm_of(self.degree, self.sums.ww)
        cdef double beta = self.beta_for(squared)
        miss[0] = log(beta / self.beta) if self.rho2 > 0 or self.alpha == 0 else 0
        miss[1] = 0
        if self.rho1 > 0 and self.sums.bw > 0:
            miss[1] = log(self.tilt_for(factor * self.sums.bw) / self.tilt)

    cdef int follow_problem(self) except -1:
        """Catch up with `pose`."""
        cdef double beta = self.beta, tilt = self.tilt, squared
        if self.rho2 == 0 or beta <= self.ridge:
            squared = self.norm_of(self.degree, self.sums.ww)
            beta = self.beta_for(squared)
        if self.rho1 == 0 or tilt == 0:
            tilt = self.tilt_for(self.sums.bw)
        if beta != self.beta or tilt != self.tilt:
            if fabs(log(beta / self.beta)) > 0.5:
                self.damping = FIRST_DAMPING
            self.set_curvature(beta)
            self.tilt = tilt
            self.reprice(None, self.damping)
        return 0

    def settle(self, double tol, long max_steps, bint rough=False, observer=None):
        """Iterate until the gap is within `tol`. Returns whether that happened.

        If `rough`, stop instead when the relative errors are within `tol`, and skip `certify`.
        `observer` is called after each step, and ends the solve by returning True.
        """
        cdef Broyden broyden
        cdef double miss[2]
        cdef double move[2]
        cdef double outer, error, best_gap = INFINITY, strain, last_error = INFINITY
        cdef long taken = 0, since_repricing = 0, idle = 0
        cdef bint stuck = False, solved
        if not self.priced:
            if self.assessed and not rough and (self.gap <= tol or max_steps <= 0):
                return self.gap <= tol
            self.begin()
        else:
            self.follow_problem()
        forget(&broyden)
        broyden.started, broyden.setbacks, broyden.stride = False, 0, 1
        broyden.last_miss[0] = broyden.last_miss[1] = 0
        broyden.last_step[0] = broyden.last_step[1] = 0

        while True:
            self.find_miss(miss)
            outer = max(fabs(miss[0]), fabs(miss[1]))
            strain = self.damping * self.damped
            error = max(self.worst_error, outer)
            if rough and max(self.mean_error, self.worst_error / 30, outer, 30 * strain) <= tol:
                return True
            if since_repricing > 0 and self.worst_error < 1e-10:
                stuck |= self.worst_error > last_error / 2
            solved = stuck or self.worst_error < 1e-14
            if (not rough and error <= 2 * tol) or solved or taken >= 40 or taken >= max_steps:
                self.certify()
                if self.gap <= (1e-9 if rough else tol) and (strain <= tol or taken >= 40):
                    return True
                idle = 0 if self.gap < 0.9 * best_gap else idle + (10 if solved else 1)
                best_gap = min(best_gap, self.gap)
                if taken >= max_steps or idle > 300:
                    return self.gap <= tol

            if self.damped:
                solved |= since_repricing > 0 and self.worst_error <= max(0.03 * outer, 0.01)
            else:
                solved |= self.mean_error <= 0.1 * outer and self.worst_error <= 0.5
            if solved or since_repricing >= 50:
                accelerate(&broyden, miss, move)
                self.set_curvature(self.beta * exp(move[0]))
                self.tilt *= exp(move[1])
                if since_repricing <= 6:
                    self.damping = max(
                        self.damping * (0.1 if since_repricing <= 2 else 0.3), LAST_DAMPING
                    )
                elif since_repricing >= 50:
                    self.damping = min(self.damping * 30, FIRST_DAMPING)
                self.reprice(None, self.damping)
                since_repricing = 0
            last_error = self.worst_error
            stuck = not self.step()
            taken += 1
            since_repricing += 1
            self.steps += 1
            poll()
            if observer is not None and observer():
                self.certify()
                return False
