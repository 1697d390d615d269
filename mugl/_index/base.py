"""The interface between the allowed pairs of a fit and its solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from mugl._index.costs import Costs, every_pair
from mugl._index.merging import merge
from mugl._support import memory
from mugl._support.message import Message
from mugl._support.records import Floats, Indices, PairList, Prices, Start

BYTES_PER_CANDIDATE = 160
"""The Newton solver's peak memory per pair in its working set."""
CANDIDATES_PER_EDGE = 2
"""The usual size of the working set, for each edge of the answer."""
LARGEST_T = 1e100
"""As good as infinite in a search, and t b cannot overflow."""
# A hub has so many times the usual seeds. In ordinary text, hubs have up to a quarter of all.
_HUB, _HUBS_SHARE = 4, 0.3
_MOST_CANDIDATES = 2**30  # the solver numbers both ends of its pairs in 32 bits


class PairSource(ABC):
    """Hands out the allowed pairs with their costs. A new source needs the four abstract methods.

    It may renumber the nodes: its node i is then node `order[i]` of the data. Arguments and results
    are in its own numbering, unless they say otherwise.
    """

    order: Indices | None = None
    exact = True
    """If not, `within` may miss pairs, and the source needs `within_exactly` and `harder`."""
    seeds_suffice = False
    """Whether an inexact source's `even_seeds` are all that it has to offer."""

    def __init__(self, costs: Costs, size: int) -> None:
        self.costs, self.m, self.size = costs, costs.m, size

    @abstractmethod
    def nearest(self, nodes: Indices | None, count: int) -> Floats:
        """Per node of the data (None for all), its smallest positive z, unordered; inf pads."""

    @abstractmethod
    def seeds(self, count: int, t: float, price: Floats | None = None) -> PairList:
        """About `count` cheap pairs per node, none twice. They need not be the cheapest.

        Partners are ranked by cost less their `price`, so one of -inf takes up nobody's count.
        """

    @abstractmethod
    def within(
        self, radius: Floats, t: float, nodes: Indices | None, capacity: Callable[[], Floats]
    ) -> tuple[list[PairList], Floats]:
        """The pairs with z + t b < radius_i + radius_j, at least those that touch `nodes`.

        Also returns the radii that this holds for: a source may keep a node to its `capacity` of
        pairs, and lower its radius to match. Pairs may repeat.
        """

    @abstractmethod
    def find(self, start: Start) -> tuple[PairList, Floats]:
        """Those of a warm start's pairs that are allowed, and a copy of their weights."""

    @property
    def complete(self) -> bool:
        """Whether every pair is allowed."""
        return self.size == self.m * (self.m - 1) // 2

    def even_seeds(self, count: int, t: float) -> PairList:
        """Seeds for a graph without hubs, in which remote nodes pair with each other."""
        nearest = self.seeds(count, t)
        sizes = np.bincount(np.concatenate(nearest[:2]))
        if not self.complete or sizes[sizes > _HUB * count].sum() < _HUBS_SHARE * len(nearest.z):
            return nearest
        # Many lead to a few short rows. So add the partners for whom a node is as near as any.
        least = np.full(self.m, np.inf)
        for end in nearest[:2]:
            np.minimum.at(least, end, nearest.z + t * nearest.b)
        welcome = self.seeds(count, t, least)
        return merge(self.m, [nearest, welcome], threads=self.costs.threads)[0]

    def deeper_seeds(self, nodes: Indices, count: int, t: float) -> list[PairList]:
        """Seeds for some nodes only, if that spares `within` any work."""
        return []

    def within_exactly(
        self, radius: Floats, t: float, nodes: Indices, capacity: Callable[[], Floats]
    ) -> list[PairList]:
        return self.within(radius, t, nodes, capacity)[0]

    def harder(self, missed: float) -> "PairSource | None":
        """Given the share of weight that is missed, a source in this numbering that finds more."""
        return None

    def all_at_hand(self, start: Start | None) -> tuple[PairList, Floats | None] | None:
        """Every pair and its weight in `start`, if listing them takes no work."""
        return None

    def among(self, nodes: Indices | None) -> PairList:
        """All pairs, allowed or not, of some rising nodes of the data, renumbered from 0."""
        head, tail = every_pair(self.m if nodes is None else len(nodes))
        ends = (head, tail) if nodes is None else (nodes[head], nodes[tail])
        return PairList(head, tail, *self.costs.listed(*ends))

    def lonely_node(self) -> int | None:
        """A node of the data that belongs to no allowed pair."""
        return None

    def first_twins(self) -> Indices | None:
        """For each node of the data the first one identical to it, or None if none are known."""
        return None

    def forecast(self, prices: Prices, depth: Floats) -> float:
        """A rough count of the optimum's edges, given each node's `depth`, 2 beta d_i.

        It serves to refuse a job early, so 0 will do where `within` counts before it allocates.
        """
        return 0.0

    def in_data_numbering(self, nodes: Indices) -> Indices:
        return nodes if self.order is None else self.order[nodes]

    def in_data_order(self, values: Floats) -> Floats:
        """One value per node, from this source's order to the data's."""
        if self.order is None:
            return values
        moved = values.copy()
        moved[self.order] = values
        return moved


def require_room(n_pairs: float, candidates_each: float = 1.0) -> None:
    """Refuse a working set that does not fit."""
    n_bytes, countable = BYTES_PER_CANDIDATE * n_pairs * candidates_each, n_pairs < _MOST_CANDIDATES
    if countable and memory.fits(n_bytes):
        return
    memory.require(
        n_bytes if countable else max(n_bytes, 2 * memory.available()),
        f"A graph with about {n_pairs:,.0f} edges",
        Message(
            "Ask for a sparser one with a smaller `degree` or `rho2`, or fewer neighbours. "
            "Identical nodes are all linked to each other, so remove large groups of "
            "duplicates."
        ),
    )
