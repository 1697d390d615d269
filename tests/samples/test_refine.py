"""`refine=True`: its kernels against independent solvers, and what the result says of itself."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import random_problem
from scipy import sparse
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

import mugl
from mugl._cli import main
from mugl._index.assembly import renumbered
from mugl._index.costs import SignalCosts
from mugl._index.sparse.index import SparseCosts
from mugl._input.sparse_signals import SparseValues
from mugl._samples import mixing
from mugl._samples.second_metric import joined
from mugl._samples.symmetric_sum import symmetric_sum
from mugl._support.matrices import as_matrix, rows_of
from mugl._support.threads import Threads

seeds = st.integers(0, 2**32)


def random_graph(rng, m, share):
    upper = np.triu(rng.random((m, m)) * (rng.random((m, m)) < share) + np.eye(m, k=1), 1)
    return upper + upper.T


def dense(m, pairs):
    upper = sparse.coo_array((pairs.z, pairs[:2]), (m, m))
    assert len(pairs.z) == upper.tocsr().nnz
    return (upper + upper.T).toarray()


def twin_shares(X, weights, i):
    """By Lawson and Hanson's method: on the simplex the objective is |A w|^2, and A is a cone."""
    nearest = np.argsort(-weights[i], kind="stable")[: min(np.count_nonzero(weights[i]), 32)]
    offsets, prior = X[nearest] - X[i], weights[i, nearest] / weights[i, nearest].sum()
    offsets /= np.sqrt(np.square(offsets).sum(axis=1).mean())
    pulls = np.sqrt(mixing.RIDGE) * (np.eye(len(prior)) - prior[:, None])
    system = np.vstack([offsets.T, pulls, np.ones(len(prior))])
    w = nnls(system, np.r_[np.zeros(len(system) - 1), 1])[0]
    shares = weights[i] / weights[i].sum()
    shares[nearest] = shares[nearest].sum() * w / w.sum()
    return shares


@settings(max_examples=25)
@given(seeds, st.integers(2, 45), st.sampled_from([1, 3, 17, 220]), st.sampled_from("dfhBs"))
def test_reweighting_matches_its_numpy_twin(level, seed, m, n, kind):
    rng = np.random.default_rng(seed)
    X = rng.integers(200, size=(m, n)) + np.eye(m, n) + rng.permutation(m)[:, None]
    X[:, 0] = 5 * rng.permutation(m)
    weights, costs = (
        random_graph(rng, m, rng.random()),
        SignalCosts(X.astype(kind.replace("s", "d")), False, Threads(1)),
    )
    if kind == "s":
        costs = SparseCosts(SparseValues(sparse.csr_array(X), n, False), Threads(1))
    order = rng.permutation(m).astype(np.int32)
    shares, done = mixing.reweighted(rows_of(sparse.csr_array(weights)), costs, order)
    assert done == m
    np.testing.assert_allclose(
        as_matrix(*shares).toarray(), [twin_shares(X, weights, i) for i in range(m)], atol=2e-5
    )


@given(seeds, st.integers(2, 60), st.floats(0.01, 1.5))
def test_widening_matches_its_numpy_twin(seed, m, size):
    rng = np.random.default_rng(seed)
    weights = random_graph(rng, m, 0.1)
    n_edges = int(size * np.count_nonzero(weights)) + 1.5
    found = dense(m, mixing.widened(rows_of(sparse.csr_array(weights)), n_edges, Threads(1)))
    walks = np.triu(weights + 2 * (weights / weights.sum(axis=0)) @ weights, 1)
    expected = walks * (walks > np.sort(np.r_[0, walks.ravel()])[::-1][: int(n_edges) + 1][-1])
    expected += expected.T
    for i in np.flatnonzero(~expected.any(axis=1)):
        expected[i, weights[i].argmax()] = expected[weights[i].argmax(), i] = weights[i].max()
    np.testing.assert_allclose(found, expected, 1e-12)


def test_no_walk_leads_through_a_hub():
    star = np.zeros((2000, 2000))
    star[0, 1:] = star[1:, 0] = 1
    found = mixing.widened(rows_of(sparse.csr_array(star)), 1e9, Threads(1))
    np.testing.assert_array_equal(dense(2000, found), star)


