"""The automatic choice of rho1, rho2 and alpha.

Every statistic is a function of the pair costs alone and scales with them. So the choice is the
same for any unit, order of nodes or route, and from signals as from their moments.
"""

import math
from functools import cached_property

import numpy as np

from ._costs import Costs, every_pair
from ._pairs import Pairs, require_room
from ._types import Floats, Indices

_PROBES = 256
_NEIGHBOURS = 4


def degree_range(m: int) -> tuple[float, float]:
    """The mean degrees between which rho2="auto" keeps a graph."""
    return min(0.9 * math.log(m), m - 1), min(4 + 0.8 * math.log(m), m - 1)


def _median(values: Floats) -> float:
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


class Survey:
    """What a few probe nodes, evenly spread from central to remote, tell about the costs."""

    def __init__(self, costs: Costs, pairs: Pairs) -> None:
        self._costs, self._pairs = costs, pairs
        self._probes: Indices | None = None
        if costs.m > _PROBES:
            ranks = (2 * np.arange(_PROBES) + 1) * costs.m // (2 * _PROBES)
            self._probes = np.argsort(costs.remoteness())[ranks].astype(np.int32)
        near = pairs.nearest(self._probes, _NEIGHBOURS)
        if self._probes is not None and pairs.order is None and near.min() == math.inf:
            near = pairs.nearest(None, _NEIGHBOURS)  # a mask may leave out every probe
        near.sort(axis=1)
        near = near[near[:, 0] < math.inf]
        self.nearest = _median(near[:, 0]) if len(near) else 0.0
        """The median z between a node and the nearest one that differs from it."""
        near = near[near[:, -1] < math.inf]
        self.spacing = _median(near[:, -1] - near[:, 0]) / (_NEIGHBOURS - 1) if len(near) else 0.0
        """The typical step from one neighbour's z to the next."""

    @property
    def scale(self) -> float:
        """`nearest`, which any automatic choice needs to be positive."""
        if self.nearest == 0:
            require_room(self._pairs.size)
            raise ValueError(
                "All nodes that may be linked have the same signals, so nothing sets a scale for "
                "the parameters or tells pairs apart. Check the data and the `nodes` argument, "
                "or give rho1, rho2 and alpha as numbers."
            )
        return self.nearest

    @cached_property
    def _variances(self) -> tuple[int, Indices, Indices, Floats]:
        count = min(self._costs.m, _PROBES)
        head, tail = every_pair(count)
        if self._probes is None:
            z, b = self._costs.listed(head, tail)
        else:
            z, b = self._costs.listed(self._probes[head], self._probes[tail])
        return count, head, tail, np.fmax(z - b, 0)

    def rho1(self, total: float) -> float:
        if self._costs.n is None:
            return 0.0
        return math.sqrt(total * min(self.scale, _median(self._variances[3])) / self._costs.n)

    def alpha(self, total: float) -> float:
        return 0.1 * self.scale * total / self._costs.m

    def radius(self) -> float:
        if self._costs.n is None:
            return 0.0
        count, head, tail, variance = self._variances
        rows = np.bincount(head, variance, count) + np.bincount(tail, variance, count)
        trace = variance.sum() / count
        squares = variance @ variance / 2 - rows @ rows / (2 * count) + trace**2
        return math.sqrt((trace**2 + squares) / self._costs.n) * self._costs.m / count

    def beta_for(self, degree: float) -> float:
        """A guess at the beta that gives this mean degree."""
        spacing = self.spacing or 0.3 * self.scale
        return 0.15 * spacing * degree**1.5
