"""A column that holds a vector in each row, as embeddings are kept in pandas, Polars and Arrow."""

import importlib
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._input.libraries import (
    arrow_floats,
    arrow_index,
    is_arrow,
    is_arrow_number,
    is_gap,
    is_instance,
)


def vector_column(data: Any) -> Any:
    """The column of vectors that `data` is, or has as its only one. Otherwise None."""
    if is_instance(data, "pandas", "DataFrame") and data.shape[1] == 1:
        data = data.iloc[:, 0]
    elif is_instance(data, "polars", "DataFrame") and data.width == 1:
        data = data.to_series()
    elif is_arrow(data) and data.num_columns == len(index := arrow_index(data)) + 1:
        data = next(data.column(name) for name in data.schema.names if name not in index)
    return data if holds_vectors(data) else None


def holds_vectors(column: Any) -> bool:
    if is_instance(column, "pandas", "Series"):
        return column.dtype.kind == "O" and _begins_with_vector(column)
    if type(column) is np.ndarray:
        return column.dtype.kind == "O" and column.ndim == 1 and _begins_with_vector(column)
    if is_instance(column, "polars", "Series"):
        return hasattr(column.dtype, "inner")
    return _is_arrow_column(column) and _is_arrow_vector(column.type)


def _begins_with_vector(cells: Any) -> bool:
    known = (cell for cell in cells if not (is_gap(cell) or isinstance(cell, float)))
    return isinstance(first := next(known, None), list | tuple) or getattr(first, "ndim", 0) > 0


def _is_arrow_column(column: Any) -> bool:
    return any(is_instance(column, "pyarrow", name) for name in ("Array", "ChunkedArray"))


def _is_arrow_vector(kind: Any) -> bool:
    kind = getattr(kind, "storage_type", kind)  # a tensor is stored as a list
    if not hasattr(kind, "value_field"):
        return False
    return is_arrow_number(kind.value_type) or _is_arrow_vector(kind.value_type)


def stacked(column: Any, name: str) -> NDArray[Any]:
    """A row for each vector. A tensor, such as an image, is flattened."""
    if _is_arrow_column(column):
        return _from_arrow(column, name)
    cells = column if type(column) is np.ndarray else column.to_numpy()
    if cells.ndim == 1:
        vectors = [np.ravel(cell) if np.ndim(cell) else () for cell in cells]
        _require_one_length(np.array(list(map(len, vectors))), name)
        masked = any(map(np.ma.is_masked, vectors))
        cells = np.ma.array(vectors, float).filled(np.nan) if masked else np.array(vectors)
    return np.asarray(cells.reshape(len(cells), -1))


def _from_arrow(column: Any, name: str) -> NDArray[Any]:
    compute, n_rows = importlib.import_module("pyarrow.compute"), len(column)
    while _is_arrow_vector(column.type):
        if hasattr(column.type, "storage_type"):
            chunks = [chunk.storage for chunk in getattr(column, "chunks", [column])]
            column = sys.modules["pyarrow"].chunked_array(chunks, column.type.storage_type)
        lengths = np.nan_to_num(arrow_floats(compute.list_value_length(column)))
        _require_one_length(lengths, name, len(column) // max(n_rows, 1))
        column = compute.list_flatten(column)
    return arrow_floats(column).reshape(n_rows, -1)


def _require_one_length(lengths: NDArray[Any], name: str, in_a_row: int = 1) -> None:
    if not lengths.any():
        raise ValueError(f"The vectors in {name} are empty. Fill them in.")
    sizes, counts = np.unique(lengths[lengths > 0], return_counts=True)
    if (odd := np.flatnonzero(lengths != (usual := sizes[counts.argmax()]))).size:
        raise ValueError(
            f"The vectors in {name} differ in length: the one at position {odd[0] // in_a_row} "
            f"has {lengths[odd[0]]:.0f} values, and most have {usual:.0f}. Make them alike, or "
            "leave that row out."
        )
