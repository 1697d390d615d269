"""What the sources that search share: all pairs are allowed, and are found node by node."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mugl._index import duplicates
from mugl._index.base import LARGEST_T, PairSource, require_room
from mugl._index.costs import Costs, RowCosts
from mugl._index.merging import merge
from mugl._support.records import Floats, Indices, PairList, Prices, Start

LEAST_TASKS = 16
"""A search is cut into at least so many tasks, which keeps the threads level."""
_TASKS_PER_CHECK = 32  # asking for the free memory reads files, so is not done after every task
_DISTINCT_SEEDS = 0.75  # about half of all nearest neighbours are mutual
_FORECAST_SAMPLE = 32, 512  # nodes and partners: it only has to tell gigabytes from terabytes

Task = Callable[[Indices, Floats, Indices], tuple[Any, Indices]]
"""From some nodes, their own radii and their capacities, to their pairs and how many each has.

A node keeps the pairs with the least cost - radius_j, and its own radius is lowered to match.
"""


class Query(NamedTuple):
    nodes: Indices
    radius: Floats
    """Of every node, as a partner."""
    t: float
    upper: bool = False
    """Pair each node with later nodes only."""
    distinct: bool = False
    """Pass over identical nodes."""
    seeds: int = 0
    """If not 0, the search is for so many seeds per node, and may be rough."""


class NodeSearch(PairSource):
    def __init__(self, costs: Costs, order: Indices | None = None) -> None:
        super().__init__(costs, costs.m * (costs.m - 1) // 2)
        self._number = self._everyone = np.arange(self.m, dtype=np.int32)
        if order is not None:
            self.order, self._number = order, np.empty_like(self._everyone)
            self._number[order] = self._everyone

    @abstractmethod
    def _task(self, query: Query) -> tuple[Task, int]:
        """What a thread runs, and on how many nodes at a time."""

    def _run(
        self, phase: str, query: Query, own: Floats, capacity: Indices
    ) -> list[tuple[PairList, Indices]]:
        (search, step), sizes = self._task(query), list[int]()

        def task(start: int, stop: int) -> tuple[PairList, Indices]:
            part = slice(start, stop)
            found, counts = search(query.nodes[part], own[part], capacity[part])
            sizes.append(len(found[0]))
            if len(sizes) % _TASKS_PER_CHECK == 0:
                require_room(sum(sizes))
            return PairList(*found), counts

        share = (lambda x: x * (2 - x)) if query.upper else float
        return self.costs.threads.run(task, len(query.nodes), step, phase, share)

    def _neighbours(
        self, query: Query, count: int, below: float = np.inf
    ) -> list[tuple[PairList, Indices]]:
        size = len(query.nodes)
        own, capacity = np.full(size, below), np.full(size, count, dtype=np.int32)
        return self._run("finding neighbours", query, own, capacity)

    def nearest(self, nodes: Indices | None, count: int) -> Floats:
        chosen = self._everyone if nodes is None else nodes
        return self.cheapest(Query(chosen, np.zeros(self.m), 0.0, distinct=True), count)[1]

    def cheapest(self, query: Query, count: int, below: float = np.inf) -> tuple[Indices, Floats]:
        """Per node, unordered: the partners with the least cost - radius, and those costs.

        All is in the data's numbering. Costs of inf pad the rows.
        """
        by_place = np.argsort(nodes := self._number[query.nodes])
        radius = query.radius if self.order is None else query.radius[self.order]
        parts = self._neighbours(query._replace(nodes=nodes[by_place], radius=radius), count, below)
        head, tail, z, b = map(np.concatenate, zip(*(found for found, _ in parts), strict=True))
        counts = np.concatenate([counts for _, counts in parts])
        rows, places = np.nonzero(np.arange(count) < counts[:, None])
        partners, costs = (
            np.zeros((len(nodes), count), np.int32),
            np.full((len(nodes), count), np.inf),
        )
        rows = by_place[rows]
        partners[rows, places] = self.in_data_numbering(np.where(head == nodes[rows], tail, head))
        costs[rows, places] = z + query.t * b if query.t else z
        return partners, costs

    def seeds(self, count: int, t: float, price: Floats | None = None) -> PairList:
        count = min(count, self.m - 1)
        require_room(_DISTINCT_SEEDS * count * self.m)
        radius = np.zeros(self.m) if price is None else price
        parts = self._neighbours(Query(self._everyone, radius, t, seeds=count), count)
        return merge(self.m, [found for found, _ in parts], threads=self.costs.threads)[0]

    def deeper_seeds(self, nodes: Indices, count: int, t: float) -> list[PairList]:
        count = min(count, self.m - 1)
        query = Query(nodes.astype(np.int32), np.zeros(self.m), t, seeds=count)
        return [found for found, _ in self._neighbours(query, count)]

    def _queries(
        self, nodes: Indices | None, capacity: Callable[[], Floats]
    ) -> tuple[Indices, Indices, bool]:
        """The nodes to search round, their capacities, and whether the upper triangle will do."""
        # Pairing half the nodes with all others costs as much as the whole upper triangle.
        upper = nodes is None or 2 * len(nodes) > self.m
        queries = self._everyone if nodes is None or upper else nodes.astype(np.int32)
        return queries, np.minimum(capacity()[queries], self.m).astype(np.int32), upper

    def within(
        self, radius: Floats, t: float, nodes: Indices | None, capacity: Callable[[], Floats]
    ) -> tuple[list[PairList], Floats]:
        queries, most, upper = self._queries(nodes, capacity)
        own = radius[queries]
        parts = self._run("searching all pairs", Query(queries, radius, t, upper), own, most)
        radius = radius.copy()
        radius[queries] = own
        return [found for found, _ in parts], radius

    def within_exactly(
        self, radius: Floats, t: float, nodes: Indices, capacity: Callable[[], Floats]
    ) -> list[PairList]:
        queries = nodes.astype(np.int32)
        most = np.minimum(capacity()[queries], self.m).astype(np.int32)
        parts = self._run("auditing", Query(queries, radius, t), radius[queries], most)
        return [found for found, _ in parts]

    def find(self, start: Start) -> tuple[PairList, Floats]:
        head, tail, weights = start
        first, second = self._number[head], self._number[tail]
        ends = np.minimum(first, second), np.maximum(first, second)
        known = PairList(*ends, *self.costs.listed(head, tail))
        return merge(self.m, [known], weights, threads=self.costs.threads)

    def first_twins(self) -> Indices | None:
        return duplicates.from_rows(self.costs) if isinstance(self.costs, RowCosts) else None

    def forecast(self, prices: Prices, depth: Floats) -> float:
        """Each of a few nodes' depth is poured over a sample of its costs.

        Prices found on few candidates are too high, so they can only cap the count.
        """
        generator, price, t = np.random.default_rng(0), prices.nodes, min(prices.t, LARGEST_T)
        rows, columns = (generator.integers(self.m, size=size) for size in _FORECAST_SAMPLE)
        head, tail = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
        z, b = self.costs.listed(
            *(self.in_data_numbering(end.astype(np.int32)) for end in (head, tail))
        )
        cost = np.where((head == tail) | np.isnan(z), np.inf, z + t * b).reshape(len(rows), -1)
        affordable = np.count_nonzero(cost <= price[rows, None] + price[columns], axis=1)
        cost = np.minimum(np.sort(cost, axis=1), 1e300)
        poured = np.cumsum(np.diff(cost, axis=1) * np.arange(1, len(columns)), axis=1)
        covered = np.count_nonzero(poured <= depth[rows, None] * len(columns) / self.m, axis=1)
        return float(np.minimum(covered, affordable).mean() / len(columns) * self.size)
