"""The recall estimate: how much of the optimum's weight an approximate search has missed.

All pairs of some random nodes are searched exactly. Each of those nodes then settles its price anew
among all its partners, and the weight that it puts outside its present edges is counted.

A node that has missed many edges has too high a price, and looks a better partner than it is. So
no partner counts for more weight than it has to give.
"""

from typing import Any

import numpy as np

from mugl._index.base import EXACT
from mugl._index.batches import Batches
from mugl._index.merging import merge
from mugl._solvers.restricted import Restricted
from mugl._support.records import Floats, Indices, PairList, Solution

ACCEPTED_MISS = 0.06
"""The share of the weight that may be missed: what approximate neighbours miss on hard data."""
_MOST_EFFORT = 4  # times the first search's. After that, an exact search is the better buy
_HOPELESS = 0.2  # of the weight. More effort cuts what is missed by a factor, not to nothing
# Products per node of an exact search. With the first it is no slower than more effort, and with
# the second it takes some minutes for a million nodes.
_CHEAP_WORK, _BEARABLE_WORK = 5e6, 3e7
_NODES = 384  # the estimate's standard error is then about 0.003 at 0.02, and 0.01 at 0.3
_CAPACITY = 256  # partners per node, beyond its edges; any more would get no weight
_FAR = 0.5  # of the usual degree, below which a node lies far from the others
_ROUNDS, _PRICE_STEPS = 5, 4  # the counts are then good to about a percent
_POWER = 1.5  # the curvature that a count takes grows about as this power of it
_LEAST_GAMMA = 0.1  # of a node's ridge in the last round
_TASK_PAIRS = 2**17  # whose flags stay in the cache
_TINY = 1e-300


def next_effort(
    problem: Restricted, effort: int, missed: float, may_turn_exact: bool
) -> int | None:
    """The effort of the next search, or None if the last will have to do."""
    if missed <= ACCEPTED_MISS or effort == EXACT or not problem.steps_left:
        return None
    work = problem.index.exact_work() if may_turn_exact else np.inf
    if work > _CHEAP_WORK and missed < _HOPELESS and effort < _MOST_EFFORT:
        return 2 * effort
    return EXACT if work <= _BEARABLE_WORK else None


def missed_weight(problem: Restricted, solution: Solution, seed: int) -> float:
    m = problem.index.m
    nodes = np.sort(np.random.default_rng(seed).choice(m, min(_NODES, m // 3), replace=False))
    sample = _Sample(problem, solution, nodes)
    settled, degrees, new = sample.settle(), sample.sum(sample.weights), sample.weights == 0
    moved = settled * new
    # The other sampled nodes show how much all nodes would ask of a partner.
    asked = (np.bincount(sample.partners, moved)[sample.partners] - moved) * m / len(nodes)
    room = problem.batches.sum_by_node(solution.weights)[sample.partners]
    # Among ties, others would take the place of a partner that is full. None does for a far one.
    replaceable = sample.crowded() & (room > _FAR * np.median(degrees))
    moved *= np.where(replaceable, 1, np.minimum(room / (asked + _TINY), 1))
    shares = sample.sum(moved) / np.maximum(sample.sum(settled), _TINY)
    return float(shares @ degrees / degrees.sum()) if degrees.any() else float(new.any())


class _Sample:
    """Some nodes, each with its edges and all other pairs that its price could pay for."""

    def __init__(self, problem: Restricted, solution: Solution, nodes: Indices) -> None:
        m, (self._price, _, t, self._beta) = problem.index.m, solution.prices
        self._beta += solution.model.pull
        self._nodes, row_of = nodes, np.full(m, -1)
        row_of[nodes] = np.arange(len(nodes))
        chosen = row_of >= 0

        def task(start: int, stop: int) -> Indices:
            ends = chosen.take(solution.head[start:stop]) | chosen.take(solution.tail[start:stop])
            return start + np.flatnonzero(ends & (solution.weights[start:stop] > 0))

        threads = problem.index.costs.threads
        touched = np.concatenate(threads.run(task, len(solution.head), _TASK_PAIRS))
        edges = PairList(*(column[touched] for column in problem.posed))
        capacity = _CAPACITY + Batches(m, edges.head, edges.tail).sum_by_node()
        found = problem.index.radius_neighbors(self._price, t, nodes, lambda: capacity)[0]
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
        """Each node keeps its degree by its price, and its effective neighbours by its ridge."""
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
