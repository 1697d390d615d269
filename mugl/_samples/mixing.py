"""The steps from fitted graphs to a refined one: reweighting, and adding second neighbours."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mugl._index.costs import Costs, RowCosts, SignalCosts
from mugl._index.merging import merge
from mugl._samples.walks import Walks
from mugl._solvers.regression import MOST_NEIGHBOURS, Reweigher, heaviest
from mugl._support.matrices import GraphRows, rows_of
from mugl._support.records import Floats, Indices, PairList
from mugl._support.threads import LIGHT_TASK, Threads

RIDGE = 0.15
"""Of the mean squared distance to a neighbour. Up to 0.5 scores alike, but for faces."""
_SECOND_STEP = 2  # the weight of walks of two steps, beside those of one. 1 to 4 score alike
_HUB = 512  # edges. The walks through such a node are countless, and each weighs next to nothing
_SAMPLE = 2048  # rows that set the least weight kept, and so the number of edges to about 1%
_TASK_NODES, _TASK_SHARE = 2048, 4  # a node takes many times as long as a pair


def reweighted(
    rows: GraphRows, costs: Costs, order: Indices | None = None
) -> tuple[GraphRows, int]:
    """Each node's shares of its neighbours, which sum to 1, and how many nodes got new ones."""
    weights, columns, starts = rows
    shares = np.empty_like(weights)

    def normalise(start: int, stop: int) -> None:
        ends = starts[start : stop + 1]
        part = slice(ends[0], ends[-1])
        degrees = np.add.reduceat(weights[part], ends[:-1] - ends[0])
        np.divide(weights[part], np.repeat(degrees, np.diff(ends)), out=shares[part])

    costs.threads.run(normalise, costs.m, LIGHT_TASK)
    return (shares, columns, starts), reweight((shares, columns, starts), costs, order)


def reweight(rows: GraphRows, costs: Costs, order: Indices | None = None) -> int:
    """In place, for rows that sum to 1. Returns how many nodes got new shares.

    Only a node's heaviest edges are reweighted, and the others keep their shares.
    A node keeps its old shares if two of its neighbours cannot be compared. An `order` of the nodes
    in which neighbours are close spares the cache.
    """
    shares, columns, starts = rows
    threads, step = Threads(1), _TASK_NODES
    if isinstance(costs, RowCosts):  # other costs list their pairs on threads of their own
        threads, step = costs.threads, min(costs.rows_per_task // _TASK_SHARE + 1, _TASK_NODES)

    def task(start: int, stop: int) -> int:
        nodes = np.arange(start, stop, dtype=np.int32) if order is None else order[start:stop]
        places, reweigher = heaviest(shares, starts, nodes), Reweigher(columns, shares, RIDGE)
        if isinstance(costs, SignalCosts):
            return reweigher.from_rows(costs.rows, places, nodes)
        return reweigher.from_costs(_costs_among(costs, columns[places], places, nodes), places)

    return sum(threads.run(task, costs.m, step, "reweighting"))


def reweighted_new(
    weights: sparse.csr_array, paired: Callable[[Indices, Indices], Floats], costs: Costs | None
) -> sparse.csr_array:
    """Likewise for new rows, which keep their sums. `paired` gives their z with fitted rows.

    Without the fitted rows' `costs` the weights stay.
    """
    if costs is None:
        return weights
    shares, columns, starts = rows_of(weights := weights.copy())
    for start in range(0, weights.shape[0], _TASK_NODES):
        rows = np.arange(start, min(start + _TASK_NODES, weights.shape[0]), dtype=np.int32)
        places = heaviest(shares, starts, rows)
        first, second = _pairs_among(columns[places], places, -1 - rows)
        z, own = np.empty(len(first)), second < 0
        z[own] = paired(-1 - second[own], first[own]) / costs.unit**2
        z[~own] = costs.listed(first[~own], second[~own])[0]
        Reweigher(columns, shares, RIDGE).from_costs(z, places)
    return weights


def _pairs_among(neighbours: Indices, places: Indices, nodes: Indices) -> tuple[Indices, Indices]:
    """In the order that `Reweigher.from_costs` reads them. A node is the second of its pairs."""
    members = np.column_stack([nodes, neighbours])
    later, earlier = np.tril_indices(MOST_NEIGHBOURS + 1, -1)
    listed = (places >= 0)[:, later - 1]
    return members.take(later, axis=1)[listed], members.take(earlier, axis=1)[listed]


def _costs_among(costs: Costs, neighbours: Indices, places: Indices, nodes: Indices) -> Floats:
    first, second = _pairs_among(neighbours, places, nodes)
    if not isinstance(costs, RowCosts):
        return costs.listed(np.minimum(first, second), np.maximum(first, second))[0]
    costs.rows.costs(first, second, costs.mean, z := np.empty(len(first)), None)
    return z


def widened(rows: GraphRows, n_edges: float, threads: Threads) -> PairList:
    """About so many of the heaviest pairs once walks of two steps count too, with weights as z.

    Two nodes that share many neighbours gain weight, and an edge that nothing supports drops out.
    Every node keeps an edge.
    """
    weights, starts, m = rows[0], rows[2], len(rows[2]) - 1
    scale = _SECOND_STEP / np.add.reduceat(weights, starts[:-1])
    scale[np.diff(starts) > _HUB] = 0
    walks, linked = Walks(rows, scale), np.zeros(m, dtype=bool)
    sample = np.sort(np.random.default_rng(0).choice(m, min(m, _SAMPLE), False)).astype(np.int32)
    values = walks.above(sample, 0)[2]
    # A row lists its pairs with later nodes only.
    dropped = len(values) - int(n_edges * np.mean(m - 1 - sample) * 2 * len(sample) / m / (m - 1))
    least = float(np.partition(values, dropped - 1)[dropped - 1]) if dropped > 0 else 0.0

    def task(start: int, stop: int) -> tuple[Indices, Indices, Floats]:
        return walks.above(np.arange(start, stop, dtype=np.int32), least)

    step = max(_TASK_NODES, m // 64)  # a task clears a sum for every node
    parts = threads.run(task, m, step, "mixing")
    for head, tail, _ in parts:
        linked[head] = linked[tail] = True
    parts.append(_best_edges(rows, np.flatnonzero(~linked)))
    return merge(m, [PairList(*part, part[2]) for part in parts], threads=threads)[0]


def _best_edges(rows: GraphRows, nodes: Indices) -> tuple[Indices, Indices, Floats]:
    weights, columns, starts = rows
    best = [starts[i] + weights[starts[i] : starts[i + 1]].argmax() for i in nodes]
    own, partners = nodes.astype(np.int32), columns[best]
    return np.minimum(own, partners), np.maximum(own, partners), weights[best]
