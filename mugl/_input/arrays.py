"""Turning what users pass (arrays, frames, sparse matrices, lists) into numbers and labels."""

import sys
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mugl._input.libraries import (
    arrow_floats,
    arrow_index,
    is_arrow,
    is_arrow_number,
    is_gap,
    is_instance,
    is_sparse,
)
from mugl._input.vectors import holds_vectors, stacked, vector_column
from mugl._support import memory
from mugl._support.message import Message

Labels = Sequence[Hashable]
_NOT_ONE_TABLE = {
    ("anndata", "AnnData"): "For a graph of its cells, call mugl.single_cell.neighbors(adata), or "
    'pass adata.obsm["X_pca"] or adata.X to mugl.neighbors_graph.',
    ("xarray", "Dataset"): 'Pass one of its variables, such as dataset["temperature"].',
    ("polars", "LazyFrame"): "Call its collect() first.",
}


class Labelled(NamedTuple):
    """An array of real numbers, with NaN for gaps. Labels are None where the input has none."""

    values: NDArray[Any]
    rows: Labels | None = None
    columns: Labels | None = None
    derived: bool = False
    """Whether it is a window or a map of the user's X, whose faults are reported elsewhere."""


def as_labelled(data: Any, name: str) -> Labelled:
    if type(data) is np.ndarray and data.dtype != object:
        return Labelled(_real(data, name))
    if type(data) is Labelled:
        return data
    if (vectors := vector_column(data)) is not None:
        index = vectors.index if is_instance(vectors, "pandas", "Series") else None
        rows = arrow_rows(data) if is_arrow(data) else index
        return Labelled(_real(stacked(vectors, name), name), rows)
    if is_instance(data, "pandas", "DataFrame"):
        return _from_pandas(data, name)
    if is_instance(data, "polars", "DataFrame"):
        return _from_polars(data, name)
    if is_instance(data, "pandas", "Series"):
        column = _from_pandas(data.to_frame(), name)
        return Labelled(column.values[:, 0], column.rows)
    if is_arrow(data):
        return _from_arrow(data, name)
    if is_instance(data, "xarray", "DataArray"):
        labels = [data.indexes.get(dimension) for dimension in data.dims]
        return Labelled(_real(data.to_numpy(), name), *labels[:2])
    if is_instance(data, "torch", "Tensor"):
        return Labelled(_real(_from_torch(data, name), name))
    for (module, kind), remedy in _NOT_ONE_TABLE.items():
        if is_instance(data, module, kind):
            raise TypeError(f"{name} is {module}'s {kind}, which is not one table. {remedy}")
    if is_sparse(data):
        size = float(np.prod(data.shape, dtype=float)) * data.dtype.itemsize
        memory.require(
            2 * size, Message("A dense copy of `{name}`", name=name), "Pass fewer signals or nodes."
        )
        return Labelled(_real(data.toarray(), name))
    if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        values = _real(np.asarray(data.filled(0)), name).astype(np.float64)
        values[np.ma.getmaskarray(data)] = np.nan
        return Labelled(values)
    if isinstance(data, (list, tuple)) and any(map(_is_masked_row, data)):
        return as_labelled(np.ma.asarray(data), name)  # numpy.asarray would drop their masks
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"{name} must be rectangular, but its rows differ in length. If it is a list of "
            f"recordings, call mugl.sensor_graph({name})."
        ) from error
    if array.ndim == 0 and array.dtype.kind in "OUS":
        raise TypeError(
            f"{name} must be an array or a data frame, got {type(data).__name__}. "
            "Load or convert the data first."
        )
    if array.dtype.kind in "US":  # NumPy turns a list's numbers into text beside any text
        array = np.asarray(data, dtype=object)
    return Labelled(_real(array, name))


def _is_masked_row(row: Any) -> bool:
    return hasattr(row, "mask") and isinstance(row, np.ma.MaskedArray)


def finite_array(data: Any, name: str, ndim: int) -> NDArray[np.float64]:
    """A contiguous float64 array without gaps."""
    array = as_labelled(data, name).values
    if array.ndim != ndim or array.size == 0:
        raise ValueError(f"{name} must be a non-empty {ndim}-D array, got shape {array.shape}.")
    array = np.require(array, np.float64, ("C", "A"))
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(
            f"{name}{place.tolist()} is {array[tuple(place)]}; every value must be finite."
        )
    return array


