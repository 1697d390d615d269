"""The sparse kernels against their dense twins, and whole fits against the oracle."""

import tracemalloc
from fractions import Fraction

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import pairs_of, route
from scipy import sparse

import mugl
from mugl._index.sparse.index import SparseCosts, SparseIndex
from mugl._index.sparse.products import Compressed
from mugl._input.sparse_signals import SparseValues
from mugl._support import memory
from mugl._support.threads import Threads


def pairs_in(parts):
    return {pair for part in parts for pair in zip(part[0].tolist(), part[1].tolist(), strict=True)}


def test_means_have_twice_the_digits_of_a_double():
    X = np.random.default_rng(0).lognormal(0, 5, (5, 31))
    for row, high, low in zip(X, *Compressed(sparse.csr_array(X)).means(30), strict=True):
        assert (
            abs(Fraction(high) + Fraction(low) - sum(map(Fraction, row[:30])) / 30) < 1e-28 * high
        )


@given(st.integers(0, 2**32), st.integers(3, 90), st.booleans(), st.sampled_from([0, 0.7, 1e6]))
def test_search_finds_exactly_the_pairs_within_its_radii(level, seed, m, centred, t):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, 25)) * (rng.random((m, 25)) < 0.2) * rng.lognormal(0, 2, (m, 1))
    X[0, 0], X[2] = 1, X[1]
    pairs = SparseIndex(SparseCosts(SparseValues(sparse.csr_array(X), 25, centred), Threads(1)))
    dense = pairs_of(X - centred * X.mean(axis=1, keepdims=True))
    head, tail, z, b = dense.take()
    np.testing.assert_allclose(pairs.costs.listed(head, tail), [z, b], rtol=1e-9, atol=1e-20)
    np.testing.assert_allclose(
        np.sort(pairs.nearest_costs(2, None)), np.sort(dense.nearest_costs(2, None))
    )
    remoteness = 25 * pairs.costs.remoteness() - dense.costs.remoteness()
    assert np.ptp(remoteness) <= 1e-9 * dense.costs.remoteness().max()

    cost, capacity = z + t * b, np.full(m, rng.choice([2, 1000]))
    asked = np.quantile(cost, 0.2) * rng.uniform(-0.2, 1.2, size=m)
    nodes = None if rng.random() < 0.5 else np.arange(0, m - 1, 3)
    found, radius = pairs.radius_neighbors(asked, t, nodes, lambda: capacity)

    def below(radii, factor):
        inside = cost * factor < radii[head] + radii[tail]
        inside &= True if nodes is None else np.isin(head, nodes) | np.isin(tail, nodes)
        return pairs_in([(head[inside], tail[inside])])

    assert (radius <= asked).all()
    assert below(radius, 1 + 1e-9) <= pairs_in(found) <= below(asked, 1 - 1e-9)


def documents(m, n, length=30):
    rng = np.random.default_rng(0)
    words = (n * rng.random((m, length)) ** 3).astype(int)
    return sparse.csr_array(
        (rng.random(words.size), words.ravel(), length * np.arange(m + 1)), (m, n)
    )


@pytest.mark.parametrize(
    "options", [{}, {"degree": 8, "rho1": 50}, {"center": True}, {"standardize": True}]
)
def test_a_sparse_fit_is_the_dense_one(options):
    X = documents(500, 2000)
    before = X.data.copy()
    with route("sparse"):
        graph = mugl.learn_graph(X, nodes="rows", **options)
    expected = mugl.learn_graph(X.toarray(), nodes="rows", **options)
    oracle.assert_same_graph(graph, expected)
    assert graph.smoothness(X) == pytest.approx(expected.smoothness(X), rel=1e-5)
    np.testing.assert_array_equal(X.data, before)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation"])
def test_memory_follows_the_entries_and_the_edges(metric):
    rng, m = np.random.default_rng(0), 3000
    words = 50 * (np.arange(m)[:, None] + rng.integers(100, size=(m, 30)))  # a drifting topic
    X = sparse.csr_array((rng.random(words.size), words.ravel(), 30 * np.arange(m + 1)))
    tracemalloc.start()
    graph = mugl.neighbors_graph(X, metric=metric)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert graph.converged
    assert peak < 1000 * graph.adjacency.nnz < X.shape[0] * X.shape[1]


def test_a_gap_in_sparse_input_is_named():
    X = documents(500, 2000)
    X.data[40] = np.nan
    with pytest.raises(ValueError, match="the first at node 1"):
        mugl.learn_graph(X, nodes="rows")


def test_progress_threads_and_a_refusal(capsys, monkeypatch):
    X = documents(1500, 3000)
    with route("sparse"):
        graph = mugl.learn_graph(X, nodes="rows", progress=True, n_threads=3)
        assert "searching all pairs" in capsys.readouterr().err
        oracle.assert_same_graph(graph, mugl.learn_graph(X, nodes="rows", n_threads=1), 0)
        monkeypatch.setattr(memory, "available", lambda: 1e8)
        with pytest.raises(MemoryError, match="sparser"):
            mugl.learn_graph(X, nodes="rows", rho2=1e9)
