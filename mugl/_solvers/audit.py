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
# Others may then take their place. They get a turn too, if they hold this share of the new weight,
# and this share of all.
_UNCHECKED, _NEGLIGIBLE, _MOST_TURNS = 0.5, 0.01, 6
_ROUNDS, _PRICE_STEPS = 5, 4  # the counts are then good to about a percent
_POWER = 1.5  # the curvature that a count takes grows about as this power of it
_LEAST_GAMMA = 0.1  # of the last round's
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
    settled, checked = usual.weights, np.zeros(m, dtype=bool)
    # Among ties the new partners are nearly everyone, and are no better off than the old ones.
    for turn in range(0 if solution.thinned else _MOST_TURNS):
        unchecked = settled * new * ~checked[sample.partners]
        bar = max(_UNCHECKED * settled[new].sum(), _NEGLIGIBLE * settled.sum())
        if unchecked.sum() <= (bar if turn else 0):
            break
        checked[partners := _heaviest(sample.partners, unchecked)] = True
        theirs = _Sample(work, solution, partners).settle(price, gamma)
        # The present partners' prices would fall too, by about the usual amount.
        price[partners] -= theirs.price_fall - np.median(usual.price_fall)
        gamma[partners] -= theirs.gamma_fall - np.median(usual.gamma_fall)
        settled = sample.settle(price, np.maximum(gamma, 0, out=gamma)).weights
    degrees = sample.sum(sample.weights)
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
        """Against partners with these prices and gammas.

        Each node keeps its degree by its price, and its effective neighbours by its gamma.
        """
        rows, degrees = self._rows, self.sum(self.weights)
        slack = self._price[self._nodes[rows]] + price[self.partners] - self._costs
        theirs = self._beta + gamma[self.partners] + _TINY
        own, fall, wanted = self._gamma, np.zeros(len(degrees)), self._count(self.weights)
        for _ in range(_ROUNDS):
            conductance = 0.5 / (theirs + (settled := own)[rows])
            for _ in range(_PRICE_STEPS):  # Newton's, on a degree that is piecewise linear
                active = conductance * (slack > fall[rows])
                total = self.sum(active)
                found = (self.sum(active * slack) - degrees) / np.maximum(total, _TINY)
                fall = np.where(total > 0, found, 0)
            weights = conductance * np.maximum(slack - fall[rows], 0)
            curvature = self.sum(weights) / np.maximum(2 * self.sum(weights * conductance), _TINY)
            factor = np.clip(wanted / np.maximum(self._count(weights), 1), 0.5, 2) ** _POWER
            own = np.maximum(own + curvature * (factor - 1), _LEAST_GAMMA * own) * (own > 0)
        return _Settled(weights, fall, self._gamma - settled)

    def _count(self, weights: Floats) -> Floats:
        """Each node's effective neighbours."""
        return self.sum(weights) ** 2 / np.maximum(self.sum(weights**2), _TINY)
