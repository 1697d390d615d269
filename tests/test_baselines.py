"""The rival models, against CVXPY on the paper's own formulas. The rows of X are the nodes."""

import pickle

import cvxpy as cp
import numpy as np
import oracle
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, squareform

import mugl
from mugl import reference
from mugl._solvers import denoise
from mugl.baselines import log_model, sigrep, vsgl


def signals(m=12, n=9, seed=0):
    rng = np.random.default_rng(seed)
    return np.sin(rng.normal(size=(m, 3)) @ rng.normal(size=(3, n))) + 0.1 * rng.normal(size=(m, n))


def minimum(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    return problem.value


def best_laplacian(Y, beta, gamma):
    """The minimum and the minimiser of beta tr(Y'LY) + gamma |L|_F^2."""
    m = len(Y)
    L = cp.Variable((m, m), symmetric=True)
    feasible = [L[np.triu_indices(m, 1)] <= 0, cp.sum(L, axis=1) == 0, cp.trace(L) == 2 * m]
    value = minimum(beta * cp.trace(Y.T @ L @ Y) + gamma * cp.sum_squares(L), feasible)
    return value, L.value


def best_log_model(X, beta, gamma, mask=True):
    Z, W = cdist(X, X, "sqeuclidean"), cp.Variable((len(X),) * 2, symmetric=True)
    barrier = cp.sum(cp.log(cp.sum(W, axis=1)))
    objective = cp.trace(Z @ W) / 2 - beta * barrier + gamma / 2 * cp.sum_squares(W)
    allowed = mask & ~np.eye(len(X), dtype=bool)
    return minimum(objective, [W[allowed] >= 0, W[~allowed] == 0]), W.value


def mean_degree(graph):
    return graph.adjacency.nnz / len(graph.node_names)


def test_exact_vsgl_solves_the_linear_program():
    X = signals()
    graph = vsgl(X, nodes="rows")
    value, L = best_laplacian(X, 1, 0)
    oracle.assert_optimal(X, graph)
    assert graph.adjacency.nnz == 2
    assert graph.objective == pytest.approx(value, rel=1e-6)
    np.testing.assert_allclose(graph.laplacian.toarray(), L, atol=1e-5)


def test_exact_vsgl_finds_the_closest_pair_among_many_nodes():
    X = signals(800)
    Z = cdist(X, X, "sqeuclidean") + np.diag(np.full(800, np.inf))
    graph = vsgl(X.T)
    assert graph.adjacency.toarray().flat[Z.argmin()] == pytest.approx(800)
    assert graph.objective == pytest.approx(800 * Z.min())


@pytest.mark.parametrize("unit", [1.0, 1e-30])
@pytest.mark.parametrize("n_steps", [0, 1, 7, 40])
def test_early_vsgl_is_the_papers_pgd(n_steps, unit):
    X = signals()
    *_, w = reference.pgd(reference.Problem(X, 0, 0, 0), 0.05, max_iter=n_steps)
    graph = vsgl(X * unit, nodes="rows", n_steps=n_steps, eta=0.05 / unit**2)
    assert (graph.n_iter, graph.converged) == (n_steps, False)
    np.testing.assert_allclose(squareform(graph.adjacency.toarray()), w, atol=1e-10)
    assert graph.objective / unit**2 == pytest.approx(np.trace(X.T @ graph.laplacian @ X))


def test_the_default_vsgl_step_follows_the_data_and_thins_the_graph():
    X = signals(20)
    graphs = [vsgl(X, nodes="rows", n_steps=k) for k in (1, 10, 100)]
    assert mean_degree(graphs[0]) > mean_degree(graphs[1]) > mean_degree(graphs[2])
    oracle.assert_same_graph(graphs[1], vsgl(X * 1e40, nodes="rows", n_steps=10), 1e-9)


@pytest.mark.parametrize(("beta", "gamma"), [(1, 1), (5, 0.2), (0.3, 40), (2, 0)])
def test_log_model_matches_cvxpy(beta, gamma):
    X = signals()
    graph = log_model(X, nodes="rows", beta=beta, gamma=gamma, tol=1e-8)
    value, W = best_log_model(X, beta, gamma)
    assert (graph.beta, graph.gamma, graph.converged) == (beta, gamma, True)
    assert graph.objective == pytest.approx(value, rel=1e-6)
    oracle.assert_same_graph(graph, W, 1e-3)
    assert graph.worst_case_risk == pytest.approx(graph.smoothness(X))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_log_model_with_a_mask_matches_cvxpy(form):
    X = signals()
    mask = np.add.outer(np.arange(12), np.arange(12)) % 2 == 1
    graph = log_model(X, nodes="rows", beta=2, gamma=3, mask=form(mask))
    value, W = best_log_model(X, 2, 3, mask)
    assert not graph.adjacency.toarray()[~mask].any()
    assert graph.objective == pytest.approx(value, rel=1e-6)
    assert oracle.log_model_gap(X, graph, mask=mask) <= 1e-6
    oracle.assert_same_graph(graph, W, 1e-3)


def test_log_model_by_degree_reports_the_parameters_of_its_graph():
    X = signals(30)
    graph = log_model(X, nodes="rows", degree=6)
    value, W = best_log_model(X, graph.beta, graph.gamma)
    assert mean_degree(graph) == pytest.approx(6, rel=0.05)
    assert graph.objective == pytest.approx(value, rel=1e-6)
    oracle.assert_same_graph(graph, W, 1e-3)
    oracle.assert_same_graph(graph, log_model(X.T, beta=graph.beta, gamma=graph.gamma))
    oracle.assert_same_graph(graph, log_model(X.T * 1e-40, degree=6))


def test_only_the_product_of_beta_and_gamma_shapes_the_log_model():
    first, second = (log_model(signals().T, beta=k, gamma=2 / k) for k in (1, 50))
    oracle.assert_same_graph(50 * first.adjacency, second)


@pytest.mark.parametrize("n", [3, 40])
@pytest.mark.parametrize("options", [{"degree": 8}, {"beta": 1, "gamma": 0.5}])
def test_log_model_is_optimal_over_all_pairs_of_many_nodes(n, options):
    X = signals(900, n)
    graph = log_model(X, nodes="rows", **options)
    assert graph.converged
    assert oracle.log_model_gap(X, graph) <= 1e-6
    if "degree" in options:
        assert mean_degree(graph) == pytest.approx(8, rel=0.05)


@pytest.mark.parametrize(("beta", "gamma"), [(0.05, 0.1), (0.5, 0.5), (3, 1)])
def test_each_step_of_sigrep_is_optimal_for_the_other(beta, gamma):
    X = signals() + 3
    graph = sigrep(X, nodes="rows", beta=beta, gamma=gamma)
    L, Y = graph.laplacian.toarray(), graph.denoised
    oracle.assert_valid(graph)
    assert graph.converged

    value, best = best_laplacian(Y, beta, gamma)
    np.testing.assert_allclose(L, best, atol=1e-3)
    assert graph.objective == pytest.approx(np.square(X - Y).sum() + value, rel=1e-6)

    free = cp.Variable(X.shape)
    roughness = sum(cp.quad_form(free[:, k], cp.psd_wrap(L)) for k in range(X.shape[1]))
    value = minimum(cp.sum_squares(X - free) + beta * roughness, [])
    np.testing.assert_allclose(Y, free.value, atol=1e-6)
    assert graph.objective == pytest.approx(value + gamma * np.square(L).sum(), rel=1e-6)
    assert graph.worst_case_risk == pytest.approx(graph.smoothness(X))


def test_sigrep_alternates_from_the_observed_signals():
    X = Y = signals()
    for rounds in range(3):
        L = best_laplacian(Y, 0.5, 0.5)[1]
        Y = np.linalg.solve(np.eye(12) + 0.5 * L, X)
        with pytest.warns(mugl.ConvergenceWarning, match="max_iter"):
            graph = sigrep(X, nodes="rows", beta=0.5, gamma=0.5, max_iter=rounds)
        assert (graph.n_iter, graph.converged) == (rounds, False)
        np.testing.assert_allclose(graph.laplacian.toarray(), L, atol=1e-4)
        np.testing.assert_allclose(graph.denoised, Y, atol=1e-4)


def test_sigrep_denoises_in_the_layout_of_its_input():
    rng = np.random.default_rng(0)
    clean = np.repeat(rng.normal(size=(30, 3)), 10, axis=1)
    noisy = clean + 0.3 * rng.normal(size=clean.shape)
    graph = sigrep(noisy, beta=2, gamma=2)
    assert np.linalg.norm(graph.denoised - clean) < 0.6 * np.linalg.norm(noisy - clean)
    for each in (graph, pickle.loads(pickle.dumps(graph, protocol=4))):
        assert not each.denoised.flags.writeable


@pytest.mark.parametrize(("m", "cg_steps"), [(450, 300), (450, 1), (800, 300)])
def test_sigrep_on_many_nodes(m, cg_steps, monkeypatch):
    monkeypatch.setattr(denoise, "_MAX_CG_STEPS", cg_steps)  # 1 forces the factorisation
    X, beta, gamma = signals(m, 40), 0.1, 0.1
    graph = sigrep(X, nodes="rows", beta=beta, gamma=gamma)
    Y = graph.denoised
    oracle.assert_optimal(Y, graph, gamma=gamma / (beta * 40))
    np.testing.assert_allclose(Y + beta * (graph.laplacian @ Y), X, atol=1e-9)


def test_rough_signal_steps_lead_sigrep_to_the_same_graph(monkeypatch):
    X = signals(100, 20)
    exact = sigrep(X, nodes="rows", beta=0.5, gamma=0.5)
    monkeypatch.setattr(denoise, "_MOST_DENSE_NODES", 0)
    oracle.assert_same_graph(exact, sigrep(X, nodes="rows", beta=0.5, gamma=0.5))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (vsgl, {"eta": 0.1}, "give n_steps"),
        (vsgl, {"n_steps": -1}, "n_steps must be at least 0"),
        (log_model, {}, "either gamma or degree"),
        (log_model, {"gamma": 1, "degree": 3}, "not both"),
        (log_model, {"gamma": 1, "beta": 0}, "beta must be .* above 0"),
        (log_model, {"gamma": 1, "mask": np.eye(9, k=2)[::-1] * np.arange(9) > 6}, "no pair"),
        (sigrep, {"beta": 0, "gamma": 1}, "beta must be .* above 0"),
        (sigrep, {"beta": 1e18, "gamma": 1}, "beta=1e.18.*rounding"),
        (sigrep, {"beta": 1, "gamma": -1}, "gamma must be .* at least 0"),
    ],
)
def test_bad_parameters_are_explained(model, options, message):
    with pytest.raises(ValueError, match=message):
        model(signals(), **options)
