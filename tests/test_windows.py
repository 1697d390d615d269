"""Graphs of a window that moves over a recording."""

import numpy as np
import oracle
import pandas as pd
import pytest

import mugl


def recording(n=100, m=15, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, 4)) @ rng.normal(size=(4, m)) + rng.normal(size=(n, m)) + 3


@pytest.mark.parametrize("step", [None, 5])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"standardize": True, "degree": 4},
        {"metric": "cosine", "nodes": "rows"},
        {"missing": "pairwise"},
        {"missing": "drop", "center": True},
        {"mask": np.tri(15, k=5) * np.tri(15, k=5).T},
        {"regularizer": mugl.LogDet()},
    ],
)
def test_they_are_the_graphs_of_separate_calls(options, step):
    frame = pd.DataFrame(recording(), columns=list("abcdefghijklmno"))
    frame.iloc[50, 2] = np.nan if "missing" in options else 1
    turn = (lambda table: table.T) if "nodes" in options else (lambda table: table)
    graphs = mugl.learn_graph_windows(turn(frame), 30, step=step, **options)
    starts = range(0, 71, step or 30)
    for graph, start in zip(graphs, starts, strict=True):
        window = turn(frame[start : start + 30])
        expected = mugl.learn_graph(window, **options)
        oracle.assert_same_graph(graph, expected)
        assert graph.node_names == expected.node_names
        assert graph.smoothness(window) == pytest.approx(expected.smoothness(window), rel=1e-4)


def test_each_graph_is_the_prior_of_the_next():
    graphs = mugl.learn_graph_windows(X := recording(), 30, step=10, prior_strength=2)
    oracle.assert_same_graph(graphs[0], mugl.learn_graph(X[:30]))
    oracle.assert_same_graph(
        graphs[3], mugl.learn_graph(X[30:60], prior=graphs[2], prior_strength=2)
    )


def test_a_prior_recovers_a_switching_graph_better():
    truths = [mugl.datasets.gaussian_graph(20, seed=k) for k in range(3)]
    X = np.vstack([mugl.datasets.factor_analysis_signals(truth, 300, seed=0) for truth in truths])

    def score(strength):
        graphs = mugl.learn_graph_windows(X, 20, prior_strength=strength, center=True)
        scores = [mugl.metrics.edge_scores(truths[k // 15], g) for k, g in enumerate(graphs)]
        return np.mean([each.f_measure for each in scores])

    assert score(1) > score(0) + 0.02


def test_bad_input_names_its_window(capsys):
    X = recording()
    assert len(mugl.learn_graph_windows(X, 50, progress=True)) == 2
    assert "100%" in capsys.readouterr().err
    X[70, 1] = np.nan
    with pytest.raises(ValueError, match=r"from signal 60: .* node 1, signal 70"):
        mugl.learn_graph_windows(X, 30)
    with pytest.raises(ValueError, match="more than the 100 signals"):
        mugl.learn_graph_windows(X, 101)
    with pytest.raises(TypeError, match="Did you mean 'degree'"):
        mugl.learn_graph_windows(X, 10, degre=3)
