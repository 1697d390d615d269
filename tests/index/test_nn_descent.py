"""The kernels behind the IVF lists and NN-descent, against NumPy."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from mugl._index.dense.ivf import cluster, packed
from mugl._index.dense.kmeans import Splitter, add_up, group_by
from mugl._index.dense.points import empty_points
from mugl._index.dense.probes import Visit
from mugl._index.dense.rounded import RoundedRows
from mugl._index.dense.shortlists import Shortlists
from mugl._index.distances import Rows
from mugl._support.threads import Threads

pytestmark = pytest.mark.usefixtures("level")
seeds = st.integers(0, 2**32)


def points_of(rows, coded, left_out=None):
    points, m = empty_points(*rows.shape, coded), len(rows)
    left_out = np.zeros(m, np.float32) if left_out is None else left_out
    points.fill(rows, left_out, np.arange(m, dtype=np.int32), 0, m)
    return points


def coordinates_of(points):
    if points.coded:
        return points.rows.view(np.int8) * points.terms["scale"][:, None].astype(float)
    return points.rows.view(np.float32).astype(float)


def scores_of(points):
    rows, rest, bar = coordinates_of(points), points.terms["rest"], points.terms["bar"]
    return rows @ rows.T + np.outer(rest, rest) - bar - bar[:, None]


def random_clusters(rng, m, depth, coded):
    rows = rng.normal(size=(m, depth)).astype(np.float32)
    points = points_of(rows, coded, rng.random(m, np.float32))
    points.terms["bar"] -= rng.random(m) * depth
    starts = np.r_[0, np.sort(rng.integers(m + 1, size=5)), m].astype(np.int32)
    return points, starts, packed(points, starts, Threads(1))


def lists_of(lists, nodes):
    """In their stored order, which a join follows where scores are nearly tied."""
    stored = [np.array(lists.partner[i][: lists.size[i]]) for i in nodes]
    for i, mine in zip(nodes, stored, strict=True):
        head, tail = lists.hand_out(np.int32([i]), np.inf, 0)
        assert sorted(head + tail - i) == sorted(mine)
    return stored


def level_of(scores, count):
    def excess(level):
        weights = np.maximum(scores - level, 0)
        return weights.sum() ** 2 - count * weights @ weights

    top = np.sort(scores)[-2]
    return brentq(excess, scores.min(), top) if excess(scores.min()) > 0 else scores.min()


@given(seeds, st.integers(1, 300), st.floats(-8, 8))
def test_codes_keep_distances_within_their_blur(seed, depth, log_scale):
    rng = np.random.default_rng(seed)
    rows = (rng.normal(size=(9, depth)) * rng.lognormal(log_scale, 2, depth)).astype(np.float32)
    points, lengths = points_of(rows, True), np.linalg.norm(rows, axis=1)
    near, codes = coordinates_of(points), points.rows.view(np.int8)
    assert (abs(cdist(near, near) - cdist(rows, rows)) <= points.blur + points.blur[:, None]).all()
    assert (points.blur < 0.04 * lengths).all() and (abs(codes).max(axis=1) == 63).all()
    np.testing.assert_array_equal(points.terms["excess"], -64 * codes.sum(axis=1))
    np.testing.assert_allclose(2 * points.terms["bar"], np.square(near).sum(axis=1), 1e-5)


@given(seeds, st.integers(1, 300), st.integers(1, 70), st.booleans(), st.integers(1, 9))
def test_a_visit_keeps_the_best_of_each_lane(seed, m, depth, coded, count):
    rng = np.random.default_rng(seed)
    points, starts, leaves = random_clusters(rng, m, depth, coded)
    nodes, found = np.arange(m, dtype=np.int32), np.empty((m, count), np.int32)
    routes = rng.permuted(np.tile(np.arange(6, dtype=np.int32), (m, 1)), axis=1)[:, :4]
    Visit(points, nodes, points, leaves, routes, 2).nearest(nodes, found)

    home = np.searchsorted(starts, nodes, "right") - 1
    lane = (nodes - starts[home]) % 32
    for scores, chosen, mine in zip(scores_of(points), routes, found, strict=True):
        seen = np.isin(home, chosen)
        kept = np.concatenate([np.sort(scores[seen & (lane == c)])[-2:] for c in range(32)])
        best = np.sort(kept)[::-1][:count]
        np.testing.assert_allclose(scores[mine[: len(best)]], best, 1e-3, 1e-4 * depth)
        assert len(set(mine[: len(best)])) == len(best) and seen[mine[: len(best)]].all()


@settings(max_examples=12)
@given(seeds, st.integers(40, 200), st.integers(1, 150), st.booleans())
@example(222, 169, 1, False)  # a list's last two scores are nearly tied
@example(1, 126, 25, True)  # so are the last of a circle and the next
def test_lists_take_the_best_of_visits_and_joins_and_find_their_levels(seed, m, depth, coded):
    rng = np.random.default_rng(seed)
    points, starts, leaves = random_clusters(rng, m, depth, coded)
    nodes, lists, scores = (
        np.arange(m, dtype=np.int32),
        Shortlists(points, 16, 4.5),
        scores_of(points),
    )
    routes, home = (
        rng.integers(6, size=(m, 2), dtype=np.int32),
        np.searchsorted(starts, nodes, "right") - 1,
    )

    def assert_best(found, offered):
        for i, mine in enumerate(found):
            best = np.sort(scores[i, list(offered[i] - {i})])[::-1]
            assert min(len(best), 14) <= len(mine) == len(set(mine)) <= 16
            np.testing.assert_allclose(scores[i, mine], best[: len(mine)], 2e-3, 2e-4 * depth)

    for turn in range(2):  # both routes may be the same
        lists.take_in(Visit(points, nodes, points, leaves, routes[:, turn : turn + 1], 200))
    visited = [set(nodes[np.isin(home, chosen)]) for chosen in routes]
    assert_best(before := lists_of(lists, nodes), visited)

    circles = [[*mine, *[i] * 12][:12] for i, mine in enumerate(before)]
    for i, mine in enumerate(before):
        for j in mine[:12]:
            circles[j] += [i] * (i not in before[j][:12] and len(circles[j]) < 24)
    lists.draw_circles(Threads(1))
    lists.join(routes, np.full(m, 2, np.int32), starts, nodes)
    reached = [set(own).union(*(circles[j] for j in own)) for own in circles]
    offered = [
        set(mine) | (new - old) for mine, new, old in zip(before, reached, visited, strict=True)
    ]
    assert_best(after := lists_of(lists, nodes), offered)

    for i in (i for i in range(0, m, 9) if len(after[i]) > 5):
        level = level_of(scores[i, after[i]], 4.5)
        weights = np.maximum(scores[i, after[i]] - level, 0)
        assert lists.level[i] == pytest.approx(level, 5e-3, 5e-4 * depth)
        assert lists.gain[i] == pytest.approx(
            weights @ ~np.isin(after[i], before[i]) / weights.sum(), abs=0.05
        )


@pytest.mark.parametrize("coded", [False, True])
@pytest.mark.parametrize("depth", [3, 40, 130])
def test_lists_take_the_best_of_a_graph_s_rows(depth, coded):
    rng = np.random.default_rng(depth)
    points = random_clusters(rng, 100, depth, coded)[0]
    graph = rng.random((100, 100)) < rng.random((100, 1)) ** 2
    graph[::10] = False
    np.fill_diagonal(graph, False)
    columns, starts = np.nonzero(graph)[1].astype(np.int32), np.r_[0, graph.sum(axis=1).cumsum()]
    lists, nodes = Shortlists(points, 16, 4.5), np.arange(100, dtype=np.int32)
    lists.take_in_rows(
        columns, starts[:-1].astype(np.int64), starts[1:].astype(np.int64), nodes[:90]
    )
    graph[90:] = False
    for mine, scores, offered in zip(lists_of(lists, nodes), scores_of(points), graph, strict=True):
        best = np.sort(scores[offered])[::-1]
        assert min(len(best), 14) <= len(mine) == len(set(mine)) <= 16 and offered[mine].all()
        np.testing.assert_allclose(scores[mine], best[: len(mine)], 2e-3, 2e-4 * depth)


def test_a_short_list_is_topped_up_with_the_next_nodes():
    lists = Shortlists(points_of(np.eye(5, dtype=np.float32), False), 4, 2)
    assert np.array(lists.hand_out(np.int32([3]), 2, 3)).T.tolist() == [[3, 4], [0, 3], [1, 3]]


@given(seeds, st.integers(1, 2000), st.booleans())
def test_k_means_gives_small_and_tight_clusters(seed, m, identical):
    rng = np.random.default_rng(seed)
    rows = rng.random((m, 2), np.float32) * (not identical)
    nodes, begins = np.arange(m, dtype=np.int32), np.zeros(m, np.uint8)
    assert Splitter(rows, nodes, begins, 20).run()
    label = np.cumsum(begins, dtype=np.int32) - 1
    sizes, sums = np.bincount(label), np.zeros((label[-1] + 1, 2), np.float32)
    add_up(rows, nodes, group_by(label, len(sums))[1], sums, 0, len(sums))
    np.testing.assert_array_equal(np.sort(nodes), np.arange(m))
    np.testing.assert_allclose(sums, np.add.reduceat(rows[nodes], np.flatnonzero(begins)), 1e-5)
    assert sizes.max() <= 30
    assert np.square(rows[nodes] - (sums / sizes[:, None])[label]).sum() <= 10


def test_group_by():
    label = np.random.default_rng(0).integers(7, size=50, dtype=np.int32)
    order, starts = group_by(label, 9)
    np.testing.assert_array_equal(order, np.argsort(label, kind="stable"))
    np.testing.assert_array_equal(np.diff(starts), np.bincount(label, minlength=9))


@pytest.mark.parametrize("few_centres", [1280, 40])
def test_routes_lead_to_the_nearest_clusters(monkeypatch, few_centres):
    monkeypatch.setattr("mugl._index.dense.ivf._FEW_CENTRES", few_centres)
    rows, nodes = (
        np.random.default_rng(0).random((5000, 3), np.float32),
        np.arange(5000, dtype="i4"),
    )
    clusters = cluster(rows, np.zeros(5000, np.float32), 0, Threads(1))
    routes, ordered = clusters.routes_of(nodes, 30), rows[clusters.order]
    assert np.mean(routes[:, :3] == clusters.routes_of(nodes, 5)[:, :3]) > 0.99
    np.testing.assert_array_equal(
        np.searchsorted(clusters.starts, nodes, "right") - 1, clusters.routes[:, 0]
    )
    nearest = np.argsort(cdist(ordered[:300], ordered), axis=1)[:, 1]
    assert (routes[:300, :6] == routes[nearest, :1]).any(axis=1).mean() > 0.98


@pytest.mark.parametrize(("spread", "coded"), [(1, True), (1e-3, False)])
def test_codes_are_used_only_where_they_see_into_the_clusters(spread, coded):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(5, 40)).repeat(200, axis=0) + spread * rng.normal(size=(1000, 40))
    clusters = cluster(rows.astype(np.float32), np.zeros(1000, np.float32), 0, Threads(1))
    assert clusters.points.coded == coded


@given(seeds, st.integers(1, 200), st.floats(-3, 1), st.sampled_from("df"))
def test_rounded_rows_bound_the_cost(seed, n, log_step, kind):
    rng = np.random.default_rng(seed)
    X, step, order = rng.normal(size=(6, n)).astype(kind), 10**log_step, rng.permutation(6)
    rounded = RoundedRows(Rows(X), order.astype(np.int32), low := np.full(n, -2.0), step)
    rounded.fill(0, 6)
    X = X[order].astype(float)
    near = low + step * np.clip(np.floor((X - low) / step + 0.5), 0, 255)
    error = np.linalg.norm(X - near, axis=1)
    expected = np.maximum(cdist(near, near) - error - error[:, None], 0) ** 2 / n
    bounds = np.array([[rounded.bound(i, j) for j in range(6)] for i in range(6)])
    np.testing.assert_allclose(bounds, expected, atol=1e-4)
    assert (bounds <= cdist(X, X, "sqeuclidean") / n).all()