@given(seeds, st.sampled_from([2, 7, 60, 600, 5000]), st.integers(1, 3))
@settings(max_examples=25)
def test_the_symmetric_sum_matches_its_numpy_twin(level, seed, m, n_threads):
    rng, views, total = np.random.default_rng(seed), [], sparse.csr_array((m, m))
    for factor in 1, 2.5:
        starts = np.r_[0, rng.integers(6, size=m).cumsum()]
        columns = rng.integers(m, size=starts[-1], dtype=np.int32) * (rng.random(starts[-1]) < 0.3)
        weights = rng.random(starts[-1]) * (rng.random(starts[-1]) < 0.8)
        views.append((factor, (weights, columns, starts)))
        total += factor * sparse.csr_array(views[-1][1], (m, m), copy=True)
    (total := sparse.csr_array(total + total.T)).sum_duplicates()
    weights, columns, starts = symmetric_sum(views, Threads(n_threads))
    assert np.array_equal(starts, total.indptr) and np.array_equal(columns, total.indices)
    np.testing.assert_allclose(weights, total.data, 1e-12)


@given(seeds, st.integers(1, 40))
def test_renumbering_matches_its_numpy_twin(seed, m):
    rng = np.random.default_rng(seed)
    old = rng.random((m, m)) * (rng.random((m, m)) < 0.3)
    number = np.sort(rng.choice(2 * m, m, replace=False)).astype(np.int32)
    order, expected = np.full(2 * m, -1, np.int32), np.zeros((2 * m, 2 * m))
    order[number], expected[np.ix_(number, number)] = np.arange(m), old
    added = rng.random(expected.shape) * (rng.random(expected.shape) < 0.1) * (expected == 0)
    old, more = (rows_of(sparse.csr_array(weights)) for weights in (old, added))
    found = as_matrix(*renumbered(old, order, number, Threads(1), more))
    assert found.has_sorted_indices
    np.testing.assert_array_equal(found.toarray(), expected + added)


@settings(max_examples=25)
@given(seeds, st.integers(2, 90), st.sampled_from([1, 9, 50]), st.sampled_from("df"))
def test_the_local_join_matches_its_numpy_twin(level, seed, m, n, kind):
    rng = np.random.default_rng(seed)
    X, shares = rng.normal(size=(m, n)).astype(kind), random_graph(rng, m, 0.4 * rng.random())
    costs = SignalCosts(X, False, Threads(1))
    rows, new = joined(rows_of(sparse.csr_array(shares)), costs, 5)
    found = as_matrix(*rows).toarray()
    assert new == pytest.approx(found[shares == 0].sum() / m)

    z = cdist(X, X, "sqeuclidean")
    closest = (shares > 0) & (np.argsort(np.argsort(-shares)) < 12)
    candidates = ((shares > 0) | closest @ closest) & ~np.eye(m, dtype=bool)
    scores = (z * closest).sum(axis=1) / closest.sum(axis=1) - z
    for weights, score, listed in zip(found, scores, candidates, strict=True):
        kept, error = weights > 0, 1e-5 * z.max()
        assert listed[kept].all() and weights.sum() == pytest.approx(1)
        assert min(7, listed.sum()) <= kept.sum() <= 9
        assert score[kept].min() >= score[listed & ~kept].max(initial=-np.inf) - error
        if np.ptp(score[kept]) > 1000 * error:  # the shares are linear in the scores
            rises = [
                (values - values.min()) / np.ptp(values) for values in (weights[kept], score[kept])
            ]
            np.testing.assert_allclose(*rises, atol=2e-3)


def lit_faces(m=360, n=60):
    """Classes that differ by less than a few nuisance directions do, as faces under lamps."""
    rng, labels = np.random.default_rng(0), np.arange(m) % 18
    lamps = 2.5 * rng.normal(size=(m, 5)) @ rng.normal(size=(5, n))
    return rng.normal(size=(18, n))[labels] + lamps + 0.3 * rng.normal(size=(m, n)), labels


def purity(graph, labels):
    edges = graph.adjacency.tocoo()
    return edges.data[labels[edges.row] == labels[edges.col]].sum() / edges.data.sum()


def assert_valid(graph):
    weights = graph.adjacency
    assert (weights != weights.T).nnz == 0 and not weights.diagonal().any()
    assert np.isfinite(weights.data).all() and weights.data.min() > 0
    assert np.diff(weights.indptr).min() >= 1


