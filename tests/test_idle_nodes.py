"""Windows in which some nodes start late, drop out or stick."""

import pickle
import warnings

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_windows import recording

import mugl

PAIRWISE = {"standardize": True, "missing": "pairwise"}
CHAIN = np.eye(15, k=1)


def frame(n=120):
    return pd.DataFrame(recording(n), columns=list("abcdefghijklmno"))


def windows(*args, match="without edges", **options):
    with pytest.warns(UserWarning, match=match) as caught:
        graphs = mugl.learn_graph_windows(*args, **options)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    return graphs


def idle(graph):
    degrees = graph.adjacency.sum(axis=1)
    return [name for name, degree in zip(graph.node_names, degrees, strict=True) if degree == 0]


@pytest.mark.parametrize(
    "options",
    [
        {"standardize": True},
        {"metric": "correlation", "nodes": "rows"},
        {"metric": "cosine", "center": True, "degree": 4},
        {"standardize": True, "missing": "drop", "total_weight": 3},
        {"standardize": True, "regularizer": mugl.LogDet()},
        {"standardize": True, "min_neighbors": 3},
        {"standardize": True, "solver": "ls-pgd"},
    ],
)
def test_the_others_get_the_graph_they_would_get_alone(options):
    X, options = frame(), {"missing": "pairwise"} | options
    X.loc[:39, "d"], X.loc[60:89, "h"], X.loc[90:, "o"] = np.nan, 12.0, np.nan
    turn = (lambda table: table.T) if "nodes" in options else (lambda table: table)
    graphs = windows(turn(X), 30, match="3 of the 4 .* 'd' in 1, node 'h' in 1", **options)
    assert [idle(graph) for graph in graphs] == [["d"], [], ["h"], ["o"]]
    for k, graph in enumerate(graphs):
        window, kept = X[30 * k : 30 * k + 30], ~X.columns.isin(idle(graph))
        alone = mugl.learn_graph(turn(window.loc[:, kept]), **options)
        assert graph.node_names == tuple(X.columns)
        assert abs(graph.adjacency[kept][:, kept] - alone.adjacency).max() < 1e-3
        assert graph.smoothness(turn(window)) == pytest.approx(alone.smoothness(turn(window)), 1e-3)


def test_a_constant_node_is_idle_only_where_it_cannot_be_scaled():
    X = frame(60)
    X.loc[:29, "b"], X.loc[:29, "c"] = 0.0, 3.0
    assert idle(windows(X, 30, standardize=True)[0]) == ["b", "c"]
    assert idle(windows(X, 30, metric="cosine")[0]) == ["b"]
    for options in {}, {"center": True}:
        graph = mugl.learn_graph_windows(X, 30, **options)[0]
        oracle.assert_same_graph(graph, mugl.learn_graph(X[:30], **options))


@pytest.mark.parametrize("missing", ["pairwise", "drop"])
@pytest.mark.parametrize("option", ["center", "standardize"])
def test_a_single_value_cannot_be_centred(option, missing):
    X = frame(30)
    X.loc[:28, "d"] = np.nan
    assert idle(windows(X, 30, missing=missing, **{option: True})[0]) == ["d"]


def test_a_node_without_a_partner_is_idle():
    X = frame(30)
    X.loc[:19, "a"] = X.loc[20:, "b":] = np.nan
    assert idle(windows(X, 30, missing="pairwise")[0]) == ["a"]
    X = frame(30)
    X["b"] = X.loc[:14, "o"] = X.loc[15:, "n"] = np.nan
    assert idle(windows(X, 30, missing="pairwise", mask=CHAIN)[0]) == ["a", "b", "o"]


def test_drop_gives_up_the_nodes_that_would_leave_no_signal():
    X = frame(60)
    X.loc[:14, "a"] = X.loc[15:29, "b"] = X.loc[3, "c"] = X.loc[30:49, "d"] = np.nan
    graphs = windows(X, 30, missing="drop", match="without edges.*under half of the signals")
    assert [idle(graph) for graph in graphs] == [["a", "b"], []]
    oracle.assert_same_graph(graphs[1], mugl.learn_graph(X[50:]))


@pytest.mark.parametrize("left", [2, 3, 5])
@pytest.mark.parametrize(
    "options", [{"degree": 6}, {"min_neighbors": 6}, {"degree": 6, "regularizer": mugl.LogDet()}]
)
def test_few_nodes_are_asked_for_no_more_than_they_have(options, left):
    X = recording(60)
    X[:30, left:] = np.nan
    graph = windows(X, 30, **PAIRWISE, **options)[0]
    assert graph.adjacency.nnz == left * (left - 1)


def test_bad_input_stays_an_error():
    X = frame()
    X.loc[:39, "d"] = np.nan
    for options, message in [
        ({}, "30 missing.*node 'd', signal 0"),
        (PAIRWISE | {"degree": 15}, "degree=15 is more"),
        (PAIRWISE | {"min_neighbors": 15}, "min_neighbors=15 is more"),
        (PAIRWISE | {"prior": np.ones((14, 14))}, "prior has 14 nodes"),
        (PAIRWISE | {"mask": np.tri(15) * (np.arange(15) < 14)[:, None]}, "node 'o' has no pair"),
    ]:
        with pytest.raises(ValueError, match=message):
            mugl.learn_graph_windows(X, 30, **options)
    with pytest.raises(ValueError, match="infinite at node 'd'"):
        mugl.learn_graph_windows(X.fillna(np.inf), 30, **PAIRWISE)
    with pytest.raises(ValueError, match="at least 2 nodes"):
        mugl.learn_graph_windows(X[["a"]], 30)


