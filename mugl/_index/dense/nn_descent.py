"""Candidates in near-linear time: IVF probes (`visit`, along `routes`), then NN-descent's joins.

Partners are ranked by distance less their price. That finds the model's edges, where the nearest
alone would be mostly hubs. Distances are estimates, in the units of the embedding.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mugl._index.dense.ivf import ROUTES, Clusters, packed, task_size
from mugl._index.dense.linear import LONGEST
from mugl._index.dense.points import Points
from mugl._index.dense.probes import MOST_KEPT, Visit
from mugl._index.dense.shortlists import Shortlists
from mugl._index.dense.tree import LEAF_SIZE
from mugl._support.records import Flags, Floats, Indices
from mugl._support.threads import Threads

MOST_PARTNERS = MOST_KEPT // 2
"""The most partners per node that an approximate search can be asked for."""
_SPARE = 1.5  # candidates for each of the nearest
_LEAST_KEPT = 16  # with shorter lists, too few neighbours of neighbours meet
_GUIDED = 16  # times the patience, as a guide leaves each stage far less to gain
_LONGER = 1.8  # shortlists, than the usual node needs: one with a near-duplicate has far more edges
# Effective neighbours for each partner of the usual node: at its price, and in what is handed out.
_AT_PRICE, _HANDED_OUT = 0.42, 0.66
_MORE_IN_DOUBT = 1.1  # where the coordinates leave something out, and so rank less surely
_FIRST_PRICE = 0.65  # of a node's squared distance from its IVF centre. Hubs lie near the centres
_GROWTH = 3  # of the IVF lists that are probed, from round to round
# Of a node's weight: a stage that gives a sample of its nodes less is not run. Both ends of a pair
# look for it, so the graph gains about a third of that.
_VISIT_GAIN, _JOIN_GAIN = 0.1, 0.075
_UNSETTLED = 5  # times `_VISIT_GAIN`. A node whose last probes gave it less looks no further
_LEAST_ROUTES = 5  # IVF lists, which hold several times as many nodes as a shortlist
_LATER_JOINS = 0.4  # of `_JOIN_GAIN`, as joins are the cheapest stage left on data that needed one
_ONE_WAY = 0.7  # of a join's gain, which it has without reverse neighbours
_PRICE_STEP = 0.6  # of the way to its shortlist's level, as both ends of a pair move
_LONG, _SHORT = 3, 0.1  # a long row has so many times the squared length of that quantile
_MOST_JOINS = 4  # local joins of NN-descent. By then neighbours' neighbours have nothing new
_TRIAL_RUN, _TRIAL_SHARE = 32, 32  # the sample is one run of so many nodes in so many
_LEAVES_PER_ROUTE = 2  # tree leaves in one IVF list, roughly
_TASK_NODES = 2048
_LEAST_TASKS, _LEAST_TASK_NODES = 8, 128  # so that a stage of few nodes is shared too

Ends = list[tuple[Indices, Indices]]
Guide = tuple[Indices, Indices, Indices]
"""The columns of a graph, and where each node's row starts and stops among them."""
Stage = Callable[[Indices], None]


class Effort(NamedTuple):
    most_routes: int
    patience: float = 1
    """Gains that are so many times smaller still count."""


def even_pairs(clusters: Clusters, count: int, effort: Effort, threads: Threads) -> Ends:
    """About `count` candidates per node, for a graph in which all have about as many edges."""
    search = _Search(clusters, int(_LONGER * count), count, None, threads)
    partial_rows = np.count_nonzero(clusters.points.terms["rest"]) > clusters.points.m / 2
    level_count = _HANDED_OUT * count * (_MORE_IN_DOUBT if partial_rows else 1)
    return search.run(search.everyone, effort).hand_out(search.everyone, level_count, count)


def nearest_pairs(clusters: Clusters, count: int, effort: Effort, threads: Threads) -> Ends:
    search = _Search(clusters, count + 1, count, np.zeros(clusters.points.m), threads)
    return search.run(search.everyone, effort).hand_out(search.everyone, np.inf, count)


def surely_nearest(
    clusters: Clusters,
    count: int,
    effort: Effort,
    threads: Threads,
    guide: Guide | None,
) -> Ends:
    """The nearest, and spares as they are ranked by estimates. A `guide` is joined first."""
    count = min(max(int(_SPARE * count) + 1, _LEAST_KEPT), MOST_KEPT - 1, clusters.points.m - 1)
    if guide is None:
        return nearest_pairs(clusters, count, effort, threads)
    search = _Search(clusters, count + 1, count, np.zeros(clusters.points.m), threads)
    return search.run_from(guide, effort).hand_out(search.everyone, np.inf, 0)


