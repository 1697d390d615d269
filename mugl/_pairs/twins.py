"""Finding identical nodes. Each function gives every node the first node that it is identical to,
which is itself if there is no earlier one, or returns None if all nodes differ.
"""

import numpy as np
from scipy import sparse

from mugl._pairs.costs import RowCosts
from mugl._support.records import Indices


def from_pairs(m: int, head: Indices, tail: Indices) -> Indices | None:
    """Given the pairs whose cost is 0."""
    if not len(head):
        return None
    from scipy.sparse.csgraph import connected_components  # slow to import, and seldom needed

    links = sparse.csr_array((np.ones(len(head), dtype=bool), (head, tail)), (m, m))
    groups = connected_components(links, directed=False)[1]
    return np.unique(groups, return_index=True)[1][groups]


def from_rows(costs: RowCosts) -> Indices | None:
    """Twins are equally remote, to the last bit, so only such nodes are compared."""
    order, remoteness = costs.by_remoteness(), costs.remoteness()
    starts = np.flatnonzero(np.r_[True, np.diff(remoteness[order]) != 0])
    if len(starts) == costs.m:
        return None
    nodes = np.arange(costs.m, dtype=np.int32)
    first = nodes.copy()
    first[order] = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=costs.m))
    later = nodes[first != nodes]
    # Symmetric data, such as a grid, has distinct nodes that are equally remote.
    if len(others := later[costs.listed(first[later], later)[0] > 0]):
        keys = costs.row_keys(others)
        _, earliest, group = np.unique(keys, return_index=True, return_inverse=True)
        first[others] = others[earliest][group]
    return None if (first == nodes).all() else first
