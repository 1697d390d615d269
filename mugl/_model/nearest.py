"""Each node's nearest others. The graph's edges differ: they pass over hubs and duplicates."""

import numpy as np

from mugl._index.base import EXACT, USUAL, Index, Nearest
from mugl._index.duplicates import Groups
from mugl._model.problem import Problem
from mugl._support.keys import pair_ends, unordered_keys
from mugl._support.records import Floats, Indices

Table = tuple[Indices, Floats]
"""A row for each node: its partners and their costs z, the nearest first."""
Ends = tuple[Indices, Indices]


def nearest(problem: Problem, count: int, exact: bool = True, guide: Ends | None = None) -> Table:
    """An approximate search may start from the pairs of a `guide`.

    The rows are shorter than `count` if some node has no distance to so many.
    """
    if not problem.complete or (groups := problem.duplicates) is None:
        return _of_distinct(problem.index, count, exact, guide)
    # A search would compare every two duplicates.
    if len(groups.nodes) == 1:
        return _with_copies((np.empty((1, 0), int), np.empty((1, 0))), groups.number, count)
    guide = guide and _between_groups(guide, groups)
    index = problem.without_duplicates.index
    partners, z = _of_distinct(index, min(count, index.m - 1), exact, guide)
    z *= (index.costs.unit / problem.costs.unit) ** 2
    return _with_copies((partners, z), groups.number, count)


def _between_groups(pairs: Ends, groups: Groups) -> Ends:
    """Each pair of different groups once."""
    first, second = (groups.number[end] for end in pairs)
    keys = unordered_keys(first, second, m := len(groups.nodes))
    return pair_ends(np.unique(keys[first != second]), m)


def _of_distinct(index: Index, count: int, exact: bool, guide: Ends | None) -> Table:
    effort = USUAL if index.approximate and not exact else EXACT
    partners, z = index.neighbor_table(Nearest(count, effort=effort, guide=guide))
    if effort != EXACT and len(short := np.flatnonzero(np.isinf(z[:, -1]))):
        partners[short], z[short] = index.neighbor_table(Nearest(count, short))
    width = np.isfinite(z).sum(axis=1).min()
    return partners[:, :width], z[:, :width]


def _with_copies(found: Table, group: Indices, count: int) -> Table:
    """From the groups' nearest to their members': a node's duplicates, then its partners' all."""
    sizes, members = np.bincount(group), np.argsort(group, kind="stable")
    partners = np.column_stack([np.arange(len(sizes)), found[0]])
    z = np.column_stack([np.zeros(len(sizes)), found[1]])
    reached = np.cumsum(sizes[partners], axis=1)
    width = min(count + 1, reached[:, -1].min())
    taken = np.diff(np.minimum(reached, width), axis=1, prepend=0).ravel()
    rank = np.arange(taken.sum()) - np.repeat(np.cumsum(taken) - taken, taken)
    starts = np.cumsum(sizes) - sizes
    nodes = members[np.repeat(starts[partners], taken) + rank].reshape(-1, width)[group]
    others = nodes != np.arange(len(group))[:, None]
    others[others.all(axis=1), -1] = False  # a late member of a large group is not in its list
    z = np.repeat(z, taken).reshape(-1, width)[group]
    return nodes[others].reshape(len(group), -1), z[others].reshape(len(group), -1)