def pairs_within(
    clusters: Clusters, nodes: Indices, radius: Floats, count: int, effort: Effort, threads: Threads
) -> Ends:
    """Up to about `count` partners for each node, that seem to be within the squared radii."""
    count = min(count, 2 * MOST_PARTNERS)
    search = _Search(clusters, count, count // 2, radius, threads)
    return search.run(nodes, effort).hand_out(nodes, 0, 0)


def _in_trial(count: int) -> Flags:
    return np.resize(np.arange(_TRIAL_RUN * _TRIAL_SHARE) < _TRIAL_RUN, count)


class _Search:
    """Without given prices, each node's price follows its shortlist."""

    def __init__(
        self, clusters: Clusters, length: int, count: int, price: Floats | None, threads: Threads
    ) -> None:
        self._clusters, self._threads, self._priced = clusters, threads, price is None
        shared = clusters.points
        self._points = Points(shared.rows, shared.terms.copy(), shared.blur, shared.coded)
        first = _FIRST_PRICE * clusters.residuals if price is None else price
        self._points.terms["bar"] -= np.clip(first, -LONGEST, LONGEST) / 2
        self._length = min(max(length, 4), MOST_KEPT)
        self._lists = Shortlists(self._points, self._length, _AT_PRICE * count)
        squares = shared.terms["bar"]
        self._long = squares > _LONG * np.quantile(squares[:: shared.m // 512 + 1], _SHORT)
        self._visited = np.zeros(shared.m, np.int32)
        self.everyone = np.arange(shared.m, dtype=np.int32)

    def run(self, nodes: Indices, effort: Effort) -> "_Search":
        self._leaves = packed(self._clusters.points, self._clusters.starts, self._threads)
        stretch = self._length // (2 * LEAF_SIZE) + 1  # so that one round fills long shortlists
        most = min(max(effort.most_routes, stretch * _LEAST_ROUTES), self._clusters.router.count)
        self._visit(0, known := min(stretch * ROUTES, most), nodes)
        self._visit_further(nodes, known, most, _VISIT_GAIN / effort.patience)
        if known < self._clusters.router.count:
            self._join_again_and_again(nodes, _JOIN_GAIN / effort.patience)
        return self

    def run_from(self, guide: Guide, effort: Effort) -> "_Search":
        """With shortlists that are nearly right, probes have little left to insert."""
        self._each(partial(self._lists.take_in_rows, *guide), self.everyone, self._step())
        self._join_again_and_again(self.everyone, _JOIN_GAIN / effort.patience)
        return self.run(self.everyone, effort._replace(patience=_GUIDED * effort.patience))

    def _visit_further(self, nodes: Indices, known: int, most: int, least: float) -> None:
        while known < most and len(nodes := self._gaining(nodes, _UNSETTLED * least)):
            stage = partial(self._visit, known, known := min(_GROWTH * known, most))
            nodes = self._if_rewarded(stage, nodes, least)

    def _join_again_and_again(self, nodes: Indices, least: float) -> None:
        if not self._may_gain(nodes, least):
            return
        self._lists.draw_circles(self._threads)
        self._join(nodes)
        for _ in range(_MOST_JOINS - 1):
            if not len(nodes := self._gaining(nodes, least)):
                return
            self._lists.draw_circles(self._threads)
            nodes = self._if_rewarded(self._join, nodes, _LATER_JOINS * least)

    def _may_gain(self, nodes: Indices, least: float) -> bool:
        """By a trial join without reverse neighbours, which take a pass over all nodes to find."""
        self._lists.draw_circles(self._threads, False)
        self._join(sample := nodes[_in_trial(len(nodes))])
        return bool(self._lists.gain[sample].sum() > _ONE_WAY * least * len(sample))

    def hand_out(self, nodes: Indices, level_count: float, count: int) -> Ends:
        least = min(count // 2 + 1, self._points.m - 1) if count else 0
        return self._threads.run(
            lambda start, stop: self._lists.hand_out(nodes[start:stop], level_count, least),
            len(nodes),
            min(self._step(), len(nodes) // 2 + _LEAST_TASK_NODES),
        )

    def _gaining(self, nodes: Indices, least: float) -> Indices:
        return nodes[self._lists.gain[nodes] > least]

    def _if_rewarded(self, stage: Stage, nodes: Indices, least: float) -> Indices:
        """Try the stage on a sample, and go on if that gains enough. Returns the nodes if so."""
        sampled = _in_trial(len(nodes))
        stage(sample := nodes[sampled])
        if self._lists.gain[sample].sum() <= least * len(sample):
            return nodes[:0]
        stage(nodes[~sampled])
        return nodes

    def _visit(self, known: int, n_routes: int, nodes: Indices) -> None:
        """Probe each node's nearest IVF lists, from number `known` on."""
        points, leaves = self._points, self._leaves
        # A gain is what the farther lists bring, also where the nearer ones come with them.
        near = _LEAVES_PER_ROUTE * max(n_routes // _GROWTH - known, 0)

        def task(some: Indices) -> None:
            routes = self._clusters.routes_of(some, n_routes)[:, known:n_routes]
            self._lists.take_in(
                Visit(points, some, points, leaves, routes, self._length // 2), near
            )

        self._visited[nodes] = n_routes
        self._each(task, nodes, task_size(points, leaves, _LEAVES_PER_ROUTE * n_routes))

    def _join(self, nodes: Indices) -> None:
        routes, starts = self._clusters.routes, self._clusters.starts
        self._each(partial(self._lists.join, routes, self._visited, starts), nodes, self._step())

    def _each(self, task: Stage, nodes: Indices, step: int) -> None:
        """Prices move only after all tasks, so that none sees another's work."""
        if not len(nodes):
            return
        step = min(step, max(len(nodes) // _LEAST_TASKS + 1, _LEAST_TASK_NODES))
        self._threads.run(
            lambda start, stop: task(nodes[start:stop]), len(nodes), step, "finding neighbours"
        )
        if self._priced:
            self._reprice(nodes)

    def _reprice(self, nodes: Indices) -> None:
        """A long row whose bar would lose over half goes half as far.

        If its bar overshot to below 0, it would fill the shortlists of all short rows.
        """
        bars = self._points.terms["bar"]
        old, move = bars[nodes], _PRICE_STEP * self._lists.level[nodes]
        wary = np.maximum(old + move, np.minimum(old / 2, old + move / 2))
        bars[nodes] = np.where(self._long[nodes] & (old > 0), wary, old + move)

    def _step(self) -> int:
        """A task clears a byte for every node."""
        return max(_TASK_NODES, self._points.m // 256)
