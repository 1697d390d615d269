"""All pairs of many dense rows, never stored: they are searched when a solver asks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mugl._index.base import require_room
from mugl._index.costs import SignalCosts, every_pair
from mugl._index.dense import nn_descent
from mugl._index.dense.embedding import BOX_SIDES, embed
from mugl._index.dense.ivf import Clusters, cluster, outliers, packed
from mugl._index.dense.points import Points
from mugl._index.dense.rounded import RoundedRows
from mugl._index.dense.separated import drawn_together
from mugl._index.dense.tiles import BLUR, STRETCH, Search, Searcher
from mugl._index.dense.tree import LEAF_SIZE, Tree, kd_order
from mugl._index.merging import merge
from mugl._index.node_search import LEAST_TASKS, NodeSearch, Query, Task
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
_MOST_SEED_ROUTES = 30  # per node. The search itself finds the rest for less
_WORTH_ROUNDING = 20  # a search round one node in so many repays a copy of the data in bytes
_RANGE_SAMPLE, _RANGE_QUANTILE = 512, 0.98  # bytes span these rows, in nearly all of the signals
# Of the pairs among so many nodes. If more pass, their exact costs outweigh what codes save.
_CODE_SAMPLE, _CODES_PASS = 128, 0.04
# Up to so many outliers, an exact search among them is as fast. Above this share of the nodes they
# have centres of their own; and the searches among the outliers' outliers come to an end.
_FEW_OUTLIERS, _MOST_OUTLIERS = 2000, 0.5
_TRIAL_LEAVES, _TRIAL_NEIGHBOURS = 4, 16  # a trial search only has to tell a tenth from a half


class SearchedPairs(NodeSearch):
    costs: SignalCosts
    order: Indices
    clusters: Clusters | None = None
    """Without them, a k-d tree orders the nodes and finds the seeds."""
    seeds_outliers = False
    """Whether the seeds must do for the outliers, as no exact search will follow."""
    _rounded: RoundedRows | None = None

    def __init__(self, costs: SignalCosts, seed: int = 0, clustered: bool | None = None) -> None:
        """By default it is `clustered` wherever that is the faster."""
        embedding = embed(drawn_together(costs) if costs.n > BOX_SIDES else costs)
        self.depth = embedding.coordinates.shape[1]
        self.scale = embedding.gain**2
        """Of squared distances among the `clusters`' points, to z."""
        if self.depth > BOX_SIDES if clustered is None else clustered:
            self.clusters = cluster(embedding.coordinates, embedding.left_out, seed, costs.threads)
            order = self.clusters.order
        else:
            order = kd_order(embedding.leading, costs.threads)
        self._tree = Tree(embedding, costs.mean, order)
        super().__init__(costs, order)
        whole = self.depth == costs.n and len(embedding.stages) == 1
        if whole and self.clusters and self._codes_bound_well(points := self.clusters.points):
            self._tree.use_codes(points, packed(points, np.array([0, self.m]), costs.threads))
        else:
            step = LEAF_SIZE * max(_PACKED_VALUES // self.depth, 1)
            costs.threads.run(partial(self._tree.pack, embedding.coordinates), self.m, step)

    def _codes_bound_well(self, points: Points) -> bool:
        """Whether few pairs of a sample pass for a node's nearest."""
        if not points.coded or self.m < _CODE_SAMPLE:
            return False
        nodes = np.random.default_rng(0).choice(self._everyone, _CODE_SAMPLE, replace=False)
        head, tail = every_pair(_CODE_SAMPLE)
        z = np.full((_CODE_SAMPLE, _CODE_SAMPLE), np.inf)
        z[head, tail] = z[tail, head] = self.costs.listed(nodes[head], nodes[tail], self.order)[0]
        blur = BLUR * np.square(points.blur[nodes], dtype=float) / self.scale
        passing = z < (1 + STRETCH) * z.min(axis=1) + blur + blur[:, None]
        return bool(passing.mean() < _CODES_PASS)

    def _task(self, query: Query) -> tuple[Task, int]:
        search = Search(self._tree, self.costs.rows, query.radius, query.t)
        if self._rounded is None and len(query.nodes) > self.m // _WORTH_ROUNDING:
            self._rounded = self._round()
        search.rounded = self._rounded
        width = GROUP_LEAVES if query.upper and self.depth >= _LARGE_DEPTH else 1
        least = max(_LEAST_SEED_LEAVES, _SEED_CHOICE * query.seeds // LEAF_SIZE)
        budget = max(self._tree.n_leaves // _SEED_SHARE, least) if query.seeds else 0

        def task(*part: Any) -> Any:
            return Searcher(search, width, query.upper, query.distinct, budget).run(*part)

        most = _TASK_PRODUCTS // (self.m * self.depth) if self.clusters else _TASK_NODES
        group = LEAF_SIZE * width
        return task, group * max(min(most, len(query.nodes) // LEAST_TASKS) // group, 1)

    def _round(self) -> RoundedRows | None:
        """Only where the tree lacks some coordinates, and the data is not in bytes already."""
        costs = self.costs
        useless = self.depth == costs.n or costs.values.itemsize == 1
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
        if not self.clusters or price is not None or count > nn_descent.MOST_PARTNERS:
            return super().seeds(count, t, price)
        return self._likely(nn_descent.nearest_pairs, count)

    def even_seeds(self, count: int, t: float, effort: nn_descent.Effort | None = None) -> PairList:
        # Few dimensions have no hubs, and the tree finds the nearest.
        if not self.clusters or count > nn_descent.MOST_PARTNERS:
            return self.seeds(count, t)
        return self._likely(nn_descent.even_pairs, count, effort)

    def among_outliers(self, count: int) -> nn_descent.Ends:
        """The nearest `count` of each outlier among the others, which the clusters may not find."""
        assert self.clusters is not None
        rows = np.sort(self.order[outliers(self.clusters)])
        if not 1 < len(rows) <= _MOST_OUTLIERS * self.m:
            return []
        costs, count = self.costs.subset(rows), min(count, len(rows) - 1)
        assert isinstance(costs, SignalCosts)
        among = SearchedPairs(costs, clustered=len(rows) > _FEW_OUTLIERS)
        if among.clusters and count <= nn_descent.MOST_PARTNERS:
            effort = nn_descent.Effort(_MOST_SEED_ROUTES)
            found = nn_descent.nearest_pairs(among.clusters, count, effort, costs.threads)
            found += among.among_outliers(count)
        else:
            query = Query(among._everyone, np.zeros(among.m), 0.0)
            found = [pairs[:2] for pairs, _ in among._neighbours(query, count)]
        number = self._number[rows[among.order]]
        ends = ((number[head], number[tail]) for head, tail in found)
        return [(np.minimum(*pair), np.maximum(*pair)) for pair in ends]

    def exact_partners(self, most: int) -> float:
        """About how many an exact search tests for a node. Each trial stops at the `most`."""
        search, visits = Search(self._tree, self.costs.rows, np.zeros(self.m), 0.0), 0
        for start in range(self.m // (2 * _TRIAL_LEAVES), self.m, self.m // _TRIAL_LEAVES + 1):
            nodes = self._everyone[start - start % LEAF_SIZE :][:LEAF_SIZE]
            searcher = Searcher(search, 1, budget=most // LEAF_SIZE + 1)
            searcher.run(nodes, np.full(len(nodes), np.inf), np.full_like(nodes, _TRIAL_NEIGHBOURS))
            visits += searcher.visits
        return visits / _TRIAL_LEAVES * LEAF_SIZE

    def with_costs(self, ends: nn_descent.Ends) -> PairList:
        parts = [PairList._make((*part, None, None)) for part in ends]
        head, tail, _, _ = merge(self.m, parts, threads=self.costs.threads)[0]
        return PairList(head, tail, *self.costs.listed(head, tail, self.order))

    def _likely(
        self, pairs: Callable[..., nn_descent.Ends], count: int, effort: nn_descent.Effort | None = None
    ) -> PairList:
        assert self.clusters is not None
        require_room((count := min(count, self.m - 1)) * self.m)
        routes = min(self.clusters.router.count // _SEED_SHARE, _MOST_SEED_ROUTES)
        found = pairs(self.clusters, count, effort or nn_descent.Effort(routes), self.costs.threads)
        return self.with_costs(found + (self.among_outliers(count) if self.seeds_outliers else []))
