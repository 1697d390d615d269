"""A sparse matrix from a file, whose indices SciPy's kernels would trust even if damaged."""

from typing import Any

import numpy as np
from scipy import sparse

from mugl._support import memory

_BYTES_PER_LINE = 16.0  # of a row or a column, even an empty one: its offset and its count


def checked(value: Any) -> Any:
    """Anything but a sparse matrix passes as it is."""
    if not sparse.issparse(value):
        return value
    what = f"A matrix of {' x '.join(f'{side:,}' for side in value.shape)}"
    memory.require(_BYTES_PER_LINE * max(value.shape), what, "Leave out its empty parts.")
    if hasattr(value, "indptr"):
        # SciPy's own check passes any offsets whose last is not above 0.
        if (np.diff(value.indptr) < 0).any():
            raise ValueError("the offsets of its sparse matrix are out of order")
        value.check_format()
    return value
