"""The three solvers against the paper's figures, the reference, CVXPY and the independent gap."""

import itertools
import tracemalloc

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import random_problem, route, verdict, with_extras
from scipy import io
from scipy.spatial.distance import pdist, squareform

import mugl
from mugl import reference

SOLVERS = ["newton", "ls-pgd", "pgd"]
KNOBS = {"nodes": "rows", "rho1": 0.5, "rho2": 3.0, "alpha": 0.2}


def signals(m=25, n=12, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(m, n)) + rng.normal(size=(m, 1))


def condensed(graph):
    return squareform(graph.adjacency.toarray())


class Quartic:
    """h(L) = sum of L^4 / 100."""

    def value(self, laplacian):
        return (laplacian**4).sum() / 100

    def gradient(self, laplacian):
        return laplacian**3 / 25


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("rho1", "rho2", "alpha", "objective", "n_edges", "f_measure"),
    [(1.7, 630, 360, -9790.658233, 1449, 0.837), (20, 600, 0, 12136.617167, 1022, 0.791)],
)
def test_swiss_temperatures(data_dir, solver, rho1, rho2, alpha, objective, n_edges, f_measure):
    data = io.loadmat(data_dir / "temperature.mat")
    X, altitude = data["temp_records"], data["altitude"].astype(float).reshape(-1, 1)
    graph = mugl.learn_graph(X, nodes="rows", rho1=rho1, rho2=rho2, alpha=alpha, solver=solver)
    oracle.assert_optimal(X, graph)
    assert graph.solver == solver
    assert graph.objective == pytest.approx(objective, rel=1e-7)
    assert np.count_nonzero(condensed(graph) > 1e-4) == n_edges
    truth = squareform(pdist(altitude) < 300)
    assert mugl.metrics.edge_scores(truth, graph).f_measure == pytest.approx(f_measure, abs=5e-4)


@pytest.mark.filterwarnings("ignore::mugl.ConvergenceWarning")
@pytest.mark.parametrize(
    ("solver", "step", "alpha", "regularizer"),
    [
        ("pgd", mugl.StepRule(eta=0.02), 0.0, None),
        ("pgd", mugl.StepRule(eta=0.002), 0.2, mugl.SquaredFrobenius(0.1)),
        ("ls-pgd", mugl.StepRule(eta=2.0, beta=0.3, gamma=0.6), 0.2, None),
        ("ls-pgd", None, 0.2, None),
        ("ls-pgd", mugl.StepRule(eta_min=0.3, eta_max=0.6), 0.0, None),
        ("ls-pgd", None, 0.0, Quartic()),
    ],
)
def test_iterates_match_the_reference(level, solver, step, alpha, regularizer):
    X, options = signals(), KNOBS | {"alpha": alpha, "regularizer": regularizer}
    twin = reference.Problem(X, 0.5, 3.0, alpha, regularizer=regularizer)
    iterates = reference.pgd(twin, step.eta) if solver == "pgd" else reference.ls_pgd(twin, step)
    for k, w in enumerate(itertools.islice(iterates, 13)):
        graph = mugl.learn_graph(X, solver=solver, step=step, max_iter=k, **options)
        np.testing.assert_allclose(condensed(graph), w, atol=1e-8)
        assert graph.objective == pytest.approx(twin.objective(w), rel=1e-9)
        assert graph.gap == pytest.approx(twin.gap(w), rel=1e-5)
    assert k == graph.n_iter == 12


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("rho2", "alpha", "gamma"), [(3, 0, 0), (3, 0.5, 0), (0, 0.5, 0), (1, 0, 0.3)]
)
def test_convex_optimum_matches_cvxpy(solver, rho2, alpha, gamma):
    cp = pytest.importorskip("cvxpy")
    X = signals(14)
    head, tail = np.triu_indices(14, 1)
    w = cp.Variable(len(head), nonneg=True)
    degrees = (np.eye(14)[head] + np.eye(14)[tail]).T @ w
    entries = cp.hstack([degrees, np.sqrt(2) * w])
    cost = pdist(X, "sqeuclidean") / 12 @ w + rho2 * cp.norm(entries)
    cost += gamma * cp.sum_squares(entries) - (alpha * cp.sum(cp.log(degrees)) if alpha else 0)
    best = cp.Problem(cp.Minimize(cost), [cp.sum(w) == 14]).solve(solver="CLARABEL")
    options = {"rho1": 0, "rho2": rho2, "alpha": alpha, "regularizer": mugl.SquaredFrobenius(gamma)}
    graph = mugl.learn_graph(X, nodes="rows", solver=solver, **options)
    assert graph.objective == pytest.approx(best, rel=1e-6)
    np.testing.assert_allclose(condensed(graph), w.value, atol=5e-3)
    oracle.assert_optimal(X, graph, gamma=gamma)


