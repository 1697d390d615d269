"""The restricted problem of column generation: the model on the candidate pairs alone."""

import math
from typing import Any, NamedTuple

import numpy as np

from mugl._index.base import Index, require_room
from mugl._index.batches import Batches
from mugl._index.merging import merge
from mugl._solvers.edge_count import Census
from mugl._solvers.monitor import Monitor
from mugl._solvers.newton.solver import Newton
from mugl._solvers.prior import Prior
from mugl._support.records import Floats, Model, PairList, Prices, Solution, Totals

_HEADROOM = 1.05  # candidates per edge below which a target degree cannot be told from "all"
# After so slight a growth the solver is nearly there, and need not climb down all its damping.
_SLIGHT_GROWTH, _RESUMED_DAMPING = 1.01, 1e-3


class Guess(NamedTuple):
    """What is expected of the answer. It sets the speed, and never the result."""

    degree: float
    t: float
    spacing: float
    """The usual step between a node's lowest costs."""
    even: bool = False
    """Whether all nodes will have about as many edges."""


class Restricted:
    """Only `ColumnGeneration` changes its candidates. The steps that tune it pose and solve."""

    candidates: PairList
    posed: PairList
    """The candidates as the solver sees them: a prior lowers the costs of its pairs."""
    batches: Batches
    solver: Newton
    whole: bool
    """Whether the candidates are all the allowed pairs."""
    final = False
    """Whether no search will add to the candidates."""
    searched = False
    """Whether the candidates come from a search by prices."""
    adopted = False
    """Whether the answer is that of the prices which `adopt` took, with no step since."""
    room_for = 0.0
    """A number of edges for which the loop has added what it could."""
    most_edges = math.inf
    flooded = False
    """Whether the optimum has more than `most_edges`. Nothing more is solved then."""
    prior: Prior | None = None

    def __init__(self, index: Index, model: Model, monitor: Monitor, guess: Guess) -> None:
        self.index, self.model, self.monitor, self.guess = index, model, monitor, guess
        self.census = Census(index.m)

    # For the steps that tune it.

    @property
    def near_answer(self) -> bool:
        """Whether the candidates are worth an accurate solve."""
        return self.closed or self.searched

    @property
    def closed(self) -> bool:
        return self.whole or self.final

    @property
    def is_fixed(self) -> bool:
        """Whether t and beta are 0 whatever the weights are, and there is no prior."""
        model = self.model
        return not (
            model.rho1 or model.rho2 or model.t or model.ridge or model.trial_beta or model.pull
        )

    @property
    def steps_left(self) -> float:
        return 0 if self.flooded else self.monitor.steps_left

    def pose(self, model: Model) -> None:
        self.model, self.adopted = model, False
        self.solver.pose(model)

    def restart(self) -> None:
        """Drop the solver's prices and weights."""
        self.take(self.candidates, None)

    def count_edges(self, accuracy: float, max_steps: float = math.inf) -> int:
        """Solve to a rough relative accuracy, and count by the `census`."""
        self.iterate(accuracy, True, max_steps)
        self.flooded |= self.solver.n_edges > self.most_edges
        if not self.census.has_duplicates:
            return self.solver.n_edges
        head, tail, linked = *self.candidates[:2], self.solver.linked()
        return self.census.count(head[linked], tail[linked], self.index.order)

    def adopt(self, prices: Prices) -> int:
        """Take prices that were found without the solver, as one step. Returns the edges."""
        monitor, solver = self.monitor, self.solver
        monitor.n_iter += 1
        if self.closed:
            solver.certify_prices(prices)
        self.adopted = self.closed and solver.gap <= monitor.tol
        if not self.adopted:
            solver.resume(prices)
        if monitor.callback is not None:
            solver.certify()
            monitor.tell(0, self.solution().objective, solver.gap)
        self.flooded |= solver.n_edges > self.most_edges
        return solver.n_edges

    def count_candidates(self) -> int:
        return self.census.count(*self.candidates[:2], self.index.order)

    def lacks_room(self, n_edges: float) -> bool:
        """Whether more candidates are needed, and may be had, for a graph of that size."""
        if self.whole or n_edges <= self.room_for:
            return False
        return self.count_candidates() < _HEADROOM * n_edges

    # For the loop.

    def iterate(self, tol: float, rough: bool, max_steps: float = math.inf) -> None:
        monitor, solver, before = self.monitor, self.solver, self.solver.steps

        def observe() -> bool:
            monitor.progress.report_error(solver.error, tol)
            if monitor.callback is None:
                return False
            solver.certify()
            return monitor.tell(solver.steps - before, self.solution().objective, solver.gap)

        watched = monitor.callback is not None or monitor.progress.enabled
        monitor.progress.phase("solving")
        solver.solve(tol, int(min(self.steps_left, max_steps)), rough, observe if watched else None)
        monitor.n_iter += solver.steps - before

    def solution(self) -> Solution:
        """The solver's last certified weights."""
        solver, (head, tail, _, _) = self.solver, self.candidates
        totals = Totals(*solver.totals())
        found = self.model.settled(totals), totals, solver.implied_prices(), solver.gap
        return Solution(head, tail, solver.weights, *found, self.monitor.n_iter)

    def take(self, candidates: PairList, weights: Floats | None) -> None:
        """These candidates, in place of the present ones."""
        if hasattr(self, "solver"):
            del self.solver, self.batches  # free their memory first
        index, prior = self.index, None
        self.candidates = self.posed = candidates
        self.adopted = False
        self.whole = len(candidates.z) == index.size
        self.batches = Batches(index.m, candidates.head, candidates.tail, index.costs.threads)
        if self.prior is not None:
            prior = self.prior.weights_on(candidates)
            self.posed = candidates._replace(z=candidates.z - 2 * self.model.pull * prior)
        self.solver = Newton(self.batches, self.posed, self.model, self.monitor.tol, weights, prior)

    def merged(
        self, found: list[PairList], weights: Floats | None, keep: Any = None
    ) -> tuple[PairList, Floats | None]:
        """The candidates, or those flagged in `keep`, with the pairs found and the prior's."""
        found = found if self.prior is None else [*found, self.prior.pairs]
        require_room(sum(len(part.z) for part in found))
        return merge(
            self.index.m, [self.candidates, *found], weights, keep, self.index.costs.threads
        )

    def add(self, found: list[PairList], keep: Any = None) -> bool:
        """Go on from the certified weights. Returns whether the candidates changed."""
        before, damping = len(self.candidates.z), self.solver.damping
        candidates, weights = self.merged(found, self.solver.weights, keep)
        if keep is None and len(candidates.z) == before:
            return False
        self.take(candidates, weights)
        if keep is None and len(candidates.z) < _SLIGHT_GROWTH * before:
            self.solver.damping = max(damping, _RESUMED_DAMPING)
        return True

    def linked(self) -> Any:
        """Flags for the candidates with a certified weight."""
        return np.asarray(self.solver.weights > 0)
