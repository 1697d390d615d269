"""A source that searches only among likely pairs, and so may miss edges."""

from collections.abc import Callable

import numpy as np

from mugl._index.base import PairSource
from mugl._index.dense.index import SearchedPairs
from mugl._index.dense.nn_descent import MOST_PARTNERS, Effort, pairs_within
from mugl._support.records import Floats, Indices, PairList, Prices, Start

_MOST_ROUTES = 162  # that a node follows at first. This bound keeps the work linear
_MOST_EFFORT = 4  # times the first search's. After that, an exact search is the better buy
_HOPELESS = 0.2  # of the weight. More effort cuts what is missed by a factor, not to nothing
# Products per node of an exact search. With the first it is no slower than more effort, and with
# the second it takes some minutes for a million nodes.
_CHEAP_WORK, _BEARABLE_WORK = 5e6, 3e7
_USUAL_CAPACITY = 0.5  # as a quantile. A hub's further partners find it from their side


class ApproximatePairs(PairSource):
    """In the numbering of the exact source `full`, which may take over if `fall_back`."""

    exact = False

    def __init__(self, full: SearchedPairs, fall_back: bool, effort: int = 1) -> None:
        super().__init__(full.costs, full.size)
        self.order, self.seeds_suffice = full.order, effort == 1
        self._full, self._fall_back, self._times = full, fall_back, effort
        full.seeds_outliers = True
        self._effort = Effort(effort * _MOST_ROUTES, effort**2)

    def seeds(self, count: int, t: float, price: Floats | None = None) -> PairList:
        return self._full.seeds(count, t, price)

    def even_seeds(self, count: int, t: float) -> PairList:
        return self._full.even_seeds(count, t, self._effort)

    def within(
        self, radius: Floats, t: float, nodes: Indices | None, capacity: Callable[[], Floats]
    ) -> tuple[list[PairList], Floats]:
        full, threads = self._full, self.costs.threads
        nodes = (np.arange(self.m) if nodes is None else nodes).astype(np.int32)
        count = min(int(np.quantile(capacity()[nodes], _USUAL_CAPACITY)), 2 * MOST_PARTNERS)
        assert full.clusters is not None
        ends = pairs_within(full.clusters, nodes, radius * full.scale, count, self._effort, threads)
        return [full.with_costs(ends)], radius

    def within_exactly(
        self, radius: Floats, t: float, nodes: Indices, capacity: Callable[[], Floats]
    ) -> list[PairList]:
        return self._full.within_exactly(radius, t, nodes, capacity)

    def harder(self, missed: float) -> PairSource | None:
        full = self._full
        work = full.exact_partners(self.m) * full.depth if self._fall_back else np.inf
        if work > _CHEAP_WORK and missed < _HOPELESS and self._times < _MOST_EFFORT:
            return ApproximatePairs(full, self._fall_back, 2 * self._times)
        return full if work <= _BEARABLE_WORK else None

    def nearest(self, nodes: Indices | None, count: int) -> Floats:
        return self._full.nearest(nodes, count)

    def find(self, start: Start) -> tuple[PairList, Floats]:
        return self._full.find(start)

    def first_twins(self) -> Indices | None:
        return self._full.first_twins()

    def forecast(self, prices: Prices, depth: Floats) -> float:
        return self._full.forecast(prices, depth)
