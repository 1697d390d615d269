"""Column generation: the optimum over all allowed pairs, by solving on a few candidates.

A node's price is a dual variable, and a pair is an edge exactly when its cost is below the sum of
its nodes' prices. So the loop solves on the candidates, asks the index for pairs that the prices
would pay for, and solves again, until there are none. It alone changes the candidates.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mugl._index.base import EXACT, USUAL, Index
from mugl._solvers import pricing, recall, ties
from mugl._solvers.first_candidates import cheap_pairs, deeper_pairs, first_candidates
from mugl._solvers.min_neighbors import EDGES_PER_NEIGHBOR, NeighborFloor
from mugl._solvers.monitor import Monitor
from mugl._solvers.prior import Prior
from mugl._solvers.radii import Radii, Request
from mugl._solvers.restricted import Guess, Restricted
from mugl._support.records import Model, PairList, Prices, Solution, Start

_ROUGH, _NEAR = 0.05, 0.003  # the accuracy worth having before the first search, and after it

Tune = Callable[[Restricted], float | None]
"""Poses another problem on the candidates, and solves it roughly. If they are too few for that, it
returns the number of edges that they must be able to hold."""


class ColumnGeneration:
    """It keeps its candidates, so that several graphs of one problem share their search."""

    def __init__(
        self,
        index: Index,
        model: Model,
        monitor: Monitor,
        guess: Guess,
        start: Start | None,
        seed: int,
        may_turn_exact: bool,
    ) -> None:
        self._seed, self._may_turn_exact = seed, may_turn_exact
        self._effort = USUAL if index.approximate else EXACT
        candidates, weights = first_candidates(index, guess, self._effort, start, model.alpha > 0)
        total = 0.0 if weights is None else weights.sum()
        if weights is not None and total and model.total:
            weights *= model.total / total
        self._begin(
            Restricted(index, model, monitor, guess), candidates, weights if total else None
        )
        self._warm = total > 0  # the start's prices are then good enough to search by
        # A balanced approximate query has found about all that a search by prices would.
        self.problem.final = start is None and guess.even and index.approximate

    def _begin(self, problem: Restricted, candidates: PairList, weights: Any) -> None:
        if not (problem.model.rho1 or problem.model.t):  # b is never used, and zeros take no memory
            candidates = candidates._replace(b=np.zeros(len(candidates.z)))
        self.problem, self._thinned = problem, False
        self._radii: Radii | None = None
        problem.take(candidates, weights)

    # The loop.

    def solve(
        self, tol: float, tune: Tune | None = None, floor: NeighborFloor | None = None
    ) -> Solution:
        """To a gap of `tol`, and with more effort while an approximate search misses too much."""
        while True:
            solution = self._meet_floor(tol, tune, floor) if floor else self.generate(tol, tune)
            if floor and self.problem.flooded:
                self._thin_ties()
                floor = floor.lenient()
                continue
            if not self._thinned and (self._effort == EXACT or self.problem.whole):
                return solution
            missed = recall.missed_weight(self.problem, solution, self._seed)
            effort = recall.next_effort(self.problem, self._effort, missed, self._may_turn_exact)
            if self._thinned or effort is None:
                return solution._replace(missed_weight=missed, thinned=self._thinned)
            self._effort, self._radii = effort, None
            self.problem.final = self.problem.searched = False

    def generate(self, tol: float, tune: Tune | None = None) -> Solution:
        """The four steps under "Column generation" in docs/how-it-works.md."""
        problem = self.problem
        self._fixed_size = tune is not None and not problem.model.ridge  # so edges cannot multiply
        if self._radii is not None:
            self._radii.restart()
        if not self._warm or problem.whole:
            self._solve_roughly(tol, tune)  # 1
        if not problem.near_answer and not problem.flooded:
            self._search_all(tol, tune)  # 2
            self._solve_roughly(tol, tune)  # 3
        while not problem.flooded and self._search_again(tol):  # 4
            self._solve_roughly(tol, tune)
        self._warm = False
        return problem.solution()

    def _meet_floor(self, tol: float, tune: Tune | None, floor: NeighborFloor) -> Solution:
        """Solve until `min_neighbors` is met, as an accurate solve may take a node below it."""
        problem, self._warm, attempt = self.problem, False, 0
        if floor.lacks_candidates(problem, first=True):
            self._add_cheap_pairs(EDGES_PER_NEIGHBOR * floor.count)
        while True:
            attempt += 1
            solution = self.generate(tol, tune or partial(floor.settle, first=attempt == 1))
            met, stalled = floor.judge(problem, solution.gap, tol)
            if not floor.may_go_on(problem, attempt, stalled):
                break
            # A node that was short of edges for a while may have lost its candidates.
            grown = floor.lacks_candidates(problem) and self._add_cheap_pairs(
                EDGES_PER_NEIGHBOR * floor.count
            )
            if met and not grown:
                break
            floor.prepare_attempt(problem, attempt, stalled)
        floor.free_memory()
        return solution

    # Its steps.

    def _solve_roughly(self, tol: float, tune: Tune | None) -> None:
        problem = self.problem
        if problem.flooded:
            return
        if tune is not None:
            problem.room_for = 0.0
            while n_edges := tune(problem):
                # A large group of duplicates may be everyone's nearest, and fill all their places.
                shunned = problem.census.uncounted(problem.index.order)
                self._add_cheap_pairs(2 * n_edges / problem.census.n_nodes, shunned)
                problem.room_for = n_edges
        elif not problem.closed and problem.solver.gap > tol and problem.steps_left:
            problem.count_edges(_NEAR if problem.near_answer else _ROUGH)

    def _search_all(self, tol: float, tune: Tune | None) -> None:
        problem = self.problem
        if self._can_step and (deeper := deeper_pairs(problem, self._effort)):
            problem.take(*problem.merged([deeper], None))
            self._solve_roughly(tol, tune)
        prices = problem.solver.prices() if self._warm or self._can_step else self._finish(tol)
        radii = self._radii = Radii(prices)
        found = self._search(Request(prices.nodes + pricing.margin(problem, prices), None), prices)
        if best := pricing.best_of_too_many(problem, found, radii, prices):
            problem.add(best, problem.linked())  # which gives far better prices
            self._solve_roughly(tol, tune)
            prices = problem.solver.prices()
            radii.values = np.minimum(radii.values, prices.nodes + pricing.margin(problem, prices))
            found = [part.only(radii.excess(part) < 0) for part in found]
            problem.solver.certify()
        if not problem.flooded:
            problem.add(found, problem.linked())
            problem.searched = True

    def _search_again(self, tol: float) -> bool:
        """Returns whether there are new candidates. If not, the weights are the answer."""
        if self.problem.closed:
            self.problem.iterate(tol, rough=False)
            return False
        # The rough prices come first: an accurate solve is wasted if they call for more pairs.
        if self._can_step and self._cover(self.problem.solver.prices()):
            return True
        return self._cover(self._finish(tol))

    def _cover(self, prices: Prices) -> bool:
        """Search until the radii cover the prices, or new pairs come. Returns whether any did."""
        problem, radii = self.problem, self._radii
        assert radii is not None
        while not (problem.flooded or radii.cover(prices)):
            request = radii.widen(prices, pricing.margin(problem, prices))
            found, keep = self._search(request, prices), None
            if request.tidy and not problem.flooded:
                keep = (radii.excess(problem.candidates) < 0) | problem.linked()
            if problem.add(found, keep):
                return True
        return False

    def _search(self, request: Request, prices: Prices) -> list[PairList]:
        assert self._radii is not None
        problem = self.problem
        problem.solver.certify()
        problem.flooded = problem.flooded or pricing.would_flood(
            problem, request, prices, self._fixed_size
        )
        return (
            [] if problem.flooded else pricing.search(problem, self._radii, request, self._effort)
        )

    def _finish(self, tol: float) -> Prices:
        """Solve on the candidates. Returns the prices that the radii must cover for that gap."""
        self.problem.iterate(tol, rough=False)
        return self.problem.solver.gap_prices()

    @property
    def _can_step(self) -> bool:
        return self.problem.solver.priced and self.problem.steps_left > 0

    # Other changes of the candidates.

    def set_prior(self, prior: Prior | None, pull: float) -> None:
        """After a solve, whose weights are the next one's start."""
        if prior is not (problem := self.problem).prior:
            problem.prior, problem.model = prior, problem.model._replace(pull=pull)
            problem.take(*problem.merged([], problem.solver.weights))

    def _add_cheap_pairs(self, degree: float, shunned: Any = None) -> bool:
        """Enough candidates for that degree. Returns whether the solver has been replaced."""
        problem = self.problem
        if problem.whole or self._thinned:
            return False
        pairs = cheap_pairs(
            problem.index, problem.guess._replace(degree=degree), self._effort, shunned
        )
        problem.final = False  # it was to be a sparser graph
        if self._radii is None:
            problem.take(*problem.merged([pairs], None))
            return True
        problem.solver.certify()
        return problem.add([pairs])

    def _thin_ties(self) -> None:
        old = self.problem
        some, model = ties.some_pairs(old), old.model._replace(node_ridge=None)
        fresh = Restricted(old.index, model, old.monitor, old.guess)
        del old, self.problem  # free their memory first
        self._begin(fresh, some, None)
        self._thinned = fresh.final = True
