"""The kernels behind the clusters and the likely pairs, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from mugl._pairs.distances import Rows
from mugl._pairs.search.clusters import Clusters
from mugl._pairs.search.kmeans import Splitter, add_up
from mugl._pairs.search.probes import Probe, Targets, water_levels
from mugl._pairs.search.rounded import RoundedRows
from mugl._support.threads import Threads

pytestmark = pytest.mark.usefixtures("level")
seeds = st.integers(0, 2**32)


def small_integers(rng, *shape):
    """Their products are exact, and often tied."""
    return rng.integers(-3, 4, shape).astype(np.float32)


@given(seeds, st.integers(1, 200), st.integers(1, 20), st.sampled_from([-np.inf, 0, 5]))
def test_a_probe_keeps_the_best_of_its_leaves(seed, m, depth, least):
    rng, n_leaves = np.random.default_rng(seed), -(-m // 32)
    rows, (rest, bar) = small_integers(rng, m, depth), small_integers(rng, 2, m)
    leaves = np.pad(rows, ((0, -m % 32), (0, 0))).reshape(-1, 32, depth).swapaxes(1, 2).copy()
    spans = np.c_[:n_leaves, 1 : n_leaves + 1].astype(np.int32)
    targets, nodes = Targets(leaves, rest, bar, spans), np.arange(m, dtype=np.int32)
    capacity = rng.integers(1, 40, m).astype(np.int32)
    routes = rng.integers(n_leaves, size=(m, 4)).astype(np.int32)
    own, floor = np.where(rng.random(m) < 0.5, nodes, -1), np.full(m, least, np.float32)
    routes[own >= 0], budget = np.arange(4) % n_leaves, np.full(m, 5, np.int32)
    probe = Probe(targets, rows, nodes, rest, floor, capacity, own)
    probe.visit(routes, budget)
    found, scores, counts = probe.results()

    exact = rows @ rows.T + np.outer(rest, rest) - bar
    for i, stop in enumerate(np.cumsum(counts)):
        seen = np.isin(nodes // 32, np.r_[routes[i], own[i] // 32]) & (nodes != own[i])
        best = np.sort(exact[i, seen & (exact[i] >= least)])[::-1][: capacity[i]]
        mine = slice(stop - counts[i], stop)
        np.testing.assert_array_equal(np.sort(scores[mine])[::-1], best)
        np.testing.assert_array_equal(scores[mine], exact[i, found[mine]])
        assert len(set(found[mine])) == counts[i]


@given(seeds, st.integers(1, 70), st.floats(1.5, 30))
def test_water_levels(seed, n, count):
    scores = np.random.default_rng(seed).exponential(size=(5, n)).astype(np.float32)
    for row, level in zip(scores.astype(float), water_levels(scores, count), strict=True):
        low, high = (np.maximum(row - level - k * np.ptp(row) / 250, 0) for k in (0, 1))
        assert level == row.min() or low.sum() ** 2 >= 0.999 * count * (low @ low)
        assert high.sum() ** 2 <= 1.001 * count * (high @ high)


@given(seeds, st.integers(1, 2000), st.booleans())
def test_k_means_gives_small_and_tight_clusters(seed, m, identical):
    rng = np.random.default_rng(seed)
    rows = rng.random((m, 2), np.float32) * (not identical)
    nodes, begins = np.arange(m, dtype=np.int32), np.zeros(m, np.uint8)
    assert Splitter(rows, nodes, begins, 20).run()
    label = np.cumsum(begins, dtype=np.int32) - 1
    sizes, sums = np.bincount(label), add_up(rows, nodes, label, label[-1] + 1)
    np.testing.assert_array_equal(np.sort(nodes), np.arange(m))
    np.testing.assert_allclose(sums, np.add.reduceat(rows[nodes], np.flatnonzero(begins)), 1e-5)
    assert sizes.max() <= 30
    assert np.square(rows[nodes] - (sums / sizes[:, None])[label]).sum() <= 10


def test_routes_lead_to_the_nearest_clusters():
    rows = np.random.default_rng(0).random((5000, 3), np.float32)
    clusters, nodes = Clusters(rows, Threads(1)), np.arange(5000, dtype=np.int32)
    routes, ordered = clusters.routes(nodes, 30), rows[clusters.order]
    np.testing.assert_array_equal(routes[:, :5], clusters.routes(nodes, 5)[:, :5])
    first, stop = clusters.spans[routes[:, 0]].T
    assert ((first <= nodes // 32) & (nodes // 32 < stop)).all()
    nearest = np.argsort(cdist(ordered[:300], ordered), axis=1)[:, 1]
    assert (routes[:300, :6] == routes[nearest, :1]).any(axis=1).all()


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
