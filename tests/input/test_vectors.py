"""A column of vectors is a matrix with a row for each."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mugl
from mugl.estimators import MUGLTransformer

X = np.random.default_rng(0).normal(size=(40, 6)).astype(np.float32)
WORDS = ["type", "index", *(f"word{k}" for k in range(38))]


def series(values):
    return pd.Series(list(values), WORDS, name="v")


def tensors(values):
    return pa.FixedShapeTensorArray.from_numpy_ndarray(values.reshape(-1, 2, 3))


NAMED = {
    "arrays": series,
    "lists": lambda values: series(values.tolist()),
    "images": lambda values: series(values.reshape(-1, 2, 3)),
    "masked": lambda values: series(np.ma.array(np.nan_to_num(values), mask=np.isnan(values))),
    "frame": lambda values: series(values).to_frame(),
    "arrow in pandas": lambda values: series(values).astype(pd.ArrowDtype(pa.list_(pa.float32()))),
    "pandas in arrow": lambda values: pa.Table.from_pandas(series(values).to_frame()),
}
FORMS = NAMED | {
    "objects": lambda values: series(values).to_numpy(),
    "polars arrays": lambda values: pl.Series("v", values),
    "polars lists": lambda values: pl.DataFrame({"v": values.tolist()}),
    "arrow lists": lambda values: pa.array([[0.0], *values.tolist()])[1:],
    "arrow nested": lambda values: pa.array(values.reshape(-1, 2, 3).tolist()),
    "arrow tensors": lambda values: pa.table({"v": tensors(values)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_vectors_are_rows(form):
    graph = mugl.neighbors_graph(FORMS[form](X), 5)
    expected = mugl.neighbors_graph(X, 5).adjacency.toarray()
    np.testing.assert_allclose(graph.adjacency.toarray(), expected, atol=1e-4)
    assert list(graph.node_names) == (WORDS if form in NAMED else list(range(40)))


@pytest.mark.parametrize("form", ["arrays", "frame", "polars lists", "arrow tensors"])
@pytest.mark.parametrize("learn_metric", [False, True])
def test_the_transformer_takes_them(form, learn_metric):
    ours, plain = (MUGLTransformer(learn_metric=learn_metric).fit(x) for x in (FORMS[form](X), X))
    rows = ours.transform(FORMS[form](X + 0.1)).toarray()
    np.testing.assert_allclose(rows, plain.transform(X + 0.1).toarray(), atol=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_their_gaps_are_filled_in_kind(form):
    graph, holed = mugl.neighbors_graph(X, 5), np.where(np.eye(40, 6), np.nan, X)
    filled = graph.impute(given := FORMS[form](holed))
    assert isinstance(filled, pa.Array if isinstance(given, pa.Array) else type(given))
    np.testing.assert_allclose(
        graph.smoothness(filled), graph.smoothness(graph.impute(holed)), 1e-5
    )


@pytest.mark.parametrize("kind", [pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize(("odd", "length"), [([1.0], 1), (None, 0)])
def test_an_odd_vector_is_named(kind, odd, length):
    with pytest.raises(ValueError, match=f"position 1 has {length} values, and most have 2"):
        mugl.neighbors_graph(kind([[1.0, 2.0], odd, [3.0, 4.0], [0.0, 1.0]]))


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_beside_other_columns_they_must_be_chosen(kind):
    with pytest.raises(TypeError, match=r"holds a vector in each row. Pass it alone, as X\['v'\]"):
        mugl.neighbors_graph(kind({"price": X[:, 0], "v": X.tolist()}))
