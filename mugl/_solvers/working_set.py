"""The Newton solver over all allowed pairs, by way of a small working set.

A pair is an edge exactly when its cost is below the sum of its nodes' prices p. The working set
holds every pair that costs less than q_i + q_j, for radii q a margin above the prices. While
p <= q no other pair can be an edge or set the gap; a node whose price passes its radius is
searched again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mugl._pairs import lists
from mugl._pairs.search.searched import SearchedPairs
from mugl._pairs.stored import BYTES_PER_CANDIDATE, Pairs, StoredPairs, require_room
from mugl._solvers.monitor import Monitor
from mugl._solvers.newton.solver import Newton
from mugl._support import memory
from mugl._support.records import Edges, Floats, Model, Solution, Start, Totals

_BLOAT = 4.0  # pairs found per edge at which sifting them pays
_TIDY_ROUNDS = 8  # after these the working set only grows, so the rounds come to an end
_MARGIN = 0.5  # of an edge's typical slack
LEAST_ROOM = 24
"""Pairs that one search may find for a node, beyond eight times its edges."""


class WorkingSet:
    """`degree` is a guess at the answer's; `spacing` is the usual step in a node's lowest costs."""

    edges: Edges
    solver: Newton

    def __init__(
        self,
        pairs: Pairs,
        model: Model,
        monitor: Monitor,
        degree: float,
        spacing: float,
        tilt: float,
        start: Start | None,
    ) -> None:
        self.pairs, self.model, self.monitor = pairs, model, monitor
        self._spacing, self._seed_tilt = spacing, tilt
        self._radius: Floats | None = None
        self._tilt, self._rounds = 0.0, 0
        self._visits: Any = 0
        self._found: list[Edges] = []
        self.knob = 0.0
        """The part of beta that stands in for rho2 while a degree is sought."""
        self._fixed_size = False

        if isinstance(pairs, StoredPairs) and pairs.size <= 3.5 * degree * pairs.m:
            parts, weights = [pairs.take()], None if start is None else pairs.weights_of(start)
        elif start is None:
            parts, weights = self._seeds(degree), None
        else:
            known, weights = pairs.find(start)
            parts = [known]
            linked = np.zeros(pairs.m, dtype=bool)
            linked[known.head] = linked[known.tail] = True
            if not len(known.z) or (model.alpha > 0 and not linked.all()):
                parts, weights = parts + self._seeds(degree), None
        total = 0.0 if weights is None else weights.sum()
        self._warm = total > 0
        if weights is not None and total and model.total:
            weights *= model.total / total
        self._adopt(parts, weights if total else None)

    def _seeds(self, degree: float) -> list[Edges]:
        return self.pairs.seeds(int(1.3 * degree) + 1, self._seed_tilt)

    def _adopt(self, parts: list[Edges], weights: Floats | None, keep: Any = None) -> bool:
        """Take the union of `parts`, the first thinned to `keep`. Returns whether that is new."""
        damping = None
        if keep is None and len(parts) == 1 and self.pairs.order is None:
            self.edges = parts[0]
        else:
            require_room(sum(len(part.z) for part in parts[1:]))
            flags = None if keep is None else keep.view(np.uint8)
            merged, kept = lists.merge(self.pairs.m, parts, weights, flags)
            if self._radius is not None and keep is None:
                if len(kept) == len(self.edges.z):
                    return False
                if len(kept) < 1.01 * len(self.edges.z):
                    damping = max(self.solver.damping, 1e-3)
            self.edges, weights = Edges(*merged), None if weights is None else kept
        vars(self).pop("solver", None)  # free the old one's memory first
        self.solver = Newton(self.pairs.m, self.edges, self._posed(), self.monitor.tol, weights)
        self.solver.damping = damping or self.solver.damping
        self.whole = len(self.edges.z) == self.pairs.size
        return True

    def _posed(self) -> Model:
        return self.model._replace(ridge=self.model.ridge + self.knob) if self.knob else self.model

    def pose(self, model: Model, knob: float = 0.0) -> None:
        self.model, self.knob = model, knob
        self.solver.pose(model.rho1, model.rho2, model.ridge + knob, model.tilt)

    @property
    def near_answer(self) -> bool:
        """Whether the working set is worth an accurate solve."""
        return self.whole or (self._radius is not None and not self._found)

    def make_room(self, n_edges: float) -> None:
        """See to it that the working set could hold a graph of that size."""
        if not self.whole and len(self.edges.z) < 1.05 * n_edges:
            weights = None
            if self._radius is not None:
                self.solver.certify()
                weights = self.solver.weights
            self._adopt([self.edges, *self._seeds(2 * n_edges / self.pairs.m)], weights)

    def count_edges(self, accuracy: float) -> int:
        """Solve on the working set to a rough relative accuracy."""
        self._settle(accuracy, True)
        return self.solver.n_edges

    def _settle(self, tol: float, rough: bool) -> None:
        monitor, solver, before = self.monitor, self.solver, self.solver.steps

        def observe() -> bool:
            monitor.progress.report_error(solver.error, tol)
            if monitor.callback is None:
                return False
            solver.certify()
            return monitor.tell(solver.steps - before, self.solution().objective, solver.gap)

        watched = monitor.callback is not None or monitor.progress.enabled
        monitor.progress.phase("solving")
        solver.settle(tol, monitor.steps_left, rough, observe if watched else None)
        monitor.n_iter += solver.steps - before

    def solve(self, tol: float, tune: Callable[["WorkingSet"], object] | None = None) -> Solution:
        """Solve to a gap of `tol` over all pairs. `tune` may pose another problem each round,
        which must bound the number of edges.
        """
        self._fixed_size = tune is not None and not self.model.ridge
        self._rounds, self._visits = min(self._rounds, 1), 0
        if self._warm and not self.whole:
            self._widen(*self.solver.offers())
        self._warm = False
        while True:
            if tune is not None:
                tune(self)
            elif not self.whole and self.solver.gap > tol and self.monitor.steps_left:
                self.count_edges(0.003 if self.near_answer else 0.05)
            if self._found:
                self._sift_found()
                continue
            rough = not self.whole and self.solver.priced and self.monitor.steps_left
            if rough and self._widen(*self.solver.offers()):
                continue
            self._settle(tol, False)
            if self.whole or not self._widen(*self.solver.reach()):
                return self.solution()

    def solution(self) -> Solution:
        """The solver's last certified weights, with the knob turned back into rho2."""
        totals, model = Totals(*self.solver.totals()), self.model
        if self.knob and model.total is not None:
            model = model._replace(rho2=self.knob * totals.norm)
        elif self.knob:
            model = self._posed()
        head, tail, weights = self.edges.head, self.edges.tail, self.solver.weights
        return Solution(head, tail, weights, model, totals, self.solver.gap, self.monitor.n_iter)

    def _widen(self, price: Floats, tilt: float) -> bool:
        """Search until the radii cover the prices, or new pairs come. Returns whether any did."""
        tilt = min(tilt, 1e100)
        while True:
            # A search at a smaller t holds for every larger one, but takes in more pairs: for a
            # far node, nearly all. So the allowance shrinks as t settles.
            lower = tilt * (1 - max(0.2 * 0.1**self._rounds, 1e-9))
            if self._radius is None:
                self._tilt = lower
                return self._search_all(price, tilt)
            if tilt < self._tilt:  # b <= z, so no cost has fallen by more than this factor
                self._radius, self._tilt = self._radius * ((1 + lower) / (1 + self._tilt)), lower
            if (price <= self._radius).all():
                return False
            self._tilt, margin = max(self._tilt, lower), self._margin(price)
            # Nodes about to pass their radius come too, which saves a round.
            short = price + margin / 4 > self._radius
            radius = price + margin + np.clip(price - self._radius, 0, margin)
            # While prices still fall, old radii are too wide: they crowd out the pairs that matter.
            untidy = self._rounds < _TIDY_ROUNDS and 50 * np.count_nonzero(short) > len(short)
            others = np.minimum(self._radius, price + 2 * margin) if untidy else self._radius
            parts = self._search(price, tilt, np.where(short, radius, others), short)
            weights = self.solver.weights
            keep = (self._excess(self.edges, self._radius) < 0) | (weights > 0) if untidy else None
            if self._adopt([self.edges, *parts], weights, keep):
                return True

    def _search(self, price: Floats, tilt: float, radius: Floats, short: Any) -> list[Edges]:
        self.solver.certify()
        weights, m = self.solver.weights, self.pairs.m
        nodes = None if short is None else np.flatnonzero(short)
        room = None
        if isinstance(self.pairs, SearchedPairs):
            if nodes is None or len(nodes) > 1000:
                self._check_forecast(self.pairs, price, tilt)
            # Room doubles for a node that keeps coming back, so the rounds come to an end.
            self._visits = self._visits + (1 if short is None else short)
            linked = weights > 0
            counts = sum(np.bincount(end[linked], minlength=m) for end in self.edges[:2])
            room = (LEAST_ROOM + 8 * counts) * 2.0 ** np.clip(self._visits - 3, 0, 40)
        self._rounds += 1
        parts, self._radius = self.pairs.within(radius, self._tilt, nodes, room)
        return parts

    def _search_all(self, price: Floats, tilt: float) -> bool:
        parts = self._search(price, tilt, price + self._margin(price), None)
        weights = self.solver.weights
        found, n_edges = sum(len(part.z) for part in parts), np.count_nonzero(weights > 0)
        if found > max(_BLOAT * n_edges, 50_000) and self.monitor.steps_left:
            # The seeds' prices were far too high. Better ones come from the best of the find.
            self._found = parts
            excess = [self._excess(part, price) for part in parts]
            sample = np.sort(np.concatenate([values[::16] for values in excess]))
            bar = sample[len(sample) * 2 * n_edges // found]
            parts = [_only(part, values < bar) for part, values in zip(parts, excess, strict=True)]
        return self._adopt([self.edges, *parts], weights, weights > 0)

    def _excess(self, edges: Edges, radius: Floats) -> Floats:
        return edges.z + self._tilt * edges.b - radius.take(edges.head) - radius.take(edges.tail)

    def _margin(self, price: Floats) -> Floats:
        """How far each price may yet rise. Far nodes' prices are high, and the least settled."""
        rounding = 1e-7 * np.abs(price)
        if not self.monitor.steps_left:
            return rounding
        # Without a quadratic term the edges have no slack.
        usual = _MARGIN * self.solver.typical_slack or 0.1 * self._spacing
        excess = price - np.sort(price)[len(price) // 2]
        return usual + np.clip(0.05 * excess, 0, 2 * usual) + rounding

    def _sift_found(self) -> None:
        """Take from the first search's find what better prices still call for."""
        assert self._radius is not None
        price = self.solver.offers()[0]
        self._radius = np.minimum(self._radius, price + self._margin(price))
        parts = [_only(part, self._excess(part, self._radius) < 0) for part in self._found]
        self._found = []
        self.solver.certify()
        self._adopt([self.edges, *parts], self.solver.weights, self.solver.weights > 0)

    def _check_forecast(self, pairs: SearchedPairs, price: Floats, tilt: float) -> None:
        """Refuse at once an answer that the working set would take many rounds to outgrow."""
        weights, m = self.solver.weights, pairs.m
        if memory.fits(BYTES_PER_CANDIDATE * pairs.size):
            return
        depth = np.zeros(m)
        if not self._fixed_size and self.monitor.steps_left:
            degrees = sum(np.bincount(end, weights, m) for end in self.edges[:2])
            depth += (
                degrees * self.solver.typical_slack * np.count_nonzero(weights > 0) / weights.sum()
            )
        require_room(pairs.forecast(price, tilt, depth), 2)


def _only(edges: Edges, chosen: Any) -> Edges:
    places = np.flatnonzero(chosen)
    return Edges(*(column.take(places) for column in edges))
