"""The index of a fit's allowed pairs. It is built once, and answers two queries."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mugl._index import lists
from mugl._index.costs import Costs, every_pair
from mugl._index.duplicates import Groups
from mugl._support import memory
from mugl._support.message import Message
from mugl._support.records import Floats, Indices, PairList, Start

BYTES_PER_CANDIDATE = 160
"""The Newton solver's peak memory per pair that it solves on."""
CANDIDATES_PER_EDGE = 2
"""How many candidates the solver usually holds, for each edge of the answer."""
LARGEST_T = 1e100
"""In a cost z + t b, as good as infinite; and t b cannot overflow."""
_MOST_CANDIDATES = 2**30  # the solver numbers both ends of its pairs in 32 bits

EXACT, ROUGH, USUAL = -1, 0, 1
"""The effort of a query. A rough one is as cheap as can be, for when an exact one will follow. An
approximate one has the usual effort, or a multiple of that. An index may always do better."""
Capacity = Callable[[], Floats]
"""Gives the most pairs that each node may find. That takes a pass, which not every index needs."""


class Nearest(NamedTuple):
    """A query for `count` partners of each node, ranked by their cost z + t b less their price."""

    count: int  # type: ignore[assignment]
    nodes: Indices | None = None
    """The nodes that ask, in rising order; None for all."""
    t: float = 0.0
    price: Floats | None = None
    effort: int = EXACT
    distinct: bool = False
    """Pass over a node's duplicates."""
    balanced: bool = False
    """Seek prices at which all nodes are partners about as often, if the index `balances`."""
    with_b: bool = True
    """If not, an index may leave b at 0."""
    guide: sparse.csr_array | None = None
    """A graph, in the data's numbering, from whose edges an approximate search may start."""


class Index(ABC):
    """A new kind of index needs only the abstract methods.

    It may renumber the nodes: its node i is then node `order[i]` of the data. Arguments and results
    are in its own numbering, unless they say otherwise.
    """

    order: Indices | None = None
    approximate = False
    """Whether a fit should start with approximate queries."""
    balances = False

    def __init__(self, costs: Costs, size: int) -> None:
        """`size` is the number of allowed pairs."""
        self.costs, self.m, self.size = costs, costs.m, size

    @abstractmethod
    def kneighbors(self, query: Nearest) -> PairList:
        """Each pair once. Unless the query is exact, a node may get a few more or fewer."""

    @abstractmethod
    def radius_neighbors(
        self,
        radius: Floats,
        t: float,
        nodes: Indices | None,
        capacity: Capacity,
        effort: int = EXACT,
    ) -> tuple[list[PairList], Floats]:
        """The pairs with z + t b < radius_i + radius_j, at least those that touch `nodes`.

        Also returns the radii that this holds for: an index may keep a node to its `capacity`, and
        lower its radius to match. Pairs may repeat.
        """

    @abstractmethod
    def look_up(self, edges: Start) -> tuple[PairList, Floats]:
        """The allowed ones of a graph's edges, given in the data's numbering; and their weights."""

    @property
    def complete(self) -> bool:
        """Whether every pair is allowed."""
        return self.size == self.m * (self.m - 1) // 2

    def neighbor_table(self, query: Nearest) -> tuple[Indices, Floats]:
        """`kneighbors` without prices, as a row of partners and one of z for each node asked.

        All is in the data's numbering. The nearest come first, and costs of inf pad the rows.
        """
        own = self.in_own_numbering(np.arange(self.m) if query.nodes is None else query.nodes)
        asked = query._replace(nodes=None if query.nodes is None else np.sort(own))
        head, tail, z, _ = self.kneighbors(asked)
        labels = self.in_data_numbering(np.arange(self.m, dtype=np.int32))
        return lists.by_node(head, tail, z, own, labels, query.count, self.costs.threads)

    def nearest_costs(self, count: int, nodes: Indices | None) -> Floats:
        """Per node of the data (None for all), its smallest positive z, in any order; inf pads."""
        return self.neighbor_table(Nearest(count, nodes, distinct=True))[1]

    def among(self, nodes: Indices | None) -> PairList:
        """All pairs, allowed or not, of some rising nodes of the data, renumbered from 0."""
        head, tail = every_pair(self.m if nodes is None else len(nodes))
        ends = (head, tail) if nodes is None else (nodes[head], nodes[tail])
        return PairList(head, tail, *self.costs.listed(*ends))

    def lonely_node(self) -> int | None:
        """A node of the data that belongs to no allowed pair."""
        return None

    def duplicates(self) -> Groups | None:
        """In the data's numbering, as far as the allowed pairs show them."""
        return self.costs.duplicates()

    def exact_work(self) -> float:
        """Of an approximate index: about how many products an exact query takes for each node."""
        return 0.0

    def in_own_numbering(self, nodes: Indices) -> Indices:
        if self.order is None:
            return nodes.astype(np.int32, copy=False)
        number = np.empty(self.m, np.int32)
        number[self.order] = np.arange(self.m, dtype=np.int32)
        return number.take(nodes)

    def in_data_numbering(self, nodes: Indices) -> Indices:
        return nodes if self.order is None else self.order[nodes]

    def in_data_order(self, values: Floats) -> Floats:
        """One value per node, from this index's order to the data's."""
        if self.order is None:
            return values
        moved = values.copy()
        moved[self.order] = values
        return moved


def require_room(n_pairs: float, candidates_each: float = 1.0) -> None:
    """Refuse to solve on more pairs than fit."""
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