def _real(array: NDArray[Any], name: str) -> NDArray[Any]:
    kind = array.dtype.kind
    if kind in "fiub":
        return array
    if kind == "c":
        raise TypeError(
            Message("`{name}` is complex. Pass its real part or its magnitude.", name=name)
        )
    if kind not in "OUST":
        raise TypeError(f"{name} must hold numbers, but its type is {array.dtype}.")
    values = np.empty(array.shape)
    for place, value in np.ndenumerate(array):
        try:
            if isinstance(value, (str, bytes, complex, np.complexfloating)):
                raise TypeError
            values[place] = np.nan if is_gap(value) else float(value)
        except (TypeError, ValueError, OverflowError):
            shown = value.item() if isinstance(value, np.generic) else value
            raise TypeError(
                f"{name}{list(place)} is {shown!r}, which is not a real number. "
                "Convert text to numbers first, with NaN for gaps."
            ) from None
    return values


def _not_numeric(name: str, label: Hashable, column: Any, detail: str) -> TypeError:
    if holds_vectors(column):
        return TypeError(
            f"Column {label!r} of {name} holds a vector in each row. Pass it alone, as "
            f"{name}[{label!r}], or drop it."
        )
    return TypeError(
        f"Column {label!r} of {name} is not numeric ({detail}). Convert it, drop it, or make it "
        "the index."
    )


def _from_pandas(frame: Any, name: str) -> Labelled:
    kinds = set(frame.dtypes)
    if all(isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in kinds):
        values = frame.to_numpy(dtype=np.result_type(*kinds) if kinds else float)
        return Labelled(values, frame.index, frame.columns)
    values = np.empty(frame.shape, order="F")
    for k, (label, column) in enumerate(frame.items()):
        if column.dtype == object:
            try:
                values[:, k] = _real(column.to_numpy(), "row")
            except TypeError as error:
                detail = str(error).partition(", which")[0]
                raise _not_numeric(name, label, column, detail) from None
        elif column.dtype.kind in "fiub":
            values[:, k] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            raise _not_numeric(name, label, column, f"its type is {column.dtype}")
    return Labelled(values, frame.index, frame.columns)


def _from_polars(frame: Any, name: str) -> Labelled:
    polars = sys.modules["polars"]
    for label, kind in frame.schema.items():
        if not (kind.is_numeric() or kind in (polars.Boolean, polars.Null)):
            raise _not_numeric(name, label, frame[label], f"its type is {kind}")
    if set(frame.dtypes) != {polars.Float32}:
        frame = frame.cast(polars.Float64)
    return Labelled(frame.to_numpy(), None, frame.columns)


def _from_arrow(table: Any, name: str) -> Labelled:
    index = arrow_index(table)
    fields = [(k, field) for k, field in enumerate(table.schema) if field.name not in index]
    for k, field in fields:
        if not is_arrow_number(field.type):
            raise _not_numeric(name, field.name, table.column(k), f"its type is {field.type}")
    values = np.array([arrow_floats(table.column(k)) for k, _ in fields], ndmin=2).T
    return Labelled(values, arrow_rows(table), [field.name for _, field in fields])


def arrow_rows(table: Any) -> Labels | None:
    levels = [table.column(label).to_pylist() for label in arrow_index(table)]
    return list(zip(*levels, strict=True)) if len(levels) > 1 else next(iter(levels), None)


def _from_torch(tensor: Any, name: str) -> NDArray[Any]:
    if tensor.device.type != "cpu":
        raise TypeError(f"{name} is on the device {tensor.device}. Pass {name}.cpu().")
    if str(tensor.layout) != "torch.strided":
        raise TypeError(f"{name} is a sparse tensor. Pass it as a SciPy sparse matrix, or dense.")
    if tensor.is_floating_point() and tensor.element_size() < 4:  # NumPy has no bfloat16
        tensor = tensor.float()
    return np.asarray(tensor.detach().resolve_conj().resolve_neg().numpy())
