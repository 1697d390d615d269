"""All pairs of many dense rows, never stored: they are searched when a solver asks."""

from typing import Any

import numpy as np

from mugl._pairs.costs import SignalCosts
from mugl._pairs.merging import merge
from mugl._pairs.node_search import LEAST_TASKS, NodeSearch, Query, Task
from mugl._pairs.search.clusters import Clusters
from mugl._pairs.search.embedding import BOX_SIDES, embed
from mugl._pairs.search.islands import drawn_together
from mugl._pairs.search.likely import LikelyPairs
from mugl._pairs.search.rounded import RoundedRows
from mugl._pairs.search.tiles import Search, Searcher
from mugl._pairs.search.tree import LEAF_SIZE, Tree, kd_order
from mugl._pairs.source import require_room
from mugl._support import memory
from mugl._support.records import Floats, Indices, PairList

GROUP_LEAVES = 8
"""Query leaves that share each leaf fetched from memory, where leaves are large."""
_LARGE_DEPTH = 32  # coordinates from which fetching a leaf costs more than testing its box
_PACKED_VALUES = 2**14  # per node of a leaf, in one task: a few megabytes in all
# Short tasks keep Ctrl-C prompt: so many products or, where the boxes do the work, so many nodes.
_TASK_PRODUCTS, _TASK_NODES = 2**31, 4096
_SEED_SHARE, _LEAST_SEED_LEAVES = 10, 8  # seeds come from the nearest tenth of the leaves
_SEED_CHOICE = 4  # and from at least so many nodes for each one kept
_MOST_SEED_LEAVES = 54  # per node, by its routes. The search itself finds the rest for less
_WORTH_ROUNDING = 20  # a search round one node in so many repays a copy of the data in bytes
_RANGE_SAMPLE, _RANGE_QUANTILE = 512, 0.98  # bytes span these rows, in nearly all of the signals
_TRIAL_LEAVES, _TRIAL_NEIGHBOURS = 4, 16  # a trial search only has to tell a tenth from a half


class SearchedPairs(NodeSearch):
    costs: SignalCosts
    order: Indices
    _effort = 1
    _rounded: RoundedRows | None = None

    def __init__(self, costs: SignalCosts) -> None:
        embedding = embed(drawn_together(costs) if costs.n > BOX_SIDES else costs)
        self._depth = embedding.coordinates.shape[1]
        self.clustered = self._depth > BOX_SIDES
        if self.clustered:
            self._clusters = Clusters(embedding.coordinates, costs.threads)
            order = self._clusters.order
        else:
            order = kd_order(embedding.leading, costs.threads)
        self._tree = Tree(embedding, costs.mean, order)
        costs.threads.run(
            lambda start, stop: self._tree.pack(embedding.coordinates, start, stop),
            costs.m,
            LEAF_SIZE * max(_PACKED_VALUES // self._depth, 1),
        )
        super().__init__(costs, self._tree.order)

    def _task(self, query: Query) -> tuple[Task, int]:
        search = Search(self._tree, self.costs.rows, query.radius, query.t)
        if self._rounded is None and len(query.nodes) > self.m // _WORTH_ROUNDING:
            self._rounded = self._round()
        search.rounded = self._rounded
        width = GROUP_LEAVES if query.upper and self._depth >= _LARGE_DEPTH else 1
        least = max(_LEAST_SEED_LEAVES, _SEED_CHOICE * query.seeds // LEAF_SIZE)
        budget = max(self._tree.n_leaves // _SEED_SHARE, least) if query.seeds else 0

        def task(*part: Any) -> Any:
            return Searcher(search, width, query.upper, query.distinct, budget).run(*part)

        most = _TASK_PRODUCTS // (self.m * self._depth) if self.clustered else _TASK_NODES
        group = LEAF_SIZE * width
        return task, group * max(min(most, len(query.nodes) // LEAST_TASKS) // group, 1)

    def _round(self) -> RoundedRows | None:
        """Only where the tree lacks some coordinates, and the data is not in bytes already."""
        costs = self.costs
        useless = self._depth == costs.n or costs.values.itemsize == 1
        if useless or not memory.fits(costs.values.size):
            return None
        sample = costs.values[:: max(self.m // _RANGE_SAMPLE, 1)]
        low = sample.min(axis=0).astype(np.float64)
        step = float(np.quantile(sample.max(axis=0) - low, _RANGE_QUANTILE)) / 255
        if step < 1e-100:
            return None
        rounded = RoundedRows(costs.rows, self.order, low, step)
        costs.threads.run(rounded.fill, self.m, costs.rows_per_task)
        return rounded

    def seeds(self, count: int, t: float, price: Floats | None = None) -> PairList:
        if not self.clustered or price is not None:
            return super().seeds(count, t, price)
        return self._with_costs(self._lists(count, False).listed())

    def even_seeds(self, count: int, t: float) -> PairList:
        # Few dimensions have no hubs, and the tree finds the nearest.
        if not self.clustered:
            return self.seeds(count, t)
        return self._with_costs(self._lists(count, True).listed())

    def exact_work(self) -> tuple[float, float]:
        """About how many partners an exact search tests for a node, and in how many products."""
        search, visits = Search(self._tree, self.costs.rows, np.zeros(self.m), 0.0), 0
        for start in np.linspace(0, self.m - LEAF_SIZE, _TRIAL_LEAVES, dtype=int):
            nodes = self._everyone[start - start % LEAF_SIZE :][:LEAF_SIZE]
            searcher = Searcher(search, 1)
            searcher.run(nodes, np.full(len(nodes), np.inf), np.full_like(nodes, _TRIAL_NEIGHBOURS))
            visits += searcher.visits
        partners = visits / _TRIAL_LEAVES * LEAF_SIZE
        return partners, partners * self._depth

    def _lists(self, count: int, priced: bool) -> LikelyPairs:
        count = min(count, self.m - 1)
        require_room(count * self.m)
        likely = LikelyPairs(self._tree, self._clusters, count, priced)
        likely.improve(self._most_leaves(), self._effort)
        return likely

    def _most_leaves(self) -> int:
        return min(self._tree.n_leaves // _SEED_SHARE, _MOST_SEED_LEAVES)

    def _with_costs(self, ends: list[tuple[Indices, Indices]]) -> PairList:
        parts = [PairList._make((*part, None, None)) for part in ends]
        head, tail, _, _ = merge(self.m, parts, threads=self.costs.threads)[0]
        return PairList(head, tail, *self.costs.listed(head, tail, self.order))
