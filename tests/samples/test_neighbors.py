"""`neighbors_graph`, and the floor on effective neighbours behind it."""

import pickle
import tracemalloc

import numpy as np
import oracle
import pandas as pd
import pytest
from problems import route
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from work import counted_work

import mugl
from mugl._samples import metric_learning


@pytest.fixture(scope="module")
def digits():
    return load_digits().data[:900]


def near_duplicates():
    """Of 300 nodes, 90 come in triples that are a thousand times closer than the rest."""
    rng = np.random.default_rng(0)
    return rng.normal(size=(240, 40))[np.r_[:240, :30, :30]] + 1e-3 * rng.normal(size=(300, 40))


def n_components(graph):
    return connected_components(graph.adjacency)[0]


def assert_floor(X, graph, count):
    """Met everywhere, and no higher than it must be where a gamma counts beside its partners'."""
    counts = oracle.effective_neighbours(graph)
    assert counts.min() >= 0.95 * count
    beside = ((graph.adjacency > 0) * graph.node_ridge).max(axis=1).toarray().ravel()
    over = (counts > 1.05 * count) & (graph.node_ridge > 0.2 * beside)
    # No gamma falls far below those of its node's candidates, some of which are no partners.
    nearest = np.argsort(cdist(X[over], X))[:, 1 : 3 * count]
    assert (graph.node_ridge[over] <= 0.1 * graph.node_ridge[nearest].max(axis=1)).all()
    assert np.quantile(counts[graph.node_ridge > 0.2 * beside], 0.998) <= 1.05 * count


@pytest.mark.parametrize("way", ["stored", "searched"])
@pytest.mark.parametrize(
    "options", [{}, {"degree": 25}, {"rho2": 0}, {"rho1": 5, "global_search": True}]
)
def test_the_floor_keeps_near_duplicates_in_the_graph(way, options):
    X = near_duplicates()
    with route(way):
        graph = mugl.learn_graph(X, nodes="rows", min_neighbors=8, **options)
    assert n_components(mugl.learn_graph(X, nodes="rows", degree=4)) > 30
    assert n_components(graph) == 1
    oracle.assert_optimal(X, graph)
    assert graph.gap == pytest.approx(oracle.gap(X, graph), abs=1e-9)
    assert_floor(X, graph, 8)
    if "degree" in options:
        assert graph.adjacency.nnz / 300 == pytest.approx(25, rel=0.05)


def test_the_objective_includes_the_node_ridge(digits):
    graph = mugl.learn_graph(digits, nodes="rows", min_neighbors=9, rho1=0)
    weights = graph.adjacency.toarray()
    degrees, squares = weights.sum(axis=1), (weights**2).sum(axis=1)
    risk = (cdist(digits, digits, "sqeuclidean") * weights).sum() / 2 / 64
    risk += graph.rho2 * np.sqrt(degrees @ degrees + squares.sum())
    assert graph.worst_case_risk == pytest.approx(risk)
    extras = graph.node_ridge @ squares - graph.alpha * np.log(degrees).sum()
    assert graph.objective == pytest.approx(risk + extras)


def test_a_floor_that_is_met_anyway_changes_nothing(digits):
    plain = mugl.learn_graph(digits, nodes="rows", degree=60)
    assert plain.node_ridge is None
    for count in (1, 1.5):
        graph = mugl.learn_graph(digits, nodes="rows", degree=60, min_neighbors=count)
        assert not graph.node_ridge.any()
        oracle.assert_same_graph(graph, plain)


def test_a_path_and_a_warm_start_keep_the_floor(digits):
    graphs = mugl.learn_graph_path(digits, nodes="rows", degrees=[14, 20], min_neighbors=6)
    sparse_start = mugl.learn_graph(digits, nodes="rows", degree=2)
    graphs.append(mugl.learn_graph(digits, nodes="rows", min_neighbors=6, init=sparse_start))
    for graph in graphs:
        oracle.assert_optimal(digits, graph)
        assert_floor(digits, graph, 6)


def test_a_mask_with_too_few_pairs_draws_a_warning(digits):
    mask = sparse.diags([1.0, 1.0], [1, 2], shape=(900, 900))
    with pytest.warns(UserWarning, match=r"900 node\(s\) have fewer than 6 effective"):
        graph = mugl.learn_graph(digits, nodes="rows", mask=mask, min_neighbors=6)
    oracle.assert_optimal(digits, graph, mask=(mask + mask.T).toarray() > 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_neighbors": 0.5}, "at least 1"),
        ({"min_neighbors": 900}, "more than the 899"),
        ({"min_neighbors": 5, "degree": 4}, "raise degree"),
        ({"min_neighbors": 5, "alpha": 0}, "needs the barrier"),
        ({"min_neighbors": 5, "solver": "pgd"}, 'solver="newton"'),
    ],
)
def test_a_floor_that_cannot_apply_is_refused(digits, options, message):
    with pytest.raises(ValueError, match=message):
        mugl.learn_graph(digits, nodes="rows", **options)


@pytest.mark.parametrize("count", [3, 12, 40])
def test_neighbors_graph_is_certified_and_even(digits, count):
    graph = mugl.neighbors_graph(digits, count)
    oracle.assert_optimal(digits, graph)
    assert_floor(digits, graph, count)
    assert np.quantile(graph.adjacency.sum(axis=1), [0.02, 0.98]) == pytest.approx(2, rel=0.25)
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(graph)).node_ridge[0] = 0


