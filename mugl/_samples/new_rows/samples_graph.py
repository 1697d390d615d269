"""Edges from new samples to a graph of `neighbors_graph`, which may be made of several fits."""

from typing import Any

import numpy as np
from scipy import sparse

from mugl._input.metric import ROW_METRICS
from mugl._samples import mixing
from mugl._samples.new_rows.links import Extension
from mugl._samples.new_rows.spaces import RowSpace, Space
from mugl._samples.plain import Fitted
from mugl._samples.refinement import GIVEN, LEARNED
from mugl._support.matrices import as_matrix, interleaved
from mugl._support.pickles import pickled_by_name
from mugl._support.records import Indices
from mugl._support.threads import Threads

# Of a row's weight in a coarser fit. With as much in a crowd's fit, it lies in that crowd.
_INSIDE = 0.01
_ROUNDING = 1e-28  # the cost between two scalings of one row to unit length, at most


@pickled_by_name
class SamplesExtension:
    def __init__(self, space: Space, fitted: Fitted, n_neighbors: float) -> None:
        """`space` has all samples, in the given metric."""
        self.space, self.rows, self.refined = space, fitted.graph._rows, fitted.graph.refined
        views: dict[bool, list[Extension]] = {}
        for problem, graph, learned in fitted.parts:
            part = Extension(
                space.part(problem, learned), problem.costs, graph, min(n_neighbors, problem.m - 1)
            )
            views.setdefault(learned is None, []).append(part)
        self.views = list(views.values())
        """The fits in each metric: the given one first, and the coarser first."""
        self.same = self.views[0][-1].same if self.views else 0.0

    def affinities(self, samples: Any, threads: Threads) -> tuple[sparse.csr_array, Indices]:
        """A row of weights for each sample, and the fitted sample that each one is, or -1."""
        if self.views:
            weights, matches = self._in_view(self.views[0], samples, threads)
        else:
            weights, matches = self._to_first(samples, threads)
        if len(self.views) > 1:
            learned = self._in_view(self.views[1], samples, threads)[0]
            mix = GIVEN * weights + LEARNED * _scaled(learned, weights.sum(axis=1))
            weights = _scaled(mix, weights.sum(axis=1))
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

    def _in_view(
        self, parts: list[Extension], samples: Any, threads: Threads
    ) -> tuple[Any, Indices]:
        weights, matches = self._in_part(parts[0], samples, threads)
        for part in parts[1:]:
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
        entries = weights.data, nodes[weights.indices].astype(weights.indptr.dtype), weights.indptr
        spread = sparse.csr_array(entries, (len(matches), len(self.rows[2]) - 1))
        return spread, np.where(matches >= 0, nodes[matches], -1)


def _scaled(weights: sparse.csr_array, sums: Any) -> sparse.csr_array:
    counts, scaled = np.diff(weights.indptr), weights.copy()
    scaled.data = weights.data / np.repeat(weights.sum(axis=1), counts) * np.repeat(sums, counts)
    return scaled
