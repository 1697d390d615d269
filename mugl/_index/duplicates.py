"""Finding identical nodes. Each function gives every node the first node that it is identical to,
which is itself if there is no earlier one, or returns None if all nodes differ.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from mugl._index.costs import RowCosts
from mugl._support.records import Floats, Indices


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


def from_keys(remoteness: Floats, keys_of: Callable[[Indices], Any]) -> Indices | None:
    """As `from_rows`, where a cost of 0 does not prove two nodes identical."""
    _, group, counts = np.unique(remoteness, return_inverse=True, return_counts=True)
    first = np.arange(len(remoteness), dtype=np.int32)
    if len(nodes := np.flatnonzero(counts[group] > 1)):
        _, earliest, group = np.unique(keys_of(nodes), return_index=True, return_inverse=True)
        first[nodes] = nodes[earliest][group]
    return None if (first[nodes] == nodes).all() else first
