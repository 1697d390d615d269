"""New points against the fitted ones: by the fit's own costs and search, or by given distances."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mugl._index.costs import RowCosts, SignalCosts
from mugl._index.dense.index import SearchedPairs
from mugl._index.node_search import NodeSearch, Query
from mugl._index.sparse.index import SparseCosts, SparsePairs
from mugl._input.sparse_signals import SparseValues
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

BLOCK_ENTRIES = 2**21
"""Given distances held at a time: 16 MB."""
_CHECKSUM_ERROR = 1e-6  # what float32 loses in a pipeline


class RowComparison:
    """The new points follow the fitted ones as further nodes, which are nobody's partners.

    Both are dense or both sparse. A column after the first `n_signals` only adds to distances.
    """

    def __init__(self, fitted: Any, new: Any, n_signals: int, threads: Threads) -> None:
        """If `new` is None, the fitted points stand for them in `paired`."""
        self.n_fitted, self.threads = fitted.shape[0], threads
        self.n_new: int = 0 if new is None else new.shape[0]
        self._first: int = 0 if new is None else self.n_fitted
        stack = sparse.vstack if sparse.issparse(fitted) else np.vstack
        try:
            self._costs = _costs_of(
                fitted if new is None else stack([fitted, new]), n_signals, threads
            )
        except ValueError as error:
            message = "X has values too large to square. Scale it like the fitted data."
            raise ValueError(message) from error
        self._scale = self._costs.unit**2 * self._costs.n / n_signals

    @cached_property
    def _source(self) -> NodeSearch:
        if isinstance(costs := self._costs, SparseCosts):
            return SparsePairs(costs)
        assert isinstance(costs, SignalCosts)
        return SearchedPairs(costs, clustered=False)  # clusters pay only if all nodes search

    def paired(self, rows: Indices, columns: Indices) -> Floats:
        """z between some points and a fitted one each."""
        ends = (end.astype(np.int32) for end in (columns, rows + self._first))
        return self._scale * self._costs.listed(*ends)[0]

    def cheapest(
        self, rows: Indices, price: Floats, t: float, count: int, below: float = np.inf
    ) -> tuple[Indices, Floats]:
        """Per row, unordered: the fitted points with the least z + t b - price, and those values.

        Only values `below` the limit count. Values of inf pad the rows.
        """
        radius = np.r_[price / self._scale, np.full(self.n_new, -np.inf)]
        query = Query(rows + self._first, radius, t)
        columns, costs = self._source.cheapest(query, count, below / self._scale)
        return columns, self._scale * costs - price[columns]

    def confirmed(self, matches: Indices, limit: float) -> Indices:
        return matches


def checksums(distances: Floats) -> Floats:
    return np.maximum(distances, 0) @ np.random.default_rng(0).exponential(size=distances.shape[-1])


def _costs_of(points: Any, n_signals: int, threads: Threads) -> RowCosts:
    if sparse.issparse(points):
        matrix = sparse.csr_array(points, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        return SparseCosts(SparseValues(matrix, n_signals, False), threads)
    costs = SignalCosts(np.ascontiguousarray(points), False, threads)
    if costs.n > n_signals:  # b is of the signals alone, and in the unit of these costs
        means = points[:, :n_signals].mean(axis=1) * np.sqrt(n_signals / costs.n) / costs.unit
        costs.mean[0], costs.mean[1] = means, 0
    return costs


class GivenComparison:
    """As `RowComparison`, from each point's distances. A sparse row lists only some."""

    def __init__(self, distances: Any, fitted: Floats | None, threads: Threads) -> None:
        """`fitted` has the `checksums` of the fitted points, if known."""
        self._distances, self._fitted, self.threads = distances, fitted, threads
        self.n_new, self.n_fitted = distances.shape

    def paired(self, rows: Indices, columns: Indices) -> Floats:
        if sparse.issparse(self._distances):
            return np.ravel(sparse.csr_matrix(self._distances)[rows, columns]) ** 2
        return self._distances[rows, columns] ** 2

    def cheapest(
        self, rows: Indices, price: Floats, t: float, count: int, below: float = np.inf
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
            own = self._distances[row]
            same = (own**2 < limit) & np.isclose(checksums(own), self._fitted, _CHECKSUM_ERROR, 0)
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
