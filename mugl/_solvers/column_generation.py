"""The Newton solver over all allowed pairs, by way of a small working set of candidates.

A pair is an edge exactly when its cost is below the sum of its nodes' prices p. The working set
holds every pair that costs less than q_i + q_j, for radii q a margin above the prices. While
p <= q no other pair can be an edge or set the gap; a node whose price passes its radius is
searched again.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from mugl._index.base import BYTES_PER_CANDIDATE, CANDIDATES_PER_EDGE, PairSource, require_room
from mugl._index.batches import Batches
from mugl._index.merging import merge
from mugl._solvers.edge_count import Census
from mugl._solvers.monitor import Monitor
from mugl._solvers.newton.solver import Newton
from mugl._solvers.prior import Prior
from mugl._solvers.radii import Radii, Request
from mugl._support import memory
from mugl._support.records import Floats, Indices, Model, PairList, Prices, Solution, Start, Totals

_SEEDS_PER_EDGE = 1.3  # with fewer the first prices are far too high; more only cost time
_FEW_PAIRS = 3.5  # per node and unit of degree. Solving on so few is faster than any search
_HEADROOM = 1.05  # candidates per edge below which a target degree cannot be told from "all"
_ROUGH, _NEAR = 0.05, 0.003  # the accuracy worth having before the first search, and after it

_USED_UP, _DEEPER = 0.9, 5  # a node with edges on this share of its seeds gets so many times more

_MARGIN = 0.5  # of an edge's typical slack. Prices seldom rise by more between rounds
_FLAT_MARGIN = 0.1  # of the spacing of costs, where a linear model leaves its edges no slack
_FAR_MARGIN = 0.05  # of a price's excess over the median: far nodes' are the least settled
_ROUNDING_MARGIN = 1e-7  # of the price itself, well above what rounding moves it by

_BLOAT, _LEAST_BLOAT = 4.0, 50_000  # pairs found per edge, and in all, from which sifting pays
_SAMPLE_STEP = 16  # one pair in so many is enough to place the sieve
_FORECAST_NODES = 1000  # a search round fewer nodes cannot find enough to need a forecast
# After so slight a growth the solver is nearly there, and need not climb down all its damping.
_SLIGHT_GROWTH, _RESUMED_DAMPING = 1.01, 1e-3

Tune = Callable[["WorkingSet"], object]
"""Poses another problem for the current candidates, and solves it roughly."""


class Flooded(Exception):
    """The optimum has more edges than the caller wants to hold."""


class Guess(NamedTuple):
    """What is expected of the answer. It sets the speed, and never the result."""

    degree: float
    t: float
    spacing: float
    """The usual step between a node's lowest costs."""
    even: bool = False
    """Whether all nodes will have about as many edges."""


class _Stage(Enum):
    """Where the candidates come from."""

    SEEDS = auto()
    START = auto()
    """A warm start, whose prices are good enough to search by."""
    SEARCHED = auto()
    FINAL = auto()
    """No search is to add to them."""


