"""Posing a fit to the Newton solver: what to hold fixed, what to tune, and where to start."""

import math

import numpy as np

from mugl._index.base import CANDIDATES_PER_EDGE, require_room
from mugl._model.options import MAX_ITER, TRIAL_TOL, Options
from mugl._model.parameters import degree_range
from mugl._model.problem import Problem
from mugl._solvers import global_search, ties
from mugl._solvers.column_generation import ColumnGeneration, Tune
from mugl._solvers.degree import GridSearch
from mugl._solvers.min_neighbors import EDGES_PER_NEIGHBOR, NeighborFloor
from mugl._solvers.monitor import Monitor
from mugl._solvers.prior import Prior
from mugl._solvers.restricted import Guess, Restricted
from mugl._solvers.tuning import BoundedRho2, DegreeTarget
from mugl._support.message import Message
from mugl._support.records import Model, Solution, Start

_USABLE_RATIO = 1e9  # a warm start's rho2 that is further off belongs to data in another unit
_SIMILAR = 0.3  # a warm start whose edges are within this share of the target hints at its beta


class NewtonRoute:
    """Keeps its column generation, so that several graphs of one problem share their search."""

    _loop: ColumnGeneration

    def __init__(
        self, problem: Problem, start: Start | None, start_rho2: float, prior: Start | None = None
    ) -> None:
        self._prior = prior
        self._problem, self._start, self._start_rho2 = problem, start, start_rho2
        self._floor: NeighborFloor | None = None

    def solve(self, model: Model, options: Options, monitor: Monitor) -> Solution:
        self._check(options)
        if options.rho2 is None and self._start_rho2:
            model = model._replace(rho2=self._usable_start_rho2())
        loop = self._posed(model, options, monitor)
        count = options.min_neighbors or 1  # the barrier sees to one neighbour
        if count > 1 and options.rho2 is None and options.degree is None:
            plain = loop.generate(options.tol, self._tune(options))  # "auto" ignores min_neighbors
            loop.problem.pose(plain.model)
            options = options._replace(rho2=plain.model.rho2)
        if count > 1 and self._floor is None:
            self._floor = NeighborFloor(count, self._problem.quantiles.tie_scale(count))
        loop.problem.most_edges = self._most_edges(options)
        solution = loop.solve(options.tol, self._tune(options), self._floor)
        if solution.thinned:  # its candidates would not do for another graph
            del self._loop
            self._floor = None
            return solution
        if self._prior is not None:
            solution = self._with_prior(solution, options)
        if options.global_search:
            return global_search.search(loop, solution, options.tol)
        return solution

    def _posed(self, model: Model, options: Options, monitor: Monitor) -> ColumnGeneration:
        problem = self._problem
        if not hasattr(self, "_loop"):
            guess, may_turn_exact = self._guess(model, options), problem.search == "auto"
            self._loop = ColumnGeneration(
                problem.index, model, monitor, guess, self._start, problem.seed, may_turn_exact
            )
        if model.total is None and options.rho2 is not None:
            _require_minimum(model, self._restricted)
        self._restricted.monitor = monitor
        self._loop.set_prior(None, 0.0)
        self._restricted.pose(model)
        return self._loop

    @property
    def _restricted(self) -> Restricted:
        return self._loop.problem

    def _most_edges(self, options: Options) -> float:
        """A limit, where `min_neighbors` alone sets the density and the search may miss pairs."""
        if options.search == "exact" or options.rho2 != 0 or self._restricted.model.ridge:
            return math.inf
        if self._floor is None or self._prior is not None:
            return math.inf
        return ties.most_edges(self._problem.m, options.min_neighbors or 1)

    def _with_prior(self, plain: Solution, options: Options) -> Solution:
        """The fit without the prior has settled "auto", and shows how firmly data hold a weight."""
        model, m = plain.model, self._problem.m
        assert self._prior is not None and model.total is not None
        degree = 2 * model.total / m
        curvature = plain.prices.beta
        curvature += 0 if model.node_ridge is None else 2 * float(np.median(model.node_ridge))
        curvature = curvature or (model.alpha / degree or self._problem.quantiles.scale) / degree
        if options.degree is None:
            options = options._replace(rho2=model.rho2)
            self._restricted.pose(model)
        prior = Prior(self._problem.index, self._prior, model.total)
        self._loop.set_prior(prior, options.prior_strength * curvature)
        return self._loop.solve(options.tol, self._tune(options), self._floor)

    def _check(self, options: Options) -> None:
        m, size = self._problem.m, self._problem.index.size
        if options.degree is not None:
            check_degree(self._problem, options.degree)
            require_room(options.degree * m / 2, CANDIDATES_PER_EDGE)
        if options.min_neighbors is not None:
            if options.min_neighbors > m - 1:
                raise ValueError(
                    Message(
                        "`min_neighbors={count:g}` is more than the {most:,} that each of {m:,} "
                        "nodes can have. Lower it, or check the `nodes` argument.",
                        count=options.min_neighbors,
                        most=m - 1,
                        m=m,
                    )
                )
            require_room(
                min(EDGES_PER_NEIGHBOR * options.min_neighbors * m / 2, size), CANDIDATES_PER_EDGE
            )

    def _usable_start_rho2(self) -> float:
        ratio = self._start_rho2 / (self._problem.quantiles.scale * math.sqrt(self._problem.m))
        self._start_rho2 *= 1 / _USABLE_RATIO < ratio < _USABLE_RATIO
        return self._start_rho2

    def _guess(self, model: Model, options: Options) -> Guess:
        quantiles, m = self._problem.quantiles, self._problem.m
        nearest, degree = quantiles.nearest, options.degree or degree_range(m)[1]
        t = model.rho1 / math.sqrt((model.total or m) * nearest) if nearest else 0.0
        degree = max(degree, EDGES_PER_NEIGHBOR * (options.min_neighbors or 0))
        return Guess(degree, t, quantiles.spacing, (options.min_neighbors or 1) > 1)

    def _tune(self, options: Options) -> Tune | None:
        if options.rho2 is not None:
            return None
        problem = self._problem
        self._restricted.census = census = problem.census
        if options.degree is not None:
            return self._target(options.degree * census.n_nodes / 2)
        if problem.typical is not problem:
            self._restricted.census = census.evened()
            return self._target(self._degree_without_copies(options) * census.n_nodes / 2)
        m, size = census.n_nodes, problem.index.size
        fewest, most = degree_range(m)
        low, high = min(fewest * m / 2, size), min(most * m / 2, size)
        expected = 0 if self._start is None else len(self._start[2])
        return BoundedRho2(problem.quantiles.rho2(), low, high, self._target, expected)

    def _degree_without_copies(self, options: Options) -> float:
        """Duplicates take weight from the other nodes, so no rule for rho2 leaves those alone."""
        distinct, model, monitor = (
            self._problem.typical,
            self._restricted.model,
            self._restricted.monitor,
        )
        share = distinct.m / self._problem.m
        assert model.total is not None
        model = model._replace(rho1=model.rho1 * math.sqrt(share), total=model.total * share)
        plain = options._replace(min_neighbors=None, global_search=False, tol=TRIAL_TOL)
        trial = Monitor(plain.tol, MAX_ITER, None, monitor.progress, monitor.unit)
        solution = NewtonRoute(distinct, None, 0.0).solve(model, plain, trial)
        return 2 * int(np.count_nonzero(solution.weights)) / distinct.m

    def _target(self, n_edges: float, guess: float = 0.0) -> DegreeTarget:
        """`guess` is at the beta that gives so many edges, if there is one."""
        quantiles, m, model = self._problem.quantiles, self._problem.m, self._restricted.model
        if model.total is None:
            anchor = quantiles.scale**2 / model.alpha
        else:
            anchor = quantiles.scale * m / model.total
        similar = self._start is not None and abs(len(self._start[2]) / n_edges - 1) < _SIMILAR
        if not guess and similar and self._restricted.solver.norm:
            guess = self._start_rho2 / self._restricted.solver.norm
        usual = (
            anchor
            * quantiles.beta_for(max(2 * n_edges / self._restricted.census.n_nodes, 1))
            / quantiles.scale
        )
        solve = self._floor.count_edges if self._floor else Restricted.count_edges
        return DegreeTarget(n_edges, GridSearch(anchor, guess or usual), usual, solve)


def check_degree(problem: Problem, degree: float | None) -> None:
    if degree is not None and degree > (limit := 2 * problem.index.size / problem.m):
        raise ValueError(
            Message(
                "`degree={degree:g}` is more than these {m:,} nodes can have: with every "
                "allowed pair linked, the mean degree is {limit:.6g}. Lower it, or check the "
                "`nodes` argument.",
                degree=degree,
                m=problem.m,
                limit=limit,
            )
        )


def _require_minimum(model: Model, restricted: Restricted) -> None:
    if not (model.ridge or restricted.candidates.z.all()):
        raise ValueError(
            Message(
                "With `gamma=0` and identical nodes the log-degree model has no minimum. Give "
                "a `gamma` above 0, or remove the duplicates."
            )
        )
