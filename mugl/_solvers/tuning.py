"""Choosing rho2 on a working set: for a target degree, or within the automatic range."""

from collections.abc import Callable

import numpy as np

from mugl._solvers.degree import TOLERANCE, Dial
from mugl._solvers.working_set import WorkingSet


class DegreeTarget:
    """Poses the problem whose graph has `n_edges` edges. It turns beta, which needs no loop."""

    def __init__(self, n_edges: float, dial: Dial, usual: float) -> None:
        """`usual` is a beta that would give about so many edges if there were no twins."""
        self.n_edges, self._dial, self._usual = n_edges, dial, usual
        self._pairs_then = 0

    def __call__(self, work: WorkingSet) -> None:
        work.make_room(self.n_edges)
        model = work.model._replace(rho2=0.0)

        def count_edges(knob: float, accuracy: float) -> int | None:
            work.pose(model, knob)
            return work.count_edges(accuracy) if work.monitor.steps_left else None

        size = len(work.edges.z)
        # Whatever beta is, twins are linked, and the barrier gives every node an edge.
        twins = size - int(np.count_nonzero(work.edges.z))
        if max(twins, work.pairs.m / 2 if model.alpha else 0) > (1 + TOLERANCE) * self.n_edges:
            self._dial.set_near(self._usual)
        elif not 0 <= 2 * (size - self._pairs_then) < self._dial.clearance:
            self._dial.turn(count_edges, self.n_edges, size, not work.near_answer)
            self._pairs_then = size
        count_edges(self._dial.knob, 0.01 if work.near_answer else 0.03)


class BoundedRadius:
    """Poses rho2 = `radius`, moved just enough to keep the edges between `fewest` and `most`.

    `expected` is a warm start's number of edges, which shows whether a bound was binding.
    """

    def __init__(
        self,
        radius: float,
        fewest: float,
        most: float,
        target: Callable[[float, float], DegreeTarget],
        expected: int,
    ) -> None:
        self._radius, self._fewest, self._most, self._target = radius, fewest, most, target
        self._bound: DegreeTarget | None = None
        for n_edges in (most, fewest):
            if n_edges > 200 and abs(expected - n_edges) < 0.025 * n_edges:
                self._bound = target(n_edges, 0.0)

    def __call__(self, work: WorkingSet) -> None:
        tried = None if self._bound is None else self._bound.n_edges
        if self._binds(work):
            return
        at_radius = work.model._replace(rho2=self._radius)
        work.pose(at_radius)
        count = work.count_edges(0.01 if work.near_answer else 0.03)
        # Generous, since `_binds` has the last word.
        suspects = (
            (self._most, count > 0.9 * self._most),
            (self._fewest, count < 1.1 * self._fewest),
        )
        for n_edges, suspected in suspects:
            if suspected and n_edges != tried:
                # Edges grow about as the root of beta, unless the working set has run out.
                guess = self._radius / work.solver.norm * (n_edges / count) ** 2
                self._bound = self._target(n_edges, guess if count < 1.3 * n_edges else 0.0)
                if self._binds(work):
                    return
                work.pose(at_radius)
                work.count_edges(0.01)
        self._bound = None

    def _binds(self, work: WorkingSet) -> bool:
        """Pose the bound's problem. Returns whether the radius lies beyond its rho2."""
        if self._bound is None:
            return False
        self._bound(work)
        rho2 = work.knob * work.solver.norm
        if self._fewest == self._most:
            return True
        return rho2 < self._radius if self._bound.n_edges == self._most else rho2 > self._radius
