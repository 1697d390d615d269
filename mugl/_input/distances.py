"""Reading a matrix of distances, for metric="precomputed"."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mugl._input.arrays import Labels, as_labelled
from mugl._input.labels import in_node_order, naming
from mugl._input.libraries import is_sparse
from mugl._input.signals import plain_labels
from mugl._input.square import ROUNDING, mirrored
from mugl._support import memory
from mugl._support.keys import pair_ends, unordered_keys
from mugl._support.message import Message
from mugl._support.records import Floats, Indices

_ENTRY_BYTES = 64.0  # for the lists of a dense matrix's pairs, and their checks


class Distances(NamedTuple):
    """The pairs head < tail that have a distance, sorted."""

    head: Indices
    tail: Indices
    values: Floats
    names: Labels


def read_distances(X: Any) -> Distances:
    """A pair is allowed if X has a finite entry for it. A triangle or a sparse X needs but one."""
    if is_sparse(X):
        _require_square(X.shape)
        if X.dtype.kind == "c":
            raise TypeError("X is complex. Pass real distances.")
        entries = sparse.coo_array(X, copy=True)
        entries.sum_duplicates()
        return _from_entries(
            entries.row, entries.col, entries.data.astype(float), range(X.shape[0])
        )
    table = as_labelled(X, "X")
    _require_square(table.values.shape)
    # The first labels that say more than a frame's default numbering.
    given = [plain_labels(axis) for axis in (table.rows, table.columns) if axis is not None]
    m = len(table.values)
    names: Labels = max(given, key=lambda axis: naming(axis, ()) is not None, default=range(m))
    remedy = "Pass the signals themselves, or a sparse matrix of each node's nearest distances."
    memory.require(_ENTRY_BYTES * m * (m - 1) / 2, f"Holding all pairs of {m:,} nodes", remedy)
    return _from_matrix(mirrored(in_node_order(table, names, "X")), names)


def _require_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        raise ValueError(
            Message(
                'With `metric="precomputed"`, `X` must be a square matrix of the distances '
                "between at least 2 nodes, but has shape {shape}. For signals, choose another "
                "`metric`; for a condensed vector, apply scipy.spatial.distance.squareform.",
                shape=shape,
            )
        )


def _from_matrix(matrix: NDArray[Any], names: Labels) -> Distances:
    head, tail = (end.astype(np.int32) for end in np.triu_indices(len(matrix), 1))
    upper, lower = matrix[head, tail].astype(float), matrix[tail, head].astype(float)
    diagonal = matrix.diagonal().astype(float)
    if np.isnan(diagonal).all():  # left blank with the other triangle
        diagonal[:] = 0
    return _combined(head, tail, upper, lower, diagonal, names)


def _from_entries(rows: Indices, columns: Indices, values: Floats, names: Labels) -> Distances:
    m, off = len(names), rows != columns
    diagonal = np.zeros(m)
    diagonal[rows[~off]] = values[~off]
    rows, columns, values = rows[off], columns[off], values[off]
    keys, place = np.unique(unordered_keys(rows, columns, m), return_inverse=True)
    upper = np.empty(len(keys))
    upper[place] = values  # a pair that is listed once has that value on both sides
    lower, above = upper.copy(), rows < columns
    upper[place[above]], lower[place[~above]] = values[above], values[~above]
    return _combined(*pair_ends(keys, m), upper, lower, diagonal, names)


def _combined(
    head: Indices, tail: Indices, upper: Floats, lower: Floats, diagonal: Floats, names: Labels
) -> Distances:
    def refuse(bad: NDArray[np.bool_], remedy: str) -> None:
        if bad.any():
            k = int(bad.argmax())
            raise ValueError(
                Message(
                    "`X` gives nodes {first!r} and {second!r} a distance of {upper:g} one way "
                    "and {lower:g} the other. {remedy}",
                    first=names[head[k]],
                    second=names[tail[k]],
                    upper=upper[k],
                    lower=lower[k],
                    remedy=remedy,
                )
            )

    refuse(np.isnan(upper) | np.isnan(lower), "Use inf for a pair that may not be an edge.")
    known = np.isfinite(upper) & np.isfinite(lower)
    bar = ROUNDING * np.abs(upper).max(where=known, initial=0)
    if not (np.abs(diagonal) <= bar).all():
        i = int(np.argmin(np.abs(diagonal) <= bar))
        raise ValueError(
            Message(
                "`X` gives node {node!r} a distance of {value:g} from itself, where 0 is due. "
                "If it is a covariance or correlation matrix, use `learn_graph_from_moments` in "
                'place of `metric="precomputed"`. Turn other similarities s into distances first, '
                "such as 1 - s.",
                node=names[i],
                value=diagonal[i],
            )
        )
    refuse(np.minimum(upper, lower) < -bar, "Distances cannot be negative.")
    with np.errstate(invalid="ignore"):
        refuse(np.abs(upper - lower) > bar, "Make it symmetric: average it with its transpose.")
    if not known.any():
        raise ValueError(
            Message("`X` lists no finite distance between two nodes. Give at least one.")
        )
    values = np.maximum(upper / 2 + lower / 2, 0)
    return Distances(head[known], tail[known], values[known], names)
