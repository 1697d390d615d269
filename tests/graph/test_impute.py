"""Filling gaps on a graph."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import mugl
from mugl._graph import impute

NAMES = list("abcdefghijkl")


def signals(n=40, m=12):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(n, 3)) @ rng.normal(size=(3, m)) + rng.normal(size=(n, m))) * (
        1 + rng.random(m)
    )
    X += 10 * rng.random(m)
    gaps = rng.random(X.shape) < 0.2
    gaps[1::2] = gaps[1]
    return X, np.where(gaps, np.nan, X)


@pytest.mark.parametrize(("direct", "steps"), [(1500, 0), (0, 3000), (0, 1)])
@pytest.mark.parametrize("standardize", [False, True])
def test_a_gap_is_the_mean_of_its_neighbours(monkeypatch, direct, steps, standardize):
    monkeypatch.setattr(impute, "MOST_DIRECT", direct)
    monkeypatch.setattr(impute, "_MOST_STEPS", steps)
    X, holed = signals(90)
    graph = mugl.learn_graph(X, standardize=standardize, regularizer=mugl.LogDet())
    filled, gaps = graph.impute(holed), np.isnan(holed)
    np.testing.assert_array_equal(filled[~gaps], X[~gaps])
    scaled = (filled - X.mean(axis=0)) / X.std(axis=0) if standardize else filled
    np.testing.assert_allclose((scaled @ graph.laplacian)[gaps], 0, atol=1e-8)
    np.testing.assert_allclose(graph.impute(holed[3]), filled[3])


def test_it_keeps_the_container():
    X, holed = signals()
    graph = mugl.learn_graph(pd.DataFrame(X, columns=NAMES), degree=6)
    expected = graph.impute(holed)
    frame = pd.DataFrame(holed, pd.date_range("2025", periods=40), NAMES).assign(note="x", z=np.nan)
    frame = frame.astype({"a": "float32", "b": "Float64"}).iloc[:, ::-1]
    before, filled = frame.copy(), graph.impute(frame)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(filled.where(frame.notna()), frame)
    np.testing.assert_allclose(filled[NAMES].astype(float), expected, rtol=1e-5)
    assert filled["z"].isna().all()
    row = graph.impute(pd.Series(holed[1], NAMES)[::-1])
    np.testing.assert_allclose(row[NAMES], expected[1])
    table = (
        pl.DataFrame(holed, NAMES).fill_nan(None).select(NAMES[::-1]).with_columns(z=pl.lit("x"))
    )
    np.testing.assert_allclose(graph.impute(table).select(NAMES), expected)
    assert graph.impute(holed.astype(np.float32)).dtype == np.float32
    np.testing.assert_allclose(graph.impute(holed.tolist()), expected)
    np.testing.assert_allclose(graph.impute(np.ma.masked_invalid(holed)).filled(-1), expected)
    np.testing.assert_allclose(graph.impute(sparse.csc_array(holed)).toarray(), expected)
    by_rows = mugl.learn_graph(pd.DataFrame(X.T, NAMES), nodes="rows", degree=6)
    np.testing.assert_allclose(
        by_rows.impute(pd.DataFrame(holed.T, NAMES)[::-1])[::-1], expected.T, 1e-4
    )


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"metric": "cosine"}])
def test_a_node_that_is_cut_off_gets_its_mean(options):
    X, halves = signals()[0], np.equal.outer(*[np.arange(12) < 3] * 2)
    graph, holed = mugl.learn_graph(X, mask=halves, **options), X[:2].copy()
    holed[0, :3] = np.nan
    with pytest.warns(UserWarning, match="3 gap.* no path .* node 0"):
        np.testing.assert_allclose(graph.impute(holed)[0, :3], X[:, :3].mean(axis=0))


def test_other_graphs_and_bad_input():
    X, holed = signals()
    for graph in (mugl.neighbors_graph(X, 4), mugl.baselines.log_model(X, nodes="rows", degree=9)):
        assert np.isfinite(graph.impute(holed)).all()
    with pytest.raises(ValueError, match="has 12 nodes in its rows"):
        graph.impute(holed.T)
    with pytest.raises(ValueError, match="infinite at node 0"):
        graph.impute(np.full(40, np.inf))
    with pytest.raises(ValueError, match="Nothing is known of node 0"):
        mugl.neighbors_graph(X, 4).impute(np.full(40, np.nan))
