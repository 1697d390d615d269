"""Each node's likeliest partners, from the clusters nearest to it, in near-linear time.

Partners are ranked by distance less their price. That finds the model's edges, where a list of the
nearest would fill with hubs. Distances are float32 estimates, in the units of the tree.
"""

import math
from functools import partial

import numpy as np

from mugl._pairs.search.clusters import Clusters
from mugl._pairs.search.probes import Probe, Targets, water_levels
from mugl._pairs.search.tree import LEAF_SIZE, LONGEST, Tree
from mugl._support.records import Floats, Indices, Singles

_REST_SHARE = 0.35  # about the cosine between what neighbours' principal components leave out
_FIRST = 3, 6  # leaves visited in the first rounds, which mainly serve to set the prices
_USUAL = 18  # leaves that every node visits
_GROWTH = 3  # of a node's leaves, while it still finds better partners
_LONGER = 1.95  # lists, than the usual node needs: one with a near twin has far more edges
# Effective neighbours for each partner of the usual node: at its price, and in what is handed out.
_AT_PRICE, _HANDED_OUT = 0.42, 0.62
_UNSETTLED = 0.12  # of its weight. A node whose last leaves gave it less looks no further
_ENOUGH = 0.03  # of all weight. Data where those gain so little so soon is easy, and done
_LEAVES_PER_ROUTE = 2  # about what a cluster adds to those before it
_TASK_NODES = 4096


