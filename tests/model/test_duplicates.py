"""Blank and copied rows leave the other nodes' graph alone."""

import numpy as np
import oracle
import pytest
from problems import route
from scipy import sparse
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.datasets import load_digits
from sklearn.metrics import normalized_mutual_info_score

import mugl
from mugl._model.problem import Problem
from mugl._samples import metric_learning
from mugl._support.threads import Threads

IMAGES, LABELS = (part[:1000] for part in load_digits(return_X_y=True))
ADDED = {
    "100 blanks": np.zeros((100, 64)),
    "400 blanks": np.zeros((400, 64)),
    "one row 400 times": IMAGES[[5] * 400],
    "400 rows twice": IMAGES[np.random.default_rng(0).choice(1000, 400, replace=False)],
}
FITS = {
    "default": lambda X: mugl.learn_graph(X, nodes="rows"),
    "degree": lambda X: mugl.learn_graph(X, nodes="rows", degree=10),
    "log_model": lambda X: mugl.baselines.log_model(X, nodes="rows", degree=10),
    "neighbors": mugl.neighbors_graph,
    "learned metric": lambda X: mugl.neighbors_graph(X, learn_metric=True),
}


def mean_degree(graph, m=1000):
    return np.diff(graph.adjacency.indptr)[:m].mean()


def clustering(graph):
    return normalized_mutual_info_score(LABELS, mugl.spectral_clustering(graph, 10)[:1000])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("added", ADDED)
@pytest.mark.parametrize("fit", FITS)
def test_the_other_nodes_keep_their_degree_and_clusters(fit, added):
    X = np.vstack([IMAGES, ADDED[added]])
    before, after = FITS[fit](IMAGES), FITS[fit](X)
    if added == "one row 400 times" and fit in ("default", "degree", "log_model"):
        degree = np.delete(np.diff(after.adjacency.indptr)[:1000], 5).mean()
    else:
        degree = mean_degree(after)
    assert degree == pytest.approx(mean_degree(before), rel=0.1)
    assert clustering(after) > clustering(before) - 0.05
    if fit in ("default", "degree"):
        oracle.assert_optimal(X, after)


@pytest.mark.parametrize("way", ["stored", "searched"])
@pytest.mark.parametrize("options", [{}, {"degree": 10}])
def test_blanks_that_are_everyones_nearest(way, options):
    X = np.random.default_rng(0).normal(size=(900, 60))
    X[600:] = 0
    with route(way):
        before, after = (mugl.learn_graph(Y, nodes="rows", **options) for Y in (X[:600], X))
    oracle.assert_optimal(X, after)
    assert after.adjacency[:600, :600].nnz == pytest.approx(before.adjacency.nnz, rel=0.1)


@pytest.mark.parametrize("form", ["dense", "sparse", "precomputed"])
def test_neighbors_graph_hangs_copies_on_the_first_row(form):
    rows = np.r_[np.arange(300), [7] * 50, 9, 9, 11]
    X, metric = IMAGES[rows], "precomputed" if form == "precomputed" else "euclidean"
    X = {"dense": X, "sparse": sparse.csr_array(X), "precomputed": cdist(X, X)}[form]
    with route("sparse"):
        graph = mugl.neighbors_graph(X, metric=metric)
    weights = graph.adjacency
    assert weights[300:].indices.tolist() == rows[300:].tolist()
    assert weights[300:350].sum() == pytest.approx(weights[[7], :300].sum())
    assert (graph.node_ridge == graph.node_ridge[rows]).all()
    oracle.assert_same_graph(weights[:300, :300], mugl.neighbors_graph(IMAGES[:300]), 0.05)
    if form != "precomputed":
        oracle.assert_optimal(IMAGES[:300], oracle.subgraph(graph, np.arange(300)))


def test_a_huge_group_costs_one_edge_a_row():
    X = np.vstack([IMAGES, np.zeros((50_000, 64))])
    graph = mugl.neighbors_graph(X)
    assert graph.adjacency.nnz < 2 * 50_000 + 25 * 1000
    with pytest.warns(UserWarning, match="All nodes of X are identical"):
        assert mugl.neighbors_graph(X[1000:]).adjacency.nnz == 2 * 49_999


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_twins_are_found_among_equally_remote_nodes(form):
    grid = np.indices((5, 5)).reshape(2, -1).T - 2.0
    X = np.vstack([grid, -grid])  # with -0.0 for 0.0
    with route("sparse"):
        data = sparse.csr_array(X) if form == "sparse" else X
        problem = Problem.from_data(data, Threads())
    assert problem.duplicates.first.tolist() == [*range(25), *range(24, -1, -1)]


def test_nodes_that_only_agree_where_both_have_values_are_no_twins():
    rng = np.random.default_rng(0)
    X = np.where(rng.random((200, 90)) < 0.3, np.nan, rng.integers(3, size=(4, 90)).repeat(50, 0))
    X[1] = X[0]
    problem = Problem.from_data(X, Threads(), missing="pairwise")
    assert np.count_nonzero(problem.holding_all("").stored.take().z == 0) > 500
    assert problem.census.n_nodes == 199


def test_rows_that_the_learned_metric_cannot_tell_apart_form_no_clique(monkeypatch):
    monkeypatch.setattr(metric_learning, "_SAMPLE", 300)
    own_words = sparse.block_diag([IMAGES[:600], sparse.identity(900)], "csr")
    with route("sparse"):
        graph = mugl.neighbors_graph(own_words, metric="cosine", learn_metric=True)
    assert graph.adjacency.nnz < 60 * own_words.shape[0]


def rounded_distances():
    """Many are 0 between different points. The last 5 points repeat the first."""
    points = np.random.default_rng(0).random((300, 2)) * 14
    return squareform(pdist(np.vstack([points, points[:5]]))).round()


@pytest.mark.parametrize("form", ["dense", "sparse", "near pairs", "one far node"])
def test_a_given_distance_of_zero_alone_makes_no_copy(form):
    D = rounded_distances()
    if form == "one far node":
        D[77] = D[:, 77] = 1e9 * (np.arange(305) != 77)
    listed = (6 if form == "near pairs" else np.inf) >= D
    X = sparse.csr_array((D[listed], listed.nonzero())) if form in ("sparse", "near pairs") else D
    problem = Problem.from_data(X, Threads(1), metric="precomputed")
    assert problem.duplicates.first.tolist() == [*range(300), *range(5)]
    edges = np.diff(mugl.neighbors_graph(X, metric="precomputed").adjacency.indptr)
    assert edges[:300].min() >= 12


def test_copies_need_not_list_the_same_nearest_nodes():
    listed = (D := rounded_distances()) <= 6
    partner = np.flatnonzero(D[0] == 6)[0]
    listed[0, partner] = listed[partner, 0] = False
    X = sparse.csr_array((D[listed], listed.nonzero()))
    assert Problem.from_data(X, Threads(1), metric="precomputed").duplicates.first[300] == 0
