"""Each node's nearest others. They are not the graph's edges, which pass over hubs and copies."""

from typing import Any

import numpy as np

from mugl._index import lists
from mugl._index.costs import SignalCosts
from mugl._index.dense import nn_descent
from mugl._index.dense.index import SearchedPairs
from mugl._index.merging import merge
from mugl._index.node_search import NodeSearch, Query
from mugl._index.stored import StoredPairs
from mugl._model.problem import Problem
from mugl._support.records import Floats, Indices, PairList

_SPARE = 1.5  # candidates for each neighbour, as the likely search ranks by estimates
# The routes of a fit's first search. With its patience too, a tenth of the nearest in 50 components
# are missed; with this, under half as many.
_EFFORT = nn_descent.Effort(most_routes=162, patience=4)

Nearest = tuple[Indices, Floats]
"""A row for each node: its partners and their costs z, the nearest first."""
Ends = tuple[Indices, Indices]
NO_EDGES: Ends = np.empty(0, np.int32), np.empty(0, np.int32)


def nearest(problem: Problem, count: int, edges: Ends | None = None) -> Nearest:
    """Given a graph's `edges`, or `NO_EDGES`, the search starts from those and is approximate.

    The rows are shorter than `count` if some node has no distance to so many.
    """
    if (first := problem.first_twins()) is None:
        return _of_distinct(problem, count, edges)
    # A search would compare every two copies.
    own, group = np.unique(first, return_inverse=True)
    if len(own) == 1:
        return _with_copies((np.empty((1, 0), int), np.empty((1, 0))), group, count)
    edges = None if edges is None else (group[edges[0]], group[edges[1]])
    fewer = problem.subset(own)
    partners, z = _of_distinct(fewer, min(count, len(own) - 1), edges)
    return _with_copies((partners, z * (fewer.costs.unit / problem.costs.unit) ** 2), group, count)


def _of_distinct(problem: Problem, count: int, edges: Ends | None) -> Nearest:
    costs = problem.costs
    if edges is not None and isinstance(costs, SignalCosts):
        partners, z = _likely(SearchedPairs(costs, problem.seed, clustered=True), count, edges)
    elif isinstance(source := problem.pairs, NodeSearch):
        partners, z = _searched(source, np.arange(problem.m), count)
    else:
        partners, z = _listed(problem.stored(), count)
    order = np.lexsort((partners, z))[:, : np.isfinite(z).sum(axis=1).min()]
    return np.take_along_axis(partners, order, axis=1), np.take_along_axis(z, order, axis=1)


def _searched(source: NodeSearch, nodes: Indices, count: int) -> Nearest:
    return source.cheapest(Query(nodes, np.zeros(source.m), 0.0), count)


def _listed(pairs: StoredPairs, count: int) -> Nearest:
    z, places = lists.nearest(pairs.table, count, 0.0, False)
    head, tail = pairs.take()[:2]
    return head[places] + tail[places] - np.arange(pairs.m)[:, None], z


def _likely(source: SearchedPairs, count: int, edges: Ends) -> Nearest:
    """The nearest among the edges and the likely pairs. The edges reach into tight crowds."""
    assert source.clusters is not None
    threads, wanted = source.costs.threads, int(_SPARE * count) + 1
    if count <= nn_descent.MOST_PARTNERS:
        found = nn_descent.nearest_pairs(source.clusters, wanted, _EFFORT, threads)
        found += source.among_outliers(count)
    else:
        found = [source.seeds(count, 0.0)[:2]]
    parts = [_ordered(*edges), *(_ordered(source.order[i], source.order[j]) for i, j in found)]
    head, tail = merge(source.m, parts, threads=threads)[0][:2]
    by_head = np.argsort(head, kind="stable")  # a table needs that, and a merge is in batches
    allowed = head[by_head], tail[by_head]
    partners, z = _listed(StoredPairs(source.costs, allowed, "Lower n_neighbors."), count)
    if len(short := np.flatnonzero(np.isinf(z).any(axis=1))):
        partners[short], z[short] = _searched(source, short, count)
    return partners, z


def _ordered(first: Indices, second: Indices) -> PairList:
    ends: list[Any] = [
        end(first, second)[first != second].astype(np.int32) for end in (np.minimum, np.maximum)
    ]
    return PairList._make((*ends, None, None))


def _with_copies(found: Nearest, group: Indices, count: int) -> Nearest:
    """From the groups' nearest to their members': a node's own copies, then its partners' all."""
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
