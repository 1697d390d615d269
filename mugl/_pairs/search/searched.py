"""All pairs of many nodes, never stored: they are searched when a solver asks."""

import numpy as np

from mugl._pairs.costs import SignalCosts
from mugl._pairs.search.embedding import embed
from mugl._pairs.search.tiles import Search, Worker, lane_counts
from mugl._pairs.search.tree import Tree
from mugl._pairs.stored import Pairs, require_room
from mugl._support.records import Edges, Floats, Indices, Start

LEAF = 32
LANES = lane_counts()[0]
GROUP_LEAVES = 8
"""Query leaves that share each leaf fetched from memory, where leaves are large."""


class SearchedPairs(Pairs):
    order: Indices

    def __init__(self, costs: SignalCosts) -> None:
        m = self.m = costs.m
        self.size = m * (m - 1) // 2
        self._costs, self._crew = costs, costs.crew
        embedding = embed(costs)
        self._tree = Tree(embedding, costs.mean)
        self._depth = embedding.coordinates.shape[1]
        self._crew.run(
            lambda start, stop: self._tree.pack(embedding.coordinates, start, stop),
            m,
            LEAF * max(2**14 // self._depth, 1),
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
        room: Indices,
        radius: Floats,
        tilt: float,
        *,
        upper: bool = False,
        distinct: bool = False,
        budget: int = 0,
    ) -> list[tuple[Edges, Indices]]:
        """Search around `queries`, whose radii `own` are lowered in place; see `Worker`."""
        search = Search(self._tree, self._costs.rows, radius, tilt, LANES)
        width = GROUP_LEAVES if upper and self._depth >= 32 else 1
        group = LEAF * width
        # Short tasks keep the threads level and Ctrl-C prompt.
        most = 2**31 // (self.m * self._depth) if self._depth > 8 else 4096
        step = group * max(min(most, len(queries) // 16) // group, 1)
        sizes: list[int] = []

        def task(start: int, stop: int) -> tuple[Edges, Indices]:
            part = slice(start, stop)
            worker = Worker(search, width, upper, distinct, budget)
            found, counts = worker.run(queries[part], own[part], room[part])
            sizes.append(len(found[0]))
            if len(sizes) % 32 == 0:
                require_room(sum(sizes))
            return Edges(*found), counts

        if upper:
            return self._crew.run(task, len(queries), step, phase, lambda x: x * (2 - x))
        return self._crew.run(task, len(queries), step, phase)

    def _neighbours(
        self, queries: Indices, count: int, tilt: float, distinct: bool, budget: int
    ) -> list[tuple[Edges, Indices]]:
        own, room = np.full(len(queries), np.inf), np.full(len(queries), count, dtype=np.int32)
        return self._run(
            "finding neighbours",
            queries,
            own,
            room,
            np.zeros(self.m),
            tilt,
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

    def seeds(self, count: int, tilt: float) -> list[Edges]:
        count = min(count, self.m - 1)
        require_room(0.75 * count * self.m)
        budget = max(self._tree.n_leaves // 10, 8, 4 * count // LEAF)
        return [found for found, _ in self._neighbours(self._everyone, count, tilt, False, budget)]

    def within(
        self, radius: Floats, tilt: float, nodes: Indices | None, room: Floats | None
    ) -> tuple[list[Edges], Floats]:
        # Pairing half the nodes with all others costs as much as the whole upper triangle.
        upper = nodes is None or 2 * len(nodes) > self.m
        queries = self._everyone if nodes is None or upper else nodes.astype(np.int32)
        assert room is not None
        room = np.minimum(room[queries], self.m).astype(np.int32)
        own = radius[queries]
        parts = self._run("searching all pairs", queries, own, room, radius, tilt, upper=upper)
        radius = radius.copy()
        radius[queries] = own
        return [found for found, _ in parts], radius

    def find(self, start: Start) -> tuple[Edges, Floats]:
        head, tail, weights = start
        first, second = self._number[head], self._number[tail]
        ends = np.minimum(first, second), np.maximum(first, second)
        return Edges(*ends, *self._costs.listed(head, tail)), weights.copy()

    def forecast(self, price: Floats, tilt: float, depth: Floats) -> float:
        """A rough count of the optimum's edges.

        Each of a few nodes' `depth`, 2 beta d_i, is poured over a sample of its costs.
        Prices found on few candidates are too high, so they can only cap the count.
        """
        generator = np.random.default_rng(0)
        rows, columns = generator.integers(self.m, size=32), generator.integers(self.m, size=512)
        head, tail = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
        z, b = self._costs.listed(self.order[head], self.order[tail])
        cost = np.where(head == tail, np.inf, z + tilt * b).reshape(len(rows), -1)
        affordable = np.count_nonzero(cost <= price[rows, None] + price[columns], axis=1)
        cost = np.minimum(np.sort(cost, axis=1), 1e300)
        poured = np.cumsum(np.diff(cost, axis=1) * np.arange(1, len(columns)), axis=1)
        covered = np.count_nonzero(poured <= depth[rows, None] * len(columns) / self.m, axis=1)
        return float(np.minimum(covered, affordable).mean() / len(columns) * self.size)
