"""The one check for every function that takes a graph."""

from typing import Any

import numpy as np
from scipy import sparse

# Lets through matrices that are symmetric but for single-precision rounding.
_SYMMETRY_TOLERANCE = 1e-6


def as_adjacency(graph: Any, name: str = "graph") -> sparse.csr_array:
    """Return the weights of `graph`, a LearnedGraph or a dense or sparse matrix.

    The result is a symmetric float64 copy in canonical form, without stored zeros or
    self-loops. `name` is what error messages call the argument.
    """
    matrix = getattr(graph, "adjacency", graph)
    if hasattr(graph, "_rows") and sparse.issparse(matrix) and matrix.data.all():
        return matrix  # a LearnedGraph's is in that form already
    expected = f"{name} must be a LearnedGraph or a square matrix of real weights"
    if callable(matrix):
        raise TypeError(f"{expected}. Convert a NetworkX graph with to_scipy_sparse_array.")
    if not sparse.issparse(matrix):
        try:
            matrix = np.asarray(matrix)
            if matrix.dtype == object and matrix.ndim == 2:
                matrix = matrix.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{expected}: {error}") from error
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{expected}, not a {type(graph).__name__} of dtype {matrix.dtype}.")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise ValueError(
            f"{expected} with at least one node, but its shape is {matrix.shape}. "
            "To get a graph from signals, call mugl.learn_graph first."
        )

    entries = sparse.csr_array(matrix.astype(np.float64)).tocoo()
    _refuse(entries, ~np.isfinite(entries.data), name, "Use 0 for a pair that is not an edge.")
    _refuse(
        entries,
        entries.data < 0,
        name,
        "Weights are affinities and cannot be negative; pass the adjacency, not the Laplacian.",
    )
    keep = (entries.row != entries.col) & (entries.data > 0)
    # Older SciPy graph routines take 32-bit indices only.
    index = np.int32 if max(entries.nnz, entries.shape[0]) < 2**31 else np.int64
    pairs = entries.row[keep].astype(index), entries.col[keep].astype(index)
    return _symmetric(sparse.csr_array((entries.data[keep], pairs), shape=entries.shape), name)


def _refuse(entries: sparse.coo_array, bad: np.ndarray, name: str, remedy: str) -> None:
    if bad.any():
        k = bad.argmax()
        raise ValueError(
            f"{name} has the weight {entries.data[k]:g} at "
            f"({entries.row[k]}, {entries.col[k]}). {remedy}"
        )


def _symmetric(weights: sparse.csr_array, name: str) -> sparse.csr_array:
    skew = abs(weights - weights.T).tocoo()
    if not skew.data.any():
        return weights
    k = skew.data.argmax()
    if skew.data[k] > _SYMMETRY_TOLERANCE * weights.data.max():
        i, j = skew.row[k], skew.col[k]
        raise ValueError(
            f"{name} is not symmetric: it has {weights[i, j]:g} at ({i}, {j}) and "
            f"{weights[j, i]:g} at ({j}, {i}). For a directed graph W, pass (W + W.T) / 2."
        )
    return sparse.csr_array(weights / 2 + weights.T / 2)
