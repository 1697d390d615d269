"""Whether two nodes have the same given distances to all others.

A distance of 0 does not show that: distances may be rounded, or need not be a metric.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mugl._support.records import Floats, Indices

_ROUNDING = 5e-5  # of a distance, or of the usual one if that is more: float32 after some sums
_DIRECTIONS = 4  # so that different rows are next to never close along all
_BLOCK = 2**20  # distances that are compared at a time


class Profiles:
    """Of m nodes, from the squared distances `z` of the pairs head < tail."""

    def __init__(self, m: int, head: Indices, tail: Indices, z: Floats) -> None:
        distances = np.sqrt(z)
        usual = np.median(distances[z > 0]) if z.any() else 1.0
        # In logarithms one far node hides no difference. The 1 tells a distance of 0 from none.
        upper = sparse.csr_array((1 + np.log1p(distances / usual), (head, tail)), (m, m))
        self._rows = sparse.csr_array(upper + upper.T + sparse.identity(m, format="csr"))
        self._complete = len(z) == m * (m - 1) // 2

    def agree(self, head: Indices, tail: Indices) -> NDArray[np.bool_]:
        """For each pair, on all the nodes to which both have a distance."""
        rows, counts = self._rows, np.diff(self._rows.indptr)
        agree, bar = np.ones(len(head), dtype=bool), _ROUNDING * np.sqrt(counts[head])
        for direction in np.random.default_rng(0).standard_normal((_DIRECTIONS, len(counts))):
            along = rows @ direction
            agree &= np.abs(along[head] - along[tail]) <= bar
        if self._complete:
            return agree
        doubtful = np.flatnonzero(~agree)  # lists of nearest differ even between duplicates
        for part in np.array_split(doubtful, counts[head[doubtful]].sum() // _BLOCK + 1):
            first, second = rows[head[part]], rows[tail[part]]
            gaps = abs(first.multiply(second > 0) - second.multiply(first > 0))
            agree[part] = np.diff(sparse.csr_array(gaps > _ROUNDING).indptr) == 0
        return agree
