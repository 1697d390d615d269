"""The MUGL problem on a list of pairs: the loop around the dual solver, and the gap.

For fixed t and beta `Dual` solves a convex problem. Setting t = rho1 / sqrt(b.w) and
beta = ridge + rho2 / |L|_F then lowers g, and at a fixed point w is stationary. Broyden's method
on (log beta, log t) speeds that iteration up, with a Newton step or two between its updates.
"""

import numpy as np

from mugl._support.records import Prices

from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from mugl._solvers.newton.broyden cimport Broyden, accelerate, restart
from mugl._core cimport ALLOWANCE, Sums, node_slope, positive, prices_from, relative_gap, t_at
from mugl._index.batches cimport Batch, Batches, Pass
from mugl._support.interrupts cimport poll
from mugl._solvers.newton.dual cimport Dual
from mugl._solvers.newton.patches cimport solve_patch


# The ladder for the damping of far nodes. It starts firm, and ends where no gap can see it.
cdef double FIRST_DAMPING = 0.3, LAST_DAMPING = 1e-11
cdef double DAMPING_PER_MOVE = 0.2  # a relative move of beta or t needs this, or edges are lost
# That least damping starts out of play and fades with each move, or a cycle could hold it up.
cdef double FIRST_FADE = 10, FADE = 0.7

# The dual's barrier is stronger by this share of tol. A far node's degree then errs upwards, which
# costs the gap nothing, where an error downwards would be magnified by the node's cost.
cdef double BARRIER_BIAS = 0.003, MOST_BARRIER_BIAS = 3e-9
cdef double LEAST_CURVATURE = 1e-13  # relative to the costs, too little to move any gradient
cdef double COLD_NORM = 5  # |L|^2 m / s^2 of a regular graph of degree 4, as a first guess
cdef double GAMMA_MOVE = 0.3  # what a change of the nodes' ridges counts as, in such a move
cdef double FAR_DROP = 30  # if beta falls by this factor, old degrees hide which nodes are far

# The worst relative error in a degree is watched more loosely than the mean.
cdef double WORST_PER_MEAN = 30
cdef double LAGGING = 50  # times the mean error, from which a node is solved in a patch
cdef double ROUNDING = 1e-14, NEAR_ROUNDING = 1e-10  # errors that cannot fall, or may not
cdef double ROUGH_GAP = 1e-9  # as good as exact, whatever the degrees' errors say
cdef double ASTRAY = 0.1  # a mean error at which the weights say nothing about beta and t
# An inner solve only has to be small beside the outer miss. These are for its mean error and,
# with damping, its worst; and the worst may never exceed the last two, undamped and damped.
cdef double MEAN_FORCING = 0.1, WORST_FORCING = 0.03, LOOSEST_GOAL = 0.5, LOOSEST_DAMPED_GOAL = 0.1
cdef double BETTER = 0.9  # a gap must fall to this share of the best to count as progress


cdef enum:
    HOPELESS = 50  # steps after which an inner solve is given up, and the gap is always watched
    MAX_FAILURES = 3  # such solves in a row, after which the prices are dropped
    PATIENCE = 300  # steps without a better gap that end a solve
    IDLE_IF_SOLVED = 5  # what a step counts for there, if the degrees have nothing left to gain
    PATCH_PAIRS = 20000  # on fewer pairs, a whole step costs no more than setting up a patch
    PATCH_ROUNDS = 4  # each round moves the lag outwards, so more do not pay


cdef struct Run:  # the state of one call of `solve`
    double tol
    bint rough
    int64_t steps_left, taken
    Broyden broyden
    double miss[2]  # how far log beta and log t are from the values that the weights imply
    double outer  # the larger of the two
    double goal  # what the worst degree error must reach before beta, t and the damping move on
    int64_t effort, failures  # steps since they last did, and inner solves astray in a row
    double fade, last_error, best_gap
    int64_t idle
    bint stuck, solved


cdef inline Run start_run(double tol, int64_t max_steps, bint rough) noexcept nogil:
    cdef Run run
    memset(&run, 0, sizeof(Run))
    run.tol, run.steps_left, run.rough = tol, max_steps, rough
    run.fade, run.last_error, run.best_gap = FIRST_FADE, INFINITY, INFINITY
    restart(&run.broyden)
    return run


