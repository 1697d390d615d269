"""Which nodes may be each node's neighbours."""

import math

import numpy as np
from scipy import sparse

from mugl._index.costs import SignalCosts
from mugl._model.nearest import nearest
from mugl._model.problem import Problem
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

CANDIDATES = 24
"""For each node. From 16 to 31 fill gaps alike, but hubs and dense graphs need the more."""
_MOST_EXACT = 3000  # nodes, from which an approximate search is tried first
# That search must find this share of the closest few partners of some nodes, or an exact one runs.
_AUDITED, _CLOSEST, _RECALL = 64, 3, 0.97
_BEYOND_CHANCE = 1.5  # deviations, above the largest that is to be expected


def nearest_nodes(rows: Floats, count: int, threads: Threads) -> Indices:
    """A row for each node, with the nearest first."""
    m, count = len(rows), min(count, len(rows) - 1)
    costs = SignalCosts(np.ascontiguousarray(rows, np.float32), True, threads)
    problem = Problem(costs, range(m), search="approximate" if m > _MOST_EXACT else "exact")
    if m > _MOST_EXACT:
        partners = nearest(problem, count, exact=False)[0]
        if _finds_the_closest(rows, partners):
            return partners.astype(np.int32)
    return nearest(problem, count)[0].astype(np.int32)


def _finds_the_closest(rows: Floats, partners: Indices) -> bool:
    """Partners that are no closer than chance would bring them do not count."""
    nodes = np.random.default_rng(0).choice(len(rows), _AUDITED, replace=False)
    squares, products = np.einsum("it,it->i", rows, rows), rows[nodes] @ rows.T
    products[np.arange(_AUDITED), nodes] = -np.inf
    closest = np.argpartition(squares - 2 * products, _CLOSEST)[:, :_CLOSEST]
    sizes = np.sqrt(squares[nodes, None]) * np.sqrt(squares[closest]) + 1e-30
    scores = np.take_along_axis(products, closest, axis=1) / sizes * math.sqrt(rows.shape[1])
    real = scores > chance(len(rows))
    found = (closest[:, :, None] == partners[nodes, None]).any(axis=2)
    return bool(np.count_nonzero(found & real) >= _RECALL * np.count_nonzero(real))


def chance(m: int) -> float:
    """A z-score that a node seldom has with any of m unrelated ones."""
    return math.sqrt(2 * math.log(m)) + _BEYOND_CHANCE


def with_prior(candidates: Indices, prior: sparse.csr_array) -> Indices:
    """The prior's heaviest edges take the places of the farthest candidates, up to half of them."""
    merged, count = candidates.copy(), candidates.shape[1]
    for node, (start, stop) in enumerate(zip(prior.indptr, prior.indptr[1:], strict=False)):
        heaviest = np.argsort(-prior.data[start:stop], kind="stable")[: CANDIDATES // 2]
        wanted = [*prior.indices[start:stop][heaviest].tolist(), *candidates[node].tolist()]
        merged[node] = [*dict.fromkeys(wanted)][:count]
    return merged
