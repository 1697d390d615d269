"""How much of the optimum's weight an approximate search has missed.

All pairs of some random nodes are searched exactly. Each of those nodes then settles its price anew
among all its partners, and the weight that it puts outside its present edges is counted.

A node that has missed many edges has too high a price, and looks a better partner than it is. So
the heavier new partners are searched and settled too, before the count.
"""

from typing import Any, NamedTuple

import numpy as np

from mugl._pairs.batches import Batches
from mugl._pairs.merging import merge
from mugl._solvers.working_set import WorkingSet
from mugl._support.records import Floats, Indices, Solution

_NODES = 384  # the estimate's standard error is then about 0.003 at 0.02, and 0.01 at 0.3
_CAPACITY = 256  # partners per node, beyond its edges; any more would get no weight
_CHECKED = 0.85  # of the new weight, whose partners are settled too
_BISECTIONS = 30
_TINY = 1e-300


class _Settled(NamedTuple):
    """Per node of a sample, but for `weights`, which are per pair."""

    weights: Floats
    price_fall: Floats
    gamma_fall: Floats


def missed_weight(work: WorkingSet, solution: Solution, seed: int) -> float:
    m, gamma = work.pairs.m, solution.model.node_ridge
    price, gamma = solution.prices.nodes.copy(), np.zeros(m) if gamma is None else gamma.copy()
    nodes = np.sort(np.random.default_rng(seed).choice(m, min(_NODES, m // 3), replace=False))
    sample = _Sample(work, solution, nodes)
    usual, new = sample.settle(price, gamma), sample.weights == 0
    # Among ties the new partners are nearly everyone, and are no better off than the old ones.
    if not solution.thinned and len(partners := _heaviest(sample.partners, usual.weights * new)):
        theirs = _Sample(work, solution, partners).settle(price, gamma)
        # The present partners' prices would fall too, by about the usual amount.
        price[partners] -= theirs.price_fall - np.median(usual.price_fall)
        gamma[partners] -= theirs.gamma_fall - np.median(usual.gamma_fall)
    settled, degrees = (
        sample.settle(price, np.maximum(gamma, 0)).weights,
        sample.sum(sample.weights),
    )
    shares = sample.sum(settled * new) / np.maximum(sample.sum(settled), _TINY)
    return float(shares @ degrees / degrees.sum()) if degrees.any() else float(new.any())


def _heaviest(partners: Indices, weights: Floats) -> Indices:
    """Those with most of the weight. The light half could hardly change the count."""
    by_weight = np.argsort(-weights)[: np.count_nonzero(weights)]
    before = np.cumsum(weights[by_weight]) - weights[by_weight]
    return np.unique(partners[by_weight[before < _CHECKED * weights.sum()]])


class _Sample:
    """Some nodes, each with its edges and all other pairs that its price could pay for."""

    def __init__(self, work: WorkingSet, solution: Solution, nodes: Indices) -> None:
        m, (self._price, _, t, self._beta) = work.pairs.m, solution.prices
        self._beta += solution.model.pull
        self._nodes, row_of = nodes, np.full(m, -1)
        row_of[nodes] = np.arange(len(nodes))
        chosen = row_of >= 0
        touched = (solution.weights > 0) & (chosen.take(solution.head) | chosen.take(solution.tail))
        edges = work.posed.only(touched)
        capacity = _CAPACITY + Batches(m, edges.head, edges.tail).sum_by_node()
        found = work.pairs.within_exactly(self._price, t, nodes, lambda: capacity)
        merged, weights = merge(m, [edges, *found], solution.weights[touched])
        head, tail, z, b = merged
        own = chosen[np.r_[head, tail]]
        self._rows, self.partners = row_of[np.r_[head, tail][own]], np.r_[tail, head][own]
        self._costs, self.weights = np.tile(z + t * b, 2)[own], np.tile(weights, 2)[own]
        gamma = solution.model.node_ridge
        self._gamma = np.zeros(len(nodes)) if gamma is None else gamma[nodes]

    def sum(self, values: Floats) -> Any:
        return np.bincount(self._rows, values, len(self._nodes))

    def settle(self, price: Floats, gamma: Floats) -> _Settled:
        """Against partners with these prices and gammas."""
        rows, degrees = self._rows, self.sum(self.weights)
        slack = self._price[self._nodes[rows]] + price[self.partners] - self._costs
        curvature = self._beta + self._gamma[rows] + gamma[self.partners] + _TINY
        low, high, wanted = np.zeros(len(degrees)), np.zeros(len(degrees)), self._size(self.weights)
        np.maximum.at(high, rows, slack)
        low -= high  # cheaper partners can make a node's own price rise
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            more = self._size(np.maximum(slack - middle[rows], 0) / (2 * curvature)) > wanted
            low, high = np.where(more, middle, low), np.where(more, high, middle)
        weights = np.maximum(slack - low[rows], 0) / (2 * curvature)
        # The change of curvature that would give these weights the node's degree again.
        total = np.maximum(self.sum(weights), _TINY)
        usual = total / np.maximum(self.sum(weights / curvature), _TINY)
        return _Settled(weights, low, usual * (1 - total / np.maximum(degrees, total)))

    def _size(self, weights: Floats) -> Floats:
        """What a node keeps: with a gamma of its own its effective neighbours, else its degree."""
        degree = self.sum(weights)
        count = degree**2 / np.maximum(self.sum(weights**2), _TINY)
        return np.where(self._gamma > self._beta, count, degree)
