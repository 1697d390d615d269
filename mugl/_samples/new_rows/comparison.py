"""New samples against the fitted ones: by the fit's index, or by given distances."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mugl._index.dense.index import DenseIndex
from mugl._index.dense.new_rows import NewRows
from mugl._index.sparse.index import SparseIndex
from mugl._index.sparse.new_rows import NewSparseRows
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

BLOCK_ENTRIES = 2**21
"""Given distances held at a time: 16 MB."""
_CHECKSUM_ERROR = 1e-6  # what float32 loses in a pipeline


class RowComparison:
    """Its costs are in the unit of the data."""

    def __init__(
        self, index: DenseIndex | SparseIndex, rows: Any, extra: Floats, threads: Threads
    ) -> None:
        """`rows` are laid out like the fitted ones, and each adds its `extra` to all its costs."""
        self.n_new, self.n_fitted, self.threads = len(extra), index.m, threads
        self._extra, self._scale = extra, index.costs.unit**2
        self._new: NewRows | NewSparseRows
        if isinstance(index, SparseIndex):
            self._new = NewSparseRows(index, rows, threads)
        else:
            self._new = NewRows(index, index.costs.of_new_rows(rows, threads))

    def paired(self, rows: Indices, columns: Indices) -> Floats:
        """z between some new samples and a fitted one each."""
        z = self._new.paired(rows.astype(np.int32), columns.astype(np.int32))
        return self._scale * z + self._extra[rows]

    def cheapest(
        self, ranking: Any, rows: Indices, count: int, below: float = np.inf
    ) -> tuple[Indices, Floats]:
        """Per row, unordered: the first fitted samples in a space's `ranking`, and their values.

        Only values `below` the limit count. Values of inf pad the rows.
        """
        columns, values = ranking.cheapest(self._new, rows, count, below / self._scale)
        values = self._scale * values + self._extra[rows, None]
        return columns, np.where(values < below, values, np.inf)

    def confirmed(self, matches: Indices, limit: float) -> Indices:
        return matches


def checksums(distances: Floats) -> Floats:
    return np.maximum(distances, 0) @ np.random.default_rng(0).exponential(size=distances.shape[-1])


class GivenComparison:
    """As `RowComparison`, from each sample's distances. A sparse row lists only some."""

    def __init__(
        self, distances: Any, fitted: Floats | None, nodes: Indices | None, threads: Threads
    ) -> None:
        """`fitted` has the `checksums` of the fitted samples, if known. Only `nodes` take part."""
        self._whole, self.threads = distances, threads
        self._distances = distances if nodes is None else distances[:, nodes]
        self._fitted = fitted if nodes is None or fitted is None else fitted[nodes]
        self.n_new, self.n_fitted = self._distances.shape

    def paired(self, rows: Indices, columns: Indices) -> Floats:
        if sparse.issparse(self._distances):
            return np.ravel(sparse.csr_matrix(self._distances)[rows, columns]) ** 2
        return self._distances[rows, columns] ** 2

    def cheapest(
        self, price: Floats, rows: Indices, count: int, below: float = np.inf
    ) -> tuple[Indices, Floats]:
        parts = []
        for z in self._blocks(rows):
            columns = np.argpartition(values := z - price, count - 1, axis=1)[:, :count]
            parts.append((columns, np.take_along_axis(values, columns, axis=1)))
        columns, values = map(np.vstack, zip(*parts, strict=True))
        return columns.astype(np.int32), np.where(values < below, values, np.inf)

    def confirmed(self, matches: Indices, limit: float) -> Indices:
        """A distance of 0 may come from rounding, so all other distances must agree too."""
        if self._fitted is None or sparse.issparse(self._distances):
            return matches
        for row in np.flatnonzero(matches >= 0):
            own, total = self._distances[row], checksums(self._whole[row])
            same = (own**2 < limit) & np.isclose(total, self._fitted, _CHECKSUM_ERROR, 0)
            matches[row] = same.argmax() if same.any() else -1
        return matches

    def _blocks(self, rows: Indices) -> Iterator[Floats]:
        step = max(1, BLOCK_ENTRIES // self.n_fitted)
        for start in range(0, len(rows), step):
            block = self._distances[rows[start : start + step]]
            if sparse.issparse(block):
                entries, block = block.tocoo(), np.full(block.shape, np.inf)
                block[entries.row, entries.col] = entries.data
            yield np.square(block, dtype=np.float64)


Comparison = RowComparison | GivenComparison
