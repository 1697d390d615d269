"""The costs of sparse signals, and the inverted index that searches their pairs."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from mugl._index.costs import TASK_SIZE, RowCosts, Sketch, sketch_directions, unit_for
from mugl._index.node_search import LEAST_TASKS, NodeSearch, Scan, Task
from mugl._index.sparse.products import Compressed, SparseRows, SparseSearch
from mugl._input.sparse_signals import SparseValues, row_sums
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

_TASK_WORK = 2**26  # products and bounds in one task: a few hundredths of a second
_SKETCH_COLUMNS = 65_521  # further columns share their directions, as a shape may be vast


class SparseCosts(RowCosts):
    def __init__(self, values: SparseValues, threads: Threads, unit: float | None = None) -> None:
        matrix, self.n, self.centred = values
        self.m, self.threads = matrix.shape[0], threads
        own_unit = unit_for(float(np.abs(matrix.data).max()))  # which refuses what would overflow
        self.unit = unit or own_unit
        self.matrix = matrix if self.unit == 1 else matrix / self.unit
        self.rows_per_task = max(TASK_SIZE * self.m // (4 * matrix.nnz), 1)
        self._row_means = Compressed(self.matrix).means(self.n)
        self.mean = np.zeros((2, self.m)) if self.centred else self._row_means
        self.squares = row_sums(matrix, np.square(self.matrix.data)) / self.n
        self.rows = SparseRows(self.matrix, self.n, self._row_means, self.centred)

    def node_means(self) -> Floats:
        return np.asarray(self._row_means[0] * self.unit)

    def as_matrix(self) -> tuple[Any, Floats | None]:
        return self.matrix, self._row_means[0] if self.centred else None

    def subset(self, nodes: Indices) -> RowCosts:
        values = SparseValues(self.matrix[nodes], self.n, self.centred)
        return self._in_unit(SparseCosts(values, self.threads))

    def sketch(self) -> Sketch:
        matrix = self.matrix
        parts = matrix.data, matrix.indices % _SKETCH_COLUMNS, matrix.indptr
        folded = sparse.csr_array(parts, (self.m, _SKETCH_COLUMNS))
        directions = sketch_directions(_SKETCH_COLUMNS) / math.sqrt(self.n)
        return Sketch(folded @ directions, np.sqrt(self.squares))

    def row_keys(self, nodes: Indices) -> Any:
        starts, matrix = self.matrix.indptr, self.matrix
        parts = (slice(starts[i], starts[i + 1]) for i in nodes)
        keys = [matrix.indices[part].tobytes() + matrix.data[part].tobytes() for part in parts]
        return np.array(keys, dtype=object)

    def _measure_remoteness(self) -> Floats:
        remoteness = self.squares - 2 * (self.matrix @ self.matrix.mean(axis=0)) / self.n
        means = self._row_means[0]
        return remoteness - (means - means.mean()) ** 2 if self.centred else remoteness


class SparseIndex(NodeSearch):
    costs: SparseCosts

    def __init__(self, costs: SparseCosts) -> None:
        super().__init__(costs)
        columns = costs.matrix.tocsc()
        self.columns = Compressed(columns)
        self._work_per_node = (
            self.m + np.square(np.diff(columns.indptr), dtype=float).sum() / self.m
        )

    def _task(self, scan: Scan) -> tuple[Task, int]:
        costs = self.costs
        search = SparseSearch(
            costs.rows, self.columns, costs.squares, scan.radius, scan.t, scan.rough > 0
        )
        task = partial(search.run, upper=scan.upper, distinct=scan.distinct)
        return task, self.task_size(len(scan.nodes))

    def task_size(self, n_nodes: int) -> int:
        return max(min(int(_TASK_WORK / self._work_per_node), n_nodes // LEAST_TASKS), 1)