class LikelyPairs:
    """Nodes are in the tree's order. Unless `priced`, the lists are of the nearest."""

    def __init__(self, tree: Tree, clusters: Clusters, count: int, priced: bool) -> None:
        self._tree, self._clusters, self._priced = tree, clusters, priced
        self._lengths = np.minimum(np.asarray(tree.lengths) * tree.gain**2, LONGEST)
        self._rest = math.sqrt(_REST_SHARE) * np.asarray(tree.rest)[:, -1].ravel()[: tree.m]
        shape = tree.m, min(int(_LONGER * count) if priced else count, tree.m - 1)
        self._partners, self._products = np.empty(shape, np.int32), np.empty(shape, np.float32)
        self._budget, self._gain = np.zeros(tree.m, dtype=np.int32), np.ones(tree.m)
        self._price, self._count = np.zeros(tree.m), count
        self._everyone = np.arange(tree.m, dtype=np.int32)
        self._stretch = shape[1] // (2 * LEAF_SIZE) + 1  # so that the first round fills long lists
        for budget in _FIRST if priced else _FIRST[:1]:
            self._extend(self._everyone, int(self._budget[0]), budget * self._stretch)

    def improve(self, most: int, effort: int = 1) -> None:
        """Search until the lists settle, or a node would visit over `most` leaves."""
        most, usual = min(most, self._tree.n_leaves), _USUAL * self._stretch
        nodes, known = self._everyone, int(self._budget[0])
        while known < most:
            if known >= usual:
                nodes = nodes[self._gain[nodes] > _UNSETTLED / effort**2]
                enough = _ENOUGH / effort**2 if known <= _GROWTH * usual else 0
                if self._gain[nodes].sum() <= enough * self._tree.m:
                    return
            self._extend(nodes, known, budget := min(max(usual, _GROWTH * known), most))
            known = budget

    def _extend(self, nodes: Indices, known: int, budget: int) -> None:
        """Visit each node's leaves from number `known` on."""
        self._budget[nodes], bar = budget, self._bar(self._price)
        task = partial(self._extend_some, self._targets(bar), bar, nodes, known)
        step = self._clusters.task_size(budget)
        self._clusters.threads.run(task, len(nodes), step, "finding neighbours")

    def _extend_some(
        self, targets: Targets, bar: Singles, nodes: Indices, known: int, start: int, stop: int
    ) -> None:
        nodes, length = nodes[start:stop], self._partners.shape[1]
        floor, before = np.full(len(nodes), -np.inf, dtype=np.float32), None
        if known:
            partners, before = self._scored(nodes, bar)
            floor = before.min(axis=1)
        probe = self._probe(targets, nodes, floor, np.full_like(nodes, length))
        if before is not None:
            probe.begin_with(partners, before)
        self._visit(probe, nodes, known)
        found, scores, _ = probe.results()
        partners, scores = found.reshape(-1, length), scores.reshape(-1, length)
        self._partners[nodes], self._products[nodes] = partners, scores + bar.take(partners)
        level = water_levels(scores, _AT_PRICE * self._count)
        if before is not None:
            old, new = (np.maximum(x - level[:, None], 0).sum(axis=1) for x in (before, scores))
            self._gain[nodes] = 1 - old / np.maximum(new, 1e-30)
        if self._priced:  # both ends of a pair move, so each goes half way
            self._price[nodes] = (self._price[nodes] + self._lengths[nodes] - 2 * level) / 2

    def _scored(self, nodes: Indices, bar: Singles) -> tuple[Indices, Singles]:
        partners = self._partners.take(nodes, axis=0)
        return partners, self._products.take(nodes, axis=0) - bar.take(partners)

    def _probe(self, targets: Targets, nodes: Indices, floor: Singles, capacity: Indices) -> Probe:
        rows, chosen = self._clusters.rows, self._clusters.order[nodes]
        return Probe(targets, rows, chosen, self._rest[nodes], floor, capacity, nodes)

    def _visit(self, probe: Probe, nodes: Indices, known: int) -> None:
        budget = self._budget[nodes]
        routes = self._clusters.routes(nodes, int(budget.max()) // _LEAVES_PER_ROUTE)
        probe.visit(routes, budget, known)

    def _bar(self, price: Floats) -> Singles:
        """Distance less price is then a query's own length less twice its score."""
        return (np.clip(self._lengths - price, -LONGEST, LONGEST) / 2).astype(np.float32)

    def _targets(self, bar: Singles) -> Targets:
        clusters = self._clusters
        return Targets(self._tree.coordinates, self._rest, bar, clusters.spans)

    def listed(self) -> list[tuple[Indices, Indices]]:
        """(head, tail) of the lists, which are then let go."""
        bar = self._bar(self._price)

        def task(start: int, stop: int) -> tuple[Indices, Indices]:
            nodes = self._everyone[start:stop]
            partners, scores = self._scored(nodes, bar)
            level = water_levels(scores, _HANDED_OUT * self._count if self._priced else math.inf)
            chosen = scores >= level[:, None]
            return _ends(np.repeat(nodes, np.count_nonzero(chosen, axis=1)), partners[chosen])

        ends = self._clusters.threads.run(task, self._tree.m, _TASK_NODES)
        self.drop_lists()
        return ends

    def drop_lists(self) -> None:
        """`within` needs only how far each node has had to look."""
        del self._partners, self._products

    def within(
        self, nodes: Indices, radius: Floats, capacity: Indices
    ) -> tuple[list[tuple[Indices, Indices]], Floats]:
        """Pairs that seem to be within the radii, and the nodes' own radii, which may be lower."""
        scale = self._tree.gain**2
        bar = self._bar(radius * scale)
        targets, floor = self._targets(bar), bar[nodes]

        def task(start: int, stop: int) -> tuple[Indices, Indices]:
            part = slice(start, stop)
            probe = self._probe(targets, nodes[part], floor[part], capacity[part])
            self._visit(probe, nodes[part], 0)
            partners, _, counts = probe.results()
            return _ends(np.repeat(nodes[part], counts), partners)

        step = self._clusters.task_size(int(self._budget[nodes].max()))
        found = self._clusters.threads.run(task, len(nodes), step, "searching likely pairs")
        return found, radius[nodes] - 2 * (floor.astype(float) - bar[nodes]) / scale


def _ends(nodes: Indices, partners: Indices) -> tuple[Indices, Indices]:
    return np.minimum(nodes, partners), np.maximum(nodes, partners)
