"""Labels survive whatever the container, and what is no table gets the right advice."""

import anndata
import numpy as np
import oracle
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

import mugl

VALUES = np.random.default_rng(0).normal(size=(30, 6)) * np.arange(1, 7)
FRAME = pd.DataFrame(VALUES, pd.Index(np.arange(30) ** 2, name="time"), list("abcdef"))


@pytest.mark.parametrize("wrap", [xr.DataArray, pa.Table.from_pandas, pa.RecordBatch.from_pandas])
def test_labels_are_kept(wrap):
    expected, graph = (mugl.learn_graph(table, degree=4) for table in (FRAME, wrap(FRAME)))
    assert graph.node_names == expected.node_names
    oracle.assert_same_graph(graph, expected, 0)
    assert graph.smoothness(wrap(FRAME.iloc[:, ::-1])) == pytest.approx(graph.smoothness(FRAME))
    assert mugl.learn_graph(wrap(FRAME), nodes="rows").node_names == tuple(FRAME.index)
    holed = FRAME.mask(np.eye(30, 6, dtype=bool)).iloc[:, ::-1]
    pd.testing.assert_frame_equal(
        graph.impute(wrap(holed)).to_pandas(), graph.impute(holed), check_names=False
    )


def test_edge_scores_match_by_name():
    graph, turned = (mugl.learn_graph(table, degree=2) for table in (FRAME, FRAME.iloc[:, ::-1]))
    table = pd.DataFrame(graph.adjacency.toarray(), FRAME.columns, FRAME.columns)
    for truth in (graph, table, table[::-1]):
        assert mugl.metrics.edge_scores(truth, turned).f_measure == 1
    assert mugl.metrics.edge_scores(graph.adjacency, graph).f_measure == 1
    with pytest.raises(ValueError, match="has no node 'a'"):
        mugl.metrics.edge_scores(graph, mugl.learn_graph(FRAME.rename(columns={"a": "z"})))


def test_advice():
    with pytest.warns(UserWarning, match="2 nodes are named 'b'"):
        mugl.learn_graph(FRAME.rename(columns={"a": "b"}))
    with pytest.raises(TypeError, match=r"single_cell\.neighbors"):
        mugl.learn_graph(anndata.AnnData(VALUES))
    with pytest.raises(TypeError, match="one of its variables"):
        mugl.learn_graph(xr.Dataset(FRAME))
    with pytest.raises(TypeError, match=r"'note' .* not numeric"):
        mugl.learn_graph(pa.Table.from_pandas(FRAME.assign(note="x")))
    epochs = VALUES.reshape(3, 10, 6).transpose(0, 2, 1)
    with pytest.raises(ValueError, match=r'sensor_graph\(X\), with nodes="rows" if each is chan'):
        mugl.learn_graph(epochs)
    oracle.assert_same_graph(
        mugl.learn_graph(np.hstack(epochs), nodes="rows"), mugl.learn_graph(VALUES)
    )


def test_scikit_learns_conventions():
    oracle.assert_same_graph(mugl.learn_graph(VALUES, n_threads=-1), mugl.learn_graph(VALUES), 0)
    graphs = (mugl.datasets.gaussian_graph(9, seed=np.random.RandomState(1)) for _ in range(2))
    oracle.assert_same_graph(*graphs, 0)


def test_impute_keeps_metadata():
    values = np.random.default_rng(0).integers(0, 9, (30, 3))
    graph = mugl.learn_graph(frame := pd.DataFrame(values, columns=list("abc")))
    frame = frame.astype("Int64").mask(np.eye(30, 3, dtype=bool)).rename(index=str)
    frame.attrs = {"unit": "K"}
    assert graph.impute(frame).attrs == graph.impute(frame.iloc[0]).attrs == {"unit": "K"}
    table = pa.Table.from_pandas(frame)
    fields = [field.with_metadata({"unit": field.name}) for field in table.schema]
    table = table.cast(pa.schema(fields, table.schema.metadata | {b"site": b"roof"}))
    filled = graph.impute(table)
    assert [field.metadata for field in filled.schema] == [field.metadata for field in fields]
    assert filled.schema.metadata[b"site"] == b"roof"
    pd.testing.assert_frame_equal(filled.to_pandas(), graph.impute(frame))
