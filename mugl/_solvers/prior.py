"""A prior graph, as the working set needs it.

Its term is pull |w - v|^2. On a pair without an edge in the prior, that has no slope at w = 0. So
the search and its radii hold as they are, if the prior's own pairs are always candidates.
"""

import numpy as np

from mugl._pairs.source import PairSource
from mugl._support.keys import pair_keys
from mugl._support.records import Floats, PairList, Start

NO_ALLOWED_EDGE = "No edge of prior is an allowed pair. Check the mask, or leave it out."


class Prior:
    """The allowed ones of its edges, with weights that sum to `total`."""

    def __init__(self, source: PairSource, edges: Start, total: float) -> None:
        self.pairs, weights = source.find(edges)
        if not len(weights):
            raise ValueError(NO_ALLOWED_EDGE)
        self._m = source.m
        by_key = np.argsort(keys := pair_keys(self.pairs.head, self.pairs.tail, self._m))
        self._keys, self._weights = keys[by_key], weights[by_key] * (total / weights.sum())

    def weights_on(self, pairs: PairList) -> Floats:
        keys = pair_keys(pairs.head, pairs.tail, self._m)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.asarray(self._weights.take(places) * (self._keys.take(places) == keys))
