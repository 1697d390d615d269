"""Cosine and correlation, as Euclidean distances between nodes scaled to unit length."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mugl._input.arrays import Labels
from mugl._input.dominance import Given, warn_if_sparse_dominated
from mugl._input.outages import whole_record_moments
from mugl._input.signals import (
    Recipe,
    Signals,
    blocks,
    check_layout,
    node_label,
    prepare,
    require_varying,
    warn_of_unrelated,
)
from mugl._input.sparse_signals import SparseValues, divide_rows, row_moments, sparse_rows
from mugl._input.square import warn_if_not_signals
from mugl._input.unrelated import unrelated_rows
from mugl._support import checks, memory
from mugl._support.message import Message
from mugl._support.records import Floats

METRICS = ("euclidean", "cosine", "correlation", "precomputed")


def prepare_for(
    metric: str, X: Any, nodes: str, center: bool, standardize: bool, missing: str
) -> Signals:
    """Signals whose mean squared differences measure `metric`."""
    center = checks.flag(center, "center") or metric == "correlation"
    if type(X) is not np.ndarray and (
        signals := _prepare_sparse(metric, X, nodes, center, standardize, missing)
    ):
        return signals
    signals = prepare(X, nodes, center, standardize, missing, warn_if_not_signals)
    return signals if metric == "euclidean" else _at_unit_length(signals, metric)


def _prepare_sparse(
    metric: str, X: Any, nodes: str, center: bool, standardize: bool, missing: str
) -> Signals | None:
    """None for whatever the dense route should take, and so word the errors of."""
    center = center or checks.flag(standardize, "standardize")
    if (matrix := sparse_rows(X, nodes, center)) is None:
        return None
    check_layout(nodes, missing)
    (m, n), names, scale = matrix.shape, range(matrix.shape[0]), None
    means, lengths = row_moments(matrix, center)
    if standardize:
        require_varying(names, lengths == 0)
    warn_if_sparse_dominated(Given(matrix, nodes, names, dtype=X.dtype))
    warn_of_unrelated(names, unrelated_rows(matrix))
    if metric != "euclidean" or standardize:
        scale = np.where(lengths > 0, lengths, 1) / (math.sqrt(n) if metric == "euclidean" else 1)
        divide_rows(matrix, scale)
        if not lengths.all():
            _warn_of_blanks(lengths == 0, names, metric)
            matrix = sparse.hstack([matrix, sparse.csr_array((lengths == 0).reshape(m, 1))], "csr")
    recipe = Recipe(nodes, missing, means if center else None, scale)
    return Signals(SparseValues(sparse.csr_array(matrix), n, center), names, recipe, False)


def _warn_of_blanks(blank: NDArray[np.bool_], names: Labels, metric: str) -> None:
    kind = "constant" if metric == "correlation" else "all zero"
    checks.warn(
        f"{np.count_nonzero(blank):,} node(s) are {kind}, the first being "
        f"{node_label(names, int(blank.argmax()))}, so their {metric} is undefined. They count as "
        "identical to each other and unrelated to the rest. Remove them if they mean nothing.",
        UserWarning,
    )


def _at_unit_length(signals: Signals, metric: str) -> Signals:
    values, recipe = signals.values, signals.recipe
    if recipe.offset is None:  # otherwise it is a copy already
        remedy = Message('Scale the nodes to unit length in place, and use `metric="euclidean"`.')
        memory.require(8.0 * values.size, "A copy of the signals at unit length", remedy)
        values = values.astype(np.float64)
    lengths = scale_to_unit_length(values, signals.has_gaps)
    if signals.has_gaps:
        stretch = _stretch(values) if signals.stretch is None else signals.stretch
        values /= stretch[:, None]
        lengths *= stretch
    if (blank := lengths == 0).any():
        _warn_of_blanks(blank, signals.names, metric)
        values, lengths[blank] = _with_blank_axis(values, blank), 1
    scale = lengths if recipe.scale is None else lengths * recipe.scale
    return signals._replace(values=values, recipe=recipe._replace(scale=scale), stretch=None)


def _stretch(values: Floats) -> Floats:
    """The lengths on the whole record, of nodes that have unit length on their own signals."""
    found, stretch = whole_record_moments(values), np.ones(len(values))
    stretch[found.nodes] = np.hypot(found.means, found.spreads) * math.sqrt(values.shape[1])
    return stretch


def scale_to_unit_length(values: Floats, has_gaps: bool = False) -> Floats:
    """In place. Returns the rows' lengths, in which a gap counts as a value of the usual size."""
    lengths, n = np.empty(len(values)), values.shape[1]
    for block in blocks(values):
        rows = values[block]
        # By the largest value first, so that no square overflows.
        top = np.fmax.reduce(np.abs(rows), axis=1)
        rows /= np.where(top > 0, top, 1)[:, None]
        squares = (
            n * np.nanmean(rows * rows, axis=1) if has_gaps else np.einsum("ij,ij->i", rows, rows)
        )
        rows /= np.sqrt(np.maximum(squares, 1))[:, None]
        with np.errstate(over="ignore"):
            lengths[block] = top * np.sqrt(squares)
    return lengths


def _with_blank_axis(values: Floats, blank: NDArray[np.bool_]) -> Floats:
    """At the origin a blank node would be nearer to all others than they are to each other."""
    n = values.shape[1]
    wider = np.column_stack([values, blank])
    wider *= math.sqrt((n + 1) / n)  # which keeps the others' mean squared differences
    return wider
