"""Cosine and correlation, as Euclidean distances between nodes scaled to unit length."""

import math
from typing import Any, NamedTuple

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
from mugl._support.threads import Threads


class RowMetric(NamedTuple):
    """What is done to each row, so that Euclidean distances measure a metric."""

    centred: bool = False
    unit_length: bool = False

    def distances(self, squares: Floats) -> Floats:
        """From squared Euclidean ones. At unit length they are 1 less the cosine."""
        return squares / 2 if self.unit_length else np.sqrt(squares)


ROW_METRICS = {
    "euclidean": RowMetric(),
    "cosine": RowMetric(unit_length=True),
    "correlation": RowMetric(centred=True, unit_length=True),
}
METRICS = (*ROW_METRICS, "precomputed")


def prepare_for(
    metric: str,
    X: Any,
    nodes: str,
    center: bool,
    standardize: bool,
    missing: str,
    threads: Threads | None = None,
) -> Signals:
    """Signals whose mean squared differences measure `metric`."""
    center = checks.flag(center, "center") or ROW_METRICS[metric].centred
    if type(X) is not np.ndarray and (
        signals := _prepare_sparse(metric, X, nodes, center, standardize, missing)
    ):
        return signals
    signals = prepare(X, nodes, center, standardize, missing, warn_if_not_signals, threads)
    return _at_unit_length(signals, metric) if ROW_METRICS[metric].unit_length else signals


def _prepare_sparse(
    metric: str, X: Any, nodes: str, center: bool, standardize: bool, missing: str
) -> Signals | None:
    """None for whatever the dense route should take, and so word the errors of."""
    center = center or checks.flag(standardize, "standardize")
    if (matrix := sparse_rows(X, nodes, center)) is None:
        return None
    check_layout(nodes, missing)
    n, names, scale = matrix.shape[1], range(matrix.shape[0]), None
    means, lengths = row_moments(matrix, center)
    if standardize:
        require_varying(names, lengths == 0)
    warn_if_sparse_dominated(Given(matrix, nodes, names, dtype=X.dtype))
    warn_of_unrelated(names, unrelated_rows(matrix))
    if (unit_length := ROW_METRICS[metric].unit_length) or standardize:
        scale = np.where(lengths > 0, lengths, 1) / (1 if unit_length else math.sqrt(n))
        divide_rows(matrix, scale)
        if not lengths.all():
            _warn_of_blanks(lengths == 0, names, metric)
            matrix = _with_blank_axis(matrix, lengths == 0)
    recipe = Recipe(nodes, missing, means if center else None, scale)
    return Signals(SparseValues(sparse.csr_array(matrix), n, center), names, recipe, False)


def _warn_of_blanks(blank: NDArray[np.bool_], names: Labels, metric: str) -> None:
    kind = "constant" if ROW_METRICS[metric].centred else "all zero"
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


def _with_blank_axis(values: Any, blank: NDArray[np.bool_]) -> Any:
    """At the origin a blank node would be nearer to all others than they are to each other."""
    if sparse.issparse(values):  # whose costs keep the number of signals
        return sparse.csr_array(sparse.hstack([values, sparse.csr_array(blank[:, None])], "csr"))
    n = values.shape[1]
    wider = np.column_stack([values, blank])
    wider *= math.sqrt((n + 1) / n)  # which keeps the others' mean squared differences
    return wider


class RowTransform(NamedTuple):
    """What `prepare_for` did to a fit's rows, so that new rows can be laid beside them."""

    metric: RowMetric
    standardize: bool
    stays_sparse: bool
    """If so, any centring is left to the costs."""
    blank_axis: bool

    def apply(self, rows: Any) -> tuple[Any, Floats]:
        """The rows, which may be these very ones, and what each adds to all its costs.

        A blank row adds some, unless the fit has an axis for it.
        """
        (m, n), scaled = rows.shape, self.metric.unit_length or self.standardize
        rows = self._sparse(rows) if self.stays_sparse else self._dense(rows)
        if not scaled:
            return rows, np.zeros(m)
        if self.stays_sparse:
            lengths = row_moments(rows, self.metric.centred)[1]
            divide_rows(rows, np.where(lengths > 0, lengths, 1))
        else:
            lengths = scale_to_unit_length(rows := rows.astype(np.float64))
        size = 1 if self.metric.unit_length else n
        rows *= math.sqrt(size)
        if self.blank_axis:
            return _with_blank_axis(rows, lengths == 0), np.zeros(m)
        return rows, (lengths == 0) * size / n

    def _sparse(self, rows: Any) -> Any:
        rows = sparse.csr_array(rows, dtype=np.float64, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return rows

    def _dense(self, rows: Any) -> Floats:
        rows = rows.toarray() if sparse.issparse(rows) else rows
        if self.metric.centred:
            rows = np.subtract(rows, rows[:, :1], dtype=np.float64)  # so that constants give 0
            rows -= rows.mean(axis=1, keepdims=True)
        return rows
