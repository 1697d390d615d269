"""Groups of duplicates, which count as one node. A way to find them returns None if none exist."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from mugl._support.records import Floats, Indices

MIXER = np.uint64(0x9E3779B97F4A7C15)
"""Knuth's factor for hashing: the first bits of a product depend on all of the other factor."""
_HASH_BITS = 17  # a table of so many flags stays in the cache


class Groups:
    def __init__(self, first: Indices) -> None:
        self.first = first
        """For each node, the first of its group."""
        is_first = first == np.arange(len(first))
        self.nodes = np.flatnonzero(is_first).astype(np.int32)
        """The first of each group."""
        self.copies = np.flatnonzero(~is_first).astype(np.int32)
        self.number = (np.cumsum(is_first) - 1)[first]
        """For each node, its group's place in `nodes`."""
        self.sizes = np.bincount(self.number)

    @classmethod
    def of(cls, first: Indices) -> "Groups | None":
        return None if (first == np.arange(len(first))).all() else cls(first)

    @classmethod
    def linked_by(cls, m: int, head: Indices, tail: Indices) -> "Groups | None":
        if not len(head):
            return None
        from scipy.sparse.csgraph import connected_components  # slow to import, and seldom needed

        links = sparse.csr_array((np.ones(len(head), dtype=bool), (head, tail)), (m, m))
        return cls(first_of(connected_components(links, directed=False)[1]))

    @classmethod
    def equal_in(
        cls, values: Floats, keys_of: Callable[[Indices], Any] | None = None
    ) -> "Groups | None":
        """Nodes with equal values, and equal keys. Few share a value, so few keys are needed."""
        rising = np.sort(values)
        if not len(shared := rising[1:][rising[1:] == rising[:-1]]):
            return None
        suspect = np.zeros(2**_HASH_BITS, dtype=bool)
        suspect[_hashed(shared)] = True
        nodes = np.flatnonzero(suspect.take(_hashed(values)))
        found = shared.take(np.searchsorted(shared, values[nodes]), mode="clip")
        nodes = nodes[found == values[nodes]]
        first = np.arange(len(values), dtype=np.int32)
        first[nodes] = nodes[first_of(values[nodes] if keys_of is None else keys_of(nodes))]
        return cls.of(first)

    def without(self, copies: Indices) -> "Groups | None":
        """With these nodes alone again."""
        first = self.first.copy()
        first[copies] = copies
        return Groups.of(first)

    def merged(self, further: "Groups | None") -> "Groups":
        """By a grouping of its `nodes`."""
        return self if further is None else Groups(self.nodes[further.first][self.number])


def _hashed(values: Any) -> Indices:
    bits = np.add(values, 0.0, dtype=np.float64).view(np.uint64)  # -0.0 gets the bits of 0.0
    return (((bits ^ (bits >> np.uint64(32))) * MIXER) >> np.uint64(64 - _HASH_BITS)).view(np.int64)


def first_of(keys: Any) -> Indices:
    """For each key, the place where it first stands."""
    _, earliest, group = np.unique(keys, return_index=True, return_inverse=True)
    return earliest[group].astype(np.int32)
