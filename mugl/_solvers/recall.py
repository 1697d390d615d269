"""How much of the optimum's weight an approximate search has missed.

All pairs of some random nodes are searched exactly. Each of those nodes then settles its price anew
among all its partners, and the weight that it puts outside its present edges is counted.

A node that has missed many edges has too high a price, and looks a better partner than it is. So
no partner counts for more weight than it has to give.
"""

from typing import Any

import numpy as np

from mugl._index.batches import Batches
from mugl._index.merging import merge
from mugl._solvers.column_generation import WorkingSet
from mugl._support.records import Floats, Indices, Solution

_NODES = 384  # the estimate's standard error is then about 0.003 at 0.02, and 0.01 at 0.3
_CAPACITY = 256  # partners per node, beyond its edges; any more would get no weight
_FAR = 0.5  # of the usual degree, below which a node lies far from the others
_ROUNDS, _PRICE_STEPS = 5, 4  # the counts are then good to about a percent
_POWER = 1.5  # the curvature that a count takes grows about as this power of it
_LEAST_GAMMA = 0.1  # of the last round's
_TINY = 1e-300


def missed_weight(work: WorkingSet, solution: Solution, seed: int) -> float:
    m = work.pairs.m
    nodes = np.sort(np.random.default_rng(seed).choice(m, min(_NODES, m // 3), replace=False))
    sample = _Sample(work, solution, nodes)
    settled, degrees, new = sample.settle(), sample.sum(sample.weights), sample.weights == 0
    moved = settled * new
    # The other sampled nodes show how much all nodes would ask of a partner.
    asked = (np.bincount(sample.partners, moved)[sample.partners] - moved) * m / len(nodes)
    room = work.batches.sum_by_node(solution.weights)[sample.partners]
    # Among ties, others would take the place of a partner that is full. None does for a far one.
    replaceable = sample.crowded() & (room > _FAR * np.median(degrees))
    moved *= np.where(replaceable, 1, np.minimum(room / (asked + _TINY), 1))
    shares = sample.sum(moved) / np.maximum(sample.sum(settled), _TINY)
    return float(shares @ degrees / degrees.sum()) if degrees.any() else float(new.any())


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
        self._gamma = (
            np.zeros(m) if solution.model.node_ridge is None else solution.model.node_ridge
        )

    def sum(self, values: Floats) -> Any:
        return np.bincount(self._rows, values, len(self._nodes))

    def crowded(self) -> Any:
        """Flags for the pairs of nodes that have more partners than were listed."""
        return (self.sum(self.weights == 0) >= _CAPACITY)[self._rows]

    def settle(self) -> Floats:
        """Each node keeps its degree by its price, and its effective neighbours by its gamma."""
        price, gamma = self._price, self._gamma
        rows, degrees = self._rows, self.sum(self.weights)
        slack = price[self._nodes[rows]] + price[self.partners] - self._costs
        theirs = self._beta + gamma[self.partners] + _TINY
        own, fall, wanted = gamma[self._nodes], np.zeros(len(degrees)), self._count(self.weights)
        for _ in range(_ROUNDS):
            conductance = 0.5 / (theirs + own[rows])
            for _ in range(_PRICE_STEPS):  # Newton's, on a degree that is piecewise linear
                active = conductance * (slack > fall[rows])
                total = self.sum(active)
                found = (self.sum(active * slack) - degrees) / np.maximum(total, _TINY)
                fall = np.where(total > 0, found, 0)
            weights = conductance * np.maximum(slack - fall[rows], 0)
            curvature = self.sum(weights) / np.maximum(2 * self.sum(weights * conductance), _TINY)
            factor = np.clip(wanted / np.maximum(self._count(weights), 1), 0.5, 2) ** _POWER
            own = np.maximum(own + curvature * (factor - 1), _LEAST_GAMMA * own) * (own > 0)
        return weights

    def _count(self, weights: Floats) -> Floats:
        """Each node's effective neighbours."""
        return self.sum(weights) ** 2 / np.maximum(self.sum(weights**2), _TINY)
