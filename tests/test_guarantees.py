"""The radii, the worst case and the moments. The columns of X are the nodes."""

import math
import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import oracle
import pandas as pd
import pytest
from scipy.optimize import minimize

import mugl

coverage = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "coverage.py"))
FIXED = {"rho1": 0.7, "rho2": 2.0, "alpha": 0.2}


def signals(n=40, m=8, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, m)) @ rng.normal(size=(m, m)) / math.sqrt(m) + rng.random(m)


def moments(X):
    return X.mean(axis=0), np.cov(X.T, bias=True)


def risk(L, mean, covariance):
    return np.trace(covariance @ L) + mean @ L @ mean


def naive_bootstrap(X, delta, total, size, rng):
    (n, m), (mean, covariance) = X.shape, moments(X)
    centring, errors = np.eye(m) - 1 / m, []
    for _ in range(size):
        new_mean, new_covariance = moments(X[rng.integers(n, size=n)])
        spread = np.linalg.norm(centring @ (new_covariance - covariance) @ centring)
        errors.append((math.sqrt(total) * np.ptp(new_mean - mean), spread))
    return np.sort(errors, axis=0)[math.ceil((1 - delta) * (size - 1))]


# The Gram matrix serves up to n = m^2; the last shape takes two batches.
@pytest.mark.parametrize("shape", [(5, 12), (36, 6), (37, 6), (2, 2), (20_001, 3)])
@pytest.mark.parametrize("total", [None, 3.0])
def test_bootstrap_matches_a_naive_twin(shape, total):
    X = signals(*shape)
    options = {"total_weight": total, "n_resamples": 60, "seed": np.random.default_rng(5)}
    expected = naive_bootstrap(X, 0.1, total or shape[1], 60, np.random.default_rng(5))
    assert mugl.confidence_radii(X, 0.1, **options) == pytest.approx(expected, rel=1e-9)


def test_bootstrap_follows_the_data():
    X = signals()
    rho1, rho2 = radii = mugl.confidence_radii(X)
    assert mugl.confidence_radii(X) == radii != mugl.confidence_radii(X, seed=1)
    assert mugl.confidence_radii(X.T, nodes="rows") == radii
    assert mugl.confidence_radii(X * 1e100) == pytest.approx((rho1 * 1e100, rho2 * 1e200))
    assert mugl.confidence_radii(X + 1e6 + 50 * X[:, :1]) == pytest.approx(radii)
    assert np.all(np.less(mugl.confidence_radii(X, 0.5), radii))
    assert mugl.confidence_radii(X, standardize=True) == pytest.approx(
        mugl.confidence_radii(X / X.std(axis=0))
    )


@pytest.mark.parametrize("norm", [None, 2.5])
def test_theorem_radii_are_the_papers_formulas(norm):
    X, (n, m), delta, (c0, c1, c2), e = signals(), (40, 8), 0.02, (0.5, 2.0, 3.0), math.e
    rho1, rho2 = mugl.confidence_radii(
        X, delta, method="theorem", c0=c0, c1=c1, c2=c2, covariance_norm=norm
    )
    norm = norm or np.linalg.eigvalsh(moments(X)[1])[-1]
    first = 4 * c1 * (2 * e / 3) ** 1.5 * math.log(4 * m**1.5 / delta) ** 1.5 / n**0.5 * norm
    assert rho1**2 == pytest.approx(4 * c0 * e**2 * math.log(1 / delta) ** 2 / n)
    assert rho2 == pytest.approx(first + 4 * c2 * e**2 * math.log(2 / delta) ** 2 / n)


@pytest.mark.parametrize(
    ("X", "options", "error", "message"),
    [
        (signals(), {"delta": 1}, ValueError, "delta must lie strictly between 0 and 1"),
        (signals(), {"delta": 0.2, "method": "theorem"}, ValueError, "between 0 and 0.135"),
        (signals(), {"method": "theorem", "c0": 1}, ValueError, "c0, c1 and c2"),
        (signals(), {"c0": 1}, ValueError, 'belong to method="theorem"'),
        (signals(), {"n_resamples": 0}, ValueError, "n_resamples"),
        (signals(), {"seed": "a"}, TypeError, "seed must be"),
        (signals(1), {}, ValueError, "1 signal"),
        (signals() * 1e160, {}, ValueError, "range of float64"),
    ],
)
def test_bad_requests_for_radii_are_explained(X, options, error, message):
    with pytest.raises(error, match=message):
        mugl.confidence_radii(X, **options)


@pytest.mark.parametrize("distribution", coverage["DISTRIBUTIONS"])
def test_the_bound_covers_the_true_risk(distribution):
    outcome = coverage["simulate"](distribution, m=10, n=60, runs=60, delta=0.1)
    assert outcome.bound_holds >= 0.8
    assert outcome.plain_holds < 0.5
    assert 0.7 <= outcome.mean_inside < 1
    assert 0.7 <= outcome.covariance_inside < 1
    assert 1 < outcome.tightness < 5


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("alpha", [0, 0.2])
def test_the_worst_case_solves_the_inner_problem(center, alpha):
    X = signals()
    graph = mugl.learn_graph(X, center=center, **FIXED | {"alpha": alpha})
    L, (mean, covariance) = graph.laplacian.toarray(), moments(X - center * X.mean(axis=0))

    free = cp.Variable(L.shape, PSD=True)
    ball = [cp.norm(free - covariance, "fro") <= graph.rho2]
    spread = cp.Problem(cp.Maximize(cp.trace(free @ L)), ball).solve(solver=cp.CLARABEL)
    ellipsoid = {"type": "ineq", "fun": lambda x: graph.rho1**2 - (x - mean) @ L @ (x - mean)}
    tries = [
        minimize(lambda x: -x @ L @ x, mean + step, constraints=ellipsoid, tol=1e-10)
        for step in 0.05 * np.random.default_rng(0).normal(size=(6, 8))
    ]
    shift = max(-each.fun for each in tries if each.success)
    assert graph.worst_case_risk == pytest.approx(spread + shift, rel=1e-6)

    worst_mean, worst_covariance = graph.worst_case_moments(X)
    assert risk(L, worst_mean, worst_covariance) == pytest.approx(graph.worst_case_risk)
    assert ellipsoid["fun"](worst_mean) == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(worst_covariance, free.value, atol=1e-3)