@pytest.mark.parametrize("learn_metric", [False, True])
def test_units_and_threads_change_nothing(digits, learn_metric):
    graph = mugl.neighbors_graph(digits, learn_metric=learn_metric, n_threads=1)
    again = mugl.neighbors_graph(digits, learn_metric=learn_metric, n_threads=3)
    oracle.assert_same_graph(graph, again, 0)
    for unit in (1e-100, 1e100):
        scaled = mugl.neighbors_graph(digits * unit, learn_metric=learn_metric)
        oracle.assert_same_graph(graph, scaled, 0.05)


@pytest.mark.parametrize("learn_metric", [False, True])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("shape", [(2, 1), (2, 5), (3, 2), (13, 4), (14, 3000), (200, 1)])
@pytest.mark.filterwarnings("ignore:All rows of X")
def test_a_handful_of_rows_or_columns(shape, metric, learn_metric):
    X = np.random.default_rng(0).normal(size=shape)
    with counted_work() as work:
        graph = mugl.neighbors_graph(X, metric=metric, learn_metric=learn_metric)
    assert graph.converged
    oracle.assert_joined(graph, [costs.m for costs, _ in work.fits[-1:]])
    assert np.diff(graph.adjacency.indptr).min() > 0


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_risk_under_a_learned_metric_is_that_of_the_signals(digits, metric):
    X = np.r_[digits[:200], digits[:5]] * 1e3
    graph = mugl.neighbors_graph(X, metric=metric, learn_metric=True)
    assert graph.worst_case_risk == pytest.approx(graph.smoothness(X))


@pytest.mark.parametrize("spread", [0, 4, 12])
def test_the_quick_orthonormal_basis_spans_its_columns(spread):
    rng = np.random.default_rng(spread)
    columns = rng.normal(size=(200, 20)) * np.logspace(0, spread, 20) @ rng.normal(size=(20, 20))
    basis = metric_learning._orthonormal(columns)
    np.testing.assert_allclose(basis.T @ basis, np.eye(20), atol=1e-6)
    np.testing.assert_allclose(basis @ (basis.T @ columns), columns, atol=1e-6 * 10**spread)


def test_a_frame_names_the_nodes(digits):
    frame = pd.DataFrame(digits[[0, *range(50)]], index=[f"s{i}" for i in range(51)])
    assert mugl.neighbors_graph(frame, learn_metric=True).node_names == tuple(frame.index)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"n_neighbors": 0.5}, ValueError, "n_neighbors must be at least 1"),
        ({"n_neighbors": "many"}, TypeError, "n_neighbors must be a number"),
        ({"metric": "manhattan"}, ValueError, '"cosine"'),
        ({"learn_metric": "yes"}, TypeError, "True or False"),
        ({"metric": "precomputed", "learn_metric": True}, ValueError, "complete signals"),
    ],
)
def test_bad_arguments(digits, arguments, error, message):
    with pytest.raises(error, match=message):
        mugl.neighbors_graph(cdist(digits[:30], digits[:30]), **arguments)


def purity(graph, labels):
    edges = graph.adjacency.tocoo()
    return edges.data[labels[edges.row] == labels[edges.col]].sum() / edges.data.sum()


@pytest.mark.parametrize("sample", [400, 10_000])
def test_a_learned_metric_sees_through_noise(monkeypatch, sample):
    """Six classes in five directions, among 300 of noise."""
    monkeypatch.setattr(metric_learning, "_SAMPLE", sample)
    rng, labels = np.random.default_rng(0), np.arange(1200) % 6
    X = 3.5 * np.linalg.qr(rng.normal(size=(300, 6)))[0].T[labels] + rng.normal(size=(1200, 300))
    plain, learned = (mugl.neighbors_graph(X, learn_metric=flag) for flag in (False, True))
    assert purity(learned, labels) > purity(plain, labels) + 0.08
    assert oracle.effective_neighbours(learned).min() >= 0.95 * 12


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation"])
def test_a_learned_metric_keeps_sparse_rows_sparse(metric):
    rng, (m, n), labels = np.random.default_rng(0), (1500, 30_000), np.arange(1500) % 4
    words = np.c_[
        rng.integers(n, size=(m, 10)), 60 * labels[:, None] + rng.integers(60, size=(m, 16))
    ]
    X = sparse.csr_array((np.ones(words.size), words.ravel(), 26 * np.arange(m + 1)), (m, n))
    tracemalloc.start()
    graph = mugl.neighbors_graph(X, metric=metric, learn_metric=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * m * n
    assert purity(graph, labels) > 0.98


@pytest.mark.parametrize("far", [slice(3), slice(450)], ids=["outliers", "half"])
def test_far_rows_do_not_blind_the_learned_metric(digits, far):
    X, labels = digits.copy(), load_digits().target[:900]
    X[far] += 1e7 * np.random.default_rng(0).normal(size=64)
    plain, learned = (mugl.neighbors_graph(X, learn_metric=flag) for flag in (False, True))
    assert purity(learned, labels) > purity(plain, labels) - 0.01