cdef inline double damping_factor(int64_t effort) noexcept nogil:
    """Less damping after an easy inner solve, and more after a hopeless one."""
    if effort >= HOPELESS:
        return 30
    return 0.03 if effort <= 1 else 0.1 if effort <= 3 else 0.3 if effort <= 20 else 1


cdef inline double relative_change(double new, double old) noexcept nogil:
    return fabs(new - old) / max(new, old) if new != old else 0


cdef class Newton(Dual):
    """A solver that keeps its prices between calls, so that nearby problems start warm."""

    cdef double rho1, rho2, barrier, ridge, fixed_t, least_cost
    cdef public double damping
    cdef readonly bint priced
    cdef bint assessed, gamma_moved
    cdef object node_ridge
    cdef double[::1] w, primal_degree, node_term
    cdef Sums primal
    cdef double squared_norm, primal_beta, penalties, lowest, dot, total_weight
    cdef const double[::1] prior
    cdef double primal_t, rescale
    cdef double[:, ::1] log_slacks  # per node, their weighted sum and the weights'
    cdef readonly object weights
    cdef readonly double gap, gap_size
    cdef readonly int64_t steps

    def __init__(self, Batches batches, pairs, model, double tol, weights=None, prior=None):
        """`prior` is each pair's weight in it, if the model has a pull. Then z is lowered."""
        self.prior, self.pull = prior, 0 if prior is None else model.pull
        self.barrier, self.damping = model.alpha, FIRST_DAMPING
        bias = min(BARRIER_BIAS * tol, MOST_BARRIER_BIAS)
        Dual.__init__(self, batches, pairs, model.alpha * (1 + bias), model.total)
        self.weights = np.zeros(self.size) if weights is None else weights
        self.w = self.weights
        cdef double[:, ::1] nodes = np.empty((2, self.m))
        self.primal_degree, self.node_term = nodes[0], nodes[1]
        cdef Py_ssize_t k
        self.least_cost = INFINITY
        for k in range(self.size if self.alpha == 0 else 0):
            if 0 < self.z[k] < self.least_cost:
                self.least_cost = self.z[k]
        if self.least_cost == INFINITY:
            self.least_cost = 1
        self.pose(model)
        if weights is not None:
            self.assess()
        else:
            self.gap = INFINITY

    def pose(self, model):
        """Change the problem. Its alpha and its total weight must stay the same."""
        cdef double rho1 = model.rho1, rho2 = model.rho2, t = model.t
        cdef double ridge = model.ridge + model.trial_beta
        self.needs_bw |= rho1 > 0 or t > 0
        if model.node_ridge is not self.node_ridge:
            self.node_ridge, self.has_gamma = model.node_ridge, model.node_ridge is not None
            self.gamma, self.gamma_moved, self.well_linked = model.node_ridge, True, False
        elif (rho1, rho2, ridge, t) == (self.rho1, self.rho2, self.ridge, self.fixed_t):
            return
        self.rho1, self.rho2, self.ridge, self.fixed_t = rho1, rho2, ridge, t
        self.gap = INFINITY
        if self.assessed and not self.priced:
            self.assess()

    def resume(self, prices):
        """Go on from prices that were found elsewhere for the posed problem, and link all well."""
        cdef const double[::1] price = prices.nodes
        cdef Py_ssize_t i
        self.nu, self.t, self.well_linked = prices.nu, prices.t, True
        self.set_curvature(prices.beta)
        for i in range(self.m):
            self.multiplier[i] = self.nu - price[i]
        self.reprice(None, self.damping)
        self.priced, self.gamma_moved, self.gap = True, False, INFINITY

    def certify_prices(self, prices):
        """As `certify`, for prices that were found elsewhere, at t = beta = 0. It keeps none."""
        self.price = prices.nodes
        with nogil:
            self.batches.over_pairs(<Pass>set_priced_weights, <void*>self)
            self.system.n_edges = <Py_ssize_t>self.batches.total(1)
            self.rescale = self.s / self.batches.total(0)
            self.batches.over_pairs(<Pass>rescale_weights, <void*>self)
        self.price, self.priced = np.empty(self.m + 1), False
        self.assess()

    @property
    def n_edges(self):
        return self.system.n_edges

    def linked(self):
        """Flags for the pairs that are edges at the dual's prices."""
        return np.asarray(self.slack) > 0

    @property
    def norm(self):
        """|L|_F of the dual's weights."""
        return sqrt(self.norm_of(self.degree, self.ww) if self.priced else self.squared_norm)

    @property
    def typical_slack(self):
        """The mean of p_i + p_j - c_ij over the edges; with a ridge per node, over each node's."""
        if self.priced and self.has_gamma:
            return self.slack_by_node()
        if self.priced:
            return 2 * (self.beta + self.pull) * self.total / self.system.n_edges
        return 2 * self.beta_for(self.squared_norm) * self.total_weight / self.size

    cdef slack_by_node(self):
        """A geometric mean, as a near-duplicate's slack says nothing of the next pairs'.

        It is weighted by conductance, as a far partner's huge slack says nothing either.
        """
        self.log_slacks = sums = np.zeros((self.m, 2))
        with nogil:
            self.batches.onto_nodes(<Pass>add_log_slacks, <void*>self)
        self.log_slacks, (total, count) = None, sums.T
        return np.exp(total / np.where(count > 0, count, 1)) * (count > 0)

    @property
    def error(self):
        """The largest relative error in a degree."""
        return self.worst_error

    def totals(self):
        """The fields of `Totals`, as last assessed. Without the barrier the logs count as 0."""
        cdef double logs = 0
        cdef Py_ssize_t i
        for i in range(self.m if self.alpha > 0 else 0):
            logs += log(self.primal_degree[i])
        return self.primal.zw, self.primal.bw, sqrt(self.squared_norm), logs, self.penalties

    def prices(self):
        """The dual's own prices, or before its first step those that the weights imply."""
        if not self.priced:
            return self.implied_prices()
        cdef Py_ssize_t i
        nodes = np.empty(self.m)
        cdef double[::1] out = nodes
        for i in range(self.m):
            out[i] = self.nu - self.multiplier[i]
        return Prices(nodes, self.nu, self.t, self.beta)

    def implied_prices(self):
        """The prices at which the assessed weights would be optimal."""
        return self.prices_at(self.dot / self.s if self.simplex else 0)

    def gap_prices(self):
        """Prices such that the assessed gap also covers each pair with z + t b >= p_i + p_j."""
        return self.prices_at(self.lowest if self.simplex else min(self.lowest, 0.0))

    cdef prices_at(self, double slope):
        t = self.fixed_t + t_at(self.rho1, self.primal.bw)
        return prices_from(self.node_term, slope / 2, t, self.primal_beta)

    cdef double beta_for(self, double squared_norm) noexcept nogil:
        cdef double beta = self.ridge + (self.rho2 / sqrt(squared_norm) if self.rho2 > 0 else 0)
        if self.alpha > 0:
            return beta
        # Even a linear program gets some curvature.
        return max(beta, LEAST_CURVATURE * max(2 * self.nu, self.least_cost) / self.s)

    cdef double t_for(self, double bw) noexcept nogil:
        if self.rho1 == 0:
            return self.fixed_t
        # At b.w = 0 a larger t only prices out pairs that are unused already.
        return t_at(self.rho1, bw) if bw > 0 else self.t

    cdef double norm_of(self, const double[::1] degree, double ww) noexcept nogil:
        """The squared norm that beta multiplies: |L|_F^2, less the degrees without a simplex."""
        cdef double total = 2 * ww
        cdef Py_ssize_t i
        for i in range(self.m if self.simplex else 0):
            total += degree[i] * degree[i]
        return total

    cdef int assess(self) except -1:
        """The sums and the gap of `w`, from w alone."""
        cdef double zw, bw, total, dot, lowest, beta, gamma_ww
        with nogil:
            self.primal_degree[:] = 0
            self.batches.onto_nodes(<Pass>add_weights, <void*>self)
            total, zw, bw = self.batches.total(0), self.batches.total(1), self.batches.total(2)
            self.primal = Sums(zw, bw, self.batches.total(3))
            self.squared_norm = self.norm_of(self.primal_degree, self.primal.ww)
            beta = self.primal_beta = self.ridge + self.rho2 / sqrt(self.squared_norm)
            self.primal_t = self.fixed_t + t_at(self.rho1, bw)
            self.batches.over_nodes(<Pass>set_node_terms, <void*>self)
            self.batches.over_pairs(<Pass>measure_slopes, <void*>self)
        lowest, dot = -self.batches.largest(0), self.batches.total(1)
        gamma_ww = self.batches.total(2)
        self.lowest, self.dot, self.total_weight, self.assessed = lowest, dot, total, True
        self.penalties = gamma_ww + self.pull * self.batches.total(3)
        if self.pull:
            zw = self.primal.zw = self.batches.total(4)
        self.gap_size = (
            zw + self.fixed_t * bw + 2 * self.rho1 * sqrt(bw) + beta * self.squared_norm
            + self.barrier * self.m + 2 * gamma_ww + fabs(2 * self.pull * self.batches.total(5))
        )
        if self.simplex:
            self.gap = relative_gap(dot - total * lowest, self.gap_size)
        else:
            self.gap = relative_gap(fabs(dot) - total * min(lowest, 0.0), self.gap_size)
        return 0

    def certify(self):
        """Turn the prices into a feasible `weights`, and work out its gap on the listed pairs."""
        cdef double total = self.total
        cdef Py_ssize_t i, best
        cdef int64_t e
        if not self.priced:
            self.assess()
            return
        # Far from the optimum a node may have no edge yet, where the barrier is infinite.
        lonely = [i for i in range(self.m if self.alpha > 0 else 0) if self.degree[i] == 0]
        for i in lonely:
            total += self.wanted[i]
        self.rescale = self.s / total if self.simplex else 1
        with nogil:
            self.batches.over_pairs(<Pass>set_weights, <void*>self)
        if lonely and self.first == NULL:
            self.index_incidence()
        for i in lonely:
            best = self.incident[self.first[i]]
            for e in range(self.first[i], self.first[i + 1]):
                if self.slack[self.incident[e]] > self.slack[best]:
                    best = self.incident[e]
            self.w[best] += self.wanted[i] * self.rescale
        self.assess()

    cdef int begin(self) except -1:
        cdef Py_ssize_t i, k
        cdef double mean_b = 0
        for k in range(self.size if self.rho1 > 0 else 0):
            mean_b += self.b[k] / self.size
        self.t = self.t_for(self.s * mean_b)
        if self.assessed and self.lowest > -INFINITY:
            if self.rho1 > 0 and self.primal.bw > 0:
                self.t = self.t_for(self.primal.bw)
            self.nu = self.dot / (2 * self.s) if self.simplex else 0
            self.set_curvature(self.beta_for(self.squared_norm))
            for i in range(self.m):
                self.multiplier[i] = node_slope(self.primal_degree[i], self.node_beta, self.alpha)
        else:
            self.set_curvature(self.beta_for(COLD_NORM * self.s * self.s / self.m))
            self.start_cold()
            self.set_curvature(self.beta_for(COLD_NORM * self.s * self.s / self.m))
        poll()
        self.reprice(self.w, self.damping)
        self.priced, self.gamma_moved = True, False
        return poll()

    cdef int start_again(self) except -1:
        """Drop prices that are of no more use."""
        self.start_cold()
        self.damping, self.well_linked = FIRST_DAMPING, False
        return self.reprice(np.zeros(self.size), self.damping)

    cdef void limit_damping(self, double move) noexcept nogil:
        self.damping = min(max(self.damping, DAMPING_PER_MOVE * move, LAST_DAMPING), FIRST_DAMPING)

    cdef int follow_problem(self) except -1:
        """Catch up with `pose`."""
        cdef double beta = self.beta, t = self.t, squared, move
        cdef bint far_off
        if self.rho2 == 0 or beta <= self.ridge:
            squared = self.norm_of(self.degree, self.ww)
            beta = self.beta_for(squared)
        if self.rho1 == 0 or t == 0:
            t = self.t_for(self.bw)
        if beta != self.beta or t != self.t or self.gamma_moved:
            move = max(relative_change(beta, self.beta), relative_change(t, self.t))
            move, self.gamma_moved = max(move, GAMMA_MOVE * self.gamma_moved), False
            far_off = beta < self.beta / FAR_DROP and self.alpha > 0 and not self.well_linked
            self.limit_damping(move)
            self.set_curvature(beta)
            self.t = t
            if far_off:
                return self.start_again()
            self.reprice(None, self.damping)
        return 0

    def solve(self, double tol, int64_t max_steps, bint rough=False, observer=None):
        """Iterate until the gap is within `tol`, or no longer falls.

        If `rough`, stop instead when the typical relative error is, and skip `certify`.
        `observer` is called after each step, and ends the solve by returning True.
        """
        cdef Run run = start_run(tol, max_steps, rough)
        if self.priced:
            self.follow_problem()
        elif self.assessed and not rough and (self.gap <= tol or max_steps <= 0):
            return
        else:
            self.begin()
        while True:
            self.recover_if_astray(&run)
            self.measure_miss(&run)
            self.solve_lagging(&run)
            if self.is_finished(&run):
                return
            self.update_parameters(&run)
            self.take_step(&run)
            if observer is not None and self.total < INFINITY and observer():
                self.certify()
                return

    cdef int recover_if_astray(self, Run* run) except -1:
        """Prices can go astray when the costs span 1e20 or more."""
        cdef bint finite = self.mean_error < INFINITY and 0 < self.total < INFINITY
        if run.failures >= MAX_FAILURES or not finite:
            self.start_again()
            run.effort = run.failures = 0
        return 0

    cdef void measure_miss(self, Run* run) noexcept nogil:
        """Compare beta and t with what the weights imply, and set the inner solve's goal by it."""
        cdef double factor = self.s / self.total if self.simplex else 1
        cdef double squared = factor * factor * self.norm_of(self.degree, self.ww)
        cdef double beta = self.beta_for(squared)
        run.miss[0] = log(beta / self.beta) if self.rho2 > 0 or self.alpha == 0 else 0
        run.miss[1] = 0
        if self.rho1 > 0 and self.bw > 0:
            run.miss[1] = log(self.t_for(factor * self.bw) / self.t)
        run.outer = max(fabs(run.miss[0]), fabs(run.miss[1]))
        run.goal = LOOSEST_GOAL
        if self.damped:
            run.goal = max(WORST_FORCING * run.outer, min(self.damping, LOOSEST_DAMPED_GOAL))

    cdef int solve_lagging(self, Run* run) except -1:
        """Work on the worst nodes alone, while they are far behind the mean and the goal."""
        cdef double final = WORST_PER_MEAN * run.tol if run.rough else max(run.outer, run.tol)
        cdef double goal = min(run.goal, final), bar
        if run.effort > 0:
            for _ in range(PATCH_ROUNDS if self.size > PATCH_PAIRS else 0):
                # The patch takes in the nodes that are within a factor of 3 of lagging too.
                bar = max(LAGGING * self.mean_error, goal / 3)
                if self.worst_error <= 3 * bar or not solve_patch(self, bar):
                    break
            run.stuck |= run.last_error / 2 < self.worst_error < NEAR_ROUNDING
        run.solved = run.stuck or self.worst_error < ROUNDING
        return 0

    cdef int is_finished(self, Run* run) except -1:
        """The gap costs a pass over the pairs, so it is worked out only when it may decide."""
        cdef double typical = max(self.mean_error, self.worst_error / WORST_PER_MEAN, run.outer)
        cdef bint close = not run.rough and max(self.worst_error, run.outer) <= 2 * run.tol
        if run.rough and typical <= run.tol and self.damping * self.damped <= run.tol:
            return True
        if not (close or run.solved or run.steps_left <= 0 or run.taken >= HOPELESS):
            return False
        self.certify()
        run.idle += IDLE_IF_SOLVED if run.solved else 1
        if self.gap < BETTER * run.best_gap:
            run.idle = 0
        run.best_gap = min(run.best_gap, self.gap)
        if self.gap <= (ROUGH_GAP if run.rough else run.tol):
            return True
        return run.steps_left <= 0 or run.idle > PATIENCE

    cdef int update_parameters(self, Run* run) except -1:
        """Move beta, t and the damping on, once the inner solve is done or hopeless."""
        cdef double move[2]
        if self.worst_error <= run.goal:
            if self.damped:
                run.solved |= run.effort > 0
            else:
                run.solved |= self.mean_error <= MEAN_FORCING * run.outer
        if not run.solved and run.effort < HOPELESS:
            return 0
        run.failures = run.failures + 1 if self.mean_error > ASTRAY else 0
        if run.failures:
            run.miss[0] = run.miss[1] = 0
            run.effort = HOPELESS
        self.well_linked &= run.effort < HOPELESS
        accelerate(&run.broyden, run.miss, move)
        self.set_curvature(self.beta * exp(move[0]))
        self.t *= exp(move[1])
        self.damping *= damping_factor(run.effort)
        self.limit_damping(min(run.fade, 1.0) * max(fabs(move[0]), fabs(move[1])))
        self.reprice(None, self.damping)
        run.effort, run.fade = 0, FADE * run.fade
        return 0

    cdef int take_step(self, Run* run) except -1:
        run.last_error = self.worst_error
        # With damping, repricing has just taken a Newton step of its own.
        run.stuck = False if run.solved and self.damped else not self.step()
        run.taken += 1
        run.steps_left -= 1
        run.effort += 1
        self.steps += 1
        return poll()


