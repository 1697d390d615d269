"""The cosine and correlation metrics and given distances, on every route."""

import numpy as np
import oracle
import pandas as pd
import pytest
from problems import route
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

import mugl


@pytest.fixture
def X():
    rng = np.random.default_rng(0)
    return rng.random((90, 30)) * (rng.random((90, 30)) < 0.25) * rng.lognormal(size=(90, 1))


def at_unit_length(X, metric):
    X = X - (metric == "correlation") * X.mean(axis=1, keepdims=True)
    return X / np.linalg.norm(X, axis=1, keepdims=True)


@pytest.mark.parametrize("metric", ["cosine", "correlation"])
@pytest.mark.parametrize(
    "way", ["stored", "searched", "sparse", "mask", "ls-pgd", "moments", "path"]
)
def test_the_graph_is_that_of_rows_at_unit_length(X, metric, way):
    options = {"mask": np.tri(90, k=-3, dtype=bool)} if way == "mask" else {}
    options |= {"solver": "ls-pgd"} if way == "ls-pgd" else {}
    unit, before = at_unit_length(X, metric), X.copy()
    expected = mugl.learn_graph(unit, nodes="rows", **options)
    with route(way if way in ("searched", "sparse") else "stored"):
        if way == "moments":
            moments = X.mean(axis=1), np.cov(X, bias=True)
            graph = mugl.learn_graph_from_moments(*moments, n_signals=30, metric=metric)
        elif way == "path":
            (graph,) = mugl.learn_graph_path(X.T, metric=metric, rho2s=[expected.rho2])
        else:
            data = sparse.csc_array(X.T) if way == "sparse" else X.T
            graph = mugl.learn_graph(data, metric=metric, **options)
    oracle.assert_same_graph(graph, expected)
    mask = options.get("mask")
    oracle.assert_optimal(unit, graph, mask=None if mask is None else mask | mask.T)
    assert graph.smoothness(X.T) == pytest.approx(expected.smoothness(unit), rel=1e-4)
    np.testing.assert_array_equal(X, before)


def test_cosine_with_gaps_ignores_each_nodes_size(X):
    X[::7, 3] = np.nan
    graphs = [
        mugl.learn_graph(X * sizes, nodes="rows", metric="cosine", missing="pairwise")
        for sizes in (1, np.geomspace(1e-200, 1e200, 90)[:, None])
    ]
    oracle.assert_same_graph(*graphs)


@pytest.mark.parametrize("way", ["stored", "sparse"])
@pytest.mark.parametrize(("metric", "word"), [("cosine", "all zero"), ("correlation", "constant")])
def test_blank_rows_are_named_and_become_no_hub(X, way, metric, word):
    blanks = np.insert(X, [4, 4, 50], 0, axis=0)
    data = sparse.csr_array(blanks) if way == "sparse" else blanks
    with route(way), pytest.warns(UserWarning, match=rf"3 node\(s\) are {word}.*node 4"):
        graph = mugl.learn_graph(data, nodes="rows", metric=metric, rho1=0, degree=6)
    others = np.flatnonzero(blanks.any(axis=1))
    expected = mugl.learn_graph(X, nodes="rows", metric=metric, rho1=0, degree=6)
    oracle.assert_same_graph(graph.adjacency[others][:, others], expected, 0.1)
    assert graph.adjacency[[4]].indices.tolist() == [5, 52]


@pytest.mark.parametrize("options", [{}, {"degree": 5, "solver": "ls-pgd"}, {"min_neighbors": 5}])
@pytest.mark.parametrize("unit", [1, 1e-100, 1e100])
def test_given_distances_are_squared_into_the_costs(X, options, unit):
    graph = mugl.learn_graph(unit * cdist(X, X) / np.sqrt(30), metric="precomputed", **options)
    oracle.assert_optimal(unit * X, graph)
    expected = mugl.learn_graph(X, nodes="rows", rho1=0, **options)
    oracle.assert_same_graph(graph, expected, 0.05 if "min_neighbors" in options else 1e-4)


def test_a_sparse_matrix_or_inf_says_which_pairs_are_allowed(X):
    X[1] = X[0]  # a stored zero
    listed = kneighbors_graph(X, 6, mode="distance")
    allowed = kneighbors_graph(X, 6).toarray() > 0
    allowed |= allowed.T
    graph = mugl.learn_graph(listed / np.sqrt(30), metric="precomputed", degree=4)
    oracle.assert_optimal(X, graph, mask=allowed)
    assert graph.adjacency[0, 1] > 0
    dense = np.where(allowed | np.eye(90, dtype=bool), cdist(X, X), np.inf)
    oracle.assert_same_graph(graph, mugl.learn_graph(dense, metric="precomputed", degree=4))
    band = abs(np.subtract.outer(np.arange(90), np.arange(90))) < 60
    masked = mugl.learn_graph(listed / np.sqrt(30), metric="precomputed", mask=band, alpha=0)
    oracle.assert_optimal(X, masked, mask=allowed & band)


def test_a_frame_of_distances_is_matched_by_label(X):
    names = [f"n{i}" for i in range(90)]
    frame = pd.DataFrame(cdist(X, X), names, names)
    graph = mugl.learn_graph(frame[names[::-1]], metric="precomputed")
    assert graph.node_names == tuple(names)
    oracle.assert_same_graph(graph, mugl.learn_graph(frame, metric="precomputed"), 0)


def spoiled(row, column, value, both=False):
    matrix = 1.0 - np.eye(4)
    matrix[row, column] = value
    matrix[column, row] = value if both else matrix[column, row]
    return matrix


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (np.ones((3, 4)), {}, "square matrix"),
        (np.ones(6), {}, "squareform"),
        (np.eye(4), {}, "similarities"),
        (spoiled(0, 2, 3.0), {}, "nodes 0 and 2 a distance of 3 one way and 1.*symmetric"),
        (sparse.csr_array(spoiled(0, 2, 3.0)), {}, "symmetric"),
        (spoiled(1, 2, -1, True), {}, "negative"),
        (spoiled(1, 2, np.nan, True), {}, "Use inf"),
        (spoiled(3, slice(3), np.inf, True), {}, "node 3 shares no distance"),
        (sparse.csr_array((4, 4)), {}, "no finite distance"),
        (1.0 - np.eye(4), {"standardize": True}, "no signals"),
    ],
)
def test_bad_distances(matrix, options, message):
    with pytest.raises(ValueError, match=message):
        mugl.learn_graph(matrix, metric="precomputed", **options)


@pytest.mark.parametrize("fit", [mugl.learn_graph, mugl.neighbors_graph])
def test_distances_passed_as_signals_draw_a_warning(X, fit, recwarn):
    fit(X[:30])
    assert not recwarn
    with pytest.warns(UserWarning, match='pass metric="precomputed"') as caught:
        fit(cdist(X, X).astype(np.float32))
    assert caught[0].filename == __file__
