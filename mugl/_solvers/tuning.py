"""Choosing rho2 on the candidates: for a target degree, or within the automatic range."""

from collections.abc import Callable

from mugl._solvers.degree import TOLERANCE, GridSearch
from mugl._solvers.restricted import Restricted

_ROUGH, _NEAR = 0.03, 0.01  # the accuracy worth having before the first search, and after it
# A warm start with this many edges, and this close to a bound, is not there by chance.
_TELLING_EDGES, _AT_BOUND = 200, 0.025
_SUSPECT = 0.1  # a rough count this near a bound may be past it; `_binds` has the last word
_RUN_OUT = 1.3  # this far past a bound, the count may be that of the candidates

RoughSolve = Callable[[Restricted, float], int]
"""`Restricted.count_edges`, or a stand-in for it."""


class DegreeTarget:
    """Poses the problem whose graph has `n_edges` edges. It varies beta, which needs no loop."""

    def __init__(self, n_edges: float, search: GridSearch, usual: float, solve: RoughSolve) -> None:
        """`usual` is a beta that gives about so many edges on most data."""
        self.n_edges, self._search, self._usual = n_edges, search, usual
        self._solve, self._pairs_then = solve, 0

    def __call__(self, problem: Restricted) -> float | None:
        if problem.lacks_room(self.n_edges):
            return self.n_edges

        def count_edges(beta: float, accuracy: float) -> int | None:
            problem.pose(problem.model._replace(rho2=0.0, trial_beta=beta))
            return self._solve(problem, accuracy) if problem.steps_left else None

        size, m = problem.count_candidates(), problem.census.n_nodes
        # Whatever beta is, the barrier gives every node an edge.
        if problem.model.alpha and m / 2 > (1 + TOLERANCE) * self.n_edges:
            self._search.set_near(self._usual)
        # A new candidate changes the count by two at most, as it may displace others.
        elif not 0 <= 2 * (size - self._pairs_then) < self._search.clearance:
            self._search.run(count_edges, self.n_edges, size, not problem.near_answer)
            self._pairs_then = size
        count_edges(self._search.value, _NEAR if problem.near_answer else _ROUGH)
        return None


class BoundedRho2:
    """Poses `rho2`, moved just enough to keep the edges between `fewest` and `most`.

    `expected` is a warm start's number of edges, which shows whether a bound was binding.
    """

    def __init__(
        self,
        rho2: float,
        fewest: float,
        most: float,
        target: Callable[[float, float], DegreeTarget],
        expected: int,
    ) -> None:
        self._rho2, self._fewest, self._most, self._target = rho2, fewest, most, target
        self._bound: DegreeTarget | None = None
        for n_edges in (most, fewest):
            if n_edges > _TELLING_EDGES and abs(expected - n_edges) < _AT_BOUND * n_edges:
                self._bound = target(n_edges, 0.0)

    def __call__(self, problem: Restricted) -> float | None:
        tried = None if self._bound is None else self._bound.n_edges
        if self._bound and ((lacking := self._bound(problem)) or self._binds(problem)):
            return lacking
        unbounded = problem.model._replace(rho2=self._rho2, trial_beta=0.0)
        problem.pose(unbounded)
        count = problem.count_edges(_NEAR if problem.near_answer else _ROUGH)
        suspects = (
            (self._most, count > (1 - _SUSPECT) * self._most),
            (self._fewest, count < (1 + _SUSPECT) * self._fewest),
        )
        for n_edges, suspected in suspects:
            if suspected and n_edges != tried:
                # Edges grow about as the root of beta, unless the candidates have run out.
                guess = self._rho2 / problem.solver.norm * (n_edges / max(count, 1)) ** 2
                self._bound = self._target(n_edges, guess if count < _RUN_OUT * n_edges else 0.0)
                if (lacking := self._bound(problem)) or self._binds(problem):
                    return lacking
                problem.pose(unbounded)
                problem.count_edges(_NEAR)
        self._bound = None
        return None

    def _binds(self, problem: Restricted) -> bool:
        """Whether the chosen rho2 lies beyond that of the bound, whose problem is posed."""
        assert self._bound is not None
        rho2 = problem.model.trial_beta * problem.solver.norm
        if self._fewest == self._most:
            return True
        return rho2 < self._rho2 if self._bound.n_edges == self._most else rho2 > self._rho2
