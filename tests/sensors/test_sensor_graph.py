"""`sensor_graph`'s containers, groups and priors, and the methods of its result."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sensor_records import CHAIN, changed, links, record, rms, scattered, weight_kept

import mugl

X, NAMES = record(lasting=0.8), [f"s{k}" for k in range(20)]
GAPPY = changed(X, scattered(X.shape, 0.1), np.nan)
FRAME = pd.DataFrame(GAPPY, pd.date_range("2025", periods=len(X)), NAMES)
GRAPH, WHOLE = mugl.sensor_graph(FRAME), mugl.sensor_graph(X)
FILLED, DEVIATIONS = GRAPH.impute(GAPPY, return_std=True)
CONTAINERS = {
    "pandas": FRAME,
    "polars": pl.DataFrame(GAPPY, NAMES),
    "arrow": pl.DataFrame(GAPPY, NAMES).to_arrow(),
    "xarray": xr.DataArray(GAPPY, {"sensor": NAMES}, ("time", "sensor")),
    "masked": np.ma.masked_invalid(GAPPY),
    "list": GAPPY.tolist(),
}


def assert_same(first, second, atol=1e-12):
    assert_allclose(first.adjacency.toarray(), second.adjacency.toarray(), atol=atol)


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_container_gives_the_same(kind):
    given = CONTAINERS[kind]
    filled, deviations = GRAPH.impute(given, return_std=True)
    assert_same(mugl.sensor_graph(given), GRAPH)
    assert type(filled) is (np.ndarray if kind == "list" else type(given))
    assert_array_equal(pl.from_arrow(filled) if kind == "arrow" else filled, FILLED)
    assert_array_equal(deviations, DEVIATIONS)
    assert_array_equal(GRAPH.residuals(given), GRAPH.residuals(GAPPY))


def test_given_values_stay_and_have_no_error():
    known = ~np.isnan(GAPPY)
    assert_array_equal(FILLED[known], X[known])
    assert_array_equal(DEVIATIONS == 0, known)
    assert_array_equal(np.isfinite(GRAPH.residuals(GAPPY)), known)


def test_one_signal_is_a_record_of_one():
    for method in GRAPH.impute, GRAPH.residuals:
        for signal in GAPPY[3], GAPPY[3].tolist(), FRAME.iloc[3]:
            assert_array_equal(method(signal), method(GAPPY[3:4])[0])
        assert method(FRAME.iloc[3]).index.tolist() == NAMES


def test_frames_are_matched_by_label():
    later = FRAME[NAMES[::-1]].assign(note="text")
    filled, deviations = GRAPH.impute(later, return_std=True)
    assert filled.columns.equals(later.columns) and (filled.note == "text").all()
    assert_array_equal(filled[NAMES], FILLED)
    assert_array_equal(deviations[NAMES], DEVIATIONS)
    pd.testing.assert_frame_equal(GRAPH.residuals(later)[NAMES], GRAPH.residuals(FRAME))
    assert deviations.index.equals(FRAME.index)


def test_nodes_may_be_rows():
    graph = mugl.sensor_graph(FRAME.T, nodes="rows")
    assert_same(graph, GRAPH)
    assert graph.outliers.shape == FRAME.T.shape
    assert_array_equal(graph.impute(FRAME.T), FILLED.T)
    pd.testing.assert_frame_equal(graph.residuals(FRAME.T), GRAPH.residuals(FRAME).T)


def test_threads_progress_and_the_order_of_nodes_do_not_matter():
    long = changed(record(n=30_000), np.s_[::7, 3], np.nan)  # enough for several tasks
    assert_same(mugl.sensor_graph(long, n_threads=1), mugl.sensor_graph(long, n_threads=3), 0)
    assert_same(mugl.sensor_graph(GAPPY, progress=True), GRAPH, 0)
    order = np.random.default_rng(0).permutation(20)
    shuffled = mugl.sensor_graph(GAPPY[:, order])
    for name in "adjacency", "z_scores":
        expected = getattr(GRAPH, name).toarray()[order][:, order]
        assert_allclose(getattr(shuffled, name).toarray(), expected, atol=1e-3)


def test_recordings_differ_in_length_units_and_dead_nodes():
    parts = [X[:100], 3 * X[100:250] + 50, changed(X[250:], np.s_[:, 5], np.nan)]
    graph = mugl.sensor_graph(parts)
    assert links(graph) >= CHAIN and weight_kept(graph, WHOLE) > 0.9
    assert [flags.shape for flags in graph.outliers] == [part.shape for part in parts]
    assert [rms(r) for r in graph.residuals(parts[:2])] == pytest.approx([1, 1], abs=0.2)
    filled, deviations = graph.impute(parts, return_std=True)
    assert rms((filled[2][:, 5] - X[250:, 5]) / deviations[2][:, 5]) < 1.5


def test_a_short_recording_is_filled_at_its_own_level():
    short = changed(X[:6], np.s_[1:4, 5], np.nan)
    assert np.abs(mugl.sensor_graph([X, X + 100]).impute(short) - X[:6]).max() < 2


def test_three_dimensions_are_recordings():
    stack = X.reshape(4, 100, 20)
    for given in stack, xr.DataArray(stack), stack.tolist():
        assert_same(mugl.sensor_graph(given), mugl.sensor_graph(list(stack)))


def test_recordings_are_matched_by_the_first_labels():
    graph = mugl.sensor_graph([GAPPY, FRAME, FRAME[NAMES[::-1]]])
    assert_same(graph, mugl.sensor_graph([GAPPY] * 3))
    assert list(graph.node_names) == NAMES


def test_every_kind_of_prior_pulls():
    few, weights = pd.DataFrame(record(n=25, seed=3), columns=NAMES), GRAPH.adjacency
    pulled, alone = mugl.sensor_graph(few, prior=GRAPH), mugl.sensor_graph(few)
    turned = pd.DataFrame(weights.toarray(), NAMES, NAMES).iloc[::-1, ::-1]
    for prior in weights, 1e300 * weights.toarray(), turned:
        assert_same(mugl.sensor_graph(few, prior=prior), pulled, 1e-9)
    for graph in pulled, mugl.sensor_graph(few, prior=GRAPH.significant()):
        assert weight_kept(graph, GRAPH) > weight_kept(alone, GRAPH) + 0.05


def test_a_prior_that_links_only_dead_nodes_changes_nothing():
    dead, prior = changed(X, np.s_[:, :2], 0), np.pad(1 - np.eye(2), (0, 18))
    with pytest.warns(UserWarning, match="without edges"):
        assert_same(mugl.sensor_graph(dead, prior=prior), mugl.sensor_graph(dead))


def test_significant_keeps_weights_and_scores_and_can_be_repeated():
    sure = GRAPH.significant()
    assert_same(sure.significant(), sure, 0)
    edges, kept = GRAPH.to_pandas(), sure.to_pandas()
    assert len(kept) < len(edges)
    pd.testing.assert_frame_equal(kept, edges[edges.z >= kept.z.min()].reset_index(drop=True))
    assert_array_equal(sure.impute(GAPPY), FILLED)


def test_pickles_name_nothing_private():
    saved = pickle.dumps(GRAPH)
    assert b"mugl._" not in saved
    assert_same(opened := pickle.loads(saved), GRAPH, 0)
    assert_array_equal(opened.impute(GAPPY, return_std=True), (FILLED, DEVIATIONS))


@pytest.mark.parametrize("standardize", [True, False])
def test_the_risk_is_that_of_the_signals(standardize):
    turned = 50 * changed(X, np.s_[:, 5], -X[:, 5])
    graph = mugl.sensor_graph(turned, standardize=standardize)
    mean, covariance = graph.worst_case_moments(turned)
    risk = np.sum(graph.laplacian.toarray() * (covariance + np.outer(mean, mean)))
    assert [graph.smoothness(turned), risk] == pytest.approx([graph.worst_case_risk] * 2, 1e-4)


def test_it_serves_as_any_graph():
    edge = GRAPH.to_networkx().edges["s0", "s1"]
    assert edge == {"weight": GRAPH.adjacency[0, 1], "z": GRAPH.z_scores[0, 1], "sign": 1}
    assert len(GRAPH.plot(Figure().add_subplot()).collections[-1].get_offsets()) == 20
    assert np.count_nonzero(np.diff(mugl.spectral_clustering(WHOLE.significant(), 2))) == 1
    plain = mugl.learn_graph(X)
    assert weight_kept(mugl.learn_graph(X, init=WHOLE), plain) > 0.99
    assert weight_kept(mugl.learn_graph(X, prior=WHOLE), WHOLE) > weight_kept(plain, WHOLE)
