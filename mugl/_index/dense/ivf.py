"""An inverted file (IVF). `Clusters` are its lists, and `routes` the lists that a node probes."""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mugl._index.dense.kmeans import Splitter, add_up, group_by
from mugl._index.dense.points import Points, empty_points
from mugl._index.dense.probes import MOST_KEPT, MOST_QUERIES, Leaves, Visit
from mugl._index.dense.tree import LEAF_SIZE
from mugl._support.records import Floats, Indices, Singles
from mugl._support.threads import Threads

SIZE = 56
"""Nodes per IVF list. Smaller lists need fewer pairs, but there are more lists to choose among."""
ROUTES = 18
"""The nearest IVF lists that are kept for each node. The nodes that probe more choose again."""
_SMALLEST = 0.25  # of `SIZE`: a list that is not worth a centre
_SAMPLE_STEP, _REFINEMENTS = 4, 2  # one node in so many moves the centres, so many times
_LEAST_TASKS, _TASK_VALUES = 8, 2**16  # so that threads share the centres too, if that pays
_FEW_CENTRES = 768  # a node is compared with all. More are grouped, and it scans the nearest
_GROUP = 26  # centres, which then mostly fit in a leaf
_FEWEST_GROUPS, _MOST_GROUPS = 9, 16  # of centres, that a node scans: one for each dimension
_GROUP_REFINEMENTS = 3  # a node whose nearest centres are in a poorly drawn group never finds them
_LEAST_CODED, _MOST_CODED = 17, 2**18  # coordinates to quantise: fewer gain nothing, more overflow
_BLURRED = 0.02  # of the nodes may be in lists whose distances drown in quantisation error
# An outlier's log residual is so many upper quartiles above the median, or so far.
_OUTLYING, _SURELY_OUTLYING = 3.5, 2.0
_SPREAD_STEP = 7  # one node in so many gives those quantiles
_TASK_QUERIES = 1024  # so many share each leaf that is fetched, and their bins stay in the cache
_TASK_BYTES, _TASK_PRODUCTS = 2**20, 2**31  # short tasks keep Ctrl-C prompt


class Clusters(NamedTuple):
    """The IVF lists, with the nodes numbered list by list: node i is row `order[i]`."""

    order: Indices
    starts: Indices
    points: Points
    routes: Indices
    router: "Router"
    residuals: Singles
    """Each node's squared distance from its own centre."""

    def routes_of(self, nodes: Indices, count: int) -> Indices:
        """The IVF lists that each node probes: at least `count` if there are, nearest first."""
        if count <= ROUTES or self.router.count <= ROUTES:
            return self.routes.take(nodes, axis=0)
        return self.router.route(self.points, nodes, count)[0]


def outlier_limits(clusters: Clusters) -> Floats:
    """For each list, the residual beyond which a node is unusually far, for that list or for all.

    A rare kind of node has no centre of its own, so its members may be spread over lists that never
    meet. But they are all far from those centres, and so can be searched among themselves.
    """
    sizes = np.diff(clusters.starts)
    if not (usual := float(np.quantile(clusters.residuals[::_SPREAD_STEP], 0.75))) > 0:
        return np.full(len(sizes), np.inf)
    logs = np.log(np.maximum(clusters.residuals, _BLURRED * usual))
    sums = np.diff(np.r_[0, np.cumsum(logs, dtype=np.float64)][clusters.starts])
    means, some = sums / np.maximum(sizes, 1), logs[::_SPREAD_STEP]

    def limit(values: Any) -> float:
        median, quartile = np.quantile(values, [0.5, 0.75])
        return float(median + min(_OUTLYING * (quartile - median), _SURELY_OUTLYING))

    local = means + limit(some - np.repeat(means, sizes)[::_SPREAD_STEP])
    return np.exp(np.minimum(limit(some), np.where(sizes > 0, local, np.inf)))


