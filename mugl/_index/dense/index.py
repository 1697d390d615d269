"""The index of dense rows: IVF lists for approximate queries, and a tree for exact ones."""

import threading
from functools import partial
from typing import Any

import numpy as np

from mugl._index.base import EXACT, ROUGH, Capacity, Index, Nearest, require_room
from mugl._index.costs import SignalCosts, every_pair
from mugl._index.dense import nn_descent
from mugl._index.dense.embedding import BOX_SIDES, Embedding, Projection
from mugl._index.dense.ivf import Clusters, cluster, outlier_limits, packed
from mugl._index.dense.nn_descent import Effort, Ends, Guide
from mugl._index.dense.points import Points
from mugl._index.dense.probes import Leaves
from mugl._index.dense.rounded import RoundedRows
from mugl._index.dense.separated import drawn_together
from mugl._index.dense.tiles import BLUR, STRETCH, Search, Searcher
from mugl._index.dense.tree import LEAF_SIZE, Tree, kd_order
from mugl._index.merging import merge
from mugl._index.node_search import LEAST_TASKS, NodeSearch, Scan, Task
from mugl._index.stored import StoredIndex
from mugl._support import memory
from mugl._support.once import once
from mugl._support.records import Floats, Indices, PairList
from mugl._support.threads import Threads

FEW_PARTNERS = 12_000
"""Partners that an exact search tests for a node. With so few, an exact fit takes at most about 1.7
times as long as an approximate one, whatever the number of signals."""
GROUP_LEAVES = 8
"""Query leaves that share each leaf fetched from memory, where leaves are large."""
_LARGE_DEPTH = 32  # coordinates from which fetching a leaf costs more than testing its box
_PACKED_VALUES = 2**14  # per node of a leaf, in one task: a few megabytes in all
# Short tasks keep Ctrl-C prompt: so many products or, where the boxes do the work, so many nodes.
_TASK_PRODUCTS, _TASK_NODES = 2**31, 4096
_ROUGH_SHARE, _LEAST_ROUGH_LEAVES = 10, 8  # a rough search reads the nearest tenth of the leaves
_ROUGH_CHOICE = 4  # and at least so many nodes for each one kept
_ROUGH_LISTS = 3  # a rough search probes one IVF list in so many. Fewer cost a further exact search
# IVF lists that a node probes at most: in a rough search, and at the usual, linear effort.
_ROUGH_PROBES, MOST_PROBES = 30, 162
_NEAREST_PATIENCE = 4  # the plain nearest are missed twice as often as edges, at the same effort
# A cost within so many squared errors of quantisation is ranked badly; and so is one below this
# share of a row's squared length, in float32.
_CROWDED, _TIGHT = 4, 1e-5
_USUAL_CAPACITY = 0.5  # as a quantile. A hub's further partners find it from their side
_WORTH_ROUNDING = 20  # a search round one node in so many repays a copy of the data in bytes
_RANGE_SAMPLE, _RANGE_QUANTILE = 512, 0.98  # bytes span these rows, in nearly all of the signals
# A sample's nodes, and a share of its pairs. If more pass the quantised bound, it saves no time.
_CODE_SAMPLE, _CODES_PASS = 128, 0.04
# Up to so many outliers, an exact search among them is as fast. Above this share of the nodes they
# have centres of their own; and the searches among the outliers' outliers come to an end.
_FEW_OUTLIERS, _MOST_OUTLIERS = 500, 0.5
_WORTH_ROTATING = 5000  # outliers. Fewer are searched in less time than their principal axes take
_TRIAL_LEAVES, _TRIAL_NEIGHBOURS = 4, 16  # a trial search only has to tell a tenth from a half


def dense_index(costs: SignalCosts, search: str, seed: int) -> "DenseIndex":
    """An approximate index where that is asked for, or is the faster under "auto"."""
    if search == "exact" or (search == "auto" and costs.m <= FEW_PARTNERS):
        return DenseIndex(costs)
    index = DenseIndex(costs, seed)
    if index.clusters is None or search == "auto":
        if costs.m <= FEW_PARTNERS or index.exact_partners(2 * FEW_PARTNERS) <= FEW_PARTNERS:
            return index
        index = index if index.clusters else DenseIndex(costs, seed, clustered=True)
    index.approximate = True
    return index


