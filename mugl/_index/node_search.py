"""What the indexes that search share: all pairs are allowed, and are found node by node."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mugl._index.base import EXACT, Capacity, Index, Nearest, require_room
from mugl._index.costs import Costs
from mugl._index.merging import merge
from mugl._support.records import Floats, Indices, PairList, Start
from mugl._support.threads import Threads

LEAST_TASKS = 16
"""A search is cut into at least so many tasks, which keeps the threads level."""
_TASKS_PER_CHECK = 32  # asking for the free memory reads files, so is not done after every task
_DISTINCT_PAIRS = 0.75  # about half of all nearest neighbours are mutual

Task = Callable[[Indices, Floats, Indices], tuple[Any, Indices]]
"""From some nodes, their own radii and their capacities, to their pairs and how many each has.

A node keeps the pairs with the least cost - radius_j, and its own radius is lowered to match.
"""
Found = list[tuple[PairList, Indices]]
"""What the tasks of one search return."""


class Scan(NamedTuple):
    """One search round some nodes."""

    nodes: Indices
    radius: Floats
    """Of every node, as a partner."""
    t: float
    upper: bool = False
    """Pair each node with later nodes only."""
    distinct: bool = False
    """Pass over a node's duplicates."""
    rough: int = 0
    """If not 0, the search is for so many partners per node, and need not find the best."""
    n_partners: int | None = None
    """If only the first so many nodes need be tried, as another search has the others."""


class NodeSearch(Index):
    def __init__(self, costs: Costs, order: Indices | None = None) -> None:
        super().__init__(costs, costs.m * (costs.m - 1) // 2)
        self.order, self._everyone = order, np.arange(self.m, dtype=np.int32)

    @abstractmethod
    def _task(self, scan: Scan) -> tuple[Task, int]:
        """What a thread runs, and on how many nodes at a time."""

    def _run(self, phase: str, scan: Scan, own: Floats, capacity: Indices) -> list[PairList]:
        found = run_tasks(*self._task(scan), scan, own, capacity, self.costs.threads, phase)
        return [pairs for pairs, _ in found]

    def kneighbors(self, query: Nearest) -> PairList:
        return merge(self.m, self._scanned(query), threads=self.costs.threads)[0]

    def _scanned(self, query: Nearest) -> list[PairList]:
        nodes = self._everyone if query.nodes is None else query.nodes.astype(np.int32)
        count, size = min(query.count, self.m - 1), len(nodes)
        require_room(_DISTINCT_PAIRS * count * size)
        radius = np.zeros(self.m) if query.price is None else query.price
        scan = Scan(nodes, radius, query.t, False, query.distinct, count * (query.effort != EXACT))
        own, capacity = np.full(size, np.inf), np.full(size, count, dtype=np.int32)
        return self._run("finding neighbours", scan, own, capacity)

    def _searchers(self, nodes: Indices | None) -> tuple[Indices, bool]:
        """The nodes to search round, and whether the upper triangle will do."""
        # Pairing half the nodes with all others costs as much as the whole upper triangle.
        upper = nodes is None or 2 * len(nodes) > self.m
        return self._everyone if nodes is None or upper else nodes.astype(np.int32), upper

    def radius_neighbors(
        self,
        radius: Floats,
        t: float,
        nodes: Indices | None,
        capacity: Capacity,
        effort: int = EXACT,
    ) -> tuple[list[PairList], Floats]:
        nodes, upper = self._searchers(nodes)
        own, most = radius[nodes], np.minimum(capacity()[nodes], self.m).astype(np.int32)
        found = self._run("searching all pairs", Scan(nodes, radius, t, upper), own, most)
        radius = radius.copy()
        radius[nodes] = own
        return found, radius

    def look_up(self, edges: Start) -> tuple[PairList, Floats]:
        head, tail, weights = edges
        first, second = self.in_own_numbering(head), self.in_own_numbering(tail)
        ends = np.minimum(first, second), np.maximum(first, second)
        known = PairList(*ends, *self.costs.listed(head, tail))
        return merge(self.m, [known], weights, threads=self.costs.threads)


def run_tasks(
    search: Task,
    step: int,
    scan: Scan,
    own: Floats,
    capacity: Indices,
    threads: Threads,
    phase: str = "",
) -> Found:
    sizes = list[int]()

    def task(start: int, stop: int) -> tuple[PairList, Indices]:
        part = slice(start, stop)
        found, counts = search(scan.nodes[part], own[part], capacity[part])
        sizes.append(len(found[0]))
        if len(sizes) % _TASKS_PER_CHECK == 0:
            require_room(sum(sizes))
        return PairList(*found), counts

    share = (lambda x: x * (2 - x)) if scan.upper else float
    return threads.run(task, len(scan.nodes), step, phase, share)


def table_of_new_rows(found: Found, t: float, count: int) -> tuple[Indices, Floats]:
    """A row of partners and one of costs for each new row, which is its pairs' tail. inf pads."""
    head, _, z, b = map(np.concatenate, zip(*(pairs for pairs, _ in found), strict=True))
    listed = np.arange(count) < np.concatenate([counts for _, counts in found])[:, None]
    partners, costs = np.zeros(listed.shape, np.int32), np.full(listed.shape, np.inf)
    partners[listed], costs[listed] = head, z + t * b if t else z
    return partners, costs
