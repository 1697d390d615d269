"""How far round each node the pricing step of column generation has searched."""

from typing import Any, NamedTuple

import numpy as np

from mugl._index.base import LARGEST_T
from mugl._support.records import Floats, PairList, Prices

LEAST_CAPACITY = 24
"""Pairs that one search may find for a node, beyond `_CAPACITY_PER_EDGE` times its edges."""
_CAPACITY_PER_EDGE = 8  # well above the usual find, yet a bound on a wild price's
_FREE_VISITS = 3  # then a node's capacity doubles with each search, so the rounds come to an end
_MOST_DOUBLINGS = 40  # beyond any number of nodes
_TIDY_ROUNDS = 8  # after these the candidates only grow, so that the rounds come to an end
_TIDY_SHARE = 0.02  # of the nodes. If more passed their radius, the prices are still on the move
_NEARLY = 0.25  # of its margin. A node this close to its radius is searched too, to save a round
# A search at a smaller t holds for every larger one, but takes in more pairs: for a far node,
# nearly all. So the allowance for t to fall shrinks each round, as t settles.
_FIRST_T_ALLOWANCE, _T_ALLOWANCE_DECAY, _LAST_T_ALLOWANCE = 0.2, 0.1, 1e-9


class Request(NamedTuple):
    """The radii to search with, and the nodes to search round: flags, or None for all."""

    radius: Floats
    nodes: Any
    tidy: bool = False
    """Whether to drop the candidates that the new radii leave out."""


class Radii:
    """The candidates include every pair with z + t b < values_i + values_j."""

    values: Floats

    def __init__(self, prices: Prices) -> None:
        self._rounds = 0
        self._visits: Any = 0
        self.t = self._lowered(prices.t)

    def _lowered(self, t: float) -> float:
        allowance = max(_FIRST_T_ALLOWANCE * _T_ALLOWANCE_DECAY**self._rounds, _LAST_T_ALLOWANCE)
        return min(t, LARGEST_T) * (1 - allowance)

    def restart(self) -> None:
        """Begin on a nearby problem."""
        self._rounds, self._visits = min(self._rounds, 1), 0

    def cover(self, prices: Prices) -> bool:
        """Whether every price is within its radius, after following any fall in t."""
        if min(prices.t, LARGEST_T) < self.t:
            # b <= z, so no cost has fallen by more than this factor.
            t = self._lowered(prices.t)
            self.values, self.t = self.values * ((1 + t) / (1 + self.t)), t
        return bool((prices.nodes <= self.values).all())

    def widen(self, prices: Prices, margin: Floats) -> Request:
        """The search that will cover the prices."""
        price, self.t = prices.nodes, max(self.t, self._lowered(prices.t))
        short = price + _NEARLY * margin > self.values
        # A price that has overshot its radius may go as far again.
        wider = price + margin + np.clip(price - self.values, 0, margin)
        # While prices still fall, old radii are too wide: they crowd out the pairs that matter.
        tidy = self._rounds < _TIDY_ROUNDS and np.count_nonzero(short) > _TIDY_SHARE * len(short)
        others = np.minimum(self.values, price + 2 * margin) if tidy else self.values
        return Request(np.where(short, wider, others), short, bool(tidy))

    def begin(self, request: Request) -> None:
        self._rounds += 1
        self._visits = self._visits + (1 if request.nodes is None else request.nodes)

    def capacity(self, n_edges: Any) -> Floats:
        """How many pairs the search under way may find for nodes with so many edges."""
        doublings = np.clip(self._visits - _FREE_VISITS, 0, _MOST_DOUBLINGS)
        return (LEAST_CAPACITY + _CAPACITY_PER_EDGE * n_edges) * 2.0**doublings

    def excess(self, pairs: PairList, radius: Floats | None = None) -> Floats:
        """By how much each pair's cost is above the sum of its nodes' radii."""
        radius = self.values if radius is None else radius
        return pairs.z + self.t * pairs.b - radius.take(pairs.head) - radius.take(pairs.tail)
