"""One integer for each pair, by which lists of pairs are sorted, merged and searched."""

import numpy as np
from numpy.typing import NDArray

from mugl._support.records import Indices

Keys = NDArray[np.int64]


def pair_keys(head: Indices, tail: Indices, m: int) -> Keys:
    """Keys in the order of (head, tail), for tails below m.

    The array itself is widened: under NumPy 1.x, int32 times an int64 scalar stays int32, which
    overflows past 46,340 nodes.
    """
    return np.asarray(head, dtype=np.int64) * int(m) + tail


def unordered_keys(first: Indices, second: Indices, m: int) -> Keys:
    """The same key whichever end comes first."""
    return pair_keys(np.minimum(first, second), np.maximum(first, second), m)


def pair_ends(keys: Keys, m: int) -> tuple[Indices, Indices]:
    """(head, tail) again, as the kernels take them."""
    head, tail = np.divmod(keys, m)
    return head.astype(np.int32), tail.astype(np.int32)
