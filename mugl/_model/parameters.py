"""The automatic choice of rho1, rho2 and alpha.

    rho1  = 0.1 sqrt(s variance / n)
    rho2  = 0.4 sqrt(m) spread sqrt(contrast / step), kept within `degree_range`
    alpha = nearest (s / m) clip(m / 200, 0.15, 1)

Every statistic is a quantile of the pair costs and scales with them. So the choice is the same for
any unit, order of nodes or index, and from signals as from their moments; a few far nodes hardly
move it. rho2 reads only differences of costs, because white noise adds the same to every cost.

The constants are empirical. `python -m benchmarks.reproduction --defaults` tests them on other
seeds than they were chosen on.
"""

import math

import numpy as np

from mugl._index.base import Index, require_room
from mugl._model import quantiles
from mugl._support.message import Message
from mugl._support.records import Floats, Indices

_RHO1_SHARE, _RHO2_FACTOR = 0.1, 0.4  # the factors in the rule above
_FIRM_BARRIER_NODES, _WEAKEST_BARRIER = 200, 0.15  # likewise
_FIRMNESS = 10  # degrees are then nearly equal but for outliers; the score is level from 6 to 20
_MOST_DEGREE, _MOST_FEWEST = 12, 10  # where the ends of `degree_range` stop growing
# beta / spacing is roughly 0.08 degree^1.85. That only starts a search, so sets no result.
_BETA_FACTOR, _BETA_POWER = 0.08, 1.85
_USUAL_SPACING = 0.3  # of the nearest cost, where ties hide the spacing

_PROBES = 256  # sampled nodes: enough for a median to a few percent
_NEIGHBOURS = 4  # three steps, whose mean is far steadier than one
_TIE = 1e-3  # costs closer than this share of `nearest` are alike, so rounding decides nothing


def degree_range(m: int) -> tuple[float, float]:
    """The mean degrees between which rho2="auto" keeps a graph.

    The fewest is near ln m, below which a random graph falls apart; on a handful of nodes the
    barrier alone gives more, so no search is spent on it. The most leaves a small graph well short
    of complete. Both stop growing where more edges would mainly cost time.
    """
    fewest = min(max(math.log(m) - 1, 0.5), _MOST_FEWEST)
    return fewest, min(3 * math.log(m), 0.6 * m, m - 1, _MOST_DEGREE)


def reach_of(index: Index, nodes: Indices | None, count: float) -> Floats:
    return _farthest(index.nearest_costs(math.ceil(count), nodes))


def _farthest(near: Floats) -> Floats:
    return np.asarray(np.max(near, axis=1, where=near < math.inf, initial=0))