def _hard_inputs():
    rng = np.random.default_rng(0)
    offset, centred = rng.normal(size=(2, 300, 20))
    offset[:3] += 1e4
    paired = rng.integers(-9, 9, size=(300, 10)).astype(float)
    return {
        "student": rng.standard_t(2, size=(500, 20)),
        "offset": offset,
        "centred": centred - centred.mean(axis=1, keepdims=True),
        "exactly centred": np.hstack([paired, -paired]),
    }


ZEROS = [c for k in range(4) for c in itertools.combinations(["rho1", "rho2", "alpha"], k)]


@pytest.mark.parametrize("zeros", ZEROS, ids="+".join)
@pytest.mark.parametrize("name", [*_hard_inputs(), "usps"])
def test_the_default_solver_reaches_the_gap(request, name, zeros):
    X = request.getfixturevalue("usps")[:1000] if name == "usps" else _hard_inputs()[name]
    graph = mugl.learn_graph(X, nodes="rows", **dict.fromkeys(zeros, 0))
    oracle.assert_optimal(X, graph)
    assert graph.gap == pytest.approx(oracle.gap(X, graph), abs=1e-9)


@settings(max_examples=300)
@given(st.integers(0, 10**9))
def test_random_awkward_problems_converge(seed):
    assert verdict(random_problem(seed, most_nodes=150))[0].startswith(("converged", "refused"))


@given(st.integers(0, 10**9), st.integers(2, 25), st.sampled_from(SOLVERS), st.booleans())
def test_solvers_agree_on_convex_problems(level, seed, m, solver, masked):
    rng = np.random.default_rng(seed)
    X, mask = signals(m, seed=seed), None
    if masked:
        mask = np.triu(rng.random((m, m)) < 0.4, 1) | np.eye(m, k=1, dtype=bool)
        mask |= mask.T
    options = {"nodes": "rows", "rho1": 0, "rho2": rng.uniform(1, 9), "alpha": rng.choice([0, 0.5])}
    graph = mugl.learn_graph(X, solver=solver, mask=mask, max_iter=10_000, **options)
    oracle.assert_optimal(X, graph, mask=mask)
    oracle.assert_same_graph(graph, mugl.learn_graph(X, mask=mask, tol=1e-9, **options), 1e-3)
    assert mask is None or not graph.adjacency.toarray()[~mask].any()


@pytest.mark.parametrize("alpha", ["auto", 0.3])
def test_a_users_regularizer(alpha):
    X = signals()
    graph = mugl.learn_graph(X, nodes="rows", alpha=alpha, regularizer=Quartic())
    twin = reference.Problem(X, graph.rho1, graph.rho2, graph.alpha, regularizer=Quartic())
    assert (graph.solver, graph.alpha) == ("ls-pgd", 0 if alpha == "auto" else alpha)
    assert twin.gap(condensed(graph)) <= 1e-6
    assert graph.objective == pytest.approx(twin.objective(condensed(graph)))


