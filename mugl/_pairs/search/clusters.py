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
_SHORTLIST = 32  # leaves of centres that a node chooses among. This bound keeps the work linear
_FIRST_LEAVES = 2  # of those, which set a floor that few of the rest will pass
_ROUTES = 16  # that are kept; the few nodes that need more choose again
_TASK_NODES, _TASK_PRODUCTS = 2048, 2**30


class Clusters:
    """Numbers the nodes cluster by cluster: its node i is `rows[order[i]]`."""

    def __init__(self, rows: Singles, lanes: int, threads: Threads) -> None:
        self.rows, self.lanes, self.threads = rows, lanes, threads
        order, rough = self._split()
        rough = self._place_centres(order, rough, 1)[rough]
        for turn in range(_REFINEMENTS):  # the splits' borders have cut through many clusters
            some = slice(turn, None, _SAMPLE_STEP)
            nearest = self._route_all(order[some].copy(), rough[some], 1)[:, 0]
            rough = self._place_centres(order[some].copy(), nearest, _SAMPLE_STEP)[rough]
        routes = self._route_all(order, rough, _ROUTES)
        by_cluster = np.argsort(routes[:, 0], kind="stable")
        self.order, self._routes = order[by_cluster], routes.take(by_cluster, axis=0)
        ends = np.r_[0, np.cumsum(np.bincount(routes[:, 0], minlength=self.count))]
        first, stop = ends[:-1] // LEAF_SIZE, -(-ends[1:] // LEAF_SIZE)
        self.spans = np.c_[first, np.where(np.diff(ends), stop, first)].astype(np.int32)

    def task_size(self, leaves: int) -> int:
        """Nodes for one task, if each meets so many leaves."""
        return min(_TASK_PRODUCTS // (leaves * LEAF_SIZE * self.rows.shape[1]) + 256, _TASK_NODES)

    def routes(self, nodes: Indices, count: int) -> Indices:
        if count <= _ROUTES or self.count <= _ROUTES:
            return self._routes.take(nodes, axis=0)
        return self._route(self.order[nodes], self._routes[nodes, 0], count)

    def _split(self) -> tuple[Indices, Indices]:
        """The rows in the order of hierarchical k-means, and their clusters."""
        m = len(self.rows)
        order, begins, cells = np.arange(m, dtype=np.int32), np.zeros(m, np.uint8), [(0, m)]

        def task(number: int, _: int) -> list[tuple[int, int]]:
            start, stop = cells[number]
            if Splitter(self.rows, order[start:stop], begins[start:stop], SIZE, self.lanes).run():
                return []
            return list(pairwise([*start + np.flatnonzero(begins[start:stop]), stop]))

        while cells:
            cells = [cell for parts in self.threads.run(task, len(cells), 1) for cell in parts]
        self.count = int(np.count_nonzero(begins))
        return order, np.cumsum(begins, dtype=np.int32) - 1

    def _place_centres(self, chosen: Indices, label: Indices, step: int) -> Indices:
        """At the means of one row in `step`. Returns a new cluster near each old one."""
        sizes = np.bincount(label, minlength=self.count)
        kept = sizes >= min(_SMALLEST * SIZE / step, sizes.max())
        centres = add_up(self.rows, chosen, np.ascontiguousarray(label), self.count)[kept]
        centres /= sizes[kept, None]
        self.count, self._centres = len(centres), _as_targets(centres, self.lanes)

        def shortlist(start: int, stop: int) -> Indices:
            best = self._centres.best_in_leaves(centres[start:stop])
            return np.argsort(-best, axis=1)[:, :_SHORTLIST].astype(np.int32)

        step = self.task_size(self.count // LEAF_SIZE + 1) // 8
        self._shortlists = np.vstack(self.threads.run(shortlist, self.count, step))
        return np.maximum(np.cumsum(kept) - 1, 0)

    def _route_all(self, chosen: Indices, rough: Indices, count: int) -> Indices:
        def task(start: int, stop: int) -> Indices:
            return self._route(chosen[start:stop], rough[start:stop], count)

        step = self.task_size(_SHORTLIST)
        return np.vstack(self.threads.run(task, len(chosen), step, "indexing the nodes"))

    def _route(self, chosen: Indices, rough: Indices, count: int) -> Indices:
        """The nearest clusters of some rows, nearest first, given a cluster near each."""
        size, leaves = len(chosen), self._shortlists.take(rough, axis=0)
        count = min(count, self.count, (_SHORTLIST - 1) * LEAF_SIZE)
        rest, floor = np.zeros(size, np.float32), np.full(size, -np.inf, np.float32)
        capacity, own = (np.full(size, value, np.int32) for value in (count, -1))
        probe = Probe(self._centres, self.rows, chosen, rest, floor, capacity, own)
        for part in np.hsplit(leaves, [_FIRST_LEAVES + count // LEAF_SIZE]):
            probe.visit(part, np.full(size, part.shape[1], np.int32))
        return probe.ranked()


def _as_targets(centres: Singles, lanes: int) -> Targets:
    (count, depth), numbers = centres.shape, np.arange(len(centres), dtype=np.int32)
    leaves = aligned_floats(n_leaves := math.ceil(count / LEAF_SIZE), depth)
    leaves[numbers // LEAF_SIZE, :, numbers % LEAF_SIZE] = centres
    bar = np.einsum("ij,ij->i", centres, centres) / 2
    return Targets(leaves, 0 * bar, bar, np.c_[numbers[:n_leaves], numbers[:n_leaves] + 1], lanes)
