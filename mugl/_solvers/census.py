"""How edges are counted against a target degree, where some nodes are identical.

Identical nodes are all linked to each other, and a partner of one is a partner of all. Counted in
full, a hundred blank rows would use up the edges of a thousand others. So a group is one node, and
at most two neighbours: a row that was merely entered twice then counts as it stands.
"""

from typing import Any

import numpy as np

from mugl._support.records import Indices


class Census:
    def __init__(self, m: int, first_twins: Indices | None = None) -> None:
        self.n_nodes, self.has_twins = m, first_twins is not None
        if first_twins is not None:
            self._is_node = first_twins == np.arange(m)
            self.n_nodes = int(np.count_nonzero(self._is_node))
            self._sizes = np.bincount(first_twins, minlength=m)
            copies = np.flatnonzero(~self._is_node)
            self._is_neighbor = self._is_node.copy()
            self._is_neighbor[copies[np.unique(first_twins[copies], return_index=True)[1]]] = True

    def typical_nodes(self) -> Indices:
        """The first of each group, but for large groups where there are enough others."""
        small = self._is_node & (self._sizes <= 2)
        return np.flatnonzero(
            small if np.count_nonzero(small) > self.n_nodes / 2 + 1 else self._is_node
        )

    def uncounted(self, order: Indices | None) -> Any:
        """Flags for the nodes that count as nobody's neighbour, or None."""
        if not self.has_twins:
            return None
        return ~(self._is_neighbor if order is None else self._is_neighbor[order])

    def count(self, head: Indices, tail: Indices, order: Indices | None = None) -> int:
        """Half the sum of the degrees that count. Node i is node `order[i]` of the data."""
        if not self.has_twins:
            return len(head)
        node, neighbor = (
            x if order is None else x[order] for x in (self._is_node, self._is_neighbor)
        )
        ends = (np.count_nonzero(node[i] & neighbor[j]) for i, j in ((head, tail), (tail, head)))
        return int(sum(ends) + 1) // 2
