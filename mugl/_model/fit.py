"""One fit: from a problem and its options, by way of parameters and a solver, to a graph."""

import math
from typing import Any

import numpy as np

from mugl._graph.graph import LearnedGraph
from mugl._index.assembly import symmetric_rows
from mugl._index.batches import Batches
from mugl._input.regularizers import CheckedRegularizer, LogDet
from mugl._input.steps import StepRule
from mugl._model.logdet_route import NO_LOG_DET, LogDetRoute
from mugl._model.newton_route import NewtonRoute, check_degree
from mugl._model.options import MAX_ITER, TRIAL_TOL, Options
from mugl._model.problem import Problem
from mugl._model.shortfall import warn_if_short
from mugl._model.warm_start import prior_from, start_from
from mugl._solvers import pgd
from mugl._solvers.degree import GridSearch
from mugl._solvers.monitor import Monitor
from mugl._support import memory
from mugl._support.message import Message
from mugl._support.records import Model, Prices, Solution, Start

_USE_NEWTON = Message(
    '`solver="newton"` holds only the pairs near the answer; or pass a sparse `mask`.'
)
_NO_BARRIER = Message(", or set `alpha=0`")
_WIDEST_RATIO = 1e50  # of a parameter to the costs, beyond which their products overflow
_LAPLACIAN_BYTES = 80.0  # per entry: about ten dense matrices are alive at once
_TRIAL_STEPS = 2_000  # of PGD, after which the edges of a trial are settled if not their weights