def cluster(rows: Singles, left_out: Singles, seed: int, threads: Threads) -> Clusters:
    """Build the IVF lists by k-means. `left_out` is the squared length that each row lacks."""
    everyone, samples = np.arange(len(rows), dtype=np.int32), _samples(len(rows), seed)
    size = SIZE * len(samples[0]) // len(rows)
    order, label = split(rows, samples[0], size, seed, threads)
    centres = _means(rows, order, label, _SMALLEST * size, threads)
    points = points_of(rows, left_out, everyone, _codes_will_do(rows, order, label), threads)
    for some in samples[1:]:  # the splits have cut through many clusters
        label = Router(centres, points.coded, seed, threads, 1).route_all(points, some, 1)[0][:, 0]
        centres = _means(rows, some, label, _SMALLEST * size, threads)
    router = Router(centres, points.coded, seed, threads)
    routes, scores = router.route_all(points, everyone, ROUTES)
    order, starts = group_by(routes[:, 0], len(centres))
    moved, new_routes = empty_points(len(rows), rows.shape[1], points.coded), np.empty_like(routes)
    olds: tuple[Any, ...] = points.rows, points.terms, points.blur, routes
    news: tuple[Any, ...] = moved.rows, moved.terms, moved.blur, new_routes

    def move(start: int, stop: int) -> None:
        for old, new in zip(olds, news, strict=True):
            old.take(order[start:stop], 0, new[start:stop], "clip")

    threads.run(move, len(rows), _rows_per_task(points))
    return Clusters(order, starts, moved, new_routes, router, -2 * scores[order])


def _samples(m: int, seed: int) -> list[Indices]:
    """Of rows: one to place the centres, and one for each time that they are moved."""
    if m <= _SAMPLE_STEP * ROUTES * SIZE:  # a node then probes many of all the lists
        return [np.arange(m, dtype=np.int32)]
    turn = np.random.default_rng(seed).integers(_SAMPLE_STEP, size=m, dtype=np.uint8)
    return [np.flatnonzero(turn == k).astype(np.int32) for k in range(1 + _REFINEMENTS)]


def split(
    rows: Singles, chosen: Indices, size: int, seed: int, threads: Threads
) -> tuple[Indices, Indices]:
    """The chosen rows in the order of hierarchical k-means, and the cluster of each place in it."""
    order, begins, cells = chosen.copy(), np.zeros(len(chosen), np.uint8), [(0, len(chosen))]

    def task(number: int, _: int) -> list[tuple[int, int]]:
        start, stop = cells[number]
        if Splitter(rows, order[start:stop], begins[start:stop], size, seed % 2**64).run():
            return []
        return list(pairwise([*start + np.flatnonzero(begins[start:stop]), stop]))

    while cells:
        cells = [cell for parts in threads.run(task, len(cells), 1) for cell in parts]
    return order, np.cumsum(begins, dtype=np.int32) - 1


