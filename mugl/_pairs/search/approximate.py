"""A source that searches only among likely pairs, and so may miss edges."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mugl._pairs.node_search import Query
from mugl._pairs.search.likely import MOST_COUNT
from mugl._pairs.search.searched import SearchedPairs
from mugl._support.records import Floats, Indices, PairList

_EFFORTS = 2, 4  # times the first search's. After these, an exact search is the better buy
# Lists are longer than an exact search's seeds, as what they lack is seldom found later. Short
# ones would also leave the descent too few paths.
_SPARE, _LEAST_COUNT = 1.15, 24
_HOPELESS = 0.2  # of the weight. More effort cuts what is missed by a factor, not to nothing


class ApproximatePairs(SearchedPairs):
    """Made from an exact source. With `fall_back`, it turns exact if it keeps missing too much."""

    def __init__(self, exact: SearchedPairs, fall_back: bool) -> None:
        vars(self).update(vars(exact))
        self.exact, self._fall_back, self._efforts = False, fall_back, iter(_EFFORTS)

    def seeds(self, count: int, t: float, shunned: Any = None) -> PairList:
        return self.even_seeds(count, t) if shunned is None else super().seeds(count, t, shunned)

    def even_seeds(self, count: int, t: float) -> PairList:
        self._likely = self._descend(max(int(_SPARE * count), _LEAST_COUNT))
        self._listed = self._with_costs(self._likely.listed())
        return self._listed if count <= MOST_COUNT else super().seeds(count, t)

    def deeper_seeds(self, nodes: Indices, count: int, t: float) -> list[PairList]:
        return []

    def within(
        self, radius: Floats, t: float, nodes: Indices | None, capacity: Callable[[], Floats]
    ) -> tuple[list[PairList], Floats]:
        if self.exact:
            return super().within(radius, t, nodes, capacity)
        if not hasattr(self, "_likely"):  # a warm start took no seeds
            self.even_seeds(0, t)
        queries, most, upper = self._queries(nodes, capacity)
        found, own = self._likely.within(queries, radius, most, upper)
        radius = radius.copy()
        radius[queries] = own
        parts = [self._with_costs(np.hstack(found)), self._listed]
        return [_inside(part, radius, t) for part in parts], radius

    def within_exactly(
        self, radius: Floats, t: float, nodes: Indices, capacity: Callable[[], Floats]
    ) -> list[PairList]:
        queries = nodes.astype(np.int32)
        most = np.minimum(capacity()[queries], self.m).astype(np.int32)
        parts = self._run("auditing", Query(queries, radius, t), radius[queries], most)
        return [found for found, _ in parts]

    def try_harder(self, missed: float) -> bool:
        if missed < _HOPELESS and (effort := next(self._efforts, None)):
            self._likely.improve(effort)
            self._listed = self._with_costs(self._likely.listed())
            return True
        self.exact = self._fall_back
        return self.exact


def _inside(pairs: PairList, radius: Floats, t: float) -> PairList:
    head, tail, z, b = pairs
    return pairs.only(z + t * b < radius.take(head) + radius.take(tail))
