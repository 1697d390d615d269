"""Sparse signals that stay sparse. Any centring is left to the costs."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mugl._input.libraries import is_sparse
from mugl._support import memory
from mugl._support.message import Message
from mugl._support.records import Floats

_SMALL = 2**16  # entries. A dense copy of so few is no burden, and its kernels are the faster
_DENSE_LEAD = 30  # dense products are about so many times faster than scattered ones
_DENSEST = 0.5  # a fuller row could have a mean that dwarfs its spread, and so cancel in the costs
_BYTES_PER_NODE = 100.0  # less than any fit takes. A sparse shape alone costs nothing to state
_FEWER_NODES = Message("Leave out the empty ones, or check the `nodes` argument.")


class SparseValues(NamedTuple):
    matrix: Any
    """CSR in float64 with one row per node, sorted and without stored zeros."""
    n: int
    """The number of signals. A further column only adds to the distances."""
    centred: bool
    """Whether the signals are these rows less their means."""


def sparse_rows(X: Any, nodes: str, centring: bool) -> Any:
    """A copy of X with one row per node, or None if it is better made dense."""
    if not is_sparse(X) or X.ndim != 2 or X.dtype.kind not in "fiub":
        return None
    if min(X.shape) < 2 or float(X.shape[0]) * X.shape[1] <= _SMALL:
        return None
    m = X.shape[nodes != "rows"]
    memory.require(_BYTES_PER_NODE * m, f"A graph of {m:,} nodes", _FEWER_NODES)
    matrix = sparse.csr_array(X if nodes == "rows" else X.T, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    n = matrix.shape[1]
    if not (matrix.nnz and np.isfinite(matrix.data).all() and n < 2**31 - 1):
        return None
    if centring and np.diff(matrix.indptr).max() > _DENSEST * n:
        return None
    products = np.square(np.unique(matrix.indices, return_counts=True)[1], dtype=float).sum()
    slower = _DENSE_LEAD * products > float(m) ** 2 * n
    return None if slower and memory.fits(24.0 * m * n) else matrix


def row_sums(matrix: Any, entries: Any) -> Any:
    """The sums, row by row, of one value per stored entry."""
    filled, sums = np.diff(matrix.indptr) > 0, np.zeros(matrix.shape[0], entries.dtype)
    sums[filled] = np.add.reduceat(entries, matrix.indptr[:-1][filled])
    return sums


def row_moments(matrix: Any, centred: bool) -> tuple[Floats, Floats]:
    """Each row's mean, and its length about that mean or about 0."""
    n, counts = matrix.shape[1], np.diff(matrix.indptr)
    top = abs(matrix).max(axis=1).toarray().ravel()  # so that no square overflows
    entries = matrix.data / np.repeat(top, counts)
    means, squares = row_sums(matrix, entries) / n, row_sums(matrix, entries**2)
    return top * means, top * np.sqrt(np.maximum(squares - centred * n * means**2, 0))


def divide_rows(matrix: Any, divisors: Floats) -> None:
    matrix.data /= np.repeat(divisors, np.diff(matrix.indptr))
