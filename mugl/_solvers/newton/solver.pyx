"""The MUGL problem on a list of pairs: the loop around the dual solver, and the gap.

For fixed t and beta `Dual` solves a convex problem. Setting t = rho1 / sqrt(b.w) and
beta = ridge + rho2 / |L|_F then lowers g, and at a fixed point w is stationary. Broyden's method
on (log beta, log t) speeds that iteration up, with a Newton step or two between its updates.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t

from mugl._solvers.newton.broyden cimport Broyden, accelerate, restart
from mugl._core cimport ALLOWANCE, Sums, node_slope, positive, relative_gap, tilt_at
from mugl._support.interrupts cimport poll
from mugl._solvers.newton.dual cimport Dual
from mugl._solvers.newton.patches cimport mend

cdef double FIRST_DAMPING = 0.3, LAST_DAMPING = 1e-11


cdef enum:
    HOPELESS = 50  # steps after which an inner solve is given up, and the gap is always watched
    PATIENCE = 300  # steps without a better gap that end a solve


cdef inline double relative_change(double new, double old) noexcept nogil:
    return fabs(new - old) / max(new, old) if new != old else 0


cdef class Newton(Dual):
    """A solver that keeps its prices between calls, so that nearby problems start warm."""

    cdef double rho1, rho2, barrier, ridge, fixed_tilt, least_cost
    cdef public double damping
    cdef readonly bint priced
    cdef bint assessed
    cdef double[::1] w, primal_degree, node_term
    cdef Sums primal
    cdef double squared_norm, lowest, dot, total_weight
    cdef readonly object weights
    cdef readonly double gap, gap_size
    cdef readonly long steps

    def __init__(self, Py_ssize_t m, edges, model, double tol, weights=None):
        # The dual's barrier is a shade stronger. A far node's degree then errs upwards, which costs
        # the gap nothing, where an error downwards would be magnified by the node's cost.
        self.barrier, self.damping = model.alpha, FIRST_DAMPING
        Dual.__init__(self, m, edges, model.alpha * (1 + min(0.003 * tol, 3e-9)), model.total)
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
        return self.system.n_links

    @property
    def norm(self):
        """|L|_F of the dual's weights."""
        return sqrt(self.norm_of(self.degree, self.sums.ww) if self.priced else self.squared_norm)

    @property
    def typical_slack(self):
        """The mean of p_i + p_j - c_ij over the edges."""
        if self.priced:
            return 2 * self.beta * self.total / self.system.n_links
        return 2 * self.beta_for(self.squared_norm) * self.total_weight / self.size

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
            return self.half_multiplier - np.asarray(self.price[:self.m]), self.tilt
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
                term[i] = node_slope(degree[i], beta * self.simplex, self.barrier)
            for k in range(self.size):
                slope = z[k] + tilt * b[k] + 2 * beta * w[k] + (term[head[k]] + term[tail[k]])
                lowest = min(lowest, slope + ALLOWANCE * z[k])
                dot += slope * w[k]
        self.lowest, self.dot, self.total_weight, self.assessed = lowest, dot, total, True
        self.gap_size = (
            zw + self.fixed_tilt * bw + 2 * self.rho1 * sqrt(bw) + beta * self.squared_norm
            + self.barrier * self.m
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
            self.assess()
            return
        with nogil:
            for k in range(self.size):
                w[k] = self.conductance[k] * positive(self.slack[k])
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
        self.assess()

    cdef int begin(self) except -1:
        cdef Py_ssize_t i, k
        cdef double mean_b = 0
        for k in range(self.size if self.rho1 > 0 else 0):
            mean_b += self.b[k] / self.size
        self.tilt = self.tilt_for(self.s * mean_b)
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
        poll()
        self.reprice(self.w, self.damping)
        self.priced = True
        return poll()

    cdef int start_again(self) except -1:
        """Drop prices that are of no more use."""
        self.start_cold()
        self.damping = FIRST_DAMPING
        return self.reprice(np.zeros(self.size), self.damping)

    cdef void find_miss(self, double* miss) noexcept nogil:
        """How far log beta and log t are from the values that the current weights imply."""
        cdef double factor = self.s / self.total if self.simplex else 1
        cdef double squared = factor * factor * self.norm_of(self.degree, self.sums.ww)
        cdef double beta = self.beta_for(squared)
        miss[0] = log(beta / self.beta) if self.rho2 > 0 or self.alpha == 0 else 0
        miss[1] = 0
        if self.rho1 > 0 and self.sums.bw > 0:
            miss[1] = log(self.tilt_for(factor * self.sums.bw) / self.tilt)

    cdef void limit_damping(self, double move) noexcept nogil:
        self.damping = min(max(self.damping, 0.2 * move, LAST_DAMPING), FIRST_DAMPING)

    cdef int mend_lagging(self, double goal) except -1:
        """Work on the worst nodes alone, while they are far behind the mean."""
        cdef double bar
        for _ in range(4 if self.size > 20_000 else 0):
            bar = max(50 * self.mean_error, goal / 3)
            if self.worst_error <= 3 * bar or not mend(self, bar):
                break
        return 0

    cdef int follow_problem(self) except -1:
        """Catch up with `pose`."""
        cdef double beta = self.beta, tilt = self.tilt, squared, move
        cdef bint far_off
        if self.rho2 == 0 or beta <= self.ridge:
            squared = self.norm_of(self.degree, self.sums.ww)
            beta = self.beta_for(squared)
        if self.rho1 == 0 or tilt == 0:
            tilt = self.tilt_for(self.sums.bw)
        if beta != self.beta or tilt != self.tilt:
            move = max(relative_change(beta, self.beta), relative_change(tilt, self.tilt))
            far_off = beta < self.beta / 30 and self.alpha > 0
            self.limit_damping(move)
            self.set_curvature(beta)
            self.tilt = tilt
            if far_off:  # the old degrees would hide which nodes now need damping
                return self.start_again()
            self.reprice(None, self.damping)
        return 0

    cdef int move_on(
        self, Broyden* broyden, const double* miss, long effort, double fade
    ) except -1:
        """Update beta, t and the damping, after an inner solve that took `effort` steps."""
        cdef double move[2]
        accelerate(broyden, miss, move)
        self.set_curvature(self.beta * exp(move[0]))
        self.tilt *= exp(move[1])
        # Less damping after an easy solve, more after a hopeless one or for a long move. The
        # allowance for moves fades, or a cycle of them could keep the damping up.
        self.damping *= (
            0.03 if effort <= 1 else 0.1 if effort <= 3 else 0.3 if effort <= 20
            else 1 if effort < HOPELESS else 30
        )
        self.limit_damping(min(fade, 1.0) * max(fabs(move[0]), fabs(move[1])))
        return self.reprice(None, self.damping)

    def settle(self, double tol, long max_steps, bint rough=False, observer=None):
        """Iterate until the gap is within `tol`, or no longer falls.

        If `rough`, stop instead when the typical relative error is, and skip `certify`.
        `observer` is called after each step, and ends the solve by returning True.
        """
        cdef Broyden broyden
        cdef double miss[2]
        cdef double outer, goal, best_gap = INFINITY, last_error = INFINITY, fade = 10
        cdef long taken = 0, effort = 0, idle = 0, failures = 0
        cdef bint stuck = False, solved, close
        if self.priced:
            self.follow_problem()
        elif self.assessed and not rough and (self.gap <= tol or max_steps <= 0):
            return
        else:
            self.begin()
        restart(&broyden)

        while True:
            # Prices can go astray when the costs span 1e20 or more.
            if failures >= 3 or not (self.mean_error < INFINITY and 0 < self.total < INFINITY):
                self.start_again()
                effort = failures = 0
            self.find_miss(miss)
            outer = max(fabs(miss[0]), fabs(miss[1]))
            # What the worst degree error must reach before beta, t and the damping move on.
            goal = max(0.03 * outer, min(self.damping, 0.1)) if self.damped else 0.5
            if effort > 0:
                self.mend_lagging(min(goal, 30 * tol if rough else max(outer, tol)))
                stuck |= last_error / 2 < self.worst_error < 1e-10
            solved = stuck or self.worst_error < 1e-14

            if rough and max(self.mean_error, self.worst_error / 30, outer) <= tol:
                if self.damping * self.damped <= tol:
                    return
            close = not rough and max(self.worst_error, outer) <= 2 * tol
            if close or solved or taken >= min(max_steps, HOPELESS):
                self.certify()
                idle = 0 if self.gap < 0.9 * best_gap else idle + (5 if solved else 1)
                best_gap = min(best_gap, self.gap)
                if self.gap <= (1e-9 if rough else tol) or taken >= max_steps or idle > PATIENCE:
                    return

            if self.worst_error <= goal:
                solved |= effort > 0 if self.damped else self.mean_error <= 0.1 * outer
            if solved or effort >= HOPELESS:
                failures = failures + 1 if self.mean_error > 0.1 else 0
                if failures:  # such weights say nothing about beta and t
                    miss[0] = miss[1] = 0
                    effort = HOPELESS
                self.move_on(&broyden, miss, effort, fade)
                effort, fade = 0, 0.7 * fade
            last_error = self.worst_error
            # With damping, repricing has just taken a Newton step of its own.
            stuck = False if solved and self.damped else not self.step()
            taken += 1
            effort += 1
            self.steps += 1
            poll()
            if observer is not None and self.total < INFINITY and observer():
                self.certify()
                return