class Fit:
    """One or more graphs of one problem.

    Without the `simplex` it fits the log-degree model, whose beta is alpha here.
    """

    def __init__(self, problem: Problem, options: Options, simplex: bool = True) -> None:
        if options.log_det is None:
            problem.require_room_for_duplicates()
        if options.log_det is not None or options.solver != "newton":
            problem = problem.holding_all(NO_LOG_DET if options.log_det else _USE_NEWTON)
        self._problem, self._unit = problem, problem.costs.unit
        self._start = None if options.init is None else start_from(options.init, problem.names)
        self._start_rho2 = 0.0 if options.init is None else options.init.rho2 / self._unit**2
        prior = None if options.prior is None else prior_from(options.prior, problem.names)
        prior = prior if options.prior_strength else None
        self._newton = NewtonRoute(problem, self._start, self._start_rho2, prior)
        if options.log_det is not None:
            self._log_det = LogDetRoute(problem, self._start, prior)
            options = options._replace(rho1=options.rho1 or 0.0)  # which keeps it convex
        total = options.total or float(problem.m)
        if options.regularizer is not None:
            remedy = "Use SquaredFrobenius, or fewer nodes."
            memory.require(
                _LAPLACIAN_BYTES * problem.m**2, "Dense Laplacians for the regularizer", remedy
            )
        rho1, alpha, barrier = options.rho1, options.alpha, "alpha" if simplex else "beta"
        rho1 = (
            problem.typical.quantiles.rho1(total) if rho1 is None else self._scaled(rho1, "rho1", 1)
        )
        alpha = self._auto_alpha(options) if alpha is None else self._scaled(alpha, barrier, 2)
        if alpha > 0:
            problem.require_partners(_NO_BARRIER if simplex else "")
        ridge = self._scaled(options.ridge, "gamma", 2)
        self._model = Model(rho1, 0.0, alpha, total if simplex else None, ridge)

    def _auto_alpha(self, options: Options) -> float:
        quantiles, m = self._problem.typical.quantiles, self._problem.m
        weight_per_node = (options.total or m) / m
        if options.rho2 == 0 and options.min_neighbors is not None:
            return quantiles.firm_alpha(weight_per_node, options.min_neighbors)
        return quantiles.alpha(weight_per_node)

    def _scaled(self, value: float, name: str, power: int) -> float:
        """A user's parameter in the solver's units."""
        if value == 0:
            return 0.0
        scaled = value / self._unit / (self._unit if power == 2 else 1)
        natural = (self._problem.quantiles.nearest or 1.0) ** (power / 2)
        if not 1 / _WIDEST_RATIO < scaled / natural < _WIDEST_RATIO:
            raise ValueError(
                Message(
                    "`{name}` is more than {ratio:g} times too {side} for data whose nearest "
                    "nodes differ by about {usual:.3g}. Use a nearer value.",
                    name=name,
                    ratio=_WIDEST_RATIO,
                    side="large" if scaled > natural else "small",
                    usual=natural ** (1 / power) * self._unit,
                )
            )
        return scaled

    def _monitor(self, options: Options) -> Monitor:
        limit = MAX_ITER if options.max_iter is None else options.max_iter
        progress = self._problem.threads.progress
        return Monitor(options.tol, limit, options.callback, progress, self._unit)

    def solve(self, options: Options) -> tuple[Solution, Monitor]:
        """`options` may differ from the first ones in rho2 and degree."""
        monitor = self._monitor(options)
        model = self._model._replace(rho2=self._scaled(options.rho2 or 0.0, "rho2", 2))
        if options.log_det is not None:
            return self._solve_log_det(model, options.log_det.gamma, options, monitor), monitor
        if options.solver == "newton":
            return self._newton.solve(model, options, monitor), monitor
        plain = options._replace(solver="newton", tol=TRIAL_TOL, max_iter=None, callback=None)
        if options.rho2 is None:  # the Newton solver finds rho2 far sooner
            model = self._newton.solve(model, plain, self._monitor(plain)).model
        solution = self._descend(model, options, monitor)
        settings = options.step, options.max_iter, options.regularizer
        if solution.gap <= options.tol or monitor.stopped or settings != (None, None, None):
            return solution, monitor
        # No one step size serves both a far node and the rest. Newton's method needs none.
        monitor = monitor.extended(MAX_ITER)
        self._newton = NewtonRoute(self._problem, self._start, self._start_rho2)
        finished = self._newton.solve(
            model, options._replace(rho2=model.rho2, degree=None), monitor
        )
        return finished._replace(solver=f"{options.solver}+newton"), monitor

    def _solve_log_det(
        self, model: Model, gamma: Any, options: Options, monitor: Monitor
    ) -> Solution:
        check_degree(self._problem, options.degree)
        if options.rho2 is None:
            model = model._replace(rho2=self._log_det.auto_rho2())
        gamma = None if gamma == "auto" else self._scaled(gamma, "gamma", 2)
        return self._log_det.solve(model, gamma, options, monitor)

    def _descend(self, model: Model, options: Options, monitor: Monitor) -> Solution:
        pairs = self._problem.stored
        extra = None
        if options.regularizer is not None:
            head, tail = pairs.take()[:2]
            extra = CheckedRegularizer(options.regularizer, pairs.m, head, tail, self._unit)

        def run(rho2: float, start: Start | None, monitor: Monitor) -> Solution:
            return pgd.solve(
                pairs,
                model._replace(rho2=rho2),
                pgd.first_weights(pairs, model, start),
                line_search=options.solver == "ls-pgd",
                rule=options.step or StepRule(),
                extra=extra,
                monitor=monitor,
            )

        if extra is None or options.degree is None:
            return run(model.rho2, self._start, monitor)

        # The regulariser moves the degree, so rho2 is sought again with it in place.
        census = self._problem.census
        most = census.count(*pairs.take()[:2])
        start, trials = (
            self._start,
            options._replace(tol=TRIAL_TOL, max_iter=_TRIAL_STEPS, callback=None),
        )

        def count_edges(rho2: float, accuracy: float) -> int:
            nonlocal start
            trial = run(rho2, start, self._monitor(trials))
            start = trial.head, trial.tail, trial.weights
            return census.count(trial.head, trial.tail)

        search = GridSearch(self._problem.quantiles.scale * math.sqrt(pairs.m), model.rho2)
        search.run(count_edges, options.degree * census.n_nodes / 2, most, False)
        return run(search.value, self._start, monitor)

    def result(self, solution: Solution, options: Options) -> LearnedGraph:
        """In the user's units and order."""
        problem, model, squared = self._problem, solution.model, self._unit**2
        objective = solution.objective * squared
        risk = (solution.totals.risk(model) + model.rho1**2) * squared
        stiffest = 0.0 if model.node_ridge is None else float(model.node_ridge.max()) * squared
        if not math.isfinite(objective + risk + stiffest):
            raise ValueError("The objective is beyond the range of float64. Scale the data down.")
        index, prices, gamma = problem.index, solution.prices, model.node_ridge
        if prices is not None:
            price, nu, t, beta = prices
            price = index.in_data_order(price if squared == 1 else price * squared)
            prices = Prices(price, nu * squared, t, beta * squared)
        if options.min_neighbors is not None:
            gamma = np.zeros(problem.m) if gamma is None else index.in_data_order(gamma * squared)
            gamma.flags.writeable = False
        batches = Batches(problem.m, solution.head, solution.tail, problem.threads)
        return LearnedGraph(
            node_names=problem.names,
            rho1=model.rho1 * self._unit,
            rho2=model.rho2 * squared,
            alpha=model.alpha * squared,
            objective=objective,
            gap=solution.gap,
            converged=solution.gap <= options.tol,
            n_iter=solution.n_iter,
            solver=solution.solver,
            lower_bound=None if solution.lower_bound is None else solution.lower_bound * squared,
            worst_case_risk=risk,
            node_ridge=gamma,
            exact=solution.missed_weight is None,
            missed_weight=solution.missed_weight or 0.0,
            regularizer=None if solution.log_det is None else LogDet(solution.log_det * squared),
            prior_pull=model.pull * squared,
            _rows=symmetric_rows(batches, solution.weights, index.order),
            _recipe=problem.recipe,
            _prices=prices,
            _means=problem.costs.node_means() if problem.recipe.offset is None else None,
        )

    def graph(self, options: Options, last: bool = True) -> LearnedGraph:
        """Before the `last` graph is assembled, the candidates give up their memory."""
        solution, monitor = self.solve(options)
        if last:
            del self._newton
        graph = self.result(solution, options)
        if not options.quiet:
            self._problem.threads.progress.close()
            warn_if_short(graph, options, monitor, self._problem, solution.thinned)
        return graph
