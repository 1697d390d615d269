"""The allowed pairs of a fit, as the solvers see them, and the case where all are stored."""

from abc import ABC, abstractmethod

import numpy as np

from . import _edges, _memory
from ._core import PairTable
from ._costs import Costs, every_pair
from ._types import Edges, Floats, Indices

BYTES_PER_CANDIDATE = 130
"""The Newton solver's peak memory per pair in its working set."""


class Pairs(ABC):
    """Nodes may be renumbered: node i here is node `order[i]` of the data."""

    m: int
    size: int
    order: Indices | None = None

    @abstractmethod
    def nearest(self, nodes: Indices | None, count: int) -> Floats:
        """Per node of the data (None for all), its smallest positive z, unordered; inf pads."""

    @abstractmethod
    def seeds(self, count: int, tilt: float) -> list[Edges]:
        """About `count` cheap pairs per node. They need not be the cheapest."""

    @abstractmethod
    def within(
        self, radius: Floats, tilt: float, nodes: Indices | None, held: Edges
    ) -> tuple[list[Edges], Floats]:
        """The pairs with z + tilt b < radius_i + radius_j, at least those that touch `nodes`.

        Also returns the radii that this holds for, which may be smaller. A node's share of `held`
        tells how many pairs it may need.
        """

    @abstractmethod
    def find(self, head: Indices, tail: Indices) -> tuple[Edges, Indices]:
        """Those of the data's sorted pairs head < tail that are allowed, and which they were."""

    def forecast(self, price: Floats, tilt: float, depth: Floats) -> float:
        """A rough count of the optimum's edges, or 0 where that cannot be a threat."""
        return 0.0


class StoredPairs(Pairs):
    """Every allowed pair with its cost, in memory."""

    def __init__(self, costs: Costs, allowed: tuple[Indices, Indices] | None, remedy: str) -> None:
        m = self.m = costs.m
        count = m * (m - 1) // 2 if allowed is None else len(allowed[0])
        _memory.require(48.0 * count, f"Holding all {count:,} pairs of {m:,} nodes", remedy)
        self._columns: Indices | None = None
        b = None
        if allowed is None and costs.mean is not None:
            rows = np.arange(m + 1)
            self._starts, self.z = rows * (2 * m - 1 - rows) // 2, costs.condensed()
        else:
            head, tail = allowed or every_pair(m)
            self.z, b = costs.listed(head, tail)
            if not (known := ~np.isnan(self.z)).all():
                head, tail, self.z, b = head[known], tail[known], self.z[known], b[known]
            self._starts, self._columns = np.searchsorted(head, np.arange(m + 1)), tail
        self.size = len(self.z)
        self.table = PairTable(self._starts.astype(np.int64), self._columns, self.z, b, costs.mean)

    def lonely_nodes(self) -> Indices:
        """Nodes that belong to no allowed pair."""
        if self._columns is None:
            return np.empty(0, dtype=int)
        counts = np.diff(self._starts) + np.bincount(self._columns, minlength=self.m)
        return np.flatnonzero(counts == 0)

    def take(self, chosen: Indices | None = None) -> Edges:
        return Edges(*_edges.take(self.table, chosen))

    def nearest(self, nodes: Indices | None, count: int) -> Floats:
        z = _edges.nearest(self.table, count, 0.0, True)[0]
        return z if nodes is None else z[nodes]

    def seeds(self, count: int, tilt: float) -> list[Edges]:
        if self.size <= 2.5 * count * self.m:
            return [self.take()]
        chosen = np.zeros(self.size + 1, dtype=bool)  # the last one takes the padding, -1
        chosen[_edges.nearest(self.table, count, tilt, False)[1]] = True
        return [self.take(np.flatnonzero(chosen[:-1]))]

    def within(
        self, radius: Floats, tilt: float, nodes: Indices | None, held: Edges
    ) -> tuple[list[Edges], Floats]:
        chosen = _edges.within(self.table, radius, tilt)
        require_room(len(chosen))
        return [self.take(chosen)], radius

    def locate(self, head: Indices, tail: Indices) -> tuple[Indices, Indices]:
        """The table positions of those sorted pairs that are allowed, and which they were."""
        if self._columns is None:
            return self._starts[head] + (tail - head - 1), np.arange(len(head))
        keys = np.repeat(np.arange(self.m) * self.m, np.diff(self._starts)) + self._columns
        wanted = head.astype(np.int64) * self.m + tail
        places = np.minimum(np.searchsorted(keys, wanted), self.size - 1)
        which = np.flatnonzero(keys[places] == wanted)
        return places[which], which

    def find(self, head: Indices, tail: Indices) -> tuple[Edges, Indices]:
        places, which = self.locate(head, tail)
        return self.take(places.astype(np.int64, copy=False)), which


def require_room(n_pairs: float) -> None:
    """Refuse a working set that does not fit."""
    n_bytes = BYTES_PER_CANDIDATE * n_pairs
    _memory.require(
        n_bytes if n_pairs < 2**31 else max(n_bytes, 2 * _memory.available()),
        f"A graph with about {n_pairs:,.0f} edges",
        "Ask for a sparser one with a smaller degree or rho2. Identical nodes are all linked to "
        "each other, so remove large groups of duplicates.",
    )
