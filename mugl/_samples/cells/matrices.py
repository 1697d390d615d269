"""The two matrices of ``obsp``, in the layout and on the scales that scanpy's tools expect."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mugl._input.metric import ROW_METRICS, RowMetric
from mugl._model.nearest import nearest
from mugl._model.problem import Problem
from mugl._samples.cells.metrics import Rows

MOST_ALWAYS_EXACT = 12_000
"""Cells. An exact search of so few takes a fraction of a second."""

# UMAP drops weights below the largest over its 200 or more epochs. A cell's best edge is kept at
# twice that, so that outliers and copies are still placed.
_WEAKEST_BEST_EDGE = 0.01
_FAINT = 1e-6  # a weight that sways no cluster and no layout


class NeighborsResult(NamedTuple):
    """What ``out=True`` returns, as in scanpy."""

    connectivities: sparse.csr_matrix
    distances: sparse.csr_matrix


def connectivities(weights: sparse.csr_array, distances: sparse.csr_matrix) -> sparse.csr_matrix:
    """Every cell gets at least as many entries as it has in `distances`."""
    return _topped_up(_scaled(weights), distances)


def _topped_up(graph: sparse.csr_matrix, distances: sparse.csr_matrix) -> sparse.csr_matrix:
    """scVelo cuts all rows to the shortest, and a copy has one edge. So it gains faint ones."""
    partners = distances.indices.reshape(graph.shape[0], -1)
    width = partners.shape[1]
    if not len(short := np.flatnonzero(np.diff(graph.indptr) < width)):
        return graph
    nearest_first = np.tile(_FAINT / np.arange(1, width + 1, dtype=np.float32), len(short))
    ends = np.repeat(short, width), partners[short].ravel()
    faint = sparse.csr_matrix((nearest_first, ends), graph.shape)
    return graph.maximum(faint.maximum(faint.T))


def _scaled(weights: sparse.csr_array) -> sparse.csr_matrix:
    best, counts = np.maximum.reduceat(weights.data, weights.indptr[:-1]), np.diff(weights.indptr)
    divisor = typical = np.median(best[counts > 1] if counts.max() > 1 else best)
    if (own := np.minimum(typical, best / _WEAKEST_BEST_EDGE)).min() < typical:
        divisor = np.minimum(np.repeat(own, counts), own.take(weights.indices))
    values = np.minimum(weights.data / divisor, 1).astype(np.float32)
    return sparse.csr_matrix((values, weights.indices, weights.indptr), weights.shape)


def nearest_distances(
    rows: Rows, problem: Problem, n_neighbors: int, guide: sparse.csr_array | None
) -> sparse.csr_matrix:
    """The cell counts as one of its neighbours, but is not stored. A copy is, as a zero.

    `problem` is that of the `rows`. With a graph as its `guide`, the search may be approximate.
    """
    m, n = rows.X.shape
    count = max(n_neighbors - 1, 1) if n_neighbors <= m else m // 2  # scanpy's rule for few cells
    guide = None if m <= MOST_ALWAYS_EXACT else guide
    partners, z = nearest(problem, count, guide is None, guide)
    metric = ROW_METRICS.get(rows.metric, RowMetric())
    lengths = metric.distances(z * min(problem.costs.n or 1, n)) * problem.costs.unit
    values = (lengths**2 if rows.squared else lengths).astype(np.float32)
    starts = np.arange(m + 1) * partners.shape[1]
    return sparse.csr_matrix((values.ravel(), partners.ravel(), starts), (m, m))