@pytest.mark.parametrize("model", [{}, {"regularizer": mugl.LogDet()}])
def test_the_last_edges_pull_again_on_return(model):
    X, options = frame(), PAIRWISE | model | {"prior_strength": 3}
    X.loc[30:89, "d"] = np.nan
    graphs = windows(X, 30, **options)
    prior = graphs[2].adjacency.toarray()
    prior[3] = prior[:, 3] = graphs[0].adjacency.toarray()[3]
    oracle.assert_same_graph(graphs[3], mugl.learn_graph(X[90:], prior=prior, **options))


def test_a_given_prior_and_start_wait_for_a_late_node():
    X, options = frame(60), PAIRWISE | {"prior_strength": 3}
    given = mugl.learn_graph(X[X.columns[::-1]], standardize=True)
    X.loc[:29, "d"] = np.nan
    graphs = windows(X, 30, prior=given, init=given, **options)
    prior = graphs[0].adjacency.toarray()
    prior[3] = prior[:, 3] = given.adjacency.toarray()[::-1, ::-1][3]
    oracle.assert_same_graph(graphs[1], mugl.learn_graph(X[30:], prior=prior, **options))


@pytest.mark.parametrize("fault", ["none left", "one left", "all zero"])
def test_the_prior_outlasts_a_window_without_edges(fault):
    X, options = frame(90), {"missing": "pairwise", "prior_strength": 2}
    X.iloc[30:60, fault == "one left" :] = 0 if fault == "all zero" else np.nan
    graphs = windows(X, 30, match="number 1, no two nodes", **options)
    assert graphs[1].adjacency.nnz == 0
    oracle.assert_same_graph(graphs[2], mugl.learn_graph(X[60:], prior=graphs[0], **options))


@pytest.mark.parametrize("absent", [["d"], list("abcdefghijklmno")], ids=["one", "all"])
@pytest.mark.parametrize(
    "options", [PAIRWISE, {"missing": "drop", "min_neighbors": 2}, PAIRWISE | {"metric": "cosine"}]
)
def test_such_a_graph_is_whole(options, absent):
    plt = pytest.importorskip("matplotlib.pyplot")
    X = frame(60)
    X.loc[:29, absent] = np.nan
    graph = pickle.loads(pickle.dumps(windows(X, 30, match="edges", **options)[0]))
    assert idle(graph) == absent
    assert "15 nodes" in repr(graph)
    assert np.abs(graph.laplacian.sum(axis=1)).max() < 1e-12
    assert len(graph.to_pandas()) == graph.adjacency.nnz // 2
    assert list(graph.to_networkx()) == list(X.columns)
    assert (graph.smoothness(X[:30]) > 0) == (len(absent) == 1)
    assert np.isfinite(graph.worst_case_moments(X[:30])[1]).all()
    for kind in "network", "matrix":
        plt.close(graph.plot(kind=kind).figure)
    with pytest.warns(UserWarning, match="their node's mean"):
        np.testing.assert_allclose(graph.impute(X[:30])["d"], X["d"].mean())
    for model in {}, {"regularizer": mugl.LogDet()}, {"solver": "ls-pgd"}:
        expected = mugl.learn_graph(X[30:], **model)
        oracle.assert_same_graph(mugl.learn_graph(X[30:], init=graph, **model), expected)
    if len(absent) == 1:
        assert idle(mugl.learn_graph(X[30:], prior=graph)) == []


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_an_idle_nodes_unit_spoils_nothing(unit):
    X = frame(60)
    X.loc[:29, "d"] = X.loc[40, "e"] = np.nan
    plain, scaled = (windows(table, 30, **PAIRWISE)[0] for table in (X, X * unit))
    assert scaled.smoothness(X[30:] * unit) == pytest.approx(plain.smoothness(X[30:]))
    np.testing.assert_allclose(scaled.impute(X[30:] * unit) / unit, plain.impute(X[30:]), 1e-5)


def test_impute_invents_nothing_for_a_node_that_never_had_a_value():
    X = frame(30).assign(d=np.nan)
    graph = windows(X, 30, **PAIRWISE)[0]
    with pytest.raises(ValueError, match="Nothing is known of node 'd'"):
        graph.impute(X)
    X.loc[0, "d"] = 7.0
    with pytest.warns(UserWarning, match="their node's mean"):
        assert (graph.impute(X)["d"] == 7).all()


@given(st.integers(0, 2**32))
def test_no_pattern_of_faults_loses_a_window(seed):
    rng = np.random.default_rng(seed)
    X = recording(40, m := rng.integers(3, 9), seed)
    for _ in range(rng.integers(1, 12)):
        start, stop = np.sort(rng.integers(-10, 50, 2)).clip(0)
        X[start:stop, rng.random(m) < 0.3] = rng.choice([np.nan, np.nan, 0, 5])
    choices = (
        [{"missing": "pairwise"}, {"missing": "drop"}],
        [{}, {"center": True}, {"standardize": True}, {"metric": "cosine"}],
        [{}, {"degree": 1.3}, {"min_neighbors": 2}, {"regularizer": mugl.LogDet()}, {"alpha": 0}],
        [{}, {"mask": np.eye(m, k=1)}],
        [{}, {"prior_strength": 1}, {"prior_strength": 1, "prior": np.ones((m, m))}],
    )
    options = {key: value for each in choices for key, value in rng.choice(each).items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        graphs = mugl.learn_graph_windows(X, 10, step=3, **options)
    assert len(graphs) == 11
    for k, graph in enumerate(graphs):
        window, degrees = X[3 * k : 3 * k + 10], graph.adjacency.sum(axis=1)
        assert np.isfinite(degrees).all()
        assert not degrees[np.isnan(window).all(axis=0)].any()
        assert np.isfinite(graph.smoothness(window))