cdef void set_weights(Newton solver, Batch* pairs) noexcept nogil:
    cdef const double* conductance = &solver.conductance[0]
    cdef const double* slack = &solver.slack[0]
    cdef double* w = &solver.w[0]
    cdef double factor = solver.rescale
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        w[k] = conductance[k] * positive(slack[k]) * factor


cdef void set_priced_weights(Newton solver, Batch* pairs) noexcept nogil:
    """Finds their sum, and the number of edges."""
    cdef double total = 0, slack
    cdef Py_ssize_t k, n_edges = 0
    for k in range(pairs.start, pairs.stop):
        slack = solver.price[solver.head[k]] + solver.price[solver.tail[k]] - solver.z[k]
        solver.w[k] = positive(slack) / (2 * solver.curvature_of(k))
        total, n_edges = total + solver.w[k], n_edges + (slack > 0)
    pairs.found[0], pairs.found[1] = total, n_edges


cdef void rescale_weights(Newton solver, Batch* pairs) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        solver.w[k] *= solver.rescale


cdef void add_weights(Newton solver, Batch* pairs) noexcept nogil:
    """Finds the total weight, z.w, b.w and w.w."""
    cdef double* degree = &solver.primal_degree[0]
    cdef double total = 0, zw = 0, bw = 0, ww = 0, w
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        w = solver.w[k]
        degree[solver.head[k]] += w
        degree[solver.tail[k]] += w
        total += w
        zw += solver.z[k] * w
        bw += solver.b[k] * w
        ww += w * w
    pairs.found[0], pairs.found[1], pairs.found[2], pairs.found[3] = total, zw, bw, ww


