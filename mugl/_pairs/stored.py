"""The allowed pairs of a fit, as the solvers see them, and the case where all are stored."""

from abc import ABC, abstractmethod

import numpy as np

from mugl._core import PairTable
from mugl._pairs import lists
from mugl._pairs.costs import Costs, every_pair
from mugl._support import memory
from mugl._support.records import Edges, Floats, Indices, Start

BYTES_PER_CANDIDATE = 160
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
        self, radius: Floats, tilt: float, nodes: Indices | None, room: Floats | None
    ) -> tuple[list[Edges], Floats]:
        """The pairs with z + tilt b < radius_i + radius_j, at least those that touch `nodes`.

        Also returns the radii that this holds for, which may be smaller. A search finds at most
        `room` pairs per node.
        """

    @abstractmethod
    def find(self, start: Start) -> tuple[Edges, Floats]:
        """Those of the pairs that are allowed, and a copy of their weights."""


class StoredPairs(Pairs):
    """Every allowed pair with its cost, in memory."""

    def __init__(self, costs: Costs, allowed: tuple[Indices, Indices] | None, remedy: str) -> None:
        m = self.m = costs.m
        count = m * (m - 1) // 2 if allowed is None else len(allowed[0])
        if not memory.fits(48.0 * count):
            memory.require(48.0 * count, f"Holding all {count:,} pairs of {m:,} nodes", remedy)
        self._columns: Indices | None = None
        self._all: Edges | None = None
        b = None
        if allowed is None and costs.mean is not None:
            self._starts, self.z = lists.row_starts(m), costs.condensed()
        else:
            head, tail = allowed or every_pair(m)
            self.z, b = costs.listed(head, tail)
            if not (known := ~np.isnan(self.z)).all():
                head, tail, self.z, b = head[known], tail[known], self.z[known], b[known]
            self._starts, self._columns = (
                np.searchsorted(head, np.arange(m + 1)).astype(np.int64),
                tail,
            )
        self.size = len(self.z)
        self.table = PairTable(self._starts, self._columns, self.z, b, costs.mean)

    def lonely_node(self) -> int | None:
        """A node that belongs to no allowed pair."""
        if self._columns is None:
            return None
        counts = np.diff(self._starts) + np.bincount(self._columns, minlength=self.m)
        return None if counts.all() else int(counts.argmin())

    def take(self, chosen: Indices | None = None) -> Edges:
        """The pairs at the given rising positions, or all."""
        if chosen is not None:
            return Edges(*lists.take(self.table, chosen))
        if self._all is None:
            self._all = Edges(*lists.take(self.table))
        return self._all

    def nearest(self, nodes: Indices | None, count: int) -> Floats:
        z = lists.nearest(self.table, count, 0.0, True)[0]
        return z if nodes is None else z[nodes]

    def seeds(self, count: int, tilt: float) -> list[Edges]:
        if count >= self.m - 1:
            return [self.take()]
        chosen = np.zeros(self.size + 1, dtype=bool)  # the last one takes the padding, -1
        chosen[lists.nearest(self.table, count, tilt, False)[1]] = True
        return [self.take(np.flatnonzero(chosen[:-1]))]

    def within(
        self, radius: Floats, tilt: float, nodes: Indices | None, room: Floats | None
    ) -> tuple[list[Edges], Floats]:
        chosen = lists.within(self.table, radius, tilt)
        require_room(len(chosen))
        return [self.take(chosen)], radius

    def among(self, nodes: Indices) -> Edges:
        """The pairs of some rising nodes, renumbered from 0. The table must hold every pair."""
        head, tail = every_pair(len(nodes))
        chosen = (self._starts[nodes] - nodes - 1).take(head) + nodes.take(tail)
        return self.take(chosen)._replace(head=head, tail=tail)

    def weights_of(self, start: Start) -> Floats:
        """One weight per pair of the table."""
        return lists.spread(self.table, *start)

    def find(self, start: Start) -> tuple[Edges, Floats]:
        weights = self.weights_of(start)
        chosen = np.flatnonzero(weights > 0)
        return self.take(chosen), weights[chosen]


def require_room(n_pairs: float, candidates_each: float = 1.0) -> None:
    """Refuse a working set that does not fit. An answer needs about two candidates per edge."""
    n_bytes, countable = BYTES_PER_CANDIDATE * n_pairs * candidates_each, n_pairs < 2**30
    if countable and memory.fits(n_bytes):
        return
    memory.require(
        n_bytes if countable else max(n_bytes, 2 * memory.available()),
        f"A graph with about {n_pairs:,.0f} edges",
        "Ask for a sparser one with a smaller degree or rho2. Identical nodes are all linked to "
        "each other, so remove large groups of duplicates.",
    )
