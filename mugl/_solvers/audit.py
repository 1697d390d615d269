"""How much of the optimum's weight an approximate search has missed.

All pairs of some random nodes are searched exactly. Each of those nodes then settles its price anew
among all its partners, and the weight that it puts outside its present edges is counted.
"""

import numpy as np

from mugl._pairs import lists
from mugl._solvers.working_set import WorkingSet
from mugl._support.records import Floats, Solution

_NODES = 384  # the estimate's standard error is then about 0.002 at 0.01, and 0.01 at 0.2
_CAPACITY = 256  # partners per node, beyond its edges; any more would get no weight
_BISECTIONS = 30


def missed_weight(work: WorkingSet, solution: Solution) -> float:
    m, used, (price, _, t, beta) = work.pairs.m, solution.weights > 0, solution.prices
    nodes = np.sort(np.random.default_rng(0).choice(m, min(_NODES, m // 3), replace=False))
    row_of = np.full(m, -1)
    row_of[nodes] = np.arange(len(nodes))
    touched = used & ((row_of >= 0).take(solution.head) | (row_of >= 0).take(solution.tail))
    edges = work.candidates.only(touched)
    capacity = _CAPACITY + np.bincount(np.r_[edges.head, edges.tail], minlength=m) * 1.0
    found = work.pairs.within_exactly(price, t, nodes, lambda: capacity)
    (head, tail, z, b), weights = lists.merge(m, [edges, *found], solution.weights[touched], None)

    slack, curvature = price[head] + price[tail] - z - t * b, np.full(len(z), beta)
    if (gamma := solution.model.node_ridge) is not None:
        curvature += gamma[head] + gamma[tail]
    rows = np.r_[row_of[head], row_of[tail]]
    slack, curvature, weights = (np.tile(x, 2)[rows >= 0] for x in (slack, curvature, weights))
    rows = rows[rows >= 0]
    # A node with a gamma of its own keeps its effective neighbours, and any other its degree.
    by_count = np.zeros(len(nodes), dtype=bool) if gamma is None else gamma[nodes] > beta

    def by_row(values: Floats) -> Floats:
        return np.bincount(rows, values, len(nodes))

    def size(weights: Floats) -> Floats:
        degree = by_row(weights)
        return np.where(by_count, degree**2 / np.maximum(by_row(weights**2), 1e-300), degree)

    low, high, wanted = np.zeros(len(nodes)), np.zeros(len(nodes)), size(weights)
    np.maximum.at(high, rows, slack)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        more = size(np.maximum(slack - middle[rows], 0) / (2 * curvature + 1e-300)) > wanted
        low, high = np.where(more, middle, low), np.where(more, high, middle)
    settled = np.maximum(slack - low[rows], 0) / (2 * curvature + 1e-300)
    shares = by_row(settled * (weights == 0)) / np.maximum(by_row(settled), 1e-300)
    degrees = by_row(weights)
    return float(shares @ degrees / degrees.sum()) if degrees.any() else float(len(z) > 0)
