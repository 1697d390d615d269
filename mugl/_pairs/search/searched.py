"""All pairs of many dense rows, never stored: they are searched when a solver asks."""

from typing import Any

from mugl._pairs.costs import SignalCosts
from mugl._pairs.node_search import LEAST_TASKS, NodeSearch, Query, Task
from mugl._pairs.search.embedding import BOX_SIDES, embed
from mugl._pairs.search.tiles import Search, Searcher, lane_counts
from mugl._pairs.search.tree import LEAF_SIZE, Tree

LANES = lane_counts()[0]
GROUP_LEAVES = 8
"""Query leaves that share each leaf fetched from memory, where leaves are large."""
_LARGE_DEPTH = 32  # coordinates from which fetching a leaf costs more than testing its box
_PACKED_VALUES = 2**14  # per node of a leaf, in one task: a few megabytes in all
# Short tasks keep Ctrl-C prompt: so many products or, where the boxes do the work, so many nodes.
_TASK_PRODUCTS, _TASK_NODES = 2**31, 4096
_SEED_SHARE, _LEAST_SEED_LEAVES = 10, 8  # seeds come from the nearest tenth of the leaves
_SEED_CHOICE = 4  # and from at least so many nodes for each one kept


class SearchedPairs(NodeSearch):
    costs: SignalCosts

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
