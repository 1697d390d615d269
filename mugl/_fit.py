"""One fit: from a problem and its options, by way of parameters and a solver, to a graph."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _checks, _edges, _global_search, _memory, _pgd
from ._arrays import positions
from ._degree import TOLERANCE, Dial
from ._graph import LearnedGraph
from ._monitor import Monitor
from ._options import Options
from ._pairs import require_room
from ._parameters import degree_range
from ._problem import Problem
from ._regularizers import CheckedRegularizer
from ._steps import StepRule
from ._tuning import BoundedRadius, DegreeTarget
from ._types import ConvergenceWarning, Model, Solution
from ._working_set import Start, WorkingSet

_USE_NEWTON = 'solver="newton" holds only the pairs near the answer; or pass a sparse mask.'
_WIDEST_RATIO = 1e50


class Fit:
    """Keeps its working set, so that several graphs of one problem share their search."""

    def __init__(self, problem: Problem, options: Options, simplex: bool = True) -> None:
        self._problem, self._unit = problem, problem.costs.unit
        self._start = _start_from(options.init, problem)
        self._work: WorkingSet | None = None
        self._total = options.total or float(problem.m)
        if options.solver != "newton":
            if options.regularizer is not None:
                _memory.require(
                    80.0 * problem.m**2, "A dense Laplacian for the regularizer", _USE_NEWTON
                )
            problem.stored(_USE_NEWTON)
        survey = problem.survey
        rho1 = (
            survey.rho1(self._total)
            if options.rho1 is None
            else self._scaled(options.rho1, "rho1", 1)
        )
        alpha = (
            survey.alpha(self._total)
            if options.alpha is None
            else self._scaled(options.alpha, "alpha", 2)
        )
        if alpha > 0:
            problem.require_partners(", or set alpha=0" if simplex else "")
        ridge = self._scaled(options.ridge, "gamma", 2)
        self._model = Model(rho1, 0.0, alpha, self._total if simplex else None, ridge)

    def _scaled(self, value: float, name: str, power: int) -> float:
        """A user's parameter in the solver's units."""
        scaled = value / self._unit / (self._unit if power == 2 else 1)
        natural = (self._problem.survey.nearest or 1.0) ** (power / 2)
        if value and not 1 / _WIDEST_RATIO < scaled / natural < _WIDEST_RATIO:
            raise ValueError(
                f"{name}={value:g} is more than {_WIDEST_RATIO:g} times off the data's scale, "
                f"about {natural * self._unit**power:.3g}. Use 0 or a value nearer to that."
            )
        return scaled

    def solve(self, options: Options) -> tuple[Solution, Monitor]:
        """`options` may differ from the first ones in rho2 and degree."""
        problem = self._problem
        monitor = Monitor(options.max_iter, options.callback, problem.crew.progress, self._unit)
        model = self._model._replace(rho2=self._scaled(options.rho2 or 0.0, "rho2", 2))
        if options.solver == "newton":
            return self._newton(model, options, monitor), monitor
        if options.rho2 is None:  # the Newton solver finds rho2 far sooner
            unwatched = Monitor(5_000, None, monitor.progress, self._unit)
            model = self._newton(model, options._replace(tol=1e-6), unwatched).model
        return self._descend(model, options, monitor), monitor

    def _dial(self, degree: float) -> Dial:
        survey, m = self._problem.survey, self._problem.m
        guess = survey.beta_for(degree)
        if self._model.total is None:
            anchor = survey.scale**2 / self._model.alpha
            return Dial(anchor, anchor * guess / survey.scale)
        return Dial(survey.scale * m / self._total, guess * m / self._total)

    def _target(self, degree: float) -> DegreeTarget:
        n_edges = min(degree * self._problem.m / 2, self._problem.pairs.size)
        return DegreeTarget(n_edges, self._dial(degree))

    def _newton(self, model: Model, options: Options, monitor: Monitor) -> Solution:
        problem, survey = self._problem, self._problem.survey
        fewest, most = degree_range(problem.m)
        tune: Callable[[WorkingSet], None] | None = None
        if options.degree is not None:
            _check_degree(options.degree, problem)
            tune = self._target(options.degree)
        elif options.rho2 is None:
            radius = survey.radius()
            tune = self._target(fewest)
            if radius > 0:
                tune = BoundedRadius(radius, tune, self._target(most))
        if self._work is None:
            tilt = model.rho1 / math.sqrt(self._total * survey.nearest) if survey.nearest else 0.0
            self._work = WorkingSet(
                problem.pairs,
                model,
                monitor,
                options.degree or most,
                survey.spacing,
                tilt,
                self._start,
            )
        work = self._work
        work.monitor, work.fixed_size = monitor, False
        work.pose(model)
        solution = work.solve(options.tol, tune)
        if options.global_search:
            solution = _global_search.search(work, solution, options.tol)
        return solution

    def _descend(self, model: Model, options: Options, monitor: Monitor) -> Solution:
        pairs = self._problem.stored()
        extra = None
        if options.regularizer is not None:
            head, tail = pairs.take()[:2]
            extra = CheckedRegularizer(options.regularizer, pairs.m, head, tail, self._unit)

        def run(rho2: float, tol: float, start: Start | None, monitor: Monitor) -> Solution:
            return _pgd.solve(
                pairs,
                model._replace(rho2=rho2),
                _pgd.first_weights(pairs, model, start),
                line_search=options.solver == "ls-pgd",
                rule=options.step or StepRule(),
                extra=extra,
                tol=tol,
                monitor=monitor,
                unit=self._unit,
            )

        if extra is None or options.degree is None:
            return run(model.rho2, options.tol, self._start, monitor)

        # The regulariser moves the degree, so rho2 is sought again with it in place.
        start = self._start

        def count_edges(rho2: float, accuracy: float) -> int:
            nonlocal start
            trial = run(rho2, 1e-6, start, Monitor(2_000, None, monitor.progress, self._unit))
            start = trial.head, trial.tail, trial.weights
            return len(trial.weights)

        dial = Dial(self._problem.survey.scale * math.sqrt(pairs.m), model.rho2)
        dial.turn(count_edges, options.degree * pairs.m / 2, pairs.size, False)
        return run(dial.knob, options.tol, self._start, monitor)

    def fields(self, solution: Solution, options: Options) -> dict[str, Any]:
        """The arguments of `LearnedGraph`, in the user's units."""
        problem, model, squared = self._problem, solution.model, self._unit**2
        objective = solution.objective * squared
        risk = (solution.totals.risk(model) + model.rho1**2) * squared
        if not math.isfinite(objective + risk):
            raise ValueError("The objective is beyond the range of float64. Scale the data down.")
        order = problem.pairs.order
        return {
            "node_names": problem.names,
            "rho1": model.rho1 * self._unit,
            "rho2": model.rho2 * squared,
            "alpha": model.alpha * squared,
            "objective": objective,
            "gap": solution.gap,
            "converged": solution.gap <= options.tol,
            "n_iter": solution.n_iter,
            "solver": options.solver,
            "lower_bound": None if solution.lower_bound is None else solution.lower_bound * squared,
            "worst_case_risk": risk,
            "_rows": _edges.symmetric_rows(problem.m, *solution[:3], order),
            "_recipe": problem.recipe,
        }

    def graph(self, options: Options) -> LearnedGraph:
        solution, monitor = self.solve(options)
        graph = LearnedGraph(**self.fields(solution, options))
        self._problem.crew.progress.close()
        warn_if_short(graph, options, monitor)
        return graph