cdef void set_node_terms(Newton solver, Batch* nodes) noexcept nogil:
    cdef double beta = solver.primal_beta * solver.simplex
    cdef Py_ssize_t i
    for i in range(nodes.start, nodes.stop):
        solver.node_term[i] = node_slope(solver.primal_degree[i], beta, solver.barrier)


cdef void measure_slopes(Newton solver, Batch* pairs) noexcept nogil:
    """Finds minus the lowest entry of the gradient, its product with w, and the ridges' term.

    With a prior v, it also finds |w - v|^2, the true z.w and (w - v).w.
    """
    cdef const double* term = &solver.node_term[0]
    cdef double lowest = INFINITY, dot = 0, gamma_ww = 0, slope, gamma, w, z, apart
    cdef double squares = 0, zw = 0, along = 0
    cdef double t = solver.primal_t, beta = solver.primal_beta
    cdef Py_ssize_t k
    cdef int32_t i, j
    for k in range(pairs.start, pairs.stop):
        i, j, w = solver.head[k], solver.tail[k], solver.w[k]
        z = solver.z[k]
        slope = z + t * solver.b[k] + 2 * beta * w + (term[i] + term[j])
        if solver.pull:
            z, apart = z + 2 * solver.pull * solver.prior[k], w - solver.prior[k]
            slope += 2 * solver.pull * w
            squares, zw, along = squares + apart * apart, zw + z * w, along + apart * w
        if solver.has_gamma:
            gamma = solver.gamma[i] + solver.gamma[j]
            slope += 2 * gamma * w
            gamma_ww += gamma * w * w
        lowest = min(lowest, slope + ALLOWANCE * z)
        dot += slope * w
    pairs.found[0], pairs.found[1], pairs.found[2] = -lowest, dot, gamma_ww
    pairs.found[3], pairs.found[4], pairs.found[5] = squares, zw, along


cdef void add_log_slacks(Newton solver, Batch* pairs) noexcept nogil:
    cdef double value, weight
    cdef Py_ssize_t k
    for k in range(pairs.start, pairs.stop):
        if solver.slack[k] > 0:
            weight = solver.conductance[k]
            value = weight * log(solver.slack[k])
            solver.log_slacks[solver.head[k], 0] += value
            solver.log_slacks[solver.tail[k], 0] += value
            solver.log_slacks[solver.head[k], 1] += weight
            solver.log_slacks[solver.tail[k], 1] += weight
