"""Missing values. The columns of X are the nodes."""

import warnings

import numpy as np
import oracle
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import squareform

import mugl
from mugl import reference


def gappy(m=8, n=30, share=0.04):
    """Whole numbers, which every container holds exactly, with NaN in all but the first rows."""
    rng = np.random.default_rng(0)
    X = np.round(100 * (rng.normal(size=(n, m)) + rng.normal(size=m)))
    X[10:][rng.random((n - 10, m)) < share] = np.nan
    return X


def masked(X):
    return np.ma.array(np.nan_to_num(X, nan=-9999).astype(np.int16), mask=np.isnan(X))


CONTAINERS = {
    "float32": lambda X: X.astype(np.float32),
    "masked": masked,
    "masked rows": lambda X: list(masked(X)),
    "None": lambda X: np.where(np.isnan(X), None, X).tolist(),
    "sparse": sparse.csr_array,
    "pandas": pd.DataFrame,
    "Int64": lambda X: pd.DataFrame(X).astype("Int64"),
    "Float32": lambda X: pd.DataFrame(X).astype("Float32"),
    "pandas.NA": lambda X: pd.DataFrame(X).astype("Int64").astype(object),
    "polars NaN": lambda X: pl.DataFrame(X, orient="row"),
    "polars null": lambda X: pl.DataFrame(X, orient="row").fill_nan(None).cast(pl.Int32),
}


def assert_pairwise_optimal(X, graph):
    problem = reference.Problem(np.eye(X.shape[1], 2), graph.rho1, graph.rho2, graph.alpha)
    problem.z, problem.b = oracle.pairwise_costs(X.T)
    w = squareform(graph.adjacency.toarray())
    oracle.assert_valid(graph)
    assert graph.converged
    assert problem.gap(w) <= 1e-6
    assert graph.objective == pytest.approx(problem.objective(w))


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_marks_the_same_gaps(container):
    X = gappy()
    data = CONTAINERS[container](X)
    signal, node = np.argwhere(np.isnan(X))[0]
    message = rf"{np.isnan(X).sum()} missing.*node \S*{node}'?, signal {signal}\..*drop.*pairwise"
    with pytest.raises(ValueError, match=message):
        mugl.learn_graph(data)
    for missing in ("drop", "pairwise"):
        expected = mugl.learn_graph(X, missing=missing)
        oracle.assert_same_graph(mugl.learn_graph(data, missing=missing), expected, 1e-6)


def test_the_first_gap_is_named_by_its_labels():
    frame = pd.DataFrame([[1, 2, 3], [4, 5, None], [None, 8, 9]], ["mon", "tue", "wed"], [*"abc"])
    with pytest.raises(ValueError, match="node 'c', signal 'tue'"):
        mugl.learn_graph(frame)


def test_dropping_most_signals_draws_a_warning():
    X = np.random.default_rng(0).normal(size=(20, 10))
    X[range(5), range(5)] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mugl.neighbors_graph(X, missing="drop")
    X[5, 5] = np.nan
    with pytest.warns(UserWarning, match=r"only 4 of the 10 signals.*pairwise"):
        mugl.neighbors_graph(X, missing="drop")


@pytest.mark.filterwarnings("ignore:missing=.drop. leaves only")
@pytest.mark.parametrize(("m", "share"), [(8, 0.04), (750, 0.001)])
@pytest.mark.parametrize("standardize", [False, True])
def test_drop_is_the_fit_of_the_complete_signals(m, share, standardize):
    X = gappy(m, share=share)
    complete = X[~np.isnan(X).any(axis=1)]
    assert 10 < len(complete) < len(X)
    graph = mugl.learn_graph(X.T, nodes="rows", missing="drop", standardize=standardize)
    expected = mugl.learn_graph(complete, standardize=standardize)
    oracle.assert_same_graph(graph, expected, 1e-9)
    assert graph.smoothness(X.T) == pytest.approx(expected.smoothness(complete))


