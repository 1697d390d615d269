"""Between a graph's rows, as `LearnedGraph` holds them, and SciPy's matrices."""

import numpy as np
from scipy import sparse

from mugl._support.records import Flags, Floats, Indices

GraphRows = tuple[Floats, Indices, Indices]
"""The weights, their columns in 32 bits and sorted, and the rows' starts in 64."""


def as_matrix(weights: Floats, columns: Indices, starts: Indices) -> sparse.csr_array:
    """It shares their memory."""
    narrow = starts.astype(np.int32) if len(weights) < 2**31 else starts  # or SciPy widens both
    return sparse.csr_array((weights, columns, narrow), (len(starts) - 1,) * 2)


def rows_of(weights: sparse.csr_array) -> GraphRows:
    weights.sort_indices()
    columns = weights.indices.astype(np.int32, copy=False)
    return weights.data, columns, weights.indptr.astype(np.int64)


def interleaved(
    chosen: Flags, rows: sparse.csr_array, others: sparse.csr_array
) -> sparse.csr_array:
    """A matrix with the `rows` in the `chosen` places, and the `others` in the rest."""
    both = sparse.csr_array(sparse.vstack([rows, others], format="csr"))
    return both[np.argsort(np.r_[np.flatnonzero(chosen), np.flatnonzero(~chosen)])]
