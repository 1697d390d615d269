"""Awkward but ordinary inputs take about the usual work, and give about the usual edges."""

from unittest import mock

import cliffs
import numpy as np
import oracle
import pytest
from cliffs import fit_and_count
from problems import route
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.neighbors import kneighbors_graph

import mugl
from mugl._index.costs import SignalCosts, every_pair
from mugl._index.dense.separated import drawn_together
from mugl._index.node_search import NodeSearch
from mugl._support.threads import Threads

DIGITS = load_digits().data[:600]


@pytest.fixture(scope="module")
def usual():
    """The pairs per row that Newton's steps take on ordinary data, where sweeps alone would do."""
    with mock.patch("mugl._solvers.min_neighbors._FIRM", np.inf):
        return fit_and_count(DIGITS)[1].pairs / len(DIGITS)


@pytest.mark.parametrize("seed", range(16))
def test_random_awkward_inputs(seed):
    assert cliffs.verdict(seed, 900)[0] == "converged"


@pytest.mark.parametrize("noise", [1e-14, 1e-9, 1e-7])
@pytest.mark.parametrize("rows", [[0] * 700, [*range(600)] * 4], ids=["one row", "every row"])
@pytest.mark.parametrize("form", ["dense", "sparse", "cosine"])
def test_near_copies_give_the_graph_of_exact_ones(form, rows, noise):
    X = np.r_[DIGITS, DIGITS[rows]]
    near = X * (1 + noise * np.random.default_rng(0).normal(size=X.shape))
    convert = sparse.csr_array if form == "sparse" else np.asarray
    with route("sparse"):
        graphs = [
            mugl.neighbors_graph(convert(Y), metric="cosine" if form == "cosine" else "euclidean")
            for Y in (X, near)
        ]
    assert graphs[1].adjacency.nnz == pytest.approx(graphs[0].adjacency.nnz, rel=0.02)
    assert np.mean(graphs[1].adjacency[600:].argmax(axis=1) == rows) > 0.99


def test_near_copies_after_pca_and_among_given_distances():
    X = PCA(30).fit(DIGITS).transform(np.r_[DIGITS, DIGITS[[3] * 300]])
    X[::2] = X[::2].astype(np.float32)
    for graph in (mugl.neighbors_graph(X), mugl.neighbors_graph(cdist(X, X), metric="precomputed")):
        assert graph.adjacency[600:].indices.tolist() == [3] * 300


@pytest.mark.parametrize("offset", [1e5, 1e9])
def test_rows_far_from_the_origin_are_no_copies(offset):
    graph = mugl.neighbors_graph(DIGITS + offset)
    oracle.assert_same_graph(graph, mugl.neighbors_graph(DIGITS), 0.05)


@pytest.mark.parametrize("small", [200, 600, 880])
@pytest.mark.parametrize("scale", [1e-4, 1e-20, 1e-100])
def test_rows_of_two_scales_each_keep_their_graph(scale, small, usual):
    X = np.random.default_rng(0).normal(size=(900, 20))
    alone = mugl.neighbors_graph(X[:small])
    X[:small] *= scale
    graph, work = fit_and_count(X)
    assert graph.converged
    assert work.pairs < 3 * usual * 900
    assert graph.adjacency.nnz < 25 * 900
    assert np.median(oracle.effective_neighbours(graph)[small:]) > 0.95 * 12
    oracle.assert_same_graph(alone, graph.adjacency[:small, :small], 0.1)


@pytest.mark.parametrize("k", [2, 5, 8])
def test_few_given_neighbours(k, usual):
    given = kneighbors_graph(load_digits().data, k, mode="distance")
    with cliffs.counted_work() as work, pytest.warns(UserWarning, match="n_neighbors") as caught:
        graph = mugl.neighbors_graph(given, metric="precomputed")
    assert "alpha" not in str(caught[0].message)
    assert graph.converged
    assert work.pairs < usual * 1797
    pairs = np.diff((given + given.T).indptr)
    assert (oracle.effective_neighbours(graph) >= 0.95 * np.minimum(12, 0.8 * pairs)).all()


@pytest.mark.filterwarnings("error", "ignore:.* share no non-zero signal")
@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize("zipf", [True, False])
def test_tied_documents_get_a_sample_of_their_edges(zipf, metric, usual):
    X = cliffs.documents(np.random.default_rng(0), 2000, 2, zipf)
    with cliffs.counted_work() as work:
        graph = mugl.neighbors_graph(X, metric=metric)
    assert graph.converged
    assert not graph.exact
    assert graph.missed_weight > 0.3
    assert graph.adjacency.nnz < 30 * 2000
    assert work.pairs < 5 * usual * 2000
    shared, weights = (X @ X.T).toarray() > 0, graph.adjacency.toarray()
    related = shared.sum(axis=1) > 1
    assert shared[np.arange(2000), weights.argmax(axis=1)][related].mean() > 0.9


