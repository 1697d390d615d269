import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mugl

PAIRS = np.array([[0, 5, 0, 0], [5, 0, 1, 0], [0, 1, 0, 5], [0, 0, 5, 0.0]])
NAMES = list("wxyz")
NAMED = pd.DataFrame(PAIRS, NAMES, NAMES)


@given(st.integers(0, 2**32 - 1), st.integers(25, 50), st.integers(1, 20), st.booleans())
def test_it_sums_the_series_of_zhou_and_others(seed, m, n_classes, balanced):
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.random((m, m)) * (rng.random((m, m)) < 0.2) + np.eye(m, k=1), 1)
    weights += weights.T
    known = np.r_[np.arange(n_classes), rng.integers(n_classes, size=4)]
    labels = rng.permutation(np.r_[known, np.full(m - len(known), -1)])
    step = 0.95 * weights / np.sqrt(np.outer(weights.sum(axis=0), weights.sum(axis=0)))
    series = np.linalg.solve(np.eye(m) - step, np.eye(m) - np.linalg.matrix_power(step, 61))
    scores = series @ np.equal.outer(labels, np.arange(n_classes))
    scores /= scores.sum(axis=0) if balanced else 1
    shares = scores / scores.sum(axis=1, keepdims=True)
    found, confidence = mugl.spread_labels(weights, labels, balanced=balanced)
    np.testing.assert_array_equal(found[labels >= 0], labels[labels >= 0])
    np.testing.assert_allclose(confidence, shares[np.arange(m), found])
    np.testing.assert_allclose(confidence[labels < 0], shares.max(axis=1)[labels < 0])


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([7, -1, -1, 0], [7, 7, 0, 0]),
        ([7, np.nan, None, 0], [7, 7, 0, 0]),
        (np.array([7, np.nan, -1, 0]), [7, 7, 0, 0]),
        (np.ma.array([7, 0, 7, 0], mask=[0, 1, 1, 0]), [7, 7, 0, 0]),
        (pd.Series([7, None, None, 0], dtype="Int64"), [7, 7, 0, 0]),
        ({3: 0, 0: 7}, [7, 7, 0, 0]),
        (pd.Series([0, 7], [3, 0]), [7, 7, 0, 0]),
        ([True, None, None, False], [True, True, False, False]),
        (["a", -1, np.nan, "b"], list("aabb")),
        (np.where([1, 0, 0, 1], list("a..b"), "-1"), list("aabb")),
        (pd.Series(["a", None, None, "b"], dtype="category"), list("aabb")),
        (pd.Categorical(["a", None, None, "b"]), list("aabb")),
        (pd.Series(["a", None, None, "b"], dtype="string"), list("aabb")),
    ],
)
def test_labels_in_every_form(labels, expected):
    assert mugl.spread_labels(PAIRS, labels)[0].tolist() == expected


@pytest.mark.parametrize(
    "labels",
    [
        {"z": "b", "w": "a"},
        pd.Series({"z": "b", "w": "a"}),
        pd.Series(["b", None, None, "a"], NAMES[::-1]),
        pd.Series(["a", None, None, "b"]),
    ],
)
def test_named_nodes_are_matched_by_name(labels):
    found, confidence = mugl.spread_labels(NAMED, labels)
    assert found.to_dict() == dict(zip(NAMES, "aabb", strict=True))
    assert list(confidence.index) == NAMES


def test_every_answer_carries_the_names():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 4))).rename("row {}".format)
    graph = mugl.neighbors_graph(X, 3)
    for answer in (
        mugl.leiden,
        mugl.layout,
        lambda g: mugl.spread_labels(g, np.arange(30) % 3 - 1)[0],
    ):
        assert answer(graph).index.equals(X.index)
        np.testing.assert_array_equal(answer(graph), answer(graph.adjacency))
    assert list(mugl.layout(graph).columns) == ["x", "y"]
    graph.plot(positions=mugl.layout(graph), node_color=mugl.leiden(graph)).figure.clear()


def test_far_nodes_get_a_label_and_cut_off_ones_none():
    chain = sparse.csr_array(np.eye(300, k=1) + np.eye(300, k=-1))
    found, confidence = mugl.spread_labels(sparse.block_diag([chain, PAIRS]), {0: 4, 299: 2})
    assert found.tolist() == [4] * 150 + [2] * 150 + [-1] * 4
    assert confidence.tolist() == [1] * 300 + [0] * 4


def test_balancing_serves_uneven_labels_and_not_uneven_classes():
    def accuracies(sizes, counts):
        kinds = np.repeat([0, 1], sizes)
        X = np.random.default_rng(0).normal(size=(len(kinds), 10)) + 2.5 * np.eye(10)[kinds]
        known, graph = np.full(len(kinds), -1), mugl.neighbors_graph(X)
        known[: counts[0]], known[-counts[1] :] = 0, 1
        return [
            (mugl.spread_labels(graph, known, balanced=b)[0] == kinds).mean() for b in (True, False)
        ]

    balanced, plain = accuracies([500, 500], [100, 5])
    assert balanced > plain + 0.2
    balanced, plain = accuracies([950, 50], [190, 10])
    assert plain > balanced + 0.03


@pytest.mark.parametrize(
    ("graph", "labels", "message"),
    [
        (PAIRS, [0, 1], "one entry for each of the 4 nodes"),
        (PAIRS, np.eye(4), "one entry for each of the 4 nodes"),
        (PAIRS, [-1, None, np.nan, -1], "All labels are unknown"),
        (PAIRS, {}, "All labels are unknown"),
        (PAIRS, [0.5, 1.2, -1, -1], "fractions"),
        (NAMED, {"v": 1}, "has no node 'v'"),
        (NAMED, pd.Series([1, 2], ["w", "w"]), "a node twice"),
        (np.triu(PAIRS), [0, -1, -1, 1], "not symmetric"),
    ],
)
def test_bad_input_names_its_cause(graph, labels, message):
    with pytest.raises(ValueError, match=message):
        mugl.spread_labels(graph, labels)
