"""All pairs of many nodes, never stored: they are searched when a solver asks."""

from collections.abc import Callable

import numpy as np

from mugl._pairs import lists
from mugl._pairs.costs import SignalCosts
from mugl._pairs.search.embedding import BOX_SIDES, embed
from mugl._pairs.search.tiles import Search, Searcher, lane_counts
from mugl._pairs.search.tree import LEAF_SIZE, Tree
from mugl._pairs.source import LARGEST_T, PairSource, require_room
from mugl._support.records import Floats, Indices, PairList, Prices, Start

LANES = lane_counts()[0]
GROUP_LEAVES = 8
"""Query leaves that share each leaf fetched from memory, where leaves are large."""
_LARGE_DEPTH = 32  # coordinates from which fetching a leaf costs more than testing its box
_PACKED_VALUES = 2**14  # per node of a leaf, in one task: a few megabytes in all
# Short tasks keep the threads level and Ctrl-C prompt: so many products, or where the boxes do
# nearly all the work, so many nodes; and never a large share of the job.
_TASK_PRODUCTS, _TASK_NODES, _LEAST_TASKS = 2**31, 4096, 16
_TASKS_PER_CHECK = 32  # asking for the free memory reads files, so is not done after every task
_SEED_SHARE, _LEAST_SEED_LEAVES = 10, 8  # seeds come from the nearest tenth of the leaves
_SEED_CHOICE = 4  # and from at least so many nodes for each one kept
_DISTINCT_SEEDS = 0.75  # about half of all nearest neighbours are mutual
_FORECAST_SAMPLE = 32, 512  # nodes and partners: it only has to tell gigabytes from terabytes


class SearchedPairs(PairSource):
    order: Indices
    costs: SignalCosts

    def __init__(self, costs: SignalCosts) -> None:
        m, self._threads = costs.m, costs.threads
        super().__init__(costs, m * (m - 1) // 2)
        embedding = embed(costs)
        self._tree = Tree(embedding, costs.mean)
        self._depth = embedding.coordinates.shape[1]
        self._threads.run(
            lambda start, stop: self._tree.pack(embedding.coordinates, start, stop),
            m,
            LEAF_SIZE * max(_PACKED_VALUES // self._depth, 1),
        )
        self.order = self._tree.order
        self._everyone = np.arange(m, dtype=np.int32)
        self._number = np.empty_like(self._everyone)
        self._number[self.order] = self._everyone

    def _run(
        self,
        phase: str,
        queries: Indices,
        own: Floats,
        capacity: Indices,
        radius: Floats,
        t: float,
        *,
        upper: bool = False,
        distinct: bool = False,
        budget: int = 0,
    ) -> list[tuple[PairList, Indices]]:
        """Search around `queries`, whose radii `own` are lowered in place; see `Searcher`."""
        search = Search(self._tree, self.costs.rows, radius, t, LANES)
        width = GROUP_LEAVES if upper and self._depth >= _LARGE_DEPTH else 1
        group = LEAF_SIZE * width
        most = _TASK_PRODUCTS // (self.m * self._depth) if self._depth > BOX_SIDES else _TASK_NODES
        step = group * max(min(most, len(queries) // _LEAST_TASKS) // group, 1)
        sizes: list[int] = []

        def task(start: int, stop: int) -> tuple[PairList, Indices]:
            part = slice(start, stop)
            searcher = Searcher(search, width, upper, distinct, budget)
            found, counts = searcher.run(queries[part], own[part], capacity[part])
            sizes.append(len(found[0]))
            if len(sizes) % _TASKS_PER_CHECK == 0:
                require_room(sum(sizes))
            return PairList(*found), counts

        if upper:
            return self._threads.run(task, len(queries), step, phase, lambda x: x * (2 - x))
        return self._threads.run(task, len(queries), step, phase)

    def _neighbours(
        self, queries: Indices, count: int, t: float, distinct: bool, budget: int
    ) -> list[tuple[PairList, Indices]]:
        own, capacity = np.full(len(queries), np.inf), np.full(len(queries), count, dtype=np.int32)
        return self._run(
            "finding neighbours",
            queries,
            own,
            capacity,
            np.zeros(self.m),
            t,
            distinct=distinct,
            budget=budget,
        )

    def nearest(self, nodes: Indices | None, count: int) -> Floats:
        queries = self._number if nodes is None else self._number[nodes]
        by_place = np.argsort(queries)
        parts = self._neighbours(queries[by_place], count, 0.0, True, 0)
        counts = np.concatenate([counts for _, counts in parts])
        z = np.full((len(queries), count), np.inf)
        z[np.arange(count) < counts[:, None]] = np.concatenate([found.z for found, _ in parts])
        return z[np.argsort(by_place)]

    def seeds(self, count: int, t: float) -> PairList:
        count = min(count, self.m - 1)
        require_room(_DISTINCT_SEEDS * count * self.m)
        least = max(_LEAST_SEED_LEAVES, _SEED_CHOICE * count // LEAF_SIZE)
        budget = max(self._tree.n_leaves // _SEED_SHARE, least)
        parts = [found for found, _ in self._neighbours(self._everyone, count, t, False, budget)]
        return PairList(*lists.merge(self.m, parts, None, None)[0])

    def within(
        self, radius: Floats, t: float, nodes: Indices | None, capacity: Callable[[], Floats]
    ) -> tuple[list[PairList], Floats]:
        # Pairing half the nodes with all others costs as much as the whole upper triangle.
        upper = nodes is None or 2 * len(nodes) > self.m
        queries = self._everyone if nodes is None or upper else nodes.astype(np.int32)
        own, most = radius[queries], np.minimum(capacity()[queries], self.m).astype(np.int32)
        parts = self._run("searching all pairs", queries, own, most, radius, t, upper=upper)
        radius = radius.copy()
        radius[queries] = own
        return [found for found, _ in parts], radius

    def find(self, start: Start) -> tuple[PairList, Floats]:
        head, tail, weights = start
        first, second = self._number[head], self._number[tail]
        ends = np.minimum(first, second), np.maximum(first, second)
        known = PairList(*ends, *self.costs.listed(head, tail))
        by_head, weights = lists.merge(self.m, [known], weights, None)
        return PairList(*by_head), weights

    def forecast(self, prices: Prices, depth: Floats) -> float:
        """Each of a few nodes' depth is poured over a sample of its costs.

        Prices found on few candidates are too high, so they can only cap the count.
        """
        generator, price, t = np.random.default_rng(0), prices.nodes, min(prices.t, LARGEST_T)
        rows, columns = (generator.integers(self.m, size=size) for size in _FORECAST_SAMPLE)
        head, tail = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
        z, b = self.costs.listed(self.order[head], self.order[tail])
        cost = np.where(head == tail, np.inf, z + t * b).reshape(len(rows), -1)
        affordable = np.count_nonzero(cost <= price[rows, None] + price[columns], axis=1)
        cost = np.minimum(np.sort(cost, axis=1), 1e300)
        poured = np.cumsum(np.diff(cost, axis=1) * np.arange(1, len(columns)), axis=1)
        covered = np.count_nonzero(poured <= depth[rows, None] * len(columns) / self.m, axis=1)
        return float(np.minimum(covered, affordable).mean() / len(columns) * self.size)
