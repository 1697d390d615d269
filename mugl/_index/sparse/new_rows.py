"""Queries of an inverted index by rows that are not in it."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from mugl._index.node_search import Scan, run_tasks, table_of_new_rows
from mugl._index.sparse.index import SparseCosts, SparseIndex
from mugl._index.sparse.products import SparseSearch
from mugl._input.sparse_signals import SparseValues
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads


class NewSparseRows:
    """They follow the fitted rows as further nodes, which are in no column's list."""

    def __init__(self, index: SparseIndex, rows: Any, threads: Threads) -> None:
        fitted = index.costs
        stacked = sparse.csr_array(sparse.vstack([fitted.matrix, rows / fitted.unit], format="csr"))
        try:
            self.costs = SparseCosts(SparseValues(stacked, fitted.n, fitted.centred), threads, 1.0)
        except ValueError as error:
            raise ValueError(
                "X has values too large to square. Scale it like the fitted data."
            ) from error
        self._first = index.m

    def paired(self, rows: Indices, fitted: Indices) -> Floats:
        return self.costs.listed(fitted, rows + self._first)[0]


class SparseRanking:
    """As `DenseRanking`, and always exact."""

    def __init__(self, index: SparseIndex, price: Floats, t: float) -> None:
        self._index, self._price, self._t = index, price, t

    def cheapest(
        self, new: NewSparseRows, rows: Indices, count: int, below: float
    ) -> tuple[Indices, Floats]:
        index, costs, size = self._index, new.costs, len(rows)
        radius = np.r_[self._price, np.full(costs.m - index.m, -np.inf)]
        search = SparseSearch(costs.rows, index.columns, costs.squares, radius, self._t, False)
        task, scan = (
            partial(search.run, upper=False, distinct=False),
            Scan((rows + index.m).astype(np.int32), radius, self._t),
        )
        limits = np.full(size, below), np.full(size, count, np.int32)
        found = run_tasks(task, index.task_size(size), scan, *limits, costs.threads)
        partners, values = table_of_new_rows(found, self._t, count)
        return partners, values - self._price[partners]
