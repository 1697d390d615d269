"""The log-determinant: its kernels against NumPy, and its fits against an independent gap."""

import pickle

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import KINDS
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

import mugl
from mugl._cli import main
from mugl._model import logdet_route
from mugl._solvers.logdet import resistance
from mugl._support.threads import Threads

seeds = st.integers(0, 2**32)


def fit(X, gamma="auto", **options):
    return mugl.learn_graph(X, nodes="rows", regularizer=mugl.LogDet(gamma), **options)


def field(m, n=200, seed=0):
    graph = mugl.datasets.gaussian_graph(m, width=0.5 * (20 / m) ** 0.5, seed=seed)
    return mugl.datasets.factor_analysis_signals(graph, n, seed=seed).T


@given(seeds, st.integers(2, 70))
def test_the_kernels_against_numpy(level, seed, m):
    rng = np.random.default_rng(seed)
    upper, (z, b), term = np.triu(rng.normal(size=(m, m))), rng.random((2, m, m)), rng.random(m)
    inverse = upper.copy()
    resistance.mirror(inverse)
    np.testing.assert_array_equal(inverse, upper + np.triu(upper, 1).T)

    inverse = inverse @ inverse
    head, tail = np.array(np.triu_indices(m, 1), np.int32)[
        :, rng.integers(m * (m - 1) // 2, size=99)
    ]
    incidence, v = np.eye(m)[head] - np.eye(m)[tail], rng.normal(size=99).round()
    (hessian := resistance.Hessian(m, Threads(1))).load(inverse, head.copy(), tail.copy())
    expected = (incidence @ inverse @ incidence.T) ** 2 @ v
    np.testing.assert_allclose(hessian.multiply(v), expected, atol=1e-9 * m**2)

    skipped = (rng.random((m, m)) < 0.3) | np.eye(m, dtype=bool)
    R = np.add.outer(inverse.diagonal(), inverse.diagonal()) - 2 * inverse
    slope = np.where(skipped, np.inf, z * (1 + 1e-9) + 2 * b + np.add.outer(term, term) - 0.1 * R)
    lowest, partners = resistance.survey(inverse, z, b, 2, term, 0.1, 1, skipped.view(np.uint8), 3)
    assert lowest == pytest.approx(slope.min())
    for i, keys in enumerate((slope - 1) / (R + np.eye(m))):
        assert set(partners[i]) - {-1} == {j for j in np.argsort(keys)[:3] if keys[j] < 0}


@pytest.mark.parametrize("options", [{"rho2": 0}, {"rho2": 0.3}, {"gamma": 0.2, "alpha": 0.1}])
def test_it_matches_cvxpy(options):
    cp = pytest.importorskip("cvxpy")
    graph, m = fit(X := field(10), tol=1e-9, **options), 10
    incidence = np.subtract(*np.eye(m)[np.array(np.triu_indices(m, 1))])
    w = cp.Variable(len(incidence), nonneg=True)
    L = incidence.T @ cp.diag(w) @ incidence
    cost = pdist(X, "sqeuclidean") / X.shape[1] @ w + graph.rho2 * cp.norm(L, "fro")
    cost -= graph.regularizer.gamma * cp.log_det(L + 1 / m) + graph.alpha * cp.sum(
        cp.log(cp.diag(L))
    )
    optimum = cp.Problem(cp.Minimize(cost), [cp.sum(w) == m]).solve(solver="CLARABEL")
    assert graph.objective == pytest.approx(optimum, abs=1e-5)
    np.testing.assert_allclose(graph.laplacian.toarray(), L.value, atol=2e-3)


def test_it_matches_its_numpy_twin():
    graph = fit(X := field(15), rho1=0.2)
    twin = fit(X, graph.regularizer.gamma, rho1=0.2, rho2=graph.rho2, solver="ls-pgd")
    assert twin.objective == pytest.approx(graph.objective, abs=1e-6)
    oracle.assert_same_graph(graph, twin, 1e-3)


def test_auto_is_the_maximum_of_the_likelihood_and_can_be_passed_back():
    graph = pickle.loads(pickle.dumps(fit(X := field(40), rho2=0)))
    assert graph.smoothness(X) == pytest.approx(39 * graph.regularizer.gamma, rel=1e-5)
    oracle.assert_same_graph(graph, fit(X, graph.regularizer.gamma, rho2=0))
    oracle.assert_same_graph(fit(X), fit(1e-40 * X))
    assert fit(X, rho2=0, init=graph).n_iter <= 1


@pytest.mark.filterwarnings("ignore:The fit stopped")
@pytest.mark.parametrize("seed", range(65))
def test_awkward_problems_make_no_false_claim(seed):
    rng = np.random.default_rng(seed)
    m, kind = rng.integers(2, 60), list(KINDS)[seed % len(KINDS)]
    X = KINDS[kind](rng, m, int(100 ** rng.random()) + 1)
    cost = np.median(pdist(X, "sqeuclidean")) / X.shape[1] or 1.0
    powers = {"gamma": 1, "rho1": 0.5, "rho2": 1, "alpha": 1}
    options = {
        k: cost**p * 10 ** rng.uniform(-2, 1) for k, p in powers.items() if rng.random() < 0.3
    }
    try:
        graph = fit(X, max_iter=60, **options)
    except ValueError as error:
        assert kind == "clusters" and "orders of magnitude" in str(error)
        return
    oracle.assert_valid(graph)
    assert connected_components(graph.adjacency)[0] == 1
    assert graph.converged or kind in ("clusters", "far nodes", "offset nodes", "cauchy")
    assert not graph.converged or oracle.dense_gap(X, graph) <= 1.1e-6


def test_twins_pieces_gaps_few_signals_and_moments():
    X, pieces = field(30, 5), np.equal.outer(*[np.minimum(np.arange(30) // 7, 9)] * 2)
    pieces[29] = pieces[:, 29] = False
    X[3] = X[4]
    assert oracle.dense_gap(X, fit(X)) <= 1e-6
    with pytest.raises(ValueError, match=r"node 3 and node 4 are identical\. Remove one"):
        fit(X, rho2=0)
    graph = fit(X, mask=pieces)
    assert connected_components(graph.adjacency)[0] == 6
    assert oracle.dense_gap(X, graph, mask=pieces) <= 1e-6
    X = field(30)
    moments = X.mean(axis=1), np.cov(X, bias=True)
    graph = mugl.learn_graph_from_moments(*moments, n_signals=200, regularizer=mugl.LogDet())
    oracle.assert_same_graph(graph, fit(X))
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    assert oracle.dense_gap(X, fit(X, missing="pairwise")) <= 1e-6


@pytest.mark.parametrize("degree", [2, 3.5, 6])
def test_a_degree_prunes_and_says_what_the_gap_covers(degree):
    whole, graph = fit(X := field(60)), fit(X, degree=degree)
    kept = graph.adjacency.toarray() > 0
    assert kept.sum() / 60 == pytest.approx(degree, rel=0.05)
    assert connected_components(graph.adjacency)[0] == 1
    assert oracle.dense_gap(X, graph, mask=kept) <= 1e-6
    assert not graph.exact
    assert "pruned" in repr(graph)
    assert graph.missed_weight == pytest.approx(
        whole.adjacency.toarray()[~kept].sum() / 120, abs=0.01
    )


def test_degrees_at_the_limits():
    assert fit(X := field(40), degree=25).adjacency.nnz / 40 == pytest.approx(25, rel=0.05)
    with pytest.warns(UserWarning, match="takes a tree at least"):
        assert fit(X, degree=1).adjacency.nnz == 2 * 39


def test_a_prior():
    plain, other = fit(X := field(30)), fit(field(30, seed=1))
    graph = fit(X, prior=other)
    assert oracle.dense_gap(X, graph, prior=other) <= 1e-6
    apart = [sparse.linalg.norm(g.adjacency - other.adjacency) for g in (graph, plain)]
    assert 0.3 < apart[0] / apart[1] < 0.9


@pytest.mark.parametrize("near_edge", [0, 1])
def test_pruning_hands_the_priors_weight_to_no_other_edge(near_edge):
    """The prior links the far ends of a chain. Scaled anew, its one near edge would weigh 33."""
    X = np.random.default_rng(0).normal(size=(40, 60)).cumsum(axis=0)
    prior = 1.0 * (np.abs(np.subtract.outer(*[np.arange(40)] * 2)) > 20)
    prior[5, 6] = prior[6, 5] = near_edge
    graph = fit(X, prior=prior, degree=2.5)
    W, L = graph.adjacency.toarray(), graph.laplacian.toarray()
    assert graph.converged and graph.prior_pull > 0
    assert W[5, 6] == pytest.approx(1, abs=0.3)
    pulled = graph.prior_pull * np.square(W - prior * 80 / prior.sum()).sum() / 2
    expected = graph.worst_case_risk + graph.regularizer.value(L) + pulled
    assert graph.objective == pytest.approx(expected)


def test_the_class_in_place_of_an_instance():
    with pytest.raises(TypeError, match=r"Call it, as in LogDet\(\.\.\.\)"):
        mugl.learn_graph(field(9), regularizer=mugl.LogDet)


def test_a_class_with_static_methods_is_a_regularizer():
    class Ridge:
        value = staticmethod(lambda L: (L**2).sum())
        gradient = staticmethod(lambda L: 2 * L)

    graphs = (mugl.learn_graph(field(9), nodes="rows", regularizer=h) for h in (Ridge, Ridge()))
    oracle.assert_same_graph(*graphs, 0)


def test_the_callback_progress_and_the_limits(capsys, monkeypatch):
    seen = []
    graph = fit(X := field(40), callback=seen.append, progress=True)
    assert [state.n_iter for state in seen] == list(range(1, graph.n_iter + 1))
    assert seen[-1].objective == pytest.approx(graph.objective)
    assert "solving" in capsys.readouterr().err
    with pytest.warns(mugl.ConvergenceWarning, match="Raise max_iter"):
        oracle.assert_valid(fit(X, max_iter=1))
    for options in ({"min_neighbors": 3}, {"global_search": True}, {"solver": "pgd"}):
        with pytest.raises(ValueError, match=r"[Ll]eave (that )?out"):
            fit(X, **options)
    monkeypatch.setattr(logdet_route, "MOST_NODES", 39)
    with pytest.raises(ValueError, match=r"at most 39 nodes.*default model"):
        fit(X)


def test_the_command(tmp_path, capsys):
    np.save(tmp_path / "X.npy", (X := field(20)).T)
    flags = ["--model", "likelihood", "--gamma", "auto", "-o", str(tmp_path / "graph.npz")]
    assert main(["learn", str(tmp_path / "X.npy"), *flags]) == 0
    oracle.assert_same_graph(sparse.load_npz(tmp_path / "graph.npz"), fit(X))
    assert f"gamma {fit(X).regularizer.gamma:.6g}" in capsys.readouterr().err
