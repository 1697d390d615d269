"""Handing values back in the kind of container that they came in."""

import sys
from typing import Any

import numpy as np

from mugl._input.arrays import (
    Labels,
    arrow_floats,
    arrow_index,
    as_labelled,
    is_arrow,
    is_instance,
    is_sparse,
)
from mugl._support.records import Floats


def with_gaps_filled(data: Any, filled: Floats, labels: Labels | None, nodes: str) -> Any:
    """A copy of `data` whose gaps come from `filled`, which has a row for each of `labels`."""
    by_column = filled.T if nodes == "columns" else filled
    if is_instance(data, "pandas", "Series"):
        return _pandas_column(data, filled[:, 0])
    if is_instance(data, "pandas", "DataFrame"):
        frame = data.copy()
        for k, place in enumerate(_places(data.columns, labels, nodes)):
            if data.iloc[:, place].isna().any():
                frame.isetitem(place, _pandas_column(data.iloc[:, place], by_column[:, k]))
        return frame
    if is_instance(data, "polars", "DataFrame"):
        places = enumerate(_places(data.columns, labels, nodes))
        return data.with_columns(_polars_column(data[:, at], by_column[:, k]) for k, at in places)
    if is_arrow(data):
        return _arrow_table(data, by_column, labels if nodes == "columns" else None)
    if is_sparse(data):
        entries = data.tocoo(copy=True)
        gaps = np.isnan(entries.data)
        entries.data[gaps] = by_column[entries.row[gaps], entries.col[gaps]]
        return entries.asformat(data.format)
    given = as_labelled(data, "X").values
    kind = getattr(data, "dtype", given.dtype) if np.ma.isMaskedArray(data) else given.dtype
    array = _merged(given, by_column.reshape(given.shape), kind)
    if is_instance(data, "xarray", "DataArray"):
        return data.copy(data=array)
    if is_instance(data, "torch", "Tensor"):
        tensor = sys.modules["torch"].from_numpy(array)
        return tensor.to(data.dtype) if data.is_floating_point() else tensor
    return np.ma.array(array, mask=False) if np.ma.isMaskedArray(data) else array


def _places(columns: Labels, labels: Labels | None, nodes: str) -> Any:
    """Where the columns that were read stand among all."""
    if nodes == "rows" or labels is None or len(labels) == len(columns):
        return range(len(columns))
    wanted = set(labels)
    return [k for k, label in enumerate(columns) if label in wanted or label != label]


def _merged(given: Any, filled: Floats, kind: Any) -> Any:
    """Floats keep their type."""
    kind = kind if np.dtype(kind).kind == "f" else np.float64
    return np.where(np.isnan(given), filled, given).astype(kind)


def _pandas_column(column: Any, filled: Floats) -> Any:
    given = as_labelled(column, "X").values
    values = type(column)(_merged(given, filled, given.dtype), column.index, name=column.name)
    return values.astype(column.dtype) if column.dtype.kind == "f" else values


def _polars_column(column: Any, filled: Floats) -> Any:
    given = as_labelled(column.to_frame(), "X").values[:, 0]
    if not np.isnan(given).any():
        return column
    return sys.modules["polars"].Series(column.name, _merged(given, filled, given.dtype))


def _arrow_table(table: Any, filled: Floats, labels: Labels | None) -> Any:
    index, pyarrow = arrow_index(table), sys.modules["pyarrow"]
    names = enumerate(table.schema.names)
    read = [(at, name) for at, name in names if name not in index and name in (labels or [name])]
    columns, schema = list(table.columns), table.schema  # an old RecordBatch has no set_column
    for k, (at, name) in enumerate(read):
        if np.isnan(given := arrow_floats(table.column(at))).any():
            columns[at] = pyarrow.array(_merged(given, filled[:, k], given.dtype))
            schema = schema.set(at, pyarrow.field(name, columns[at].type))
    return type(table).from_arrays(columns, schema=schema)