class WorkingSet:
    candidates: PairList
    posed: PairList
    """The candidates as the solver sees them: a prior lowers the costs of its pairs."""
    batches: Batches
    solver: Newton
    whole: bool
    """Whether the candidates are all the allowed pairs."""
    _prior: Prior | None = None
    most_edges = math.inf
    """With more, a solve raises `Flooded`."""

    def __init__(
        self,
        pairs: PairSource,
        model: Model,
        monitor: Monitor,
        guess: Guess,
        start: Start | None = None,
        only: PairList | None = None,
    ) -> None:
        """With `only`, those are the candidates, and nothing is searched."""
        self.pairs, self.model, self.monitor, self.guess = pairs, model, monitor, guess
        self._fixed = only is not None
        self.census = Census(pairs.m)
        self._radii: Radii | None = None
        self._fixed_size = False
        candidates, weights = self._first_candidates(start) if only is None else (only, None)
        if not (model.rho1 or model.t):  # b is never used, and zeros take no memory
            candidates = candidates._replace(b=np.zeros(len(candidates.z)))
        total = 0.0 if weights is None else weights.sum()
        self._stage = _Stage.START if total > 0 else _Stage.SEEDS
        if self._fixed or (start is None and guess.even and pairs.seeds_suffice):
            self._stage = _Stage.FINAL
        if weights is not None and total and model.total:
            weights *= model.total / total
        self._take(candidates, weights if total else None)

    def solve(self, tol: float, tune: Tune | None = None) -> Solution:
        """Solve to a gap of `tol` over all pairs, by the four steps of docs/how-it-works.md."""
        self._fixed_size = tune is not None and not self.model.ridge
        if self._radii is not None:
            self._radii.restart()
        if self._stage is not _Stage.START or self.whole:
            self._solve_roughly(tol, tune)  # 1
        if not self.near_answer:
            self._deepen_seeds(tol, tune)
            self._search_all(tol, tune)  # 2
            self._solve_roughly(tol, tune)  # 3
        while self._search_again(tol):  # 4
            self._solve_roughly(tol, tune)
        self.forget_start()
        return self.solution()

    def solution(self) -> Solution:
        """The solver's last certified weights."""
        solver, (head, tail, _, _) = self.solver, self.candidates
        totals = Totals(*solver.totals())
        found = self.model.settled(totals), totals, solver.implied_prices(), solver.gap
        return Solution(head, tail, solver.weights, *found, self.monitor.n_iter)

    # What a `Tune` works with.

    @property
    def near_answer(self) -> bool:
        """Whether the candidates are worth an accurate solve."""
        return self.whole or self._stage in (_Stage.SEARCHED, _Stage.FINAL)

    def pose(self, model: Model) -> None:
        self.model = model
        self.solver.pose(model)

    def set_prior(self, prior: Prior | None, pull: float) -> None:
        """After a solve, whose weights are the next one's start."""
        if prior is not self._prior:
            self._prior, self.model = prior, self.model._replace(pull=pull)
            self._take(*self._union([self.candidates], self.solver.weights))

    def make_room(self, n_edges: float) -> None:
        """See to it that the candidates could hold a graph of that size."""
        if self.count_candidates() < _HEADROOM * n_edges:
            # A large group of twins may be everyone's nearest, and fill all their seeds.
            shunned = self.census.uncounted(self.pairs.order)
            self.add_seeds(2 * n_edges / self.census.n_nodes, shunned)

    def add_seeds(self, degree: float, shunned: Any = None) -> bool:
        """Returns whether the solver has been replaced."""
        if self.whole or self._fixed:
            return False
        seeds = self._seeds(degree, shunned)
        if self._stage is _Stage.FINAL:  # it was to be a sparser graph
            self._stage = _Stage.SEEDS
        if self._radii is None:
            self._take(*self._union([self.candidates, seeds], None))
            return True
        self.solver.certify()
        return self._add([seeds])

    def restart(self) -> None:
        """Drop the solver's prices and weights."""
        self._take(self.candidates, None)

    def search_anew(self, pairs: PairSource) -> None:
        """With a source that finds more."""
        self.pairs, self._radii, self._stage = pairs, None, _Stage.SEEDS

    def forget_start(self) -> None:
        """Keep a warm start's pairs, but do not search by its prices."""
        if self._stage is _Stage.START:
            self._stage = _Stage.SEEDS

    def count_edges(self, accuracy: float, max_steps: float = math.inf) -> int:
        """Solve on the candidates to a rough relative accuracy, and count by the `census`."""
        self._iterate(accuracy, True, max_steps)
        if self.solver.n_edges > self.most_edges:
            raise Flooded
        if not self.census.has_twins:
            return self.solver.n_edges
        linked = self.solver.linked()
        return self._count(self.candidates.head[linked], self.candidates.tail[linked])

    def count_candidates(self) -> int:
        return self._count(*self.candidates[:2])

    def _count(self, head: Indices, tail: Indices) -> int:
        return self.census.count(head, tail, self.pairs.order)

    # The four steps.

    def _first_candidates(self, start: Start | None) -> tuple[PairList, Floats | None]:
        pairs, degree = self.pairs, self.guess.degree
        if pairs.size <= _FEW_PAIRS * degree * pairs.m and (everything := pairs.all_at_hand(start)):
            return everything
        if start is None:
            return self._seeds(degree), None
        known, weights = pairs.find(start)
        linked = np.zeros(pairs.m, dtype=bool)
        linked[known.head] = linked[known.tail] = True
        if len(known.z) and (self.model.alpha == 0 or linked.all()):
            return known, weights
        return self._union([known, self._seeds(degree)], None)

    def _seeds(self, degree: float, shunned: Any = None) -> PairList:
        count = int(_SEEDS_PER_EDGE * degree) + 1
        if self.guess.even and shunned is None:
            return self.pairs.even_seeds(count, self.guess.t)
        price = None if shunned is None else np.where(shunned, -np.inf, 0)
        return self.pairs.seeds(count, self.guess.t, price)

    def _solve_roughly(self, tol: float, tune: Tune | None) -> None:
        if tune is not None:
            tune(self)
        elif not self._closed and self.solver.gap > tol and self.monitor.steps_left:
            self.count_edges(_NEAR if self.near_answer else _ROUGH)

    def _deepen_seeds(self, tol: float, tune: Tune | None) -> None:
        """A node that uses up its seeds has far too high a price, and would flood the search."""
        if not (self.guess.even and self._can_step):
            return
        used, counts = self.batches.sum_by_node(self.solver.linked()), self.batches.sum_by_node()
        nodes = np.flatnonzero(used > _USED_UP * counts)
        if len(nodes) > (most := self.pairs.m // _DEEPER):  # which at most doubles the seeds
            nodes = np.sort(nodes[np.argsort(counts[nodes] / used[nodes])[:most]])
        count = int(_DEEPER * _SEEDS_PER_EDGE * self.guess.degree)
        if len(nodes) and (found := self.pairs.deeper_seeds(nodes, count, self.guess.t)):
            self._take(*self._union([self.candidates, *found], None))
            self._solve_roughly(tol, tune)

    def _search_all(self, tol: float, tune: Tune | None) -> None:
        warm = self._stage is _Stage.START
        prices = self.solver.prices() if warm or self._can_step else self._finish(tol)
        radii = self._radii = Radii(prices)
        found = self._search(radii, Request(prices.nodes + self._margin(prices), None), prices)
        used = self.solver.weights > 0
        n_found, n_edges = sum(len(part.z) for part in found), int(np.count_nonzero(used))
        if n_found > max(_BLOAT * n_edges, _LEAST_BLOAT) and self.monitor.steps_left:
            # The seeds' prices were far too high. Better ones come from the best of the find.
            self._add(_cheapest(found, CANDIDATES_PER_EDGE * n_edges, radii, prices), used)
            self._solve_roughly(tol, tune)
            prices = self.solver.prices()
            radii.values = np.minimum(radii.values, prices.nodes + self._margin(prices))
            found = [part.only(radii.excess(part) < 0) for part in found]
            self.solver.certify()
            used = self.solver.weights > 0
        self._add(found, used)
        self._stage = _Stage.SEARCHED

    def _search_again(self, tol: float) -> bool:
        """Returns whether there are new candidates. If not, the weights are the answer."""
        if self._closed:
            self._iterate(tol, rough=False)
            return False
        # The rough prices come first: an accurate solve is wasted if they call for more pairs.
        if self._can_step and self._cover(self.solver.prices()):
            return True
        return self._cover(self._finish(tol))

    def _cover(self, prices: Prices) -> bool:
        """Search until the radii cover the prices, or new pairs come. Returns whether any did."""
        radii = self._radii
        assert radii is not None
        while not radii.cover(prices):
            request = radii.widen(prices, self._margin(prices))
            found, keep = self._search(radii, request, prices), None
            if request.tidy:
                keep = (radii.excess(self.candidates) < 0) | (self.solver.weights > 0)
            if self._add(found, keep):
                return True
        return False

    # The solver.

    @property
    def _closed(self) -> bool:
        return self.whole or self._stage is _Stage.FINAL

    @property
    def _can_step(self) -> bool:
        return self.solver.priced and self.monitor.steps_left > 0

    def _finish(self, tol: float) -> Prices:
        """Solve on the candidates. Returns the prices that the radii must cover for that gap."""
        self._iterate(tol, rough=False)
        return self.solver.gap_prices()

    def _iterate(self, tol: float, rough: bool, max_steps: float = math.inf) -> None:
        monitor, solver, before = self.monitor, self.solver, self.solver.steps

        def observe() -> bool:
            monitor.progress.report_error(solver.error, tol)
            if monitor.callback is None:
                return False
            solver.certify()
            return monitor.tell(solver.steps - before, self.solution().objective, solver.gap)

        watched = monitor.callback is not None or monitor.progress.enabled
        monitor.progress.phase("solving")
        solver.solve(
            tol, int(min(monitor.steps_left, max_steps)), rough, observe if watched else None
        )
        monitor.n_iter += solver.steps - before

    # The candidates.

    def _take(self, candidates: PairList, weights: Floats | None) -> None:
        if hasattr(self, "solver"):
            del self.solver, self.batches  # free their memory first
        self.candidates, self.whole = candidates, len(candidates.z) == self.pairs.size
        threads = self.pairs.costs.threads
        self.batches = Batches(self.pairs.m, candidates.head, candidates.tail, threads)
        self.posed, prior = candidates, None
        if self._prior is not None:
            prior = self._prior.weights_on(candidates)
            self.posed = candidates._replace(z=candidates.z - 2 * self.model.pull * prior)
        self.solver = Newton(self.batches, self.posed, self.model, self.monitor.tol, weights, prior)

    def _union(
        self, parts: list[PairList], weights: Floats | None, keep: Any = None
    ) -> tuple[PairList, Floats | None]:
        parts = parts if self._prior is None else [*parts, self._prior.pairs]
        require_room(sum(len(part.z) for part in parts[1:]))
        return merge(self.pairs.m, parts, weights, keep, self.pairs.costs.threads)

    def _add(self, found: list[PairList], keep: Any = None) -> bool:
        """Add to the candidates, or to those flagged in `keep`. Returns whether they changed."""
        before, damping = len(self.candidates.z), self.solver.damping
        candidates, weights = self._union([self.candidates, *found], self.solver.weights, keep)
        if keep is None and len(candidates.z) == before:
            return False
        self._take(candidates, weights)
        if keep is None and len(candidates.z) < _SLIGHT_GROWTH * before:
            self.solver.damping = max(damping, _RESUMED_DAMPING)
        return True

    # One search.

    def _search(self, radii: Radii, request: Request, prices: Prices) -> list[PairList]:
        self.solver.certify()
        nodes = None if request.nodes is None else np.flatnonzero(request.nodes)
        if nodes is None or len(nodes) > _FORECAST_NODES:
            self._check_forecast(prices)
        radii.begin(request)

        def capacity() -> Floats:
            return radii.capacity(self.batches.sum_by_node(self.solver.weights > 0))

        found, radii.values = self.pairs.within(request.radius, radii.t, nodes, capacity)
        return found

    def _margin(self, prices: Prices) -> Floats:
        """How far each price may yet rise."""
        price = prices.nodes
        rounding = _ROUNDING_MARGIN * np.abs(price)
        if not self.monitor.steps_left:
            return rounding
        usual = _MARGIN * self.solver.typical_slack
        if not np.any(usual):
            usual = _FLAT_MARGIN * self.guess.spacing
        excess = price - np.sort(price)[len(price) // 2]
        return usual + np.clip(_FAR_MARGIN * excess, 0, 2 * usual) + rounding

    def _check_forecast(self, prices: Prices) -> None:
        """Refuse at once an answer that the working set would take many rounds to outgrow."""
        if memory.fits(BYTES_PER_CANDIDATE * self.pairs.size):
            return
        weights, depth = self.solver.weights, np.zeros(self.pairs.m)
        if not self._fixed_size and self.monitor.steps_left:
            curvature = self.solver.typical_slack * np.count_nonzero(weights > 0) / weights.sum()
            depth += curvature * self.batches.sum_by_node(weights)
        n_edges = self.pairs.forecast(prices, depth)
        if n_edges > self.most_edges and not memory.fits(BYTES_PER_CANDIDATE * 2 * n_edges):
            raise Flooded
        require_room(n_edges, CANDIDATES_PER_EDGE)


def _cheapest(parts: list[PairList], count: int, radii: Radii, prices: Prices) -> list[PairList]:
    """About `count` of the pairs: those with the lowest cost beside their nodes' prices."""
    excess = [radii.excess(part, prices.nodes) for part in parts]
    sample = np.sort(np.concatenate([values[::_SAMPLE_STEP] for values in excess]))
    bar = sample[len(sample) * count // sum(map(len, excess))]
    return [part.only(values < bar) for part, values in zip(parts, excess, strict=True)]
