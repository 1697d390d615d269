"""The global optimum and its lower bound. The rows of X are the nodes."""

import itertools
import warnings

import numpy as np
import oracle
import pytest
from scipy.spatial.distance import pdist, squareform

import mugl
from mugl import reference
from mugl._solvers import global_search

EXAMPLE = np.array([[10, 10], [12, 8], [0, 0], [1, 1]])
KNOBS = {"nodes": "rows", "rho1": 4, "rho2": 0.01, "alpha": 0}


def random_problem(seed):
    """A far pair with equal means makes local optima common, and can make b.w = 0."""
    rng = np.random.default_rng(seed)
    m = rng.integers(4, 8)
    X = rng.normal(size=(m, 2)) + 3 * rng.normal(size=(m, 1))
    X[1] = X[0] + rng.uniform(1, 3) * np.array([1, -1]) + 0.02 * (seed % 5)
    knobs = {
        "rho1": 10 ** rng.uniform(0, 1),
        "rho2": 10 ** rng.uniform(-1, 0),
        "alpha": 0.1 * (seed % 2),
    }
    return np.round(2 * X) if seed % 3 == 0 else X, knobs


def many_start_ls_pgd(X, knobs):
    """The least objective from the centroid and from each vertex of the simplex."""
    m, starts = len(X), [None]
    for i, j in itertools.combinations(range(m), 2):
        line = np.arange(m)
        line[j] = line[i]
        starts.append(mugl.baselines.vsgl([line]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mugl.ConvergenceWarning)  # any graph bounds the optimum
        options = {"solver": "ls-pgd", "max_iter": 100, **knobs}
        return min(mugl.learn_graph(X.T, init=start, **options).objective for start in starts)


def assert_certified(X, graph, tol=1e-6, **options):
    oracle.assert_optimal(X, graph, tol, **options)
    size = graph.worst_case_risk - graph.rho1**2 + graph.alpha * len(X)
    allowed = max(tol * max(abs(graph.objective), 0.01 * size), 4e-9 * size)
    assert 0 <= graph.objective - graph.lower_bound <= allowed


@pytest.mark.parametrize("unit", [1.0, 1e-60, 1e60])
def test_the_example_where_ls_pgd_stops_short(unit):
    X, knobs = EXAMPLE * unit, KNOBS | {"rho1": 4 * unit, "rho2": 0.01 * unit**2}
    local = mugl.learn_graph(X, solver="ls-pgd", **knobs)
    assert local.converged
    assert local.lower_bound is None
    assert local.objective / unit**2 == pytest.approx(20.08)
    for init in (None, local):
        graph = mugl.learn_graph(X, global_search=True, init=init, **knobs)
        assert_certified(X, graph)
        assert graph.objective / unit**2 == pytest.approx(16.08)
        assert squareform(graph.adjacency.toarray()) == pytest.approx([4, 0, 0, 0, 0, 0])


def test_it_never_loses_to_many_start_ls_pgd():
    improved = 0
    for seed in range(200):
        X, knobs = random_problem(seed)
        graph = mugl.learn_graph(X.T, global_search=True, **knobs)
        assert_certified(X, graph)
        rival = many_start_ls_pgd(X, knobs)
        assert graph.lower_bound <= rival + 1e-12 * abs(rival)
        assert graph.objective <= rival + 1e-6 * abs(rival)
        w = squareform(graph.adjacency.toarray())
        assert graph.objective == pytest.approx(reference.Problem(X, **knobs).objective(w))
        improved += graph.objective < mugl.learn_graph(X.T, **knobs).objective - 1e-3
    assert improved >= 5, improved


@pytest.mark.parametrize("seed", range(4))
def test_no_point_of_a_scan_by_cvxpy_is_below_the_bound(seed):
    cp = pytest.importorskip("cvxpy")
    X, knobs = random_problem(seed)
    graph = mugl.learn_graph(X.T, global_search=True, **knobs)
    z, b = pdist(X, "sqeuclidean") / 2, pdist(X.mean(axis=1, keepdims=True), "sqeuclidean")
    ends = np.eye(len(X))[list(np.triu_indices(len(X), 1))].sum(axis=0)
    w, t = cp.Variable(len(z), nonneg=True), cp.Parameter(nonneg=True)
    value = z @ w + t * (b @ w) + knobs["rho2"] * cp.norm(cp.hstack([w @ ends, w, w]))
    if knobs["alpha"]:
        value -= knobs["alpha"] * cp.sum(cp.log(w @ ends))
    problem, scan = cp.Problem(cp.Minimize(value), [cp.sum(w) == len(X)]), []
    for t.value in np.geomspace(0.03, 300, 40):
        problem.solve(solver=cp.CLARABEL)
        scan.append(reference.Problem(X, **knobs).objective(np.maximum(w.value, 0)))
    assert graph.lower_bound <= min(scan) * (1 + 1e-7)
    assert graph.objective == pytest.approx(min(scan), rel=1e-2)


@pytest.mark.parametrize("m", [30, 800])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"degree": 6},
        {"rho1": 0},
        {"rho1": 20, "alpha": 0},
        {"rho1": 20, "alpha": 1, "rho2": 30},
        {"rho1": 1, "center": True},
        {"tol": 1e-3},
        {"tol": 1e-10},
    ],
)
def test_the_bound_is_within_tol(m, options):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(m, 6)) + rng.normal(size=(m, 1))
    if options.get("center"):  # exactly, so that b.w = 0 for the oracle too
        X = np.round(64 * np.hstack([X, -X])) / 64
    local = mugl.learn_graph(X.T, **options)
    graph = mugl.learn_graph(X.T, global_search=True, **options)
    assert_certified(X, graph, options.get("tol", 1e-6))
    assert graph.objective <= local.objective
    assert (graph.rho1, graph.rho2, graph.alpha) == (local.rho1, local.rho2, local.alpha)
    if "degree" in options:
        assert graph.adjacency.nnz / m == pytest.approx(6, rel=0.05)