@pytest.mark.parametrize(
    "options",
    [{}, {"alpha": 0}, {"solver": "ls-pgd"}, {"regularizer": Quartic()}, {"total_weight": 0.01}],
)
@pytest.mark.parametrize("degree", [3, 8.5, 39])
def test_degree_is_met_and_its_parameters_give_the_graph_again(degree, options):
    X = signals(40)
    graph = mugl.learn_graph(X, nodes="rows", degree=degree, **options)
    assert graph.adjacency.nnz / 40 == pytest.approx(degree, rel=0.05)
    used = {"rho1": graph.rho1, "rho2": graph.rho2, "alpha": graph.alpha}
    oracle.assert_same_graph(graph, mugl.learn_graph(X, nodes="rows", **options | used), 1e-3)


def test_center_and_standardize_equal_doing_it_by_hand():
    X = signals().T * np.arange(1, 26)
    centred = X - X.mean(axis=0)
    oracle.assert_same_graph(mugl.learn_graph(X, center=True), mugl.learn_graph(centred))
    scaled = mugl.learn_graph(centred / X.std(axis=0))
    oracle.assert_same_graph(mugl.learn_graph(X, standardize=True), scaled)


@pytest.mark.parametrize("way", ["stored", "searched"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_warm_starts(solver, way):
    X, options = signals(90, 201), KNOBS | {"solver": solver}
    with route(way):
        before = mugl.learn_graph(X[:, :200], **options)
        assert mugl.learn_graph(X[:, :200], init=before, **options).n_iter == 0
        cold, warm = (mugl.learn_graph(X[:, 1:], init=init, **options) for init in (None, before))
        lone_edge = mugl.baselines.vsgl(X, nodes="rows")
        oracle.assert_same_graph(cold, mugl.learn_graph(X[:, 1:], init=lone_edge, **options), 1e-3)
    oracle.assert_same_graph(cold, warm, 1e-3)
    assert warm.n_iter < cold.n_iter


@pytest.mark.parametrize("solver", SOLVERS)
def test_callback_sees_every_step_and_can_stop(solver):
    seen = []
    graph = mugl.learn_graph(signals(), solver=solver, callback=seen.append, **KNOBS)
    assert [state.n_iter for state in seen] == list(range(1, graph.n_iter + 1))
    assert seen[-1].objective == pytest.approx(graph.objective)
    with pytest.warns(mugl.ConvergenceWarning, match="callback"):
        stopped = mugl.learn_graph(
            signals(), solver=solver, callback=lambda s: s.n_iter == 2, **KNOBS
        )
    assert (stopped.n_iter, stopped.converged) == (2, False)


@pytest.mark.parametrize("solver", ["pgd", "ls-pgd"])
def test_newton_takes_over_from_stalled_gradient_steps_unless_they_are_limited(solver):
    X = signals()
    X[0] *= 1e6
    graph = mugl.learn_graph(X, solver=solver, **KNOBS)
    oracle.assert_optimal(X, graph)
    assert graph.solver == f"{solver}+newton"
    with pytest.warns(mugl.ConvergenceWarning, match='solver="newton"'):
        assert mugl.learn_graph(X, solver=solver, max_iter=500, **KNOBS).solver == solver


def test_a_fixed_step_that_leaves_the_barriers_domain_warns():
    with pytest.warns(mugl.ConvergenceWarning, match="fixed step"):
        graph = mugl.learn_graph(signals(), solver="pgd", step=mugl.StepRule(eta=1e4), **KNOBS)
    oracle.assert_valid(graph)


def test_ls_pgd_holds_at_most_six_vectors_of_pair_length():
    X = signals(800)
    tracemalloc.start()
    mugl.learn_graph(X, solver="ls-pgd", tol=1e-2, **KNOBS | {"rho2": 30})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 3 <= peak / (8 * 800 * 799 / 2) <= 6


@pytest.mark.parametrize("seed", range(150))
def test_random_problems_with_a_floor_or_sparse(seed):
    assert verdict(with_extras(random_problem(seed, 120), seed))[0].startswith(("conv", "refused"))


@pytest.mark.parametrize("seed", [366, 1356])
def test_four_nodes_that_use_up_their_first_candidates(seed):
    assert verdict(with_extras(random_problem(seed), seed))[0] == "converged"
