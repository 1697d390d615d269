"""How edges are counted against a target degree, where some nodes are duplicates.

Duplicates are all linked to each other, and a partner of one is a partner of all. Counted in
full, a hundred blank rows would use up the edges of a thousand others. So a group is one node, and
at most two neighbours: a row that was merely entered twice then counts as it stands.
"""

import copy
from typing import Any

import numpy as np

from mugl._index.duplicates import Groups, first_of
from mugl._support.records import Indices

_MOST_FURTHER = 0.06  # of the count. Blanks can be everyone's partners, and must not use it up


class Census:
    _most_further = 0.0

    def __init__(self, m: int, groups: Groups | None = None) -> None:
        self.n_nodes, self.has_duplicates = m, groups is not None
        if groups is not None:
            self.n_nodes, self._sizes = len(groups.nodes), np.bincount(groups.first, minlength=m)
            self._is_node, copies = self._sizes > 0, groups.copies
            self._is_neighbor = self._is_node.copy()
            self._is_neighbor[copies[first_of(groups.first[copies])]] = True

    @property
    def n_identical_pairs(self) -> float:
        return float((self._sizes * (self._sizes - 1.0)).sum() / 2) if self.has_duplicates else 0.0

    def large_groups(self) -> Indices:
        """The first node of each group of more than two duplicates."""
        return np.flatnonzero(self._sizes > 2)

    def nodes_without(self, groups: Indices) -> Indices:
        """The first of each group, but for these if there are enough others."""
        kept = self._is_node.copy()
        kept[groups] = len(groups) >= self.n_nodes / 2 - 1
        return np.flatnonzero(kept)

    def evened(self) -> "Census":
        """A census that also counts half of the edges to further duplicates, up to a limit.

        The other nodes' degree then rises by as much as their degree among themselves falls.
        """
        other = copy.copy(self)
        other._most_further = _MOST_FURTHER
        return other

    def uncounted(self, order: Indices | None) -> Any:
        """Flags for the nodes that count as nobody's neighbour, or None."""
        if not self.has_duplicates:
            return None
        return ~(self._is_neighbor if order is None else self._is_neighbor[order])

    def count(self, head: Indices, tail: Indices, order: Indices | None = None) -> int:
        """Half the sum of the degrees that count. Node i is node `order[i]` of the data."""
        if not self.has_duplicates:
            return len(head)
        node, neighbor = (
            x if order is None else x[order] for x in (self._is_node, self._is_neighbor)
        )
        both_ways = (head, tail), (tail, head)
        ends = float(sum(np.count_nonzero(node[i] & neighbor[j]) for i, j in both_ways))
        if self._most_further:
            single = self._sizes == 1 if order is None else self._sizes[order] == 1
            further = sum(np.count_nonzero(single[i] & ~neighbor[j]) for i, j in both_ways)
            ends += min(further / 2, self._most_further * ends)
        return int(ends + 1) // 2
