"""The fitted samples of a transformer, and how new ones are compared with them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mugl._input.distances import ROUNDING
from mugl._input.metric import scale_to_unit_length
from mugl._input.sparse_signals import divide_rows, row_moments
from mugl._result.learned_metric import LearnedMetric
from mugl._support.pickles import pickled_by_name
from mugl._support.records import Floats, Indices

BLOCK_ENTRIES = 2**21
"""Costs or values held at a time: 16 MB."""


@pickled_by_name
class RowSpace:
    """Samples as `points`, dense or sparse, whose mean squared differences are the costs z."""

    def __init__(
        self,
        samples: Any,
        metric: str = "euclidean",
        center: bool = False,
        standardize: bool = False,
    ) -> None:
        self.on_sphere, self.standardize = metric != "euclidean", standardize
        self.center = center or standardize or metric == "correlation"
        self.learned: LearnedMetric | None = None
        self._hold(self.place(samples).copy(), samples.shape[1])

    def relearn(self, learned: LearnedMetric) -> None:
        self._hold(learned.coordinates(self.points), learned.axes.shape[1])
        self.learned = learned

    def _hold(self, points: Any, n_signals: int) -> None:
        self.points, self.n_signals = points, n_signals
        self.means = self._means(points)
        # The median keeps an outlier from costing the other distances their precision.
        self.origin = 0.0 if sparse.issparse(points) else np.median(points, axis=0)

    def _means(self, points: Any) -> Floats:
        return np.asarray(points[:, : self.n_signals].sum(axis=1)).ravel() / self.n_signals

    def place(self, samples: Any) -> Any:
        """The points of any samples, which may be the samples themselves."""
        points = sparse.csr_array(samples) if sparse.issparse(samples) else samples
        if self.center:
            points = _dense(points) - _dense(
                points[:, [0]]
            )  # so that a constant row gives exactly 0
            points -= points.mean(axis=1, keepdims=True)
        if self.on_sphere or self.standardize:
            points = _at_unit_length(points) * (1 if self.on_sphere else math.sqrt(points.shape[1]))
        return points if self.learned is None else self.learned.coordinates(points)

    def costs(self, points: Any) -> Iterator[tuple[Floats, Floats]]:
        """z and b against every fitted sample, a block of the points at a time."""
        fitted = self.points if sparse.issparse(self.points) else self.points - self.origin
        squares = _squares(fitted)
        for part in blocks(points.shape[0], max(fitted.shape)):
            with np.errstate(over="ignore", invalid="ignore"):
                block = _dense(points[part]) - self.origin
                z = (-2 * block @ fitted.T + squares + _squares(block)[:, None]) / self.n_signals
                b = (self._means(points[part])[:, None] - self.means) ** 2
            if not np.isfinite(z + b).all():
                raise ValueError("X has values too large to square. Scale it like the fitted data.")
            yield z, b

    def paired(self, points: Any, rows: Indices, columns: Indices) -> Floats:
        """z between some points and a fitted sample each, from their differences."""
        z = np.empty(len(rows))
        both_sparse = sparse.issparse(points) and sparse.issparse(self.points)
        for part in blocks(
            len(rows), points.nnz // points.shape[0] + 1 if both_sparse else points.shape[1]
        ):
            first, second = points[rows[part]], self.points[columns[part]]
            z[part] = _squares(first - second if both_sparse else _dense(first) - _dense(second))
        return z / self.n_signals

    def distances(self, z: Floats) -> Floats:
        """In the metric's own terms: on the sphere, 1 less the cosine."""
        return self.n_signals * z / 2 if self.on_sphere else np.sqrt(self.n_signals * z)


@pickled_by_name
class GivenSpace:
    """A sample's point is its row of distances to the fitted ones. A sparse row lists only some."""

    largest = 0.0
    """Of the fitted distances. The pickles of earlier releases lack it."""

    def __init__(self, distances: Any) -> None:
        self.largest = float(_tidy(distances).max())

    def place(self, distances: Any) -> Any:
        """What rounding has left below 0 becomes 0, as in a fit. Each row is judged on its own."""
        points = _tidy(distances)
        if points.min() >= 0:
            return points
        low, high = (_dense(end).ravel() for end in (points.min(axis=1), points.max(axis=1)))
        if (negative := low < -ROUNDING * np.maximum(high, self.largest)).any():
            row = int(negative.argmax())
            raise ValueError(  # scikit-learn's checks look for the first words
                'Negative values in data: with metric="precomputed" X holds distances, but row '
                f"{row} has {low[row]:g}, which is more than rounding leaves. Correct it."
            )
        if not sparse.issparse(points):
            return np.maximum(points, 0)
        np.maximum(points.data, 0, out=points.data)  # a stored 0 is a distance, and must stay
        return points

    def costs(self, points: Any) -> Iterator[tuple[Floats, Floats]]:
        for part in blocks(*points.shape):
            block = points[part]
            if sparse.issparse(block):
                entries, block = block.tocoo(), np.full(block.shape, np.inf)
                block[entries.row, entries.col] = entries.data
            yield block**2, np.zeros(1)

    def paired(self, points: Any, rows: Indices, columns: Indices) -> Floats:
        if sparse.issparse(points):
            return np.ravel(sparse.csr_matrix(points)[rows, columns]) ** 2
        return points[rows, columns] ** 2

    def distances(self, z: Floats) -> Floats:
        return np.sqrt(z)


def blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    step = max(1, BLOCK_ENTRIES // n_columns)
    return (slice(start, start + step) for start in range(0, n_rows, step))


def _dense(values: Any) -> Floats:
    return values.toarray() if sparse.issparse(values) else values


def _tidy(values: Any) -> Any:
    """A sparse matrix as a sorted copy. SciPy would sort it in place, even to take its minimum."""
    if sparse.issparse(values):
        values = sparse.csr_array(values, copy=True)
        values.sum_duplicates()
    return values


def _squares(rows: Any) -> Floats:
    return rows.power(2).sum(axis=1) if sparse.issparse(rows) else np.einsum("ij,ij->i", rows, rows)


def _at_unit_length(rows: Any) -> Any:
    """A copy with one more column, on which the blank rows lie, as they do in a fit."""
    if not sparse.issparse(rows):
        blank = scale_to_unit_length(rows := rows.copy()) == 0
        return np.column_stack([rows, blank])
    rows = _tidy(rows)
    rows.eliminate_zeros()
    divide_rows(rows, lengths := row_moments(rows, False)[1])
    return sparse.csr_array(sparse.hstack([rows, sparse.csr_array((lengths == 0)[:, None])]))
