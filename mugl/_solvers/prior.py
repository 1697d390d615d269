"""A prior graph, as column generation needs it.

Its term is pull |w - v|^2. On a pair without an edge in the prior, that has no slope at w = 0. So
the search and its radii hold as they are, if the prior's own pairs are always candidates.
"""

import numpy as np

from mugl._index.base import Index
from mugl._support.keys import pair_keys
from mugl._support.records import Floats, PairList, Start


def allowed_edges(index: Index, edges: Start, total: float) -> tuple[PairList, Floats]:
    """Those of a prior's edges that may be linked, with weights that sum to `total`."""
    pairs, weights = index.look_up(edges)
    if not len(weights):
        needs = index.costs.needs
        cause = f"joins nodes that share no {needs}, or " if needs else ""
        raise ValueError(
            f"No edge of prior is an allowed pair: each {cause}is left out by the mask. Give it an "
            "edge between nodes that may be linked, or leave it out."
        )
    weights /= weights.max()  # the heaviest edges may be gone, and the rest too light to divide by
    return pairs, weights * (total / weights.sum())


class Prior:
    """Its `allowed_edges`, whose weights can be looked up for any list of pairs."""

    def __init__(self, index: Index, edges: Start, total: float) -> None:
        self.pairs, weights = allowed_edges(index, edges, total)
        self._m = index.m
        by_key = np.argsort(keys := pair_keys(self.pairs.head, self.pairs.tail, self._m))
        self._keys, self._weights = keys[by_key], weights[by_key]

    def weights_on(self, pairs: PairList) -> Floats:
        keys = pair_keys(pairs.head, pairs.tail, self._m)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.asarray(self._weights.take(places) * (self._keys.take(places) == keys))
