"""The first candidates of column generation, found before there are prices to search by."""

from typing import Any

import numpy as np

from mugl._index.base import EXACT, ROUGH, Index, Nearest
from mugl._index.merging import merge
from mugl._index.stored import StoredIndex
from mugl._solvers.restricted import Guess, Restricted
from mugl._support.records import Floats, PairList, Start

_PER_EDGE = 1.3  # with fewer the first prices are far too high; more only cost time
_FEW_PAIRS = 3.5  # per node and unit of degree. Solving on so few is faster than any search
_USED_UP, _DEEPER = 0.9, 5  # a node with edges on this share of its pairs gets so many times more
_FEW_USED_UP = 0.015  # of the nodes. The search bounds what each finds, so these cannot flood it
# A hub has so many times the usual partners. In ordinary text, hubs have up to a quarter of all.
_HUB, _HUBS_SHARE = 4, 0.3


def first_candidates(
    index: Index, guess: Guess, effort: int, start: Start | None, barrier: bool
) -> tuple[PairList, Floats | None]:
    """The pairs, and their weights in the warm `start` if that will do as one."""
    if isinstance(index, StoredIndex) and index.size <= _FEW_PAIRS * guess.degree * index.m:
        return index.take(), None if start is None else index.weights_of(start)
    if start is None:
        return cheap_pairs(index, guess, effort), None
    known, weights = index.look_up(start)
    linked = np.zeros(index.m, dtype=bool)
    linked[known.head] = linked[known.tail] = True
    if len(known.z) and (not barrier or linked.all()):
        return known, weights
    return merge(index.m, [known, cheap_pairs(index, guess, effort)], threads=index.costs.threads)


def cheap_pairs(index: Index, guess: Guess, effort: int, shunned: Any = None) -> PairList:
    """Candidates for a graph of the guessed degree. The `shunned` take up nobody's count."""
    query = Nearest(int(_PER_EDGE * guess.degree) + 1, t=guess.t, effort=ROUGH)
    if shunned is not None:
        return index.kneighbors(query._replace(price=np.where(shunned, -np.inf, 0)))
    if guess.even and index.balances:
        query = query._replace(balanced=True, effort=max(effort, ROUGH), with_b=guess.t > 0)
        return index.kneighbors(query)
    nearest = index.kneighbors(query)
    return _past_hubs(index, query, nearest) if guess.even and index.complete else nearest


def _past_hubs(index: Index, query: Nearest, nearest: PairList) -> PairList:
    """If many lead to a few short rows, add the partners for whom a node is as near as any."""
    sizes = np.bincount(np.concatenate(nearest[:2]))
    if sizes[sizes > _HUB * query.count].sum() < _HUBS_SHARE * len(nearest.z):
        return nearest
    least = np.full(index.m, np.inf)
    for end in nearest[:2]:
        np.minimum.at(least, end, nearest.z + query.t * nearest.b)
    welcome = index.kneighbors(query._replace(price=least))
    return merge(index.m, [nearest, welcome], threads=index.costs.threads)[0]


def deeper_pairs(problem: Restricted, effort: int) -> PairList | None:
    """A node that uses up its candidates has far too high a price, and would flood the search."""
    index, guess = problem.index, problem.guess
    if not guess.even or effort != EXACT or isinstance(index, StoredIndex):
        return None
    used, counts = (
        problem.batches.sum_by_node(problem.solver.linked()),
        problem.batches.sum_by_node(),
    )
    nodes = np.flatnonzero(used > _USED_UP * counts)
    if len(nodes) > (most := index.m // _DEEPER):  # which at most doubles the candidates
        nodes = np.sort(nodes[np.argsort(counts[nodes] / used[nodes])[:most]])
    if len(nodes) < _FEW_USED_UP * index.m:
        return None
    count = int(_DEEPER * _PER_EDGE * guess.degree)
    return index.kneighbors(Nearest(count, nodes, guess.t, effort=ROUGH))