def test_a_better_pair_is_found_among_many_nodes():
    """The example again, with enough far nodes for the pairs to be searched."""
    rest = 100.0 + 30 * np.arange(796)[:, None] * [1, 1]
    X, knobs = np.vstack([EXAMPLE, rest]), KNOBS | {"total_weight": 4}
    local = mugl.learn_graph(X, init=mugl.baselines.vsgl(X.T), **knobs)
    graph = mugl.learn_graph(X, init=local, global_search=True, **knobs)
    assert (local.objective, graph.objective) == pytest.approx((20.08, 16.08))
    assert_certified(X, graph, total=4)


def test_a_mask_and_a_ridge_are_kept():
    mask = ~np.eye(4, k=1, dtype=bool) & ~np.eye(4, k=-1, dtype=bool)
    mask[2, 3] = mask[3, 2] = True
    graph = mugl.learn_graph(EXAMPLE, global_search=True, mask=mask, **KNOBS)
    assert graph.objective == pytest.approx(20.08)
    assert_certified(EXAMPLE, graph, mask=mask)
    ridge = mugl.SquaredFrobenius(0.01)
    graph = mugl.learn_graph(EXAMPLE, global_search=True, regularizer=ridge, **KNOBS)
    assert graph.objective == pytest.approx(16.08 + 0.01 * 64)
    assert_certified(EXAMPLE, graph, gamma=0.01)


def test_an_unfinished_proof_warns_and_keeps_a_valid_bound(monkeypatch):
    X, knobs = np.random.default_rng(0).normal(size=(4, 20)), {"rho1": 3, "rho2": 1, "alpha": 0.1}
    full = mugl.learn_graph(X, global_search=True, **knobs)
    for max_iter in (0, 1, full.n_iter - 8):
        with pytest.warns(mugl.ConvergenceWarning, match="max_iter") as caught:
            graph = mugl.learn_graph(X, global_search=True, max_iter=max_iter, **knobs)
        assert len(caught) == 1
        assert graph.lower_bound < full.lower_bound
        oracle.assert_valid(graph)
    monkeypatch.setattr(global_search, "_MAX_SOLVES", 1)
    with pytest.warns(mugl.ConvergenceWarning, match="globally optimal"):
        graph = mugl.learn_graph(X, global_search=True, **knobs)
    assert graph.lower_bound < full.lower_bound