@pytest.mark.parametrize("unit", [1e-100, 1.0, 1e100])
def test_the_worst_case_is_attained_when_only_equal_means_are_linked(unit):
    X = np.array([[10, 12, 0, 1], [10, 8, 0, 1]]) * unit
    graph = mugl.learn_graph(X, rho1=4 * unit, rho2=0.01 * unit**2, alpha=0, global_search=True)
    attained = risk(graph.laplacian.toarray(), *graph.worst_case_moments(X))
    assert attained / unit**2 == pytest.approx(32.08)
    assert graph.worst_case_risk / unit**2 == pytest.approx(32.08)


def test_without_uncertainty_the_worst_case_is_the_sample():
    X = signals()
    graph = mugl.learn_graph(X, rho1=0, rho2=0, alpha=0)
    assert graph.worst_case_risk == pytest.approx(graph.smoothness(X))
    for found, expected in zip(graph.worst_case_moments(X), moments(X), strict=True):
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("nodes", ["columns", "rows"])
@pytest.mark.parametrize("option", [None, "center", "standardize"])
def test_smoothness_is_the_mean_quadratic_form_after_the_fits_preprocessing(nodes, option):
    X, new = signals(), signals(7, seed=1)
    turn = np.transpose if nodes == "rows" else np.asarray
    graph = mugl.learn_graph(turn(X), nodes=nodes, **{option: True} if option else {})
    ready = new - X.mean(axis=0) if option else new
    ready = ready / X.std(axis=0) if option == "standardize" else ready
    forms = np.einsum("ki,ij,kj->k", ready, graph.laplacian.toarray(), ready)
    assert graph.smoothness(turn(new)) == pytest.approx(forms.mean())
    assert graph.smoothness(new[0]) == pytest.approx(forms[0])


@pytest.mark.parametrize(
    "options",
    [
        {},
        FIXED,
        {"degree": 4},
        {"center": True},
        {"standardize": True},
        {"solver": "ls-pgd", **FIXED},
        {"global_search": True, "total_weight": 2.0},
        {"mask": np.add.outer(np.arange(15), np.arange(15)) % 2},
    ],
)
def test_moments_give_the_graph_of_the_signals(options):
    X, new = signals(m=15), signals(5, 15, seed=1)
    expected = mugl.learn_graph(X, **options)
    graph = mugl.learn_graph_from_moments(*moments(X), n_signals=40, **options)
    oracle.assert_same_graph(graph, expected)
    for name in ("rho1", "rho2", "alpha", "objective", "worst_case_risk"):
        assert getattr(graph, name) == pytest.approx(getattr(expected, name), rel=1e-5)
    assert graph.smoothness(new) == pytest.approx(expected.smoothness(new), rel=1e-4)


@pytest.mark.parametrize("n_signals", [None, 20])
def test_moments_of_many_nodes(n_signals):
    X = signals(20, 750)
    oracle.assert_optimal(X.T, mugl.learn_graph_from_moments(*moments(X), n_signals=n_signals))


def test_moments_are_matched_by_label():
    frame = pd.DataFrame(signals(), columns=list("abcdefgh"))
    mean, covariance = frame.mean(), frame.cov(ddof=0)
    expected = mugl.learn_graph(frame, **FIXED)
    for pair in [
        (mean[::-1], covariance),
        (mean, covariance.iloc[::-1]),
        (mean, covariance.to_numpy()),
        (mean, pd.DataFrame(covariance.to_numpy())),
        (mean.reset_index(drop=True), covariance),
    ]:
        graph = mugl.learn_graph_from_moments(*pair, **FIXED)
        assert graph.node_names == tuple("abcdefgh")
        oracle.assert_same_graph(graph, expected)


@pytest.mark.parametrize(
    ("mean", "covariance", "message"),
    [
        ([0, 1], np.eye(3), r"got 2 and \(3, 3\)"),
        ([0, np.nan], np.eye(2), r"mean\[1\] is nan"),
        ([0, 1], [[1, np.inf], [0, 1]], r"covariance\[0, 1\] is inf"),
        ([0, 1], [[1, 0], [0, -1]], "node 1 a negative variance"),
        ([0, 1], [[1, 0.5], [0, 1]], r"symmetric, but \[0, 1\]"),
        ([0, 1], [[1, 2], [2, 1]], "not positive semidefinite"),
    ],
)
def test_bad_moments_are_explained(mean, covariance, message):
    with pytest.raises(ValueError, match=message):
        mugl.learn_graph_from_moments(mean, covariance)
