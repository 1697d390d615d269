"""Data frames, their labels, and sparse input."""

import numpy as np
import oracle
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import mugl

NAMES = ["north", "south", "east", "west", "hill", "coast"]
X = np.random.default_rng(0).normal(size=(30, 6))
SHUFFLE = [2, 0, 1, 5, 3, 4]


@pytest.fixture(params=["pandas", "polars"])
def frame_of(request):
    def build(values, names=NAMES, **more):
        columns = dict(zip(names, np.transpose(values), strict=True)) | more
        return (pd if request.param == "pandas" else pl).DataFrame(columns)

    return build


def shuffled(frame_of, values):
    return frame_of(values[:, SHUFFLE], [NAMES[k] for k in SHUFFLE])


@pytest.mark.parametrize(
    "fit",
    [
        mugl.learn_graph,
        lambda data: mugl.learn_graph_path(data, degrees=[2])[0],
        mugl.baselines.vsgl,
        lambda data: mugl.baselines.log_model(data, gamma=1),
        lambda data: mugl.baselines.sigrep(data, beta=0.1, gamma=1),
    ],
)
def test_labels_reach_every_output(frame_of, fit):
    graph = fit(frame_of(X))
    oracle.assert_same_graph(graph, fit(X), 1e-12)
    assert graph.node_names == tuple(NAMES)
    assert list(graph.to_networkx()) == NAMES
    weights = graph.adjacency.toarray()
    for source, target, weight in graph.to_pandas().itertuples(index=False):
        assert weights[NAMES.index(source), NAMES.index(target)] == weight > 0


def test_rows_are_named_by_the_index(frame_of):
    assert mugl.learn_graph(pd.DataFrame(X.T, NAMES), nodes="rows").node_names == tuple(NAMES)
    assert list(mugl.learn_graph(frame_of(X), nodes="rows").node_names) == list(range(30))


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index([5, 3, 1, 0, 2, 4]),
        pd.Index([1, "b", 2.5, ("d",), "e", "f"]),
        pd.Index([1, np.nan, 2, 3, 4, 5]),
        pd.Index([1, None, 2, 3, 4, 5], dtype="Int64"),
        pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]]),
        pd.date_range("2020-01-01", periods=6),
    ],
)
def test_any_kind_of_label_is_matched(labels):
    frame = pd.DataFrame(X, columns=labels)
    graph = mugl.learn_graph(frame)
    assert graph.smoothness(frame.iloc[:, SHUFFLE]) == pytest.approx(graph.smoothness(X))
    assert len(graph.to_pandas()) == graph.to_networkx().size() == graph.adjacency.nnz // 2


def test_smoothness_matches_by_label(frame_of):
    graph = mugl.learn_graph(frame_of(X), standardize=True)
    new = X[:5] ** 2
    expected = pytest.approx(graph.smoothness(new))
    assert graph.smoothness(new[:, SHUFFLE]) != expected
    assert graph.smoothness(shuffled(frame_of, new)) == expected
    assert graph.smoothness(frame_of(new, note=list("abcde"), unused=[np.nan] * 5)) == expected
    assert graph.smoothness(pd.Series(new[0], NAMES)[::-1]) == graph.smoothness(new[0])
    with pytest.raises(ValueError, match="X_new has no node 'coast'"):
        graph.smoothness(frame_of(new[:, :5], NAMES[:5]))


def test_smoothness_matches_rows_by_label():
    frame = pd.DataFrame(X.T, NAMES)
    graph = mugl.learn_graph(frame, nodes="rows")
    assert graph.smoothness(frame.iloc[SHUFFLE]) == pytest.approx(graph.smoothness(X.T))


def test_an_unlabelled_fit_reads_a_frame_in_order(frame_of):
    graph = mugl.learn_graph(X)
    assert graph.smoothness(frame_of(X)) == graph.smoothness(X)


def test_repeated_labels_fit_but_are_never_merged():
    frame = pd.DataFrame(X, columns=list("aabcde"))
    graph = mugl.learn_graph(frame)
    assert graph.smoothness(frame) == graph.smoothness(X)
    with pytest.raises(ValueError, match="repeated labels"):
        graph.smoothness(frame.iloc[:, ::-1])
    with pytest.raises(ValueError, match="share a name"):
        graph.to_networkx()


def test_a_mask_is_matched_by_label(frame_of):
    mask = np.eye(6, k=1, dtype=bool)
    expected, moved = mugl.learn_graph(X, mask=mask), [NAMES[k] for k in SHUFFLE]
    for labelled in (
        shuffled(frame_of, mask[SHUFFLE]),
        pd.DataFrame(mask, NAMES, NAMES).loc[moved, NAMES[::-1]],
        pd.DataFrame(mask),
    ):
        oracle.assert_same_graph(mugl.learn_graph(frame_of(X), mask=labelled), expected)


def test_whole_numbers_are_labels_too():
    mask = np.eye(6, k=1, dtype=bool)
    graph = mugl.learn_graph(pd.DataFrame(X)[SHUFFLE], mask=pd.DataFrame(mask))
    edges = graph.to_pandas()
    assert (abs(edges.source - edges.target) == 1).all()


def test_init_is_matched_by_label(frame_of):
    knobs = {"rho1": 0.3, "rho2": 1.0, "alpha": 0.1}
    first = mugl.learn_graph(frame_of(X), **knobs)
    again = mugl.learn_graph(shuffled(frame_of, X), init=first, **knobs)
    assert again.n_iter == 0
    oracle.assert_same_graph(again, first.adjacency[SHUFFLE][:, SHUFFLE], 1e-12)


def test_columns_of_different_types(frame_of):
    more = {"count": np.arange(30, dtype=np.uint8), "flag": X[:, 0] > 0}
    single = X.astype(np.float32)
    expected = mugl.learn_graph(np.column_stack([single.astype(float), *more.values()]))
    oracle.assert_same_graph(mugl.learn_graph(frame_of(single, **more)), expected, 1e-9)


def test_errors_name_the_label(frame_of):
    with pytest.raises(TypeError, match="Column 'site' of X is not numeric"):
        mugl.learn_graph(frame_of(X, site=["a"] * 30))
    with pytest.raises(TypeError, match="Column 'day' of X is not numeric"):
        mugl.learn_graph(frame_of(X, day=np.arange(30).astype("datetime64[D]")))
    with pytest.raises(ValueError, match="node 'dead', which is constant"):
        mugl.learn_graph(frame_of(X, dead=np.ones(30)), standardize=True)
    with pytest.raises(ValueError, match="infinite at node 'hot', signal 0"):
        mugl.learn_graph(frame_of(X, hot=np.full(30, np.inf)))
    with pytest.raises(ValueError, match="node 'hill' has no pair in the mask"):
        mugl.learn_graph(frame_of(X), alpha=1, mask=np.outer(*[np.arange(6) != 4] * 2))


@pytest.mark.parametrize("form", ["csr_array", "csc_matrix", "coo_array", "lil_matrix"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
def test_sparse_input_is_its_dense_copy(form, dtype):
    dense = np.maximum(10 * X, 0).astype(dtype)
    matrix = getattr(sparse, form)(dense)
    graph = mugl.learn_graph(matrix)
    oracle.assert_same_graph(graph, mugl.learn_graph(dense), 1e-12)
    assert graph.smoothness(matrix) == graph.smoothness(dense)


def test_sparse_input_of_many_nodes():
    rng = np.random.default_rng(0)
    dense = rng.random((800, 30)) * (rng.random((800, 30)) < 0.3)
    oracle.assert_optimal(dense, mugl.learn_graph(sparse.csr_array(dense), nodes="rows"))
