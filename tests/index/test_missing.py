"""The search among nodes with gaps, against every pair's cost from NumPy."""

from unittest import mock

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import route

import mugl
from mugl._index.costs import every_pair
from mugl._index.missing import index
from mugl._index.missing.costs import SharedSignalCosts
from mugl._support import memory
from mugl._support.threads import Threads


def with_gaps(rng, X, rows, share):
    gaps = (rng.random((len(X), 1)) < rows) & (rng.random(X.shape) < share)
    gaps[np.arange(len(X)), rng.integers(X.shape[1], size=len(X))] = False
    return np.where(gaps, np.nan, X)


@given(
    st.integers(0, 2**32),
    st.integers(2, 150),
    st.sampled_from([2, 5, 40, 140]),
    st.sampled_from([0, 3, 7, 17]),
    st.sampled_from("df"),
)
def test_it_finds_exactly_the_pairs_within_its_radii(level, seed, m, n, spread, kind):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, n)).round(rng.choice([0, 9]))
    X[: m // 3] += 10.0**spread * rng.normal(size=n)
    X = with_gaps(rng, X, rng.choice([0.1, 1]), rng.choice([0.05, 0.7])).astype(kind)
    with mock.patch.multiple(index, LEAST_COMPLETE=20):
        pairs = index.MissingIndex(SharedSignalCosts(X, Threads(1)))
    head, tail = every_pair(m)
    z, b = oracle.pairwise_costs(X[pairs.order].astype(float) / pairs.costs.unit)
    cost, room = z + 0.7 * b, np.full(m, rng.choice([2, 1000]))
    assert pairs.size == np.count_nonzero(~np.isnan(z))
    if not pairs.size:
        return
    asked = np.nanquantile(cost, 0.05) * rng.uniform(-0.2, 1.2, size=m)
    nodes = None if rng.random() < 0.5 else np.arange(0, m - 1, 3)
    found, radius = pairs.radius_neighbors(asked, 0.7, nodes, lambda: room)
    found = {pair for part in found for pair in zip(part.head, part.tail, strict=True)}

    def below(radii, factor, nodes=None):
        inside = cost * factor < radii[head] + radii[tail]
        if nodes is not None:
            inside &= np.isin(head, nodes) | np.isin(tail, nodes)
        return set(zip(head[inside], tail[inside], strict=True))

    assert (radius <= asked).all()
    assert below(radius, 1 + 1e-12, nodes) <= found <= below(asked, 1 - 1e-12)
    dense = np.full((m, m + 2), np.inf)
    dense[head, tail] = dense[tail, head] = np.where(z > 0, z, np.inf)
    nearest = np.sort(pairs.nearest_costs(2, None))[pairs.order]
    np.testing.assert_allclose(nearest, np.sort(dense)[:, :2], rtol=1e-12)


@pytest.mark.parametrize("far", [0, 1e3, 1e17])
def test_costs_keep_their_digits_where_the_shared_signals_are_the_least(far):
    """Whole numbers often lie on the medians, and a far value dwarfs a node's others."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 12)).round() / 3
    X[:20, 0] += far
    X = with_gaps(rng, X, 1, 0.6)
    costs = SharedSignalCosts(X, Threads(1))
    np.testing.assert_allclose(costs.condensed(), oracle.pairwise_costs(X / costs.unit)[0], 1e-12)


@pytest.mark.parametrize(("rows", "share"), [(0.002, 0.3), (0.3, 0.2), (1, 0.6)])
@pytest.mark.parametrize("options", [{}, {"min_neighbors": 8, "rho2": 0}])
def test_the_search_gives_the_stored_graph(rows, share, options):
    rng = np.random.default_rng(0)
    X = with_gaps(rng, rng.normal(size=(1500, 30)), rows, share)
    X[5] = X[700]
    options = {"nodes": "rows", "missing": "pairwise", **options}
    graph = mugl.learn_graph(X, **options)
    oracle.assert_optimal(X, graph)
    assert mugl.learn_graph(X, init=graph, **options).converged
    if "min_neighbors" not in options:
        with route("stored"):
            oracle.assert_same_graph(graph, mugl.learn_graph(X, **options))


def test_not_all_pairs_are_held(monkeypatch):
    rng = np.random.default_rng(0)
    X = with_gaps(rng, rng.normal(size=(6000, 20)), 1, 0.1)
    monkeypatch.setattr(memory, "available", lambda: 100e6)
    assert mugl.neighbors_graph(X, missing="pairwise").converged


def test_a_node_that_shares_no_signal_is_named():
    X = np.random.default_rng(0).normal(size=(800, 4))
    X[:, 0], X[7] = np.nan, [1, np.nan, np.nan, np.nan]
    with pytest.raises(ValueError, match="node 7 shares no signal"):
        mugl.learn_graph(X, nodes="rows", missing="pairwise")