def test_it_finds_the_classes_and_says_what_its_certificate_covers():
    X, labels = lit_faces()
    plain, graph = mugl.neighbors_graph(X), mugl.neighbors_graph(X, refine=True)
    assert_valid(graph)
    assert purity(graph, labels) > 2 * purity(plain, labels)
    assert plain.adjacency.nnz < graph.adjacency.nnz <= 1.3 * plain.adjacency.nnz
    assert graph.adjacency.sum() == pytest.approx(plain.adjacency.sum())
    assert graph.refined and not plain.refined and "refined" not in repr(plain)
    assert "refined from a fit with gap" in repr(pickle.loads(pickle.dumps(graph)))
    assert graph.converged and graph.exact and plain.gap == graph.gap <= 1e-6
    assert graph.objective == plain.objective and graph.n_iter == plain.n_iter
    assert graph.worst_case_risk == pytest.approx(graph.smoothness(X))


def test_the_effective_neighbours_rise_with_n_neighbors():
    X = np.random.default_rng(0).normal(size=(900, 8))
    for count in (12, 50, 200, 600):
        weights = mugl.neighbors_graph(X, count, refine=True).adjacency
        assert 0.7 < np.median(weights.sum(1) ** 2 / weights.power(2).sum(1)) / count < 1.7


def test_an_approximate_part_or_an_unfinished_one_shows():
    X = np.random.default_rng(0).normal(size=(2500, 20))
    graph, same = (
        mugl.neighbors_graph(X, refine=True, search="approximate", n_threads=k) for k in (1, 3)
    )
    assert not graph.exact and 0 <= graph.missed_weight < 0.05
    assert (graph.adjacency != same.adjacency).nnz == 0
    with pytest.warns(mugl.ConvergenceWarning):
        assert not mugl.neighbors_graph(X[:300], refine=True, max_iter=0).converged


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation"])
def test_sparse_rows_and_copies(metric):
    rng, labels = np.random.default_rng(0), np.arange(300) % 3
    X = rng.poisson(0.05 * (rng.random((3, 1500)) < 0.3)[labels] + 0.002) * rng.uniform(1, 2, 1500)
    X[-3:] = X[:3]
    graph = mugl.neighbors_graph(sparse.csr_array(X), metric=metric, refine=True)
    assert_valid(graph)
    assert graph.refined and purity(graph, labels) > 0.6
    assert graph.adjacency[[297, 298, 299]].indices.tolist() == [0, 1, 2]


@pytest.mark.parametrize("form", ["euclidean", "cityblock", "gaps"])
def test_without_a_metric_it_still_reweights(form):
    X, labels = lit_faces()
    given, options = cdist(X, X, form) if form != "gaps" else X, {"metric": "precomputed"}
    if form == "gaps":
        X[::7, :9], options = np.nan, {"missing": "pairwise"}
    plain, graph = (mugl.neighbors_graph(given, refine=flag, **options) for flag in (False, True))
    assert_valid(graph)
    assert graph.refined and purity(graph, labels) > 1.1 * purity(plain, labels)
    with pytest.raises(ValueError, match="needs complete signals"):
        mugl.neighbors_graph(given, refine=True, learn_metric=True, **options)


def test_where_it_can_do_nothing_it_says_so():
    distances = cdist(*[np.random.default_rng(0).normal(size=(300, 30))] * 2)
    given = sparse.csr_array(distances * (distances <= np.sort(distances)[:, [25]]))
    with pytest.warns(UserWarning, match="the graph is not refined"):
        graph = mugl.neighbors_graph(given, metric="precomputed", refine=True)
    assert not graph.refined
    assert (graph.adjacency != mugl.neighbors_graph(given, metric="precomputed").adjacency).nnz == 0


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(60))
def test_awkward_data_gives_a_valid_graph(seed):
    X, count = random_problem(seed, 200).X, (1, 2.5, 12, 40)[seed % 4]
    assert_valid(mugl.neighbors_graph(X, count, refine=True))


def test_the_command(tmp_path, capsys):
    np.save(tmp_path / "X.npy", X := lit_faces()[0])
    assert main(["learn", str(tmp_path / "X.npy"), "--model", "neighbors", "--refine"]) == 0
    out, err = capsys.readouterr()
    assert "Fit before refining: gap" in err
    assert out.count("\n") - 1 == mugl.neighbors_graph(X, refine=True).adjacency.nnz // 2
