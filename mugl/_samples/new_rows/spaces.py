"""The fitted samples of a transformer, and where new ones lie among them."""

import copy
import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mugl._index.costs import RowCosts, SignalCosts
from mugl._index.dense.index import DenseIndex
from mugl._index.dense.new_rows import DenseRanking
from mugl._index.sparse.index import SparseCosts, SparseIndex
from mugl._index.sparse.new_rows import SparseRanking
from mugl._input.learned_metric import LearnedMetric
from mugl._input.metric import ROW_METRICS, RowTransform, prepare_for
from mugl._input.sparse_signals import row_moments
from mugl._input.square import ROUNDING
from mugl._model.problem import Problem, costs_of
from mugl._samples.new_rows.comparison import GivenComparison, RowComparison, checksums
from mugl._support.keys import pair_ends, pair_keys
from mugl._support.matrices import GraphRows
from mugl._support.once import once
from mugl._support.pickles import pickled_by_name, without_caches
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads


@pickled_by_name
class RowSpace:
    """Samples, dense or sparse, and the index of their costs.

    A pickle holds the samples alone. The index is built again from them, the same to the bit.
    """

    nodes: Indices | None = None
    """The samples that take part, if not all."""
    learned: LearnedMetric | None = None
    points: Floats | None = None
    """Their learned coordinates, in the pickles of earlier releases, which lack the samples."""
    seed = 0
    approximate = False

    def __init__(
        self,
        samples: Any,
        problem: Problem,
        metric: str,
        center: bool = False,
        standardize: bool = False,
    ) -> None:
        """The `problem` is that of all the samples, which must be the space's own copy."""
        self.samples, self.metric = samples, metric
        self.center, self.standardize = center, standardize
        self._keep(problem)
        self.stays_sparse, self.blank_axis = self._layout(self._costs)

    def part(self, problem: Problem, learned: LearnedMetric | None) -> "RowSpace":
        """Of some samples, or in a learned metric."""
        if problem.costs is self._costs:
            return self
        part = copy.copy(self)
        part.nodes, part.learned = problem.rows, learned
        part._keep(problem)
        return part

    def in_metric(self, learned: LearnedMetric, nodes: Indices | None = None) -> "RowSpace":
        moved = copy.copy(self)
        moved.learned, moved.nodes = learned, nodes
        return moved

    def _keep(self, problem: Problem) -> None:
        assert isinstance(problem.costs, RowCosts)
        vars(self)["_costs"], index = problem.costs, vars(problem).get("index")
        problem.costs.threads = Threads(1)  # a fit's own would outlive it
        self.seed, self.approximate = problem.seed, bool(index and index.approximate)
        if isinstance(index, SparseIndex) or (isinstance(index, DenseIndex) and index.in_place):
            vars(self)["_index"] = index

    def _layout(self, costs: RowCosts) -> tuple[bool, bool]:
        rows = costs.as_matrix()[0]
        return sparse.issparse(rows), rows.shape[1] > self.samples.shape[1]

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "metric" in state:
            vars(self).update(state)
            return
        # Earlier releases kept the samples already scaled, with a column for the blank ones.
        self.metric = "cosine" if state["on_sphere"] else "euclidean"
        self.center, self.standardize = state["center"], state["standardize"]
        if (learned := state["learned"]) is None:
            self.samples = state["points"][:, : state["n_signals"]]
            self.stays_sparse, self.blank_axis = self._layout(self._costs)
            return
        self.stays_sparse, self.blank_axis = not self.center, state["on_sphere"] or self.standardize
        if self.blank_axis and not self.stays_sparse:  # such rows are now stretched by this much
            stretch = math.sqrt(len(learned.axes) / (len(learned.axes) - 1))
            learned = replace(learned, origin=learned.origin * stretch, axes=learned.axes / stretch)
        self.points, self.learned = state["points"], learned

    @once
    def _costs(self) -> RowCosts:
        if self.points is not None:
            return SignalCosts(np.ascontiguousarray(self.points), False, Threads(1))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the fit has given them
            signals = prepare_for(
                self.metric, self.samples, "rows", self.center, self.standardize, "raise"
            )
        costs = costs_of(signals.values, signals.recipe.offset is not None, Threads(1))
        assert isinstance(costs, RowCosts)
        costs = costs if self.nodes is None else costs.subset(self.nodes)
        if self.learned is None:
            return costs
        learned = self.learned.in_unit(costs.unit)
        return SignalCosts(learned.coordinates(*costs.as_matrix()), False, Threads(1))

    @once
    def _index(self) -> DenseIndex | SparseIndex:
        if isinstance(costs := self._costs, SparseCosts):
            return SparseIndex(costs)
        assert isinstance(costs, SignalCosts)
        return DenseIndex(costs, self.seed, self.approximate or None, in_place=True)

    def among_fitted(self, samples: Any) -> Any:
        return samples

    @property
    def costs(self) -> RowCosts:
        return self._costs

    def ranking(self, price: Floats, t: float = 0.0, graph: GraphRows | None = None) -> Any:
        """By z + t b - price. If the fit was approximate, queries may walk along its `graph`."""
        index, price = self._index, price / self._costs.unit**2
        if isinstance(index, SparseIndex):
            return SparseRanking(index, price, t)
        return DenseRanking(index, price, t, graph if self.approximate else None)

    def compare(self, samples: Any, threads: Threads) -> RowComparison:
        return RowComparison(self._index, *self.prepared(samples), threads)

    def prepared(self, samples: Any) -> tuple[Any, Floats]:
        """New samples, laid out like the fitted ones, and what each adds to all its costs."""
        metric = ROW_METRICS[self.metric]
        metric = metric._replace(centred=metric.centred or self.center or self.standardize)
        rows, extra = RowTransform(
            metric, self.standardize, self.stays_sparse, self.blank_axis
        ).apply(samples)
        if self.learned is not None:
            n, means = samples.shape[1], None
            if self.stays_sparse and metric.centred:
                means = row_moments(rows[:, :n], True)[0]
            rows, extra = self.learned.coordinates(rows, means), 0 * extra
        return rows, extra

    def distances(self, z: Floats) -> Floats:
        """In the metric's own terms."""
        n = self.samples.shape[1] if self.learned is None else self._costs.n
        return ROW_METRICS[self.metric].distances(n * z)


