"""Every allowed pair with its cost, in memory."""

import numpy as np

from mugl._core import PairTable
from mugl._index import lists
from mugl._index.base import EXACT, Capacity, Index, Nearest, require_room
from mugl._index.costs import Costs, every_pair
from mugl._index.duplicates import Groups
from mugl._support import memory
from mugl._support.records import Floats, Indices, PairList, Start

_BYTES_PER_PAIR = 48.0  # its ends and costs, and the three vectors of the paper's solvers


class StoredIndex(Index):
    def __init__(self, costs: Costs, allowed: tuple[Indices, Indices] | None, remedy: str) -> None:
        m = costs.m
        count = m * (m - 1) // 2 if allowed is None else len(allowed[0])
        if not memory.fits(n_bytes := _BYTES_PER_PAIR * count):
            memory.require(n_bytes, f"Holding all {count:,} pairs of {m:,} nodes", remedy)
        self._columns: Indices | None = None
        self._all: PairList | None = None
        b = None
        if allowed is None and costs.mean is not None:
            self._starts, z = lists.row_starts(m), costs.condensed()
        else:
            head, tail = allowed or every_pair(m)
            z, b = costs.listed(head, tail)
            if not (known := ~np.isnan(z)).all():
                head, tail, z, b = head[known], tail[known], z[known], b[known]
            self._starts = np.searchsorted(head, np.arange(m + 1)).astype(np.int64)
            self._columns = tail
        super().__init__(costs, len(z))
        self._z = z
        self.table = PairTable(self._starts, self._columns, z, b, costs.mean)

    def take(self, chosen: Indices | None = None) -> PairList:
        """The pairs at the given rising positions, or all."""
        if chosen is not None:
            return PairList(*lists.take(self.table, chosen))
        if self._all is None:
            self._all = PairList(*lists.take(self.table))
        return self._all

    def weights_of(self, start: Start) -> Floats:
        """One weight per pair of the table."""
        return lists.spread(self.table, *start)

    def kneighbors(self, query: Nearest) -> PairList:
        if query.count >= self.m - 1 and query.nodes is None and not query.distinct:
            return self.take()
        table = self.table
        if query.price is not None:
            head, tail, z, b = self.take()
            dearer = query.price.max() - query.price  # so that no cost is negative
            table = PairTable(self._starts, self._columns, z + dearer[head] + dearer[tail], b, None)
        places = lists.nearest(table, query.count, query.t, query.distinct)[1]
        chosen = np.zeros(self.size + 1, dtype=bool)  # the last one takes the padding, -1
        chosen[places if query.nodes is None else places[query.nodes]] = True
        return self.take(np.flatnonzero(chosen[:-1]))

    def nearest_costs(self, count: int, nodes: Indices | None) -> Floats:
        """With no list of pairs in between, which would be a tenth of a small fit."""
        z = lists.nearest(self.table, count, 0.0, True)[0]
        return z if nodes is None else z[nodes]

    def radius_neighbors(
        self,
        radius: Floats,
        t: float,
        nodes: Indices | None,
        capacity: Capacity,
        effort: int = EXACT,
    ) -> tuple[list[PairList], Floats]:
        chosen = lists.within(self.table, radius, t)
        require_room(len(chosen))
        return [self.take(chosen)], radius

    def look_up(self, edges: Start) -> tuple[PairList, Floats]:
        weights = self.weights_of(edges)
        chosen = np.flatnonzero(weights > 0)
        return self.take(chosen), weights[chosen]

    def among(self, nodes: Indices | None) -> PairList:
        if not self.complete:
            return super().among(nodes)
        if nodes is None:
            return self.take()
        head, tail = every_pair(len(nodes))
        chosen = (self._starts[nodes] - nodes - 1).take(head) + nodes.take(tail)
        return self.take(chosen)._replace(head=head, tail=tail)

    def duplicates(self) -> Groups | None:
        if np.count_nonzero(self._z) == self.size:
            return None
        head, tail = self.take(np.flatnonzero(self._z == 0))[:2]
        return Groups.linked_by(self.m, *self.costs.identical(head, tail))

    def lonely_node(self) -> int | None:
        if self._columns is None:
            return None
        counts = np.diff(self._starts) + np.bincount(self._columns, minlength=self.m)
        return None if counts.all() else int(counts.argmin())
