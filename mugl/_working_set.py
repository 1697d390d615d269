"""The Newton solver over all allowed pairs, by way of a small working set.

A pair is an edge exactly when its cost is below the sum of its nodes' prices p. The working set
holds every pair that costs less than q_i + q_j, for radii q a margin above the prices. While
p <= q no other pair can be an edge or set the gap; a node whose price passes its radius is
searched again.
"""

from collections.abc import Callable

import numpy as np

from . import _edges, _memory
from ._monitor import Monitor
from ._newton import Newton
from ._pairs import BYTES_PER_CANDIDATE, Pairs, require_room
from ._types import Edges, Floats, Indices, Model, Solution, Totals

Start = tuple[Indices, Indices, Floats]
"""Sorted pairs head < tail in the data's numbering, and their weights."""

_MARGIN = 0.5  # of an edge's typical slack
_TILT_MARGIN = 0.8  # a search at a smaller t also holds for every larger one


class WorkingSet:
    """`degree` is a guess at the answer's; `spacing` is the usual step in a node's lowest costs."""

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
        self._tilt = 0.0
        self.knob = 0.0
        """The part of beta that stands in for rho2 while a degree is sought."""
        self.fixed_size = False
        """Whether beta is tuned to a number of edges, which then bounds the answer's size."""

        parts, weights = [], None
        if start is not None:
            known, which = pairs.find(start[0], start[1])
            parts, weights = [known], start[2][which]
            linked = np.zeros(pairs.m, dtype=bool)
            linked[known.head] = linked[known.tail] = True
            if not len(which) or (model.alpha > 0 and not linked.all()):
                weights = None
            elif model.total is not None:
                weights *= model.total / weights.sum()
        self._warm = weights is not None
        if not self._warm:
            parts += self._seeds(degree)
        self._adopt(parts, weights, False)

    def _seeds(self, degree: float) -> list[Edges]:
        return self.pairs.seeds(int(1.3 * degree) + 1, self._seed_tilt)

    def _adopt(self, parts: list[Edges], weights: Floats | None, only_edges: bool) -> None:
        if weights is None and len(parts) == 1 and self.pairs.order is None:
            self.edges = parts[0]
        else:
            require_room(sum(len(part.z) for part in parts[1:]))
            merged, kept = _edges.merge(self.pairs.m, parts, weights, only_edges)
            self.edges, weights = Edges(*merged), None if weights is None else kept
        vars(self).pop("solver", None)  # free the old one's memory first
        self.solver = Newton(self.pairs.m, self.edges, self._posed(), weights)
        self.whole = len(self.edges.z) == self.pairs.size

    def _posed(self) -> Model:
        return self.model._replace(ridge=self.model.ridge + self.knob) if self.knob else self.model

    def pose(self, model: Model, knob: float = 0.0) -> None:
        self.model, self.knob = model, knob
        self.solver.pose(model.rho1, model.rho2, model.ridge + knob, model.tilt)

    @property
    def searched(self) -> bool:
        return self.whole or self._radius is not None

    def make_room(self, n_edges: float) -> None:
        """See to it that the working set could hold a graph of that size."""
        if not self.whole and len(self.edges.z) < 1.05 * n_edges:
            if self.searched or self._warm:
                self.solver.certify()
            weights = self.solver.weights if self.solver.weights.any() else None
            self._adopt([self.edges, *self._seeds(2 * n_edges / self.pairs.m)], weights, False)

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
        """Solve to a gap of `tol` over all pairs. `tune` may pose another problem each round."""
        if self._warm:
            self._widen(*self.solver.offers())
            self._warm = False
        while True:
            if tune is not None:
                tune(self)
            elif not self.whole and self.solver.gap > tol and self.monitor.steps_left:
                self.count_edges(0.003 if self.searched else 0.05)
            if self.solver.steps and self.monitor.steps_left and self._widen(*self.solver.offers()):
                continue
            self._settle(tol, False)
            if not self._widen(*self.solver.reach()):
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
        """Search around the nodes whose price has passed their radius. Returns whether any had."""
        if self.whole:
            return False
        if self._radius is not None and tilt < self._tilt:
            # b <= z, so no cost has fallen by more than this factor.
            lower = _TILT_MARGIN * tilt
            self._radius, self._tilt = self._radius * ((1 + lower) / (1 + self._tilt)), lower
        if self._radius is not None and (price <= self._radius).all():
            return False
        margin = max(_MARGIN * self.solver.typical_slack, 0.1 * self._spacing)
        radius, nodes = price + margin + 1e-7 * np.abs(price), None
        if self._radius is not None:
            # Nodes about to pass their radius come too, which saves a round.
            short = price + margin / 4 > self._radius
            nodes = np.flatnonzero(short)
            radius += np.clip(price - self._radius, 0, margin)
            radius = np.where(short, radius, self._radius)
        self._tilt = max(self._tilt, _TILT_MARGIN * min(tilt, 1e100))

        self.solver.certify()
        weights = self.solver.weights
        if nodes is None or len(nodes) > 1000:
            self._check_forecast(price, tilt, weights)
        first = self._radius is None
        parts, self._radius = self.pairs.within(radius, self._tilt, nodes, self.edges)
        self._adopt([self.edges, *parts], weights, first)
        return True

    def _check_forecast(self, price: Floats, tilt: float, weights: Floats) -> None:
        """Refuse at once an answer that the working set would take many rounds to outgrow."""
        m = self.pairs.m
        if _memory.fits(BYTES_PER_CANDIDATE * self.pairs.size):
            return
        depth = np.zeros(m)
        if not self.fixed_size:
            degrees = sum(np.bincount(end, weights, m) for end in self.edges[:2])
            depth += degrees * self.solver.typical_slack * np.count_nonzero(weights) / weights.sum()
        require_room(self.pairs.forecast(price, min(tilt, 1e100), depth))
