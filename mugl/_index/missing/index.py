"""The index of signals with missing values. Incomplete (`gappy`) nodes come first, and sweep all.

Pairs of complete nodes are left to their own, faster search, so a few missing values cost little.
"""

import math
from typing import Any

import numpy as np

from mugl._index.base import EXACT, Capacity, Nearest
from mugl._index.costs import SignalCosts
from mugl._index.dense.index import DenseIndex
from mugl._index.dense.tree import LEAF_SIZE
from mugl._index.missing.costs import SharedSignalCosts
from mugl._index.missing.shared import Leaves, Sweep, strangers
from mugl._index.node_search import LEAST_TASKS, NodeSearch, Scan, Task
from mugl._support import memory
from mugl._support.records import Floats, Indices, PairList, Start

LEAST_COMPLETE = 1000
"""Fewer complete nodes are not worth a search of their own."""
_TASK_PRODUCTS = 2**31  # a few hundredths of a second


class MissingIndex(NodeSearch):
    costs: SharedSignalCosts
    order: Indices
    balances = True

    def __init__(self, costs: SharedSignalCosts) -> None:
        n_bytes = (4.0 + costs.values.itemsize) * costs.values.size
        memory.require(n_bytes, "The search's copy of the signals", "Use fewer signals.")
        self._inner, order = _search_of_complete(costs, costs.n_gaps > 0)
        super().__init__(costs, order)
        self._n_gappy = self.m - (self._inner.m if self._inner else 0)
        self._strangers = _count_strangers(costs)
        self.size -= int(self._strangers.sum()) // 2
        self._leaves = Leaves(costs.gappy, order, _gain(costs))
        costs.threads.run(self._leaves.fill, self.m, LEAF_SIZE * (costs.rows_per_task // 128 + 1))

    def _task(self, scan: Scan) -> tuple[Task, int]:
        n_partners = scan.n_partners or self.m
        radius = self._leaves.scaled(scan.radius)

        def task(*part: Any) -> Any:
            return Sweep(self._leaves, scan, radius, n_partners).run(*part)

        most = min(_TASK_PRODUCTS // (n_partners * self.costs.n), len(scan.nodes) // LEAST_TASKS)
        return task, LEAF_SIZE * max(min(most // LEAF_SIZE, LEAF_SIZE), 1)

    def _scanned(self, query: Nearest) -> list[PairList]:
        if self._inner is None or query.effort == EXACT:
            return super()._scanned(query)
        first = self._n_gappy
        gappy, complete = self._parted(self._everyone if query.nodes is None else query.nodes)
        found = super()._scanned(query._replace(nodes=gappy)) if len(gappy) else []
        if len(complete):
            nodes = None if query.nodes is None else complete - first
            price = None if query.price is None else query.price[first:]
            inner = query._replace(nodes=nodes, price=price, guide=None)
            found.insert(0, self._shifted(self._inner.kneighbors(inner)))
        return found

    def radius_neighbors(
        self,
        radius: Floats,
        t: float,
        nodes: Indices | None,
        capacity: Capacity,
        effort: int = EXACT,
    ) -> tuple[list[PairList], Floats]:
        room, first = capacity(), self._n_gappy
        nodes, upper = self._searchers(nodes)
        (gappy, complete), found, lowered = self._parted(nodes), list[PairList](), radius.copy()
        for some in filter(len, [gappy] if upper else [gappy, complete]):
            own, most = radius[some], np.minimum(room[some], self.m).astype(np.int32)
            scan = Scan(some, radius, t, upper, n_partners=first if some is complete else None)
            found += self._run("searching all pairs", scan, own, most)
            lowered[some] = own
        if self._inner and len(complete):
            inner = self._inner.radius_neighbors(
                radius[first:], t, complete - first, lambda: room[first:]
            )
            found += map(self._shifted, inner[0])
            np.minimum(lowered[first:], inner[1], out=lowered[first:])
        return found, lowered

    def _parted(self, nodes: Indices) -> list[Indices]:
        return np.split(nodes, [np.searchsorted(nodes, self._n_gappy)])

    def _shifted(self, pairs: PairList) -> PairList:
        return pairs._replace(head=pairs.head + self._n_gappy, tail=pairs.tail + self._n_gappy)

    def look_up(self, edges: Start) -> tuple[PairList, Floats]:
        pairs, weights = super().look_up(edges)
        known = ~np.isnan(pairs.z)
        return pairs.only(known), weights[known]

    def lonely_node(self) -> int | None:
        lonely = np.flatnonzero(self._strangers == self.m - 1)
        return int(lonely[0]) if len(lonely) else None


def _search_of_complete(costs: SharedSignalCosts, gappy: Any) -> tuple[DenseIndex | None, Any]:
    """The index of the complete nodes, if there are enough; and the order of all nodes."""
    first, complete = (np.flatnonzero(flags).astype(np.int32) for flags in (gappy, ~gappy))
    if len(complete) >= max(LEAST_COMPLETE, 2) and len(first):
        inner_costs = SignalCosts(costs.values.take(complete, axis=0), False, costs.threads)
        if inner_costs.unit == 1:
            inner = DenseIndex(inner_costs)
            return inner, np.r_[first, complete[inner.order]]
    return None, np.r_[first, complete]


def _count_strangers(costs: SharedSignalCosts) -> Indices:
    """For each node, how many others share no signal with it."""
    n_gaps = costs.n_gaps
    doubtful = n_gaps + n_gaps.max() >= costs.n
    if not doubtful.any():
        return np.zeros(costs.m, dtype=np.int64)
    known, pattern = costs.patterns()
    counts, chosen = np.bincount(pattern).astype(np.int64), np.unique(pattern[doubtful])
    totals, step = np.zeros(len(known), dtype=np.int64), _TASK_PRODUCTS // 64 // len(known) + 1
    parts = costs.threads.run(
        lambda start, stop: strangers(known, counts, chosen[start:stop].astype(np.int64)),
        len(chosen),
        step,
    )
    totals[chosen] = np.concatenate(parts)
    return totals[pattern] - (n_gaps == costs.n)  # a node without signals shares none with itself


def _gain(costs: SharedSignalCosts) -> float:
    """The factor that gives the usual node's signals a size of about 1."""
    sizes = costs.remoteness()
    return 1 / math.sqrt(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
