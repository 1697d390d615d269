"""Nodes that are 0 wherever any other is not, such as documents whose words are all their own.

Their distances say only how long the other nodes are, and under the cosine all are the same.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._input.dominance import Ranges, drawn
from mugl._input.sparse_signals import row_sums
from mugl._support.records import Indices

_LEAST_NODES = 8  # among fewer, a node is often alone on its signals by chance
_BLOCK = 2**20  # values at a time, whose temporaries stay small
_FIRST_ROWS = 1024  # then twice as many each time, as most signals soon show a second value


def unrelated_nodes(values: NDArray[Any], ranges: Ranges) -> Indices:
    """Only the signals that end at 0, and that a sample finds all but empty, are read in full."""
    nobody, (m, n) = np.empty(0, int), values.shape
    if m < _LEAST_NODES or not len(rare := ((ranges[0] == 0) != (ranges[1] == 0)).nonzero()[0]):
        return nobody
    rare = rare[_filled(values[drawn(m)[:, None], rare]).sum(axis=0) <= 1]
    if not len(rare):
        return nobody
    counts, owners, start = *np.zeros((2, len(rare)), int), 0
    while start < m and len(open_ := np.flatnonzero(counts <= 1)):
        stop = start + max(min(_BLOCK // len(open_), start + _FIRST_ROWS), 1)
        nodes, signals = _filled(values[start:stop].take(rare[open_], 1)).nonzero()
        counts += np.bincount(open_[signals], minlength=len(rare))
        owners[open_[signals]], start = start + nodes, stop
    nodes, own = np.unique(owners[counts == 1], return_counts=True)
    parts = np.array_split(nodes, len(nodes) * n // _BLOCK + 1)
    return np.asarray(nodes[own == np.concatenate([_filled(values[p]).sum(axis=1) for p in parts])])


def _filled(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray((values > 0) | (values < 0))  # which a gap is not


def unrelated_rows(matrix: Any) -> Indices:
    """Of CSR without stored zeros."""
    columns = matrix.indices
    if matrix.shape[1] > len(columns):  # a shape may be vast
        columns = np.unique(columns, return_inverse=True)[1]
    shared = row_sums(matrix, (np.bincount(columns) > 1)[columns])
    return np.flatnonzero(~shared & (np.diff(matrix.indptr) > 0))