class Router:
    """The IVF's coarse quantiser: it finds the centres that are nearest to a point."""

    def __init__(
        self,
        centres: Singles,
        coded: bool,
        seed: int,
        threads: Threads,
        refinements: int = _GROUP_REFINEMENTS,
    ) -> None:
        self.count, self._threads, self._above = len(centres), threads, None
        self._order = np.arange(self.count, dtype=np.int32)
        self._groups = min(max(centres.shape[1], _FEWEST_GROUPS), _MOST_GROUPS)
        nothing, places = np.zeros(self.count, np.float32), self._order
        label, n_groups = places // LEAF_SIZE, -(-self.count // LEAF_SIZE)
        if self.count > _FEW_CENTRES:
            order, label = split(centres, places, _GROUP, seed, threads)
            points = points_of(centres, nothing, places, coded, threads)
            for _ in range(refinements):
                above = Router(_means(centres, order, label, 0, threads), coded, seed, threads)
                order, label = places, above.route_all(points, places, 1)[0][:, 0]
            self._above, n_groups = above, above.count
        self._order, starts = group_by(label, n_groups)
        self._centres = points_of(centres, nothing, self._order, coded, threads)
        self._leaves = packed(self._centres, starts, threads)

    def route(self, points: Points, chosen: Indices, count: int) -> tuple[Indices, Singles]:
        """Up to `count` for each of the chosen points, nearest first, and the first one's score."""
        count = min(count, self.count, MOST_KEPT)
        if self._above is None:
            n_leaves = self._leaves.n_leaves
            groups = np.broadcast_to(np.arange(n_leaves, dtype=np.int32), (len(chosen), n_leaves))
        else:
            wanted = self._groups // 3 if count == 1 else max(self._groups, count // 2)
            groups = self._above.route(points, chosen, wanted)[0]
        routes = np.empty((len(chosen), count), np.int32)
        visit = Visit(points, chosen, self._centres, self._leaves, groups, (count + 1) // 2)
        return routes, visit.nearest(self._order, routes)

    def route_all(
        self, points: Points, chosen: Indices, count: int, threads: Threads | None = None
    ) -> tuple[Indices, Singles]:
        routes = np.empty((len(chosen), min(count, self.count, MOST_KEPT)), np.int32)
        scores = np.empty(len(chosen), np.float32)

        def task(start: int, stop: int) -> None:
            routes[start:stop], scores[start:stop] = self.route(points, chosen[start:stop], count)

        step = task_size(points, self._leaves, _FEW_CENTRES // LEAF_SIZE)
        (threads or self._threads).run(task, len(chosen), step, "indexing the nodes")
        return routes, scores


def task_size(points: Points, leaves: Leaves, met: int) -> int:
    """Queries for one `Visit`, if each meets so many leaves. It has a counter for every leaf."""
    usual = max(_TASK_QUERIES, leaves.n_leaves // LEAF_SIZE)
    return min(usual, _TASK_PRODUCTS // (met * LEAF_SIZE * points.width) + 64, MOST_QUERIES)


def _means(
    rows: Singles, chosen: Indices, label: Indices, least: float, threads: Threads
) -> Singles:
    """Of the chosen rows with each label, if they are at least so many or the most."""
    by_label, starts = group_by(label, count := label.max() + 1)
    sums, sizes = np.zeros((count, rows.shape[1]), np.float32), np.diff(starts)
    step = _TASK_BYTES // (SIZE * rows[0].nbytes) + 1
    threads.run(partial(add_up, rows, chosen[by_label], starts, sums), count, step)
    kept = sizes >= min(max(least, 1), sizes.max())
    return (sums[kept] / sizes[kept, None]).astype(np.float32)


def _codes_will_do(rows: Singles, order: Indices, label: Indices) -> bool:
    """Quantisation moves a squared distance d^2 by about 0.04 d |x| / sqrt(depth).

    The distances between nodes of one list stand for d, and must move by under 3%.
    """
    if not _LEAST_CODED <= rows.shape[1] <= _MOST_CODED:
        return False
    places = np.arange(1, len(order), 1 + len(order) // 1024)
    places = places[label[places] == label[places - 1]]
    first, second = (rows[order[at]].astype(np.float64) for at in (places, places - 1))
    gaps, lengths = np.square(first - second).sum(axis=1), np.square(first).sum(axis=1)
    return int(np.count_nonzero(gaps * rows.shape[1] < 2 * lengths)) <= _BLURRED * len(places)


def _rows_per_task(points: Points) -> int:
    return _TASK_BYTES // points.width + 1


def points_of(
    rows: Singles, left_out: Singles, order: Indices, coded: bool, threads: Threads
) -> Points:
    points = empty_points(len(rows), rows.shape[1], coded)
    step = min(
        _rows_per_task(points), max(len(rows) // _LEAST_TASKS, _TASK_VALUES // points.width + 1)
    )
    threads.run(partial(points.fill, rows, left_out, order), len(rows), step)
    return points


def packed(points: Points, starts: Indices, threads: Threads) -> Leaves:
    leaves, step = Leaves(starts, points.width), _rows_per_task(points) // LEAF_SIZE + 1
    threads.run(lambda start, stop: leaves.pack(points, start, stop), leaves.n_leaves, step)
    return leaves
