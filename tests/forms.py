"""The same numbers in many containers, and a record of all that a container holds."""

import copy
import pickle

import numpy as np
import pandas as pd
from scipy import sparse

LAYOUTS = "csr_array", "csr_matrix", "csc_array", "csc_matrix", "coo_array", "coo_matrix"


def _kinds(values):
    """The types that hold these values exactly. A conversion takes other paths than a view does."""
    with np.errstate(invalid="ignore"):
        kinds = [np.float64, np.float32, np.int64, np.uint8, np.bool_]
        return [k for k in kinds if np.array_equal(values.astype(k), values, equal_nan=True)]


def _locked(*arrays):
    for array in arrays:
        array.flags.writeable = False


def arrays(values):
    for kind in _kinds(values):
        for order in "CF"[: values.ndim]:
            yield f"{kind.__name__} {order}", np.array(values, kind, order=order)
        _locked(locked := np.array(values, kind))
        yield f"{kind.__name__} read-only", locked


def containers(values):
    yield "list", values.tolist()
    yield "masked", np.ma.masked_invalid(values)
    for order in "CF"[: values.ndim]:
        table = pd.DataFrame if values.ndim == 2 else pd.Series
        yield f"pandas {order}", table(np.array(values, order=order), copy=False)


def untidy(values, layout, kind):
    """With falling indices, each entry from 1 up stored in two parts, and a stored 0 at [0, 0]."""
    rows, columns = np.nonzero(values)
    data = values[rows, columns]
    split = data >= 1
    data = np.r_[0, data - split, np.ones(split.sum())].astype(kind)
    rows, columns = (np.r_[0, end, end[split]].astype(np.int32) for end in (rows, columns))
    major, minor = (columns, rows) if layout.startswith("csc") else (rows, columns)
    order = np.lexsort((-minor, major))
    if layout.startswith("coo"):
        return getattr(sparse, layout)((data[order], (rows[order], columns[order])), values.shape)
    count = values.shape[layout.startswith("csc")]
    starts = np.searchsorted(major[order], np.arange(count + 1)).astype(np.int32)
    return getattr(sparse, layout)((data[order], minor[order], starts), values.shape)


def matrices(values):
    yield "csr_matrix tidy", sparse.csr_matrix(values)
    for layout in LAYOUTS:
        widest, *others = _kinds(values)
        for kind in [widest, *others[-1:]] if layout.endswith("array") else [widest, *others[:1]]:
            yield f"{layout} {kind.__name__}", untidy(values, layout, kind)
    for layout in LAYOUTS[::2]:
        matrix = untidy(values, layout, np.float64)
        parts = ("row", "col") if layout.startswith("coo") else ("indices", "indptr")
        _locked(*(getattr(matrix, part) for part in ("data", *parts)))
        yield f"{layout} read-only", matrix


def state(value):
    """Raw buffers and flags, where a comparison of values would miss a reordering."""
    if isinstance(value, np.ma.MaskedArray):
        return state(value.data), state(value.mask)
    if isinstance(value, np.ndarray):
        return value.tobytes("A"), value.dtype.str, value.shape, value.strides, str(value.flags)
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_numpy().tobytes(), [axis.tolist() for axis in value.axes], str(value.dtypes)
    if sparse.issparse(value):
        # SciPy notes these flags when they are first read, so read them on a shallow copy.
        twin = copy.copy(value)
        flags = [
            getattr(twin, f"has_{flag}", None) for flag in ("sorted_indices", "canonical_format")
        ]
        return flags, {name: state(part) for name, part in vars(twin).items()}
    if isinstance(value, tuple):
        return [state(part) for part in value]
    return pickle.dumps(value)
