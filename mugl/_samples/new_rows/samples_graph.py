"""Edges from new samples to a graph of `neighbors_graph`, which may be made of several fits."""

from typing import Any

import numpy as np
from scipy import sparse

from mugl._index.costs import SignalCosts
from mugl._input.metric import ROW_METRICS
from mugl._samples import mixing, second_metric
from mugl._samples.local_join import LocalJoin
from mugl._samples.new_rows.links import Extension
from mugl._samples.new_rows.spaces import RowSpace, Space
from mugl._samples.plain import Fitted
from mugl._samples.refinement import GIVEN, LEARNED
from mugl._support.matrices import GraphRows, as_matrix, interleaved, rows_of
from mugl._support.once import once
from mugl._support.pickles import pickled_by_name, without_caches
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

# Of a row's weight in a coarser fit. With as much in a crowd's fit, it lies in that crowd.
_INSIDE = 0.01
_ROUNDING = 1e-28  # the cost between two scalings of one row to unit length, at most


@pickled_by_name
class SamplesExtension:
    def __init__(self, space: Space, fitted: Fitted, n_neighbors: float) -> None:
        """`space` has all samples, in the given metric."""
        self.space, self.rows, self.refined = space, fitted.graph._rows, fitted.graph.refined
        self.parts: list[Extension] = []
        """The fits, the coarser first."""
        self.second: SecondView | None = None
        for problem, graph, learned in fitted.parts:
            count = min(n_neighbors, problem.m - 1)
            if graph.refined:
                assert isinstance(space, RowSpace) and learned is not None
                self.second = SecondView(space.in_metric(learned, problem.rows), graph._rows, count)
            else:
                self.parts.append(
                    Extension(space.part(problem, learned), problem.costs, graph, count)
                )
        self.same = self.parts[-1].same if self.parts else 0.0

    def affinities(self, samples: Any, threads: Threads) -> tuple[sparse.csr_array, Indices]:
        """A row of weights for each sample, and the fitted sample that each one is, or -1."""
        if self.parts:
            weights, matches = self._in_parts(samples, threads)
        else:
            weights, matches = self._to_first(samples, threads)
        if self.second is not None:
            weights = _scaled(self.second.mixed(samples, weights, threads), weights.sum(axis=1))
        weights.eliminate_zeros()
        if (known := matches >= 0).any():
            weights = interleaved(known, as_matrix(*self.rows)[matches[known]], weights[~known])
        return weights, matches

    def _to_first(self, samples: Any, threads: Threads) -> tuple[Any, Indices]:
        """The fitted samples are identical, so the first stands for all."""
        new = self.space.compare(samples, threads)
        starts, first = np.arange(new.n_new + 1, dtype=np.int32), np.zeros(new.n_new, np.int32)
        weights = sparse.csr_array((np.ones(new.n_new), first, starts), (new.n_new, new.n_fitted))
        scaled = isinstance(self.space, RowSpace) and ROW_METRICS[self.space.metric].unit_length
        same = new.paired(starts[:-1], first) <= (_ROUNDING if scaled else 0)
        return weights, np.where(same, first, -1)

    def _in_parts(self, samples: Any, threads: Threads) -> tuple[Any, Indices]:
        weights, matches = self._in_part(self.parts[0], samples, threads)
        for part in self.parts[1:]:
            finer, theirs = self._in_part(part, samples, threads)
            inside = finer.sum(axis=1) > _INSIDE * weights.sum(axis=1)
            weights = interleaved(inside, finer[inside], weights[~inside])
            matches = np.where(inside | (theirs >= 0), theirs, matches)
        return weights, matches

    def _in_part(self, part: Extension, samples: Any, threads: Threads) -> tuple[Any, Indices]:
        new, nodes = part.space.compare(samples, threads), part.space.nodes
        weights, matches = part.affinities(new)
        if self.refined:
            weights = mixing.reweighted_new(weights, new.paired, part.space.costs)
        if nodes is None:
            return weights, matches
        spread = _spread(weights, nodes, len(self.rows[2]) - 1)
        return spread, np.where(matches >= 0, nodes[matches], -1)


@pickled_by_name
class SecondView:
    """The learned metric of a refined graph, whose `rows` are those of the samples in the space."""

    def __init__(self, space: RowSpace, rows: GraphRows, count: float) -> None:
        self.space, self.rows, self.count = space, rows, count

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    @once
    def _fitted(self) -> LocalJoin:
        return second_metric.prepared(self.rows, self.space.costs.rows, Threads(1))

    def mixed(self, samples: Any, given: sparse.csr_array, threads: Threads) -> sparse.csr_array:
        """As in a fit, from the samples' weights in the given metric. Some of those may be 0."""
        assert self.space.learned is not None
        ones, even = np.ones(given.shape[0]), given.copy()
        even.data[:] = 1
        learned = LEARNED * _scaled(self._shares(samples, given, threads), ones)
        return (
            learned + _scaled(given, GIVEN * ones) + _scaled(even, self.space.learned.noise * ones)
        )

    def _shares(self, samples: Any, given: sparse.csr_array, threads: Threads) -> sparse.csr_array:
        costs, nodes = self.space.costs, self.space.nodes
        assert isinstance(costs, SignalCosts)
        new = costs.of_new_rows(self.space.prepared(samples)[0], threads)
        start = rows_of(given if nodes is None else given[:, nodes])
        found = second_metric.joined(start, new, self.count, self._fitted)[0]

        def paired(rows: Indices, columns: Indices) -> Floats:
            return new.rows.costs_to(rows, costs.rows, columns) * costs.unit**2

        shares = sparse.csr_array(found, (new.m, costs.m))
        shares = mixing.reweighted_new(shares, paired, costs)
        return shares if nodes is None else _spread(shares, nodes, given.shape[1])


def _spread(weights: sparse.csr_array, nodes: Indices, m: int) -> sparse.csr_array:
    """From the columns of some nodes to those of all."""
    entries = weights.data, nodes[weights.indices].astype(weights.indptr.dtype), weights.indptr
    return sparse.csr_array(entries, (weights.shape[0], m))


def _scaled(weights: sparse.csr_array, sums: Any) -> sparse.csr_array:
    counts, scaled = np.diff(weights.indptr), weights.copy()
    scaled.data = weights.data / np.repeat(weights.sum(axis=1), counts) * np.repeat(sums, counts)
    return scaled