def warn_if_short(graph: LearnedGraph, options: Options, monitor: Monitor) -> None:
    """At most one warning: a missed gap explains a missed degree too."""
    m, n_edges = len(graph.node_names), len(graph._rows[0]) / 2
    if not graph.converged:
        if monitor.stopped:
            cause = "The callback asked it to stop."
        elif not monitor.steps_left:
            cause = "Raise max_iter" + (
                "." if graph.solver == "newton" else ', or use solver="newton".'
            )
        elif options.step is not None and options.step.eta is not None:
            cause = 'The fixed step makes no progress: change it, or use solver="newton".'
        elif graph.solver != "newton" and graph.gap > 1e-7:
            cause = 'Gradient steps make no more progress: use solver="newton", or raise tol.'
        else:
            cause = "Rounding errors allow no more progress: raise tol."
        _checks.warn(
            f"The fit stopped after {graph.n_iter} iteration(s) at a gap of {graph.gap:.2g}, above "
            f"tol={options.tol:g}; the graph is valid but not optimal. {cause}",
            ConvergenceWarning,
        )
    elif options.degree is not None:
        target = options.degree * m / 2
        if abs(n_edges - target) > max(TOLERANCE * target, 0.5):
            cause = "Pairs of equal cost, such as duplicate nodes, join a graph together"
            if graph.alpha > 0 and options.degree < 2:
                cause = "The barrier gives every node an edge; alpha=0 lifts that"
            elif options.ridge or options.regularizer is not None:
                cause = "The regularizer alone may make the graph this dense"
            _checks.warn(
                f"The mean degree is {2 * n_edges / m:.3g}, the nearest found to "
                f"degree={options.degree:g}. {cause}.",
                UserWarning,
            )


def _check_degree(degree: float, problem: Problem) -> None:
    limit = 2 * problem.pairs.size / problem.m
    if degree > limit:
        raise ValueError(
            f"degree={degree:g} is more than these {problem.m:,} nodes can have: with every "
            f"allowed pair linked, the mean degree is {limit:.6g}. Lower it, or check `nodes`."
        )
    require_room(degree * problem.m / 2)


def _start_from(init: LearnedGraph | None, problem: Problem) -> Start | None:
    if init is None:
        return None
    if len(init.node_names) != problem.m:
        raise ValueError(
            f"init has {len(init.node_names):,} nodes, but the data has {problem.m:,}. "
            "Pass a graph of the same nodes."
        )
    head, tail, weights = init._edge_list()
    if not isinstance(init.node_names, range) and not isinstance(problem.names, range):
        order = positions(problem.names, init.node_names, "init")
        if order is not None:
            number = np.argsort(order).astype(np.int32)
            head, tail = np.sort([number[head], number[tail]], axis=0)
            by_pair = np.lexsort((tail, head))
            return head[by_pair], tail[by_pair], weights[by_pair]
    return head, tail, weights
