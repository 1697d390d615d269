"""Each node's nearest others. The graph's edges differ: they pass over hubs and duplicates."""

import numpy as np
from scipy import sparse

from mugl._index.base import EXACT, USUAL, Index, Nearest
from mugl._index.duplicates import Groups
from mugl._model.problem import Problem
from mugl._support.records import Floats, Indices

Table = tuple[Indices, Floats]
"""A row for each node: its partners and their costs z, the nearest first."""


def nearest(
    problem: Problem, count: int, exact: bool = True, guide: sparse.csr_array | None = None
) -> Table:
    """An approximate search may start from the edges of a `guide`.

    The rows are shorter than `count` if some node has no distance to so many.
    """
    if not problem.complete or (groups := problem.duplicates) is None:
        return _of_distinct(problem.index, count, exact, guide)
    # A search would compare every two duplicates.
    if len(groups.nodes) == 1:
        return _with_copies((np.empty((1, 0), int), np.empty((1, 0))), groups, count)
    guide = None if guide is None else guide[groups.nodes][:, groups.nodes]
    index = problem.without_duplicates.index
    partners, z = _of_distinct(index, min(count, index.m - 1), exact, guide)
    z *= (index.costs.unit / problem.costs.unit) ** 2
    return _with_copies((partners, z), groups, count)


def _of_distinct(index: Index, count: int, exact: bool, guide: sparse.csr_array | None) -> Table:
    effort = USUAL if index.approximate and not exact else EXACT
    partners, z = index.neighbor_table(Nearest(count, effort=effort, guide=guide))
    if effort != EXACT and len(short := np.flatnonzero(np.isinf(z[:, -1]))):
        partners[short], z[short] = index.neighbor_table(Nearest(count, short))
    width = np.isfinite(z).sum(axis=1).min()
    return partners[:, :width], z[:, :width]


def _with_copies(found: Table, groups: Groups, count: int) -> Table:
    """From the groups' nearest to their members'. Most rows meet no duplicate, and are as found."""
    partners, z = found
    if partners.shape[1] < count:
        return _in_turn(found, groups, np.arange(len(groups.first)), count)
    shared = groups.sizes > 1
    rows = np.flatnonzero((shared | shared[partners].any(axis=1))[groups.number])
    partners, z = groups.nodes[partners][groups.number], z[groups.number]
    partners[rows], z[rows] = _in_turn(found, groups, rows, count)
    return partners, z


def _in_turn(found: Table, groups: Groups, rows: Indices, count: int) -> Table:
    """For each of these nodes, its own duplicates, and then all members of its partners."""
    sizes, members, own = (
        groups.sizes,
        np.argsort(groups.number, kind="stable"),
        groups.number[rows],
    )
    partners = np.column_stack([own, found[0][own]])
    z = np.column_stack([np.zeros(len(own)), found[1][own]])
    reached = np.cumsum(sizes[partners], axis=1)
    width = min(count + 1, reached[:, -1].min())
    taken = np.diff(np.minimum(reached, width), axis=1, prepend=0).ravel()
    rank = np.arange(taken.sum()) - np.repeat(np.cumsum(taken) - taken, taken)
    starts = np.cumsum(sizes) - sizes
    nodes = members[np.repeat(starts[partners], taken) + rank].reshape(-1, width)
    others = nodes != rows[:, None]
    others[others.all(axis=1), -1] = False  # a late member of a large group is not in its list
    z = np.repeat(z, taken).reshape(-1, width)
    return nodes[others].reshape(len(rows), -1), z[others].reshape(len(rows), -1)
