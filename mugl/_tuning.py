"""Choosing rho2 on a working set: for a target degree, or within the automatic range."""

from ._degree import Dial
from ._working_set import WorkingSet


class DegreeTarget:
    """Poses the problem whose graph has `n_edges` edges. It turns beta, which needs no loop."""

    def __init__(self, n_edges: float, dial: Dial) -> None:
        self.n_edges, self._dial = n_edges, dial

    def __call__(self, work: WorkingSet) -> None:
        work.make_room(self.n_edges)
        work.fixed_size = True
        model = work.model._replace(rho2=0.0)

        def count_edges(knob: float, accuracy: float) -> int | None:
            work.pose(model, knob)
            return work.count_edges(accuracy) if work.monitor.steps_left else None

        self._dial.turn(count_edges, self.n_edges, len(work.edges.z), not work.searched)
        count_edges(self._dial.knob, 0.01 if work.searched else 0.03)


class BoundedRadius:
    """Poses rho2 = `radius`, moved just enough to keep the edges between two targets."""

    def __init__(self, radius: float, fewest: DegreeTarget, most: DegreeTarget) -> None:
        self._radius, self._fewest, self._most = radius, fewest, most
        self._bound: DegreeTarget | None = None

    def __call__(self, work: WorkingSet) -> None:
        at_radius = work.model._replace(rho2=self._radius)
        if self._bound is None:
            work.pose(at_radius)
            count = work.count_edges(0.03)
            # Generous, since the comparison below has the last word.
            if count > 0.85 * self._most.n_edges:
                self._bound = self._most
            elif count < 1.15 * self._fewest.n_edges:
                self._bound = self._fewest
            else:
                return
        self._bound(work)
        rho2 = work.knob * work.solver.norm
        if (rho2 > self._radius) == (self._bound is self._most):
            self._bound = None
            work.pose(at_radius)
            work.count_edges(0.01)
