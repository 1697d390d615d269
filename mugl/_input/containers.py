"""Handing values back in the kind of container that they came in."""

import copy
import json
import sys
from typing import Any

import numpy as np

from mugl._input.arrays import Labelled, Labels, as_labelled
from mugl._input.libraries import arrow_floats, arrow_index, is_arrow, is_instance, is_sparse
from mugl._input.vectors import vector_column
from mugl._support.records import Floats


def with_gaps_filled(data: Any, filled: Floats, labels: Labels | None, nodes: str) -> Any:
    """A copy of `data` whose gaps come from `filled`, which has a row for each of `labels`."""
    by_column = filled.T if nodes == "columns" else filled
    if (vectors := vector_column(data)) is not None:
        given = as_labelled(data, "X").values
        return _with_vectors(data, vectors, _merged(given, by_column, given.dtype))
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
    if np.ma.isMaskedArray(data):
        return np.ma.array(array, mask=False, fill_value=data.fill_value)
    return array


def shaped_like(data: Any, table: Labelled, nodes: str) -> Any:
    """Other numbers in the layout of `data`, with its labels if pandas or xarray holds it."""
    if is_instance(data, "pandas", "DataFrame"):
        frame = type(data)(table.values, table.rows, table.columns)
        return frame.T if nodes == "columns" else frame
    values = table.values.T if nodes == "columns" else table.values
    if (len(data.shape) if hasattr(data, "shape") else np.ndim(data)) == 1:
        values = table.values[:, 0]
    if is_instance(data, "pandas", "Series"):
        return type(data)(values, data.index, name=data.name)
    return data.copy(data=values) if is_instance(data, "xarray", "DataArray") else values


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
    values.attrs = copy.deepcopy(column.attrs)
    return values.astype(column.dtype) if column.dtype.kind == "f" else values


def _polars_column(column: Any, filled: Floats) -> Any:
    given = as_labelled(column.to_frame(), "X").values[:, 0]
    if not np.isnan(given).any():
        return column
    return sys.modules["polars"].Series(column.name, _merged(given, filled, given.dtype))


def _arrow_table(table: Any, filled: Floats, labels: Labels | None) -> Any:
    index, columns = arrow_index(table), {}
    names = enumerate(table.schema.names)
    read = [at for at, name in names if name not in index and name in (labels or [name])]
    for k, at in enumerate(read):
        if np.isnan(given := arrow_floats(table.column(at))).any():
            columns[at] = sys.modules["pyarrow"].array(_merged(given, filled[:, k], given.dtype))
    return _with_arrow_columns(table, columns)


def _with_arrow_columns(table: Any, changed: dict[int, Any]) -> Any:
    columns, schema = list(table.columns), table.schema  # an old RecordBatch has no set_column
    metadata, described = dict(schema.metadata or {}), schema.pandas_metadata
    for at, column in changed.items():
        field, columns[at] = schema.field(at), column
        schema = schema.set(at, field.with_type(column.type))
        for entry in (described or {}).get("columns", []):
            # Otherwise pandas would turn the filled values back into whole numbers, and fail.
            if entry.get("field_name") == field.name and field.type != column.type == "float64":
                entry.update(pandas_type="float64", numpy_type="float64", metadata=None)
                metadata[b"pandas"] = json.dumps(described).encode()
    schema = schema.with_metadata(metadata) if metadata else schema
    return type(table).from_arrays(columns, schema=schema)


def _with_vectors(data: Any, column: Any, rows: Floats) -> Any:
    """The vectors are flat, whatever their shape was."""
    if type(column) is np.ndarray:
        return np.fromiter(rows, object, len(rows))
    if is_instance(column, "pandas", "Series"):
        series = type(column)(list(rows), column.index, name=column.name)
        result = series if data is column else series.to_frame(column.name)
        result.attrs = copy.deepcopy(data.attrs)
        return result
    if is_instance(column, "polars", "Series"):
        series = type(column)(column.name, rows)
        series = series.arr.to_list() if column.dtype == sys.modules["polars"].List else series
        return series if data is column else series.to_frame()
    lists = sys.modules["pyarrow"].FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])
    if data is column:
        return lists
    at = next(k for k, name in enumerate(data.schema.names) if name not in arrow_index(data))
    return _with_arrow_columns(data, {at: lists})
