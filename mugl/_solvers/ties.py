"""A graph of the usual size, where ties would link each node to hundreds.

The optimum spreads a node's weight evenly over all the pairs that tie for it: among tags or titles,
over every row that shares a common word, or over every row at all. A few of those pairs, picked at
random, serve as well. So the fit is held to a short list of pairs, and says that it is not exact.
"""

import math

import numpy as np

from mugl._index.base import ROUGH, Nearest
from mugl._index.merging import merge
from mugl._solvers.restricted import Restricted
from mugl._support.records import PairList

# Edges a node, for each effective neighbour and at least. Long documents have up to 3.5 for each.
_FLOOD, _LEAST_FLOOD = 5, 60
_FEW_EDGES = 20_000  # in all: so few are no burden, however many nodes share them


def most_edges(m: int, count: float) -> float:
    return max(max(_FLOOD * count, _LEAST_FLOOD) * m / 2, _FEW_EDGES)


def some_pairs(problem: Restricted) -> PairList:
    """The usual number of pairs for each node, from a solve that found too many edges."""
    index, count = problem.index, math.ceil(problem.guess.degree)
    parts = [_sampled(problem, count)]
    if len(short := np.flatnonzero(problem.batches.sum_by_node() < count)):
        parts.append(index.kneighbors(Nearest(count, short, problem.guess.t, effort=ROUGH)))
    return merge(index.m, parts, threads=index.costs.threads)[0]


def _sampled(problem: Restricted, count: int) -> PairList:
    """A few candidates per node: edges with a chance that follows their weight, then the rest."""
    problem.solver.certify()
    (head, tail, z, _), weights = problem.candidates, problem.solver.weights
    short = problem.batches.sum_by_node(weights > 0) < count
    useful = np.flatnonzero((weights > 0) | short[head] | short[tail])
    head, tail, price = head[useful], tail[useful], problem.solver.prices().nodes
    chance = weights[useful] / (1 - np.random.default_rng(0).random(len(useful)))
    by_merit = np.argsort(
        np.where(chance > 0, -chance, np.abs(z[useful] - price[head] - price[tail]))
    )
    ends = np.column_stack([head[by_merit], tail[by_merit]]).ravel()
    by_node = np.argsort(ends, kind="stable")
    sizes = np.bincount(ends)
    rank = np.arange(len(ends)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    chosen = np.zeros(len(weights), dtype=bool)
    chosen[useful[by_merit[by_node[rank < count] // 2]]] = True
    return problem.candidates.only(chosen)