@pickled_by_name
class GivenSpace:
    """A sample is its row of distances to the fitted ones. A sparse row lists only some."""

    largest = 0.0
    """Of the fitted distances. The pickles of earlier releases lack it, and the next."""
    checksums: Floats | None = None
    """Of their rows, if they are dense."""
    nodes: Indices | None = None
    costs = None
    """Those among the fitted samples are not kept, as they are the square of them in number."""

    def __init__(self, distances: Any) -> None:
        self.largest = float(_tidy(distances).max())
        self.checksums = None if sparse.issparse(distances) else checksums(distances)
        self._checked(distances)

    def part(self, problem: Problem, learned: LearnedMetric | None) -> "GivenSpace":
        part = copy.copy(self)
        part.nodes = problem.rows
        return part

    def among_fitted(self, distances: Any) -> Any:
        """A sparse matrix may list a pair on one side only. Stored zeros stay."""
        if not sparse.issparse(distances := self._checked(distances)):
            return distances
        entries, m = distances.tocoo(), distances.shape[0]
        keys = pair_keys(np.r_[entries.row, entries.col], np.r_[entries.col, entries.row], m)
        keys, first = np.unique(keys, return_index=True)
        return sparse.csr_array(
            (np.tile(entries.data, 2)[first], pair_ends(keys, m)), entries.shape
        )

    def _checked(self, distances: Any) -> Any:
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

    def ranking(self, price: Floats, t: float = 0.0, graph: GraphRows | None = None) -> Any:
        return price

    def compare(self, distances: Any, threads: Threads) -> GivenComparison:
        return GivenComparison(self._checked(distances), self.checksums, self.nodes, threads)

    def distances(self, z: Floats) -> Floats:
        return np.sqrt(z)


Space = RowSpace | GivenSpace


def _dense(values: Any) -> Floats:
    return values.toarray() if sparse.issparse(values) else values


def _tidy(values: Any) -> Any:
    """A sparse matrix as a sorted copy. SciPy would sort it in place, even to take its minimum."""
    if sparse.issparse(values):
        values = sparse.csr_array(values, copy=True)
        values.sum_duplicates()
    return values
