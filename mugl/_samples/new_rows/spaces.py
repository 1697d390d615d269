"""The fitted samples of a transformer, and where new ones lie among them."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from mugl._input.learned_metric import LearnedMetric
from mugl._input.metric import scale_to_unit_length
from mugl._input.sparse_signals import divide_rows, row_moments
from mugl._input.square import ROUNDING
from mugl._samples.new_rows.comparison import GivenComparison, RowComparison, checksums
from mugl._support.pickles import pickled_by_name
from mugl._support.records import Floats
from mugl._support.threads import Threads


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
        self.points, self.n_signals = self.place(samples).copy(), samples.shape[1]

    def relearn(self, learned: LearnedMetric) -> None:
        self.points, self.n_signals = learned.coordinates(self.points), learned.axes.shape[1]
        self.learned = learned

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

    def compare(self, points: Any, threads: Threads) -> RowComparison:
        """With None, the fitted samples among themselves."""
        if points is not None:
            points = sparse.csr_array(points) if sparse.issparse(self.points) else _dense(points)
        return RowComparison(self.points, points, self.n_signals, threads)

    def distances(self, z: Floats) -> Floats:
        """In the metric's own terms: on the sphere, 1 less the cosine."""
        return self.n_signals * z / 2 if self.on_sphere else np.sqrt(self.n_signals * z)


@pickled_by_name
class GivenSpace:
    """A sample's point is its row of distances to the fitted ones. A sparse row lists only some."""

    largest = 0.0
    """Of the fitted distances. The pickles of earlier releases lack it, and the next."""
    checksums: Floats | None = None
    """Of their rows, if they are dense."""

    def __init__(self, distances: Any) -> None:
        self.largest = float(_tidy(distances).max())
        self.checksums = None if sparse.issparse(distances) else checksums(distances)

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

    def compare(self, points: Any, threads: Threads) -> GivenComparison:
        return GivenComparison(points, self.checksums, threads)

    def distances(self, z: Floats) -> Floats:
        return np.sqrt(z)


def _dense(values: Any) -> Floats:
    return values.toarray() if sparse.issparse(values) else values


def _tidy(values: Any) -> Any:
    """A sparse matrix as a sorted copy. SciPy would sort it in place, even to take its minimum."""
    if sparse.issparse(values):
        values = sparse.csr_array(values, copy=True)
        values.sum_duplicates()
    return values


def _at_unit_length(rows: Any) -> Any:
    """A copy with one more column, on which the blank rows lie, as they do in a fit."""
    if not sparse.issparse(rows):
        blank = scale_to_unit_length(rows := rows.copy()) == 0
        return np.column_stack([rows, blank])
    rows = _tidy(rows)
    rows.eliminate_zeros()
    divide_rows(rows, lengths := row_moments(rows, False)[1])
    return sparse.csr_array(sparse.hstack([rows, sparse.csr_array((lengths == 0)[:, None])]))
