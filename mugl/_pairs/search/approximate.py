"""A source that searches only among likely pairs, and so may miss edges."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mugl._pairs.node_search import Query
from mugl._pairs.search.searched import SearchedPairs
from mugl._support.records import Floats, Indices, PairList

_MOST_LEAVES = 486  # that a node visits at first. This bound keeps the work linear
_USUAL_COUNT = 24  # partners, where the lists only serve to tell how far each node must look
_EFFORTS = 2, 4  # times the first search's. After these, an exact search is the better buy
_HOPELESS = 0.2  # of the weight. More effort cuts what is missed by a factor, not to nothing


class ApproximatePairs(SearchedPairs):
    """Made from an exact source. With `fall_back`, it turns exact if it keeps missing too much."""

    def __init__(self, exact: SearchedPairs, fall_back: bool) -> None:
        vars(self).update(vars(exact))
        self.exact, self._fall_back, self._efforts = False, fall_back, iter(_EFFORTS)

    def _most_leaves(self) -> int:
        return self._effort * _MOST_LEAVES

    def even_seeds(self, count: int, t: float) -> PairList:
        self.exhausted = not hasattr(self, "_likely")  # not once it has had to look further
        return super().even_seeds(count, t)

    def _lists(self, count: int, priced: bool) -> Any:
        self._likely = super()._lists(count, priced)
        return self._likely

    def deeper_seeds(self, nodes: Indices, count: int, t: float) -> list[PairList]:
        return []

    def within(
        self, radius: Floats, t: float, nodes: Indices | None, capacity: Callable[[], Floats]
    ) -> tuple[list[PairList], Floats]:
        if self.exact:
            return super().within(radius, t, nodes, capacity)
        if not hasattr(self, "_likely"):  # a warm start took no seeds
            self._lists(_USUAL_COUNT, True).drop_lists()
        queries, most, _ = self._queries(nodes, capacity)
        found, own = self._likely.within(queries, radius, most)
        radius = radius.copy()
        radius[queries] = own
        return [self._with_costs(found)], radius

    def within_exactly(
        self, radius: Floats, t: float, nodes: Indices, capacity: Callable[[], Floats]
    ) -> list[PairList]:
        queries = nodes.astype(np.int32)
        most = np.minimum(capacity()[queries], self.m).astype(np.int32)
        parts = self._run("auditing", Query(queries, radius, t), radius[queries], most)
        return [found for found, _ in parts]

    def try_harder(self, missed: float) -> bool:
        self.exhausted = False
        if missed < _HOPELESS and (effort := next(self._efforts, None)):
            self._effort = effort
            self._lists(_USUAL_COUNT, True).drop_lists()
            return True
        self.exact = self._fall_back
        return self.exact
