"""Small clusters of the nodes, and each node's routes: the clusters that are nearest to it."""

import math
from itertools import pairwise

import numpy as np

from mugl._pairs.search.kmeans import Splitter, add_up
from mugl._pairs.search.probes import Probe, Targets
from mugl._pairs.search.tree import LEAF_SIZE, aligned_floats
from mugl._support.records import Indices, Singles
from mugl._support.threads import Threads

SIZE = 56
"""Smaller clusters need fewer pairs for the same edges, but there are more to choose among."""
_SMALLEST = 0.25  # of that size: a cluster that is not worth a centre
_SAMPLE_STEP, _REFINEMENTS = 4, 2  # one node in so many moves the centres, so many times
# Centres in a group, whose mean stands for them while a node chooses which to look at; and so many
# groups that larger ones are the better buy.
_GROUP, _MANY_GROUPS = 8, 1024
_GROUPS, _SHORTLIST = 24, 32  # that it chooses, and the most leaves of centres that they lead to
_FIRST_LEAVES = 2  # of those, which set a floor that few of the rest will pass
_ROUTES = 18  # that are kept; the few nodes that need more choose again
_TASK_NODES, _TASK_PRODUCTS = 2048, 2**30


class Clusters:
    """Numbers the nodes cluster by cluster: its node i is `rows[order[i]]`."""

    def __init__(self, rows: Singles, threads: Threads) -> None:
        self.rows, self.threads = rows, threads
        order, label = self._split()
        self._place_centres(order, label, 1)
        for turn in range(_REFINEMENTS):  # the splits' borders have cut through many clusters
            some = order[turn::_SAMPLE_STEP].copy()
            if len(some):
                self._place_centres(some, self._route_all(some, 1).ravel(), _SAMPLE_STEP)
        routes = self._route_all(order, _ROUTES)
        by_cluster = np.argsort(routes[:, 0], kind="stable")
        self.order, self._routes = order[by_cluster], routes.take(by_cluster, axis=0)
        ends = np.r_[0, np.cumsum(np.bincount(routes[:, 0], minlength=self.count))]
        first, stop = ends[:-1] // LEAF_SIZE, -(-ends[1:] // LEAF_SIZE)
        self.spans = np.c_[first, np.where(np.diff(ends), stop, first)].astype(np.int32)

    def task_size(self, leaves: int) -> int:
        """Nodes for one task, if each meets so many leaves."""
        return min(_TASK_PRODUCTS // (leaves * LEAF_SIZE * self.rows.shape[1]) + 256, _TASK_NODES)

    def routes(self, nodes: Indices, count: int) -> Indices:
        """About `count` of them, nearest first."""
        if count < 2 * _ROUTES or self.count <= _ROUTES:
            return self._routes.take(nodes, axis=0)
        return self._route(self.order[nodes], count, nodes[len(nodes) // 2] / len(self.rows))

    def _split(self) -> tuple[Indices, Indices]:
        """The rows in the order of hierarchical k-means, and their clusters."""
        m = len(self.rows)
        order, begins, cells = np.arange(m, dtype=np.int32), np.zeros(m, np.uint8), [(0, m)]

        def task(number: int, _: int) -> list[tuple[int, int]]:
            start, stop = cells[number]
            if Splitter(self.rows, order[start:stop], begins[start:stop], SIZE).run():
                return []
            return list(pairwise([*start + np.flatnonzero(begins[start:stop]), stop]))

        while cells:
            cells = [cell for parts in self.threads.run(task, len(cells), 1) for cell in parts]
        self.count = int(np.count_nonzero(begins))
        return order, np.cumsum(begins, dtype=np.int32) - 1

    def _place_centres(self, chosen: Indices, label: Indices, step: int) -> None:
        """At the means of the chosen rows, which are one in `step`."""
        sizes = np.bincount(label, minlength=self.count)
        kept = sizes >= min(_SMALLEST * SIZE / step, sizes.max())
        centres = add_up(self.rows, chosen, label, self.count)[kept]
        centres /= sizes[kept, None]
        self.count, self._group = (
            len(centres),
            _GROUP * (1 + (len(centres) > _GROUP * _MANY_GROUPS)),
        )
        firsts = np.arange(0, self.count, self._group)
        groups = np.add.reduceat(centres, firsts)
        groups /= np.diff(firsts, append=self.count)[:, None]
        self._centres = _as_targets(centres, firsts // LEAF_SIZE)
        self._groups = _as_targets(groups, np.arange(math.ceil(len(groups) / LEAF_SIZE)))

    def _route_all(self, chosen: Indices, count: int) -> Indices:
        def task(start: int, stop: int) -> Indices:
            return self._route(chosen[start:stop], count, (start + stop) / 2 / len(chosen))

        step = self.task_size(_SHORTLIST + self.count // (self._group * LEAF_SIZE))
        return np.vstack(self.threads.run(task, len(chosen), step, "indexing the nodes"))

    def _route(self, chosen: Indices, count: int, place: float) -> Indices:
        """The nearest clusters of some rows, nearest first. They lie about so far along `order`."""
        n_groups, count = math.ceil(self.count / self._group), min(count, self.count)
        wider = 1 + count // (2 * _SHORTLIST)
        if self.count <= wider * _SHORTLIST * LEAF_SIZE:
            groups = _outwards(math.ceil(self.count / LEAF_SIZE), place) * (
                LEAF_SIZE // self._group
            )
        else:
            leaves = _outwards(math.ceil(n_groups / LEAF_SIZE), place)
            wanted = min(wider * _GROUPS if count > 1 else _GROUPS // 4, n_groups)
            groups = self._nearest(self._groups, chosen, leaves, len(leaves), wanted)
        return self._nearest(self._centres, chosen, groups, wider * _SHORTLIST, count)

    def _nearest(
        self, targets: Targets, chosen: Indices, routes: Indices, budget: int, count: int
    ) -> Indices:
        size, first = len(chosen), min(_FIRST_LEAVES + count // LEAF_SIZE, budget)
        routes = np.broadcast_to(routes.astype(np.int32, copy=False), (size, routes.shape[-1]))
        rest, floor = np.zeros(size, np.float32), np.full(size, -np.inf, np.float32)
        capacity, own = (np.full(size, value, np.int32) for value in (count, -1))
        probe = Probe(targets, self.rows, chosen, rest, floor, capacity, own)
        for known, leaves in pairwise([0, first, budget]):
            probe.visit(routes, np.full(size, leaves, np.int32), known)
        return probe.ranked()


def _outwards(n_leaves: int, place: float) -> Indices:
    return np.argsort(np.abs(np.arange(n_leaves) + 0.5 - place * n_leaves), kind="stable")


def _as_targets(points: Singles, leaf_of_route: Indices) -> Targets:
    (count, depth), numbers = points.shape, np.arange(len(points))
    leaves = aligned_floats(math.ceil(count / LEAF_SIZE), depth)
    leaves[numbers // LEAF_SIZE, :, numbers % LEAF_SIZE] = points
    bar = np.einsum("ij,ij->i", points, points) / 2
    spans = np.c_[leaf_of_route, leaf_of_route + 1].astype(np.int32)
    return Targets(leaves, 0 * bar, bar, spans)