class CostQuantiles:
    """What a few sampled nodes (`probes`), spread from central to remote, tell about the costs.

    `reaches` for the `count` come from the same search.
    """

    def __init__(self, index: Index, count: float | None = None) -> None:
        costs = self._costs = index.costs
        self._index = index
        self._probes: Indices | None = None
        self._of_pairs: tuple[float, float] | None = None
        self._reaches: dict[float, Floats] = {}
        if costs.m > _PROBES:
            ranks = (2 * np.arange(_PROBES, dtype=np.int64) + 1) * costs.m // (2 * _PROBES)
            self._probes = np.sort(costs.by_remoteness()[ranks]).astype(np.int32)
        near = index.nearest_costs(max(math.ceil(count or 0), _NEIGHBOURS), self._probes)
        if count is not None:
            near.sort(axis=1)
            farthest = _farthest(near[:, : math.ceil(count)])
            self._reaches[count], near = farthest[farthest > 0], near[:, :_NEIGHBOURS].copy()
        if self._probes is not None and not index.complete and near.min() == math.inf:
            near = index.nearest_costs(_NEIGHBOURS, None)  # a mask may leave out the whole sample
        nearest, self._spread, self._step, span = quantiles.of_neighbours(near)
        self.nearest = nearest
        """The median z between a node and the nearest one that differs from it."""
        self.spacing = span / (_NEIGHBOURS - 1)
        """The typical step from one neighbour's z to the next."""

    @property
    def scale(self) -> float:
        """`nearest`, which any automatic choice needs to be positive."""
        if self.nearest == 0:
            require_room(self._index.size)
            raise ValueError(
                Message(
                    "All nodes that may be linked have the same signals, so nothing sets a "
                    "scale for the parameters or tells pairs apart. Check the data and the "
                    "`nodes` argument, or give `rho1`, `rho2` and `alpha` as numbers."
                )
            )
        return self.nearest

    def _variance_and_contrast(self) -> tuple[float, float]:
        """Among the sampled nodes, whatever the mask: see `quantiles.of_pairs`."""
        if self._of_pairs is None:
            count = min(self._costs.m, _PROBES)
            self._of_pairs = quantiles.of_pairs(count, *self._index.among(self._probes))
        return self._of_pairs

    def rho1(self, total: float) -> float:
        """A tenth of the standard error of sqrt(mu'L mu), for edges of a typical variance.

        The term makes differences between node means dearer, and z counts those once already.
        At the full standard error it harms edge recovery.
        """
        if self._costs.n is None:
            return 0.0
        variance = min(self.scale, self._variance_and_contrast()[0])
        return _RHO1_SHARE * math.sqrt(total * variance / self._costs.n)

    def alpha(self, weight_per_node: float) -> float:
        """A barrier that is weak on small graphs and firm on large ones.

        A firm one flattens hubs, which costs recovery at m = 20 and hardly any at m = 200. Large
        data has remote nodes, which a weak one leaves to pair off in tiny components.
        """
        firmness = min(max(self._costs.m / _FIRM_BARRIER_NODES, _WEAKEST_BARRIER), 1)
        return firmness * self.scale * weight_per_node

    def rho2(self) -> float:
        """The rho2 that lets in edges as unequal as the data's seem to be.

        A pair is an edge when its cost is within about rho2 / sqrt(m) of its nodes' best. Every
        node's nearest pair is likely a true edge, so the `spread` of those costs, from the first
        decile to the last, shows how much true edges differ, sampling error included.

        The `step` from a node's nearest cost to its next is large in a tree, where a second
        neighbour is often wrong, and small where neighbours come in crowds. It is measured
        against the `contrast` between pairs at large. Both are noisy, hence the square root.
        The contrast leaves out each node's own median cost, because a node that is far from all
        others says nothing about which pairs belong together.
        """
        tie, contrast = _TIE * self.scale, self._variance_and_contrast()[1]
        ratio = (contrast + tie) / (self._step + tie)
        return _RHO2_FACTOR * (self._spread + tie) * math.sqrt(self._costs.m * ratio)

    def firm_alpha(self, weight_per_node: float, count: float) -> float:
        """For a graph whose density comes from `count` effective neighbours alone.

        Nothing else then keeps the weight from gathering where the nodes are closest. This is in
        proportion to the median z between a node and its `count`-th nearest.
        """
        reaches = self.reaches(count)
        return (
            _FIRMNESS
            * (float(np.median(reaches)) if len(reaches) else self.scale)
            * weight_per_node
        )

    def reaches(self, count: float) -> Floats:
        """The z from each sampled node to its `count`-th nearest, or its last partner, if not 0."""
        if count not in self._reaches:
            farthest = reach_of(self._index, self._probes, count)
            self._reaches[count] = farthest[farthest > 0]
        return self._reaches[count]

    def tie_scale(self, count: float) -> float:
        """`nearest`, unless most nodes have a near-duplicate, whose cost is no guide to others."""
        reaches = self._reaches.get(count, ())
        return max(self.nearest, _TIE * float(np.median(reaches)) if len(reaches) else 0) or 1.0

    def beta_for(self, degree: float) -> float:
        """A guess at the beta that gives this mean degree."""
        spacing = self.spacing or _USUAL_SPACING * self.scale
        return _BETA_FACTOR * spacing * degree**_BETA_POWER
