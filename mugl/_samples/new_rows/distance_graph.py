"""A graph's edges as distances, in the form of scikit-learn's ``KNeighborsTransformer``."""

from typing import Any

import numpy as np
from scipy import sparse

from mugl._samples.new_rows.comparison import Comparison
from mugl._samples.new_rows.spaces import Space
from mugl._support.keys import pair_ends, pair_keys
from mugl._support.records import Floats, Indices

_LEAST_TIE = 1e-7  # where all edges have a length of 0, and so give no scale


def distance_graph(
    space: Space, tie: float, new: Comparison, edges: Any, matches: Indices, least: int
) -> sparse.csr_array:
    """Each new sample's distances to its partners in `edges`, nearest first.

    One that `matches` a fitted sample lists that one too, at a stored 0. Short rows are topped
    up with the nearest other samples, to `least` entries. Costs within `tie` count as equal.
    """
    (n_rows, m), edges, known = edges.shape, edges.tocoo(), np.flatnonzero(matches >= 0)
    keys = pair_keys(rows := np.r_[edges.row, known], np.r_[edges.col, matches[known]], m)
    lacking = min(least, m) - np.bincount(rows, minlength=n_rows)
    if (short := np.flatnonzero(lacking > 0)).size:
        near, z = _nearest(space, tie, new, short, min(least, m))
        near = pair_keys(short[:, None], near, m)
        added = (z < np.inf) & ~np.isin(near, keys)
        keys = np.r_[keys, near[added & (np.cumsum(added, axis=1) <= lacking[short, None])]]
    rows, columns = pair_ends(keys, m)
    is_self = columns == matches[rows]
    distances = np.where(is_self, 0, space.distances(new.paired(rows, columns)))
    order = np.lexsort((columns, ~is_self, distances, rows))
    index = np.int32 if len(keys) < 2**31 else np.int64
    starts = np.searchsorted(rows[order], np.arange(n_rows + 1)).astype(index)
    return sparse.csr_array((distances[order], columns[order].astype(index), starts), (n_rows, m))


def _nearest(
    space: Space, tie: float, new: Comparison, rows: Indices, count: int
) -> tuple[Indices, Floats]:
    """The nearest fitted samples in order, and their costs or inf. Of ties, the earliest."""
    near, z = new.cheapest(
        space.ranking(-np.linspace(0, tie or _LEAST_TIE, new.n_fitted)), rows, count
    )
    order = np.argsort(z, axis=1)
    return np.take_along_axis(near, order, axis=1), np.take_along_axis(z, order, axis=1)
