"""Nodes that spoil a graph: constant ones, and those that share nothing with any other."""

import numpy as np
import pytest
from findings import findings, judged, words
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mugl
from mugl._input.ranges import signal_ranges
from mugl._input.unrelated import unrelated_nodes, unrelated_rows


def sensors(m=24, noise=1.5):
    rng = np.random.default_rng(0)
    return rng.normal(size=(300, 4))[:, np.arange(m) % 4] + noise * rng.normal(size=(300, m))


@pytest.mark.parametrize("m", [8, 24, 1000])
@pytest.mark.parametrize("stuck", [(3,), (1, 3, 6)])
@pytest.mark.parametrize(("level", "center"), [(0, False), (0, True), (21.5, True)])
def test_stuck_sensors_are_named(m, stuck, level, center):
    X = sensors(m)
    X[:, stuck] = level
    assert [found.nodes for found in judged(X, nodes="columns", center=center)] == [stuck]


def test_a_stuck_sensor_with_gaps_or_a_flickering_digit():
    X = sensors()
    X[:, 3] = 20 + 0.01 * (np.arange(300) % 2)
    (found,) = findings(mugl.learn_graph, X, center=True)
    assert "node 3." in found
    assert "standardize=True" in found
    X[::3, 3] = X[::7, 5] = np.nan
    assert findings(mugl.learn_graph, X, center=True, missing="pairwise")[0].nodes == (3,)


def test_empty_rows_among_documents():
    X = words()
    X[[4, 9]] = 0
    for form in (X, sparse.csr_array(X)):
        assert [found.nodes for found in findings(mugl.neighbors_graph, form)] == [(4, 9)]
        assert not judged(form, metric="cosine")  # under which they are unrelated to the rest


def test_a_constant_node_that_is_no_hub_is_ordinary():
    quiet, far = sensors(noise=0.3), sensors()
    quiet[:, 3], far[:, 3] = 0, 2.5
    rng = np.random.default_rng(0)
    points, answers = rng.normal(size=(300, 6)), rng.integers(0, 2, (300, 8))
    points[3] = answers[3] = 0
    for X in (quiet.T, far.T, points, points[:, :2], answers):
        assert not judged(X)


def test_windows_name_a_sensor_that_is_stuck_for_a_while_once():
    X = sensors()
    X[100:200, 3] = 1
    with pytest.warns(
        UserWarning, match=r"In 2 of the 6 windows.* number 2, .*hubs \(node 3\)"
    ) as seen:
        mugl.learn_graph_windows(X, 50, step=50, center=True)
    assert len(seen) == 1


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_standardizing_names_every_constant_node(form):
    X = words()
    X[5:18] = 0
    with pytest.raises(ValueError, match=r"nodes 5, 6, .* and 3 more, as these 13 are") as error:
        mugl.learn_graph(form(X), nodes="rows", standardize=True)
    assert error.value.args[0].nodes == tuple(range(5, 18))
    assert "center" not in str(error.value)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("metric", ["cosine", "correlation", "euclidean"])
def test_documents_that_share_no_word_are_counted(form, metric):
    X = sparse.block_diag([words(), np.repeat(np.eye(30), 3, axis=1)]).toarray()
    (found,) = findings(mugl.neighbors_graph, form(X), metric=metric)
    assert found.startswith("30 node(s) share no")
    assert found.nodes == tuple(range(600, 630))


@given(st.integers(0, 2**32 - 1), st.integers(8, 300), st.integers(1, 300))
def test_unrelated_nodes_against_a_product(seed, m, n):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, n)) * (rng.random((m, n)) < 1 / m)
    shared = (X != 0) @ (X != 0).T
    expected = np.flatnonzero(shared.diagonal() & (shared.sum(axis=1) == 1))
    np.testing.assert_array_equal(unrelated_rows(sparse.csr_array(X)), expected)
    np.testing.assert_array_equal(unrelated_nodes(X, signal_ranges(X)[:2]), expected)
