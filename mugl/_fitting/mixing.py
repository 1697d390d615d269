"""The steps from fitted graphs to a refined one: reweighting, and adding second neighbours."""

from typing import Any

import numpy as np
from scipy import sparse

from mugl._pairs.assembly import symmetric_rows
from mugl._pairs.batches import Batches
from mugl._pairs.costs import Costs, SignalCosts
from mugl._solvers.reweighting import MOST_NEIGHBOURS, Reweigher, heaviest
from mugl._support.matrices import GraphRows, as_matrix
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

RIDGE = 0.2
"""Of the mean squared distance to a neighbour. Up to 0.5 scores alike, but for faces."""
_SECOND_STEP = 2  # the weight of walks of two steps, beside those of one. 1 to 4 score alike
_SAMPLE = 2048  # rows that set the least weight kept, and so the number of edges to about 1%
_TASK_NODES, _TASK_VALUES = 2048, 2**18


def reweighted(rows: GraphRows, costs: Costs) -> tuple[sparse.csr_array, int]:
    """Each node's shares of its neighbours, which sum to 1, and how many nodes got new ones.

    A node keeps its old shares if two of its neighbours cannot be compared.
    """
    weights, columns, starts = rows
    shares = np.zeros(len(weights))

    def task(start: int, stop: int) -> int:
        places = heaviest(weights, columns, starts, start, stop)
        reweigher = Reweigher(weights, columns, shares, RIDGE)
        if isinstance(costs, SignalCosts):
            return reweigher.from_rows(costs.rows, places, start)
        return reweigher.from_costs(_costs_among(costs, columns, places, start), places)

    if isinstance(costs, SignalCosts):
        step = min(_TASK_VALUES // costs.n + 1, _TASK_NODES)
        done = costs.threads.run(task, costs.m, step, "reweighting")
    else:  # these costs have threads of their own
        done = Threads(1).run(task, costs.m, _TASK_NODES)
    return as_matrix(shares, columns, starts), sum(done)


def _costs_among(costs: Costs, columns: Indices, places: Indices, start: int) -> Floats:
    """In the order that `Reweigher.from_costs` reads them."""
    nodes = np.arange(start, start + len(places), dtype=np.int32)
    members = np.column_stack([nodes, columns[places]])
    later, earlier = np.tril_indices(MOST_NEIGHBOURS + 1, -1)
    listed = (places >= 0)[:, later - 1]
    first, second = members[:, later][listed], members[:, earlier][listed]
    return costs.listed(np.minimum(first, second), np.maximum(first, second))[0]


def widened(weights: sparse.csr_array, n_edges: float, threads: Threads) -> GraphRows:
    """About so many of the heaviest edges of W + 2 W D^-1 W, and each node's best of W.

    Two nodes that share many neighbours gain weight, and an edge that nothing supports drops out.
    """
    m = weights.shape[0]
    steps = sparse.diags(_SECOND_STEP / weights.sum(axis=1)) @ weights + sparse.identity(m)
    steps = sparse.csr_array(steps)
    best = np.maximum.reduceat(weights.data, weights.indptr[:-1])
    least = _least_kept(weights, steps, n_edges)

    def task(start: int, stop: int) -> tuple[Indices, Indices, Floats]:
        walks = weights[start:stop] @ steps
        at = np.flatnonzero(walks.data > least)
        head, tail = start - 1 + np.searchsorted(walks.indptr, at, "right"), walks.indices[at]
        return head[head < tail].astype(np.int32), tail[head < tail], walks.data[at[head < tail]]

    parts = threads.run(task, m, max(_TASK_NODES, m // 256), "mixing")
    kept = _upper_matrix(*map(np.concatenate, zip(*parts, strict=True)), m)
    return _rows_of(kept.maximum(_best_edges(weights, best, least)))


def _least_kept(weights: sparse.csr_array, steps: sparse.csr_array, n_edges: float) -> float:
    m = weights.shape[0]
    sample = np.random.default_rng(0).permutation(m)[:_SAMPLE]
    walks = (weights[sample] @ steps).tocoo()
    values = np.sort(walks.data[walks.col != sample[walks.row]])
    dropped = len(values) - int(2 * n_edges * len(sample) / m)
    return float(values[dropped - 1]) if dropped > 0 else 0.0


def _best_edges(weights: sparse.csr_array, best: Floats, least: float) -> sparse.csr_array:
    """Of the nodes that might otherwise keep none."""
    nodes = np.flatnonzero(best <= least)
    partners = np.ravel(weights[nodes].argmax(axis=1)) if len(nodes) else nodes
    m, ends = weights.shape[0], (np.minimum(nodes, partners), np.maximum(nodes, partners))
    return _upper_matrix(*ends, best[nodes], m)


def _upper_matrix(head: Indices, tail: Indices, weights: Floats, m: int) -> sparse.csr_array:
    return sparse.csr_array((weights, (head.astype(np.int32), tail.astype(np.int32))), (m, m))


def _rows_of(upper: Any) -> GraphRows:
    edges = upper.tocoo()
    head, tail = (end.astype(np.int32, copy=False) for end in (edges.row, edges.col))
    return symmetric_rows(Batches(upper.shape[0], head, tail), edges.data)