@pytest.mark.filterwarnings("ignore:Most of the distance")
@pytest.mark.parametrize("far", [1e2, 1e3, 1e4])
@pytest.mark.parametrize("count", [5, 12, 30])
def test_a_far_row_among_a_few_hundred_is_not_taken_for_ties(far, count):
    X = np.random.default_rng(0).normal(size=(264, 3))
    X[0] += far
    graph = mugl.neighbors_graph(X, count)
    assert graph.exact and graph.converged and graph.n_iter <= 10


def test_an_exact_search_keeps_every_tie():
    graph = mugl.neighbors_graph(np.eye(250), search="exact")
    assert graph.adjacency.nnz == 250 * 249
    oracle.assert_optimal(np.eye(250), graph)


def far_clusters(apart, count, m=4000):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(m, 12)) @ rng.normal(size=(12, 30))
    return X + apart * rng.normal(size=(count, 30))[rng.integers(count, size=m)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("apart", "count"), [(1e3, 4), (1e4, 4), (1e9, 4), (1e4, 40)])
def test_the_approximate_search_sees_inside_far_clusters(apart, count):
    X = far_clusters(apart, count)
    exact, found = (mugl.neighbors_graph(X, search=way) for way in ("exact", "approximate"))
    oracle.assert_optimal(X, exact)
    assert exact.adjacency.multiply(found.adjacency > 0).sum() > 0.98 * exact.adjacency.sum()


@pytest.mark.parametrize(("apart", "count"), [(300, 3), (1e4, 40), (1e12, 5)])
def test_drawing_islands_together_raises_no_cost(apart, count):
    X = far_clusters(apart, count)
    X[:2] *= 50
    costs, pairs = SignalCosts(X, False, Threads(1)), every_pair(500)
    before, after = (c.listed(*pairs)[0] for c in (costs, drawn_together(costs)))
    inside = before < 1e3
    np.testing.assert_allclose(after[inside], before[inside], rtol=1e-12)
    assert (after <= before * (1 + 1e-12)).all()
    assert after.max() < before.max() / 100


@pytest.mark.parametrize("search", ["exact", "auto"])
def test_a_nearly_empty_matrix_is_refused_before_any_search(search):
    X = sparse.csr_array(([1.0, 2, 3], ([0, 1, 2], [5, 6, 7])), (20, 10**6))
    with (
        mock.patch.object(NodeSearch, "_run", side_effect=AssertionError),
        pytest.raises(MemoryError, match="duplicates"),
    ):
        mugl.learn_graph(X, search=search)


@pytest.mark.parametrize("row", [0, 5, 1000])
@pytest.mark.parametrize("n", [3, 20])
def test_copies_of_one_row_leave_the_default_degree_alone(n, row):
    X = np.random.default_rng(0).normal(size=(1860, n))
    before = mugl.learn_graph(X, nodes="rows").adjacency.nnz
    after = mugl.learn_graph(np.r_[X, X[[row] * 140]], nodes="rows").adjacency
    assert after[:1860].nnz - 140 == pytest.approx(before, rel=0.08)
    assert after[:1860, :1860].nnz == pytest.approx(before, rel=0.08)


@pytest.mark.parametrize("search", ["exact", "approximate"])
@pytest.mark.parametrize(
    "codes",
    [[1e20] * 5, [99999999] * 10, [1e5] * 10, [9.97e36, 1e20, -1e9], [1e20] * 5 + [1e8] * 30],
)
def test_a_few_huge_values_cost_little_and_leave_the_other_rows_alone(codes, search):
    rng = np.random.default_rng(0)
    X, count = rng.normal(size=(1500, 6)) @ rng.normal(size=(6, 20)), len(codes)
    clean, usual = cliffs.fit_and_count(X[count:], search=search)
    X[np.arange(count), rng.integers(20, size=count)] = codes
    graph, work = cliffs.fit_and_count(X, search=search)
    assert graph.converged and graph.missed_weight < 0.02 and work.pairs < 3 * usual.pairs
    assert abs(graph.adjacency[count:][:, count:] - clean.adjacency).sum() < 0.1 * 2 * len(X)
    assert graph.worst_case_risk == pytest.approx(graph.smoothness(X))
    assert np.diff(graph.adjacency.indptr).min() >= 12