class DenseIndex(NodeSearch):
    costs: SignalCosts
    order: Indices
    balances = True
    clusters: Clusters | None = None
    """The IVF lists. Without them the nodes are in the order of a k-d tree."""
    _tree: Tree | None = None
    _rounded: RoundedRows | None = None

    def __init__(
        self,
        costs: SignalCosts,
        seed: int = 0,
        clustered: bool | None = None,
        in_place: bool = False,
        rotated: bool = True,
    ) -> None:
        """By default it is `clustered` into IVF lists wherever that is the faster.

        Separated clusters are moved closer together, unless they are to stay `in_place`.
        Principal axes pay for exact queries and for many rows; without, it is not `rotated`.
        """
        moved = costs if in_place or costs.n <= BOX_SIDES else drawn_together(costs)
        self.in_place, self.projection = moved is costs, Projection(moved, rotated)
        self._embedding: Embedding | None = (embedding := self.projection.embed(moved))
        self._lock, self.depth = threading.Lock(), self.projection.depth
        if self.depth > BOX_SIDES if clustered is None else clustered:
            self.clusters = cluster(embedding.coordinates, embedding.left_out, seed, costs.threads)
            order = self.clusters.order
        else:
            order = kd_order(embedding.leading, costs.threads)
        super().__init__(costs, order)

    def kneighbors(self, query: Nearest) -> PairList:
        count = min(query.count, self.m - 1)
        plain = query.nodes is None and query.price is None and count <= nn_descent.MOST_PARTNERS
        if not (self.clusters and plain and query.effort != EXACT):
            return super().kneighbors(query)
        require_room(count * self.m)
        return self._with_costs(self._descend(query._replace(count=count)), query.with_b)

    def radius_neighbors(
        self,
        radius: Floats,
        t: float,
        nodes: Indices | None,
        capacity: Capacity,
        effort: int = EXACT,
    ) -> tuple[list[PairList], Floats]:
        if effort == EXACT or self.clusters is None:
            return super().radius_neighbors(radius, t, nodes, capacity)
        nodes = self._everyone if nodes is None else nodes.astype(np.int32)
        count = int(np.quantile(capacity()[nodes], _USUAL_CAPACITY))
        scaled, threads = radius * self.projection.gain**2, self.costs.threads
        ends = nn_descent.pairs_within(
            self.clusters, nodes, scaled, count, self._effort(effort), threads
        )
        return [self._with_costs(ends)], radius

    # The approximate search.

    @once
    def outlier_limits(self) -> Floats:
        assert self.clusters is not None
        return outlier_limits(self.clusters)

    @once
    def leaves(self) -> Leaves:
        """The IVF lists, packed for new rows to probe."""
        assert self.clusters is not None
        return packed(self.clusters.points, self.clusters.starts, Threads(1))

    def _effort(self, effort: int) -> Effort:
        assert self.clusters is not None
        if effort == ROUGH:
            return Effort(min(self.clusters.router.count // _ROUGH_LISTS, _ROUGH_PROBES))
        return Effort(effort * MOST_PROBES, effort**2)

    def _descend(self, query: Nearest) -> Ends:
        assert self.clusters is not None
        count, effort, threads = query.count, self._effort(query.effort), self.costs.threads
        if query.balanced:
            found = nn_descent.even_pairs(self.clusters, count, effort, threads)
        elif query.effort == ROUGH:
            found = nn_descent.nearest_pairs(self.clusters, count, effort, threads)
        else:
            effort = effort._replace(patience=_NEAREST_PATIENCE * effort.patience)
            guide = None if query.guide is None else self._renumbered(query.guide)
            found = nn_descent.surely_nearest(self.clusters, count, effort, threads, guide)
            found += [] if guide is None else [self._among_crowds(guide)]
        return found + (self._among_outliers(count) if self.approximate or query.effort else [])

    def _renumbered(self, graph: Any) -> Guide:
        starts = graph.indptr.astype(np.int64)
        return self.in_own_numbering(graph.indices), starts[self.order], starts[self.order + 1]

    def _among_crowds(self, guide: Guide) -> tuple[Indices, Indices]:
        """The guide's edges at the nodes whose partners are too close for codes to rank them."""
        assert self.clusters is not None
        columns, starts, stops = guide
        nodes = self._everyone[stops > starts]
        z = (
            self.costs.listed(nodes, columns[starts[nodes]], self.order)[0]
            * self.projection.gain**2
        )
        nodes = nodes[
            z < _CROWDED * np.square(self.clusters.points.blur[nodes], dtype=float) + _TIGHT
        ]
        sizes = (stops - starts)[nodes]
        places = np.arange(sizes.sum()) + np.repeat(stops[nodes] - np.cumsum(sizes), sizes)
        ends = np.repeat(nodes, sizes), columns[places]
        return np.minimum(*ends), np.maximum(*ends)

    def _among_outliers(self, count: int) -> Ends:
        """The nearest `count` of each outlier among the others, which probes may not find."""
        assert self.clusters is not None
        limits = np.repeat(self.outlier_limits, np.diff(self.clusters.starts))
        rows = np.sort(self.order[self.clusters.residuals > limits])
        if not 1 < len(rows) <= _MOST_OUTLIERS * self.m:
            return []
        costs, rotated = self.costs.subset(rows), len(rows) > _WORTH_ROTATING
        among: Index
        if len(rows) <= _FEW_OUTLIERS:
            among = StoredIndex(costs, None, "")
        else:
            among = DenseIndex(costs, clustered=True, rotated=rotated)
            among.approximate = True
        head, tail, _, _ = among.kneighbors(Nearest(count, effort=ROUGH, with_b=False))
        number = self.in_own_numbering(rows[among.in_data_numbering(np.arange(len(rows)))])
        ends = number[head], number[tail]
        return [(np.minimum(*ends), np.maximum(*ends))]

    def _with_costs(self, ends: Ends, with_b: bool = True) -> PairList:
        parts = [PairList._make((*part, None, None)) for part in ends]
        head, tail, _, _ = merge(self.m, parts, threads=self.costs.threads)[0]
        return PairList(head, tail, *self.costs.listed(head, tail, self.order, with_b))

    # The exact search.

    @property
    def tree(self) -> Tree:
        """It is built for the first query that needs it, and takes the embedding's place."""
        with self._lock:
            if self._tree is None:
                assert self._embedding is not None
                self._tree, self._embedding = self._build_tree(self._embedding), None
        return self._tree

    def _build_tree(self, embedding: Embedding) -> Tree:
        tree = Tree(embedding, self.costs.mean, self.order, threads := self.costs.threads)
        whole = self.depth == self.costs.n and len(embedding.stages) == 1
        if whole and self.clusters and self._codes_bound_well(points := self.clusters.points):
            tree.use_codes(points, packed(points, np.array([0, self.m]), threads))
        else:
            step = LEAF_SIZE * max(_PACKED_VALUES // self.depth, 1)
            threads.run(partial(tree.pack, embedding.coordinates), self.m, step)
        return tree

    def _codes_bound_well(self, points: Points) -> bool:
        """Whether few pairs of a sample pass for a node's nearest, given the quantisation error."""
        if not points.coded or self.m < _CODE_SAMPLE:
            return False
        nodes = np.random.default_rng(0).choice(self._everyone, _CODE_SAMPLE, replace=False)
        head, tail = every_pair(_CODE_SAMPLE)
        z = np.full((_CODE_SAMPLE, _CODE_SAMPLE), np.inf)
        z[head, tail] = z[tail, head] = self.costs.listed(nodes[head], nodes[tail], self.order)[0]
        blur = BLUR * np.square(points.blur[nodes], dtype=float) / self.projection.gain**2
        passing = z < (1 + STRETCH) * z.min(axis=1) + blur + blur[:, None]
        return bool(passing.mean() < _CODES_PASS)

    def _task(self, scan: Scan) -> tuple[Task, int]:
        search = Search(self.tree, self.costs.rows, scan.radius, scan.t)
        if self._rounded is None and len(scan.nodes) > self.m // _WORTH_ROUNDING:
            self._rounded = self._round()
        search.rounded = self._rounded
        width = GROUP_LEAVES if scan.upper and self.depth >= _LARGE_DEPTH else 1
        least = max(_LEAST_ROUGH_LEAVES, _ROUGH_CHOICE * scan.rough // LEAF_SIZE)
        budget = max(self.tree.n_leaves // _ROUGH_SHARE, least) if scan.rough else 0

        def task(*part: Any) -> Any:
            return Searcher(search, width, scan.upper, scan.distinct, budget).run(*part)

        return task, self.task_size(len(scan.nodes), width)

    def task_size(self, n_nodes: int, width: int = 1) -> int:
        most = _TASK_PRODUCTS // (self.m * self.depth) if self.depth > BOX_SIDES else _TASK_NODES
        group = LEAF_SIZE * width
        return group * max(min(most, n_nodes // LEAST_TASKS) // group, 1)

    def _round(self) -> RoundedRows | None:
        """The rows quantised to bytes, if the tree lacks coordinates and they are not bytes yet."""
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

    def exact_partners(self, most: int) -> float:
        """About how many partners an exact search tests for a node. A trial stops at the `most`."""
        search = Search(self.tree, self.costs.rows, np.zeros(self.m), 0.0)
        starts = range(self.m // (2 * _TRIAL_LEAVES), self.m, self.m // _TRIAL_LEAVES + 1)

        def task(trial: int, _: int) -> int:
            nodes = self._everyone[starts[trial] - starts[trial] % LEAF_SIZE :][:LEAF_SIZE]
            searcher = Searcher(search, 1, budget=most // LEAF_SIZE + 1)
            searcher.run(nodes, np.full(len(nodes), np.inf), np.full_like(nodes, _TRIAL_NEIGHBOURS))
            return searcher.visits

        return sum(self.costs.threads.run(task, len(starts), 1)) / _TRIAL_LEAVES * LEAF_SIZE

    def exact_work(self) -> float:
        return self.exact_partners(self.m) * self.depth
