"""Knowing the objects of other libraries, without importing one that the user has not."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_instance(value: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name, ()))


def is_sparse(value: Any) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value)


def is_labelled(value: Any) -> bool:
    frame = any(is_instance(value, module, "DataFrame") for module in ("pandas", "polars"))
    return frame or is_arrow(value) or is_instance(value, "xarray", "DataArray")


def is_gap(value: Any) -> bool:
    return value is None or ("pandas" in sys.modules and value is sys.modules["pandas"].NA)


def is_arrow(value: Any) -> bool:
    return any(is_instance(value, "pyarrow", name) for name in ("Table", "RecordBatch"))


def arrow_index(table: Any) -> list[str]:
    """The columns in which pandas has stored its index."""
    stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return [label for label in stored if label in table.schema.names]


def without_arrow_index(data: Any) -> Any:
    """An Arrow table's other columns. Anything else passes as it is."""
    if not is_arrow(data) or not (index := arrow_index(data)):
        return data
    return data.select([k for k, name in enumerate(data.schema.names) if name not in index])


def is_arrow_number(kind: Any) -> bool:
    types = sys.modules["pyarrow"].types
    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null
    return any(test(kind) for test in tests)


def arrow_floats(column: Any) -> NDArray[Any]:
    column = column if str(column.type) == "float" else column.cast("float64", safe=False)
    return np.asarray(column.to_numpy(zero_copy_only=False))
