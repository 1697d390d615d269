"""All pairs of many dense rows, never stored: they are searched when a solver asks."""

from typing import Any

import numpy as np

from mugl._pairs.costs import SignalCosts
from mugl._pairs.node_search import LEAST_TASKS, NodeSearch, Query, Task
from mugl._pairs.search.embedding import BOX_SIDES, embed
from mugl._pairs.search.likely import MOST_COUNT, LikelyPairs
from mugl._pairs.search.tiles import Search, Searcher, lane_counts
from mugl._pairs.search.tree import LEAF_SIZE, Tree
from mugl._pairs.source import require_room
from mugl._support.records import Indices, PairList

LANES = lane_counts()[0]
GROUP_LEAVES = 8
"""Query leaves that share each leaf fetched from memory, where leaves are large."""
_LARGE_DEPTH = 32  # coordinates from which fetching a leaf costs more than testing its box
_PACKED_VALUES = 2**14  # per node of a leaf, in one task: a few megabytes in all
# Short tasks keep Ctrl-C prompt: so many products or, where the boxes do the work, so many nodes.
_TASK_PRODUCTS, _TASK_NODES = 2**31, 4096
_SEED_SHARE, _LEAST_SEED_LEAVES = 10, 8  # seeds come from the nearest tenth of the leaves
_SEED_CHOICE = 4  # and from at least so many nodes for each one kept
_TRIAL_LEAVES, _TRIAL_NEIGHBOURS = 4, 16  # a trial search only has to tell a tenth from a half
_NEAR_PROBES, _NEAR_QUANTILE = 32, 0.25  # one tile of probes, and the denser regions among them


class SearchedPairs(NodeSearch):
    costs: SignalCosts
    order: Indices

    def __init__(self, costs: SignalCosts) -> None:
        embedding = embed(costs)
        self._tree = Tree(embedding, costs.mean)
        self._depth = embedding.coordinates.shape[1]
        costs.threads.run(
            lambda start, stop: self._tree.pack(embedding.coordinates, start, stop),
            costs.m,
            LEAF_SIZE * max(_PACKED_VALUES // self._depth, 1),
        )
        super().__init__(costs, self._tree.order)

    def _task(self, query: Query) -> tuple[Task, int]:
        search = Search(self._tree, self.costs.rows, query.radius, query.t, LANES)
        width = GROUP_LEAVES if query.upper and self._depth >= _LARGE_DEPTH else 1
        least = max(_LEAST_SEED_LEAVES, _SEED_CHOICE * query.seeds // LEAF_SIZE)
        budget = max(self._tree.n_leaves // _SEED_SHARE, least) if query.seeds else 0

        def task(*part: Any) -> Any:
            return Searcher(search, width, query.upper, query.distinct, budget).run(*part)

        most = _TASK_PRODUCTS // (self.m * self._depth) if self._depth > BOX_SIDES else _TASK_NODES
        group = LEAF_SIZE * width
        return task, group * max(min(most, len(query.nodes) // LEAST_TASKS) // group, 1)

    def even_seeds(self, count: int, t: float) -> PairList:
        # Few dimensions have no hubs, and the tree finds the nearest.
        if self._depth <= BOX_SIDES or count > MOST_COUNT:
            return self.seeds(count, t)
        return self._with_costs(self._descend(count).listed())

    def exact_work(self) -> tuple[float, float]:
        """About how many partners an exact search tests for a node, and in how many products."""
        if self._depth <= BOX_SIDES:
            return 0.0, 0.0
        search, visits = Search(self._tree, self.costs.rows, np.zeros(self.m), 0.0, LANES), 0
        for start in np.linspace(0, self.m - LEAF_SIZE, _TRIAL_LEAVES, dtype=int):
            searcher, nodes = (
                Searcher(search, 1),
                self._everyone[start - start % LEAF_SIZE :][:LEAF_SIZE],
            )
            searcher.run(nodes, np.full(len(nodes), np.inf), np.full_like(nodes, _TRIAL_NEIGHBOURS))
            visits += searcher.visits
        partners = visits / _TRIAL_LEAVES * LEAF_SIZE
        return partners, partners * self._depth

    def _descend(self, count: int) -> LikelyPairs:
        count = min(count, self.m - 1)
        require_room(count * self.m)
        probes = self.order[:: max(self.m // _NEAR_PROBES, 1)]
        near = float(np.quantile(np.minimum(self.nearest(probes, 1), 1e300), _NEAR_QUANTILE))
        likely = LikelyPairs(self._tree, self.costs, count, near)
        likely.improve()
        return likely

    def _with_costs(self, ends: Indices) -> PairList:
        head, tail = ends
        return PairList(
            head, tail, *self.costs.listed(self.order.take(head), self.order.take(tail))
        )