@pytest.mark.parametrize(
    ("m", "options"),
    [
        (12, {}),
        (12, {"solver": "ls-pgd"}),
        (12, {"global_search": True}),
        (12, {"rho1": 300, "alpha": 0}),
        (750, {}),
        (750, {"degree": 6}),
    ],
)
def test_pairwise_is_optimal_for_the_shared_signals(m, options):
    X = gappy(m, share=0.3)
    before = X.copy()
    graph = mugl.learn_graph(X, missing="pairwise", **options)
    assert_pairwise_optimal(X, graph)
    w = squareform(graph.adjacency.toarray())
    assert graph.smoothness(X) == pytest.approx(oracle.shared_costs(X.T)[0] @ w)
    np.testing.assert_array_equal(X, before)


@pytest.mark.parametrize("option", ["center", "standardize"])
def test_pairwise_preprocesses_each_node_on_its_own_values(option):
    X = gappy(share=0.3)
    ready = (X - np.nanmean(X, axis=0)) / (np.nanstd(X, axis=0) if option == "standardize" else 1)
    assert_pairwise_optimal(ready, mugl.learn_graph(X, missing="pairwise", **{option: True}))


@pytest.mark.parametrize("m", [8, 750])
def test_a_signal_that_nobody_has_changes_nothing(m):
    X, knobs = gappy(m, share=0), {"rho1": 50, "rho2": 3e4, "alpha": 1e3}
    graph = mugl.learn_graph(np.vstack([X, np.full(m, np.nan)]), missing="pairwise", **knobs)
    oracle.assert_optimal(X.T, graph)


@pytest.mark.parametrize("factor", [1e-100, 1e100])
def test_pairwise_follows_the_unit(factor):
    X = gappy(share=0.3)
    graphs = (mugl.learn_graph(data, missing="pairwise") for data in (X, X * factor))
    oracle.assert_same_graph(*graphs)


@pytest.mark.parametrize(
    "fit",
    [
        lambda X: mugl.learn_graph(X, missing="pairwise", rho2=1e12),
        lambda X: mugl.learn_graph(X, missing="pairwise", rho2=1e12, solver="ls-pgd"),
        lambda X: mugl.baselines.log_model(X, missing="pairwise", gamma=1e14),
    ],
)
def test_a_pair_with_no_shared_signal_is_no_edge(fit):
    X = gappy(share=0)
    X[:15, 2] = X[15:, 5] = np.nan
    absent = fit(X).adjacency.toarray() + np.eye(8) == 0
    assert np.argwhere(absent).tolist() == [[2, 5], [5, 2]]


def test_hopeless_gaps_are_explained():
    nan = np.nan
    apart = [[1, 2, nan], [2, 5, nan], [nan, nan, 1]]
    for X, options, message in [
        (apart, {"missing": "drop"}, "Every signal of X has a gap.*node 2"),
        (apart, {"missing": "pairwise", "alpha": 1}, "node 2 shares no signal"),
        ([[1, nan], [nan, 2]], {"missing": "pairwise"}, "No two nodes"),
        ([[1, 2, nan], [3, 5, nan]], {"missing": "pairwise"}, "no value at all for node 2"),
        ([[1, nan], [np.inf, 2]], {"missing": "pairwise"}, "infinite at node 0, signal 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            mugl.learn_graph(X, **options)
    graph = mugl.learn_graph(apart, missing="pairwise", alpha=0)
    assert graph.adjacency.nnz == 2
    with pytest.raises(ValueError, match="node 0 and node 1 share no signal"):
        graph.smoothness([[1, nan, 2]])
    with pytest.raises(ValueError, match="X_new has no value at all"):
        graph.smoothness([[nan, nan, nan]])


@pytest.mark.parametrize(
    "call",
    [
        lambda X: mugl.confidence_radii(X, missing="pairwise"),
        lambda X: mugl.baselines.sigrep(X, beta=1, gamma=1, missing="pairwise"),
        lambda X: mugl.learn_graph(X, missing="pairwise").worst_case_moments(X),
    ],
)
def test_what_needs_complete_signals_says_so(call):
    with pytest.raises(ValueError, match='missing="drop"'):
        call(gappy())
