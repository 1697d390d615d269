"""Posing a fit with `LogDet`: its automatic parameters, its start, and pruning to a degree."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mugl._input.signals import node_label
from mugl._model.options import Options
from mugl._model.problem import Problem
from mugl._solvers.degree import TOLERANCE
from mugl._solvers.logdet import solver
from mugl._solvers.logdet.point import Likelihood, Point
from mugl._solvers.logdet.resistance import Hessian
from mugl._solvers.monitor import Monitor
from mugl._solvers.prior import allowed_edges
from mugl._support import memory
from mugl._support.message import Message
from mugl._support.records import Floats, Indices, Model, Solution, Start

MOST_NODES = 5000
"""Each step inverts a dense matrix. Its time grows as the cube, so larger fits take very long."""
_BYTES_PER_ENTRY = 90.0  # about eleven dense matrices are alive at once
NO_LOG_DET = Message("Leave out `LogDet`: the default model takes any size.")
_RHO2_FACTOR = 10  # chosen for filling missing values, on the first split of the benchmark's data
_ROUGH = 1e-3  # the gap of fits that only serve to rank edges
_MOST_REFITS = 30  # a guard: two or three are usual
_DENSER = 3  # times rho2, while there are too few edges to prune


def require_size(m: int) -> None:
    if m > MOST_NODES:
        raise ValueError(
            Message(
                "`LogDet` inverts dense matrices, so takes at most {most:,} nodes, and `X` "
                "has {m:,}. {remedy}",
                most=MOST_NODES,
                remedy=NO_LOG_DET,
                m=m,
            )
        )
    memory.require(_BYTES_PER_ENTRY * m * m, f"Dense matrices for {m:,} nodes", NO_LOG_DET)


class LogDetRoute:
    def __init__(self, problem: Problem, start: Start | None, prior: Start | None) -> None:
        require_size(m := problem.m)
        self._problem, self._start = problem, start
        self._pairs = head, tail, z, _ = problem.stored.take()
        self._z = _dense(m, head, tail, z, np.inf)
        self._prior = None if prior is None else allowed_edges(problem.stored, prior, 1.0)
        *self._forest, self._component = solver.spanning_forest(self._z)
        self._hessian = Hessian(m, problem.threads)

    def auto_rho2(self) -> float:
        """About the sampling error of the lowest costs, which matters where signals are few."""
        n, m = self._problem.costs.n, self._problem.m
        return 0.0 if n is None else _RHO2_FACTOR * self._problem.quantiles.scale * math.sqrt(m) / n

    def solve(
        self, model: Model, gamma: float | None, options: Options, monitor: Monitor
    ) -> Solution:
        assert model.total is not None
        self._monitor, self._total, self._gamma = monitor, model.total, gamma
        b = _dense(self._problem.m, *self._pairs[:2], self._pairs.b, 0) if model.rho1 else None
        problem, missed = Likelihood(model, 1.0, self._z, b, self._component), None
        tol = options.tol if options.degree is None else max(options.tol, _ROUGH)
        point, gap = self._fit(problem, self._first_weights(model), options, tol)
        if options.degree is not None:
            point, gap, missed = self._pruned(point, options)
        found = point.problem.model, point.totals, None, gap, monitor.n_iter, point.penalty
        solution = Solution(point.head, point.tail, point.w, *found)
        return solution._replace(missed_weight=missed, log_det=point.problem.gamma)

    def _first_weights(self, model: Model) -> Start:
        """A warm start, if it is connected. Otherwise the best tree, whose weights are 1 / cost."""
        m, (head, tail) = self._problem.m, self._forest
        if self._start is not None:
            known = np.isfinite(self._z[self._start[:2]])
            first, second, w = (column[known] for column in self._start)
            start = sparse.coo_array((w, (first, second)), (m, m))
            if connected_components(start, directed=False)[0] == self._component.max() + 1:
                return first, second, w
        z = self._z[head, tail]
        least = model.rho2 / math.sqrt(m) or (
            0 if z.all() else 1e-3 * self._problem.quantiles.scale
        )
        return head, tail, 1 / (z + least)

    def _fit(
        self, problem: Likelihood, start: Start, options: Options, tol: float
    ) -> tuple[Point, float]:
        """An automatic gamma, and the prior's pull, are set by a fit without barrier and prior."""
        model = problem.model._replace(pull=0.0)
        problem = problem._replace(model=model, prior=None, gamma=self._gamma or 1.0)
        if self._gamma is None:
            self._require_minimum(problem)
            free = problem._replace(model=model._replace(total=None, alpha=0.0))
            point = self._solve(free, start, tol)[0]
            problem, start = problem._replace(gamma=self._total / point.w.sum()), _weights(point)
        point, gap = self._solve(problem, start, tol)
        if self._prior is None:
            return point, gap
        return self._solve(*self._with_prior(point, options.prior_strength), tol)

    def _solve(self, problem: Likelihood, start: Start, tol: float) -> tuple[Point, float]:
        point = solver.scaled(problem, *start)
        if not math.isfinite(point.objective):
            raise ValueError(
                Message(
                    "The costs span too many orders of magnitude for `LogDet` to factorise "
                    "the graph. Standardise the nodes, remove near-duplicates, or raise "
                    "`rho2`."
                )
            )
        return solver.solve(point, self._hessian, self._monitor, tol, self._total)

    def _require_minimum(self, problem: Likelihood) -> None:
        if problem.model.rho2 == 0 and problem.z.min() == 0:
            pair = divmod(int(problem.z.argmin()), self._problem.m)
            first, second = (node_label(self._problem.names, i) for i in pair)
            raise ValueError(
                Message(
                    "With `rho2=0` the likelihood has no maximum, as {first} and {second} are "
                    "identical. Remove one, or give a `rho2` above 0.",
                    first=first,
                    second=second,
                )
            )

    def _with_prior(self, point: Point, strength: float) -> tuple[Likelihood, Start]:
        assert self._prior is not None
        problem, m = point.problem, self._problem.m
        (first, second, *_), shares = self._prior
        # An edge that pruning has cut stays at 0, and hands its weight in the prior to no other.
        wanted, cut = self._total * shares, np.isinf(problem.z[first, second])
        prior = _dense(m, first, second, np.where(cut, 0, wanted), 0)
        problem = problem._replace(cut_prior=float(np.square(wanted[cut]).sum()))
        # Half the curvature that the data gives a usual edge. Light ones are far stiffer.
        by_curvature = np.argsort(resistances := point.resistances())
        middle = by_curvature[np.searchsorted(np.cumsum(point.w[by_curvature]), self._total / 2)]
        pull = strength * (problem.gamma * resistances[middle] ** 2 / 2 + point.beta)
        weights = _dense(m, *_weights(point), 0)
        head, tail = (end.astype(np.int32) for end in np.nonzero(np.triu(weights + prior)))
        problem = problem._replace(model=problem.model._replace(pull=pull), prior=prior)
        return problem, (head, tail, weights[head, tail])

    def _pruned(self, point: Point, options: Options) -> tuple[Point, float, float | None]:
        """The fit on the edges that matter most, its gap on those, and the weight of the others."""
        assert options.degree is not None
        m, problem = self._problem.m, point.problem
        goal, rough = round(options.degree * m / 2), max(options.tol, _ROUGH)
        for _ in range(_MOST_REFITS):
            if np.count_nonzero(point.w) >= (1 - TOLERANCE) * goal or options.rho2 is not None:
                break
            rho2 = max(_DENSER * problem.model.rho2, 0.01 * self._problem.quantiles.scale * m**0.5)
            problem = problem._replace(model=problem.model._replace(rho2=rho2))
            point = self._fit(problem, _weights(point), options, rough)[0]
        if (goal := max(goal, problem.rank)) >= np.count_nonzero(point.w):
            return *self._fit(problem, _weights(point), options, options.tol), None
        ranked, count = _by_need(point), goal
        for _ in range(_MOST_REFITS):  # a refit may leave some of its edges without weight
            head, tail, w = (column[np.sort(ranked[:count])] for column in _weights(point))
            problem = problem._replace(z=_dense(m, head, tail, self._z[head, tail], np.inf))
            pruned, gap = self._fit(problem, (head, tail, w), options, options.tol)
            short = goal - int(np.count_nonzero(pruned.w))
            if short <= TOLERANCE / 2 * goal or count >= len(ranked):
                break
            count += short
        return pruned, gap, 1 - float(w.sum()) / self._total


def _weights(point: Point) -> Start:
    return point.head, point.tail, point.w


def _by_need(point: Point) -> Indices:
    """A forest, and then the other edges, by w R: the share of a current that goes the direct way.

    The shares are those of the whole graph. After a refit, any edge in a long cycle looks needed.
    """
    share, m = point.w * point.resistances(), len(point.degrees)
    edges = point.w > 0
    cost = _dense(m, point.head[edges], point.tail[edges], -share[edges], np.inf)
    in_forest = _dense(m, *solver.spanning_forest(cost)[:2], 2.0, 0)[point.head, point.tail]
    return np.argsort(-(share + in_forest), kind="stable")[: np.count_nonzero(edges)]


def _dense(m: int, head: Indices, tail: Indices, values: Floats | float, other: float) -> Floats:
    matrix = np.full((m, m), other, dtype=np.float64)
    matrix[head, tail] = matrix[tail, head] = values
    return matrix
