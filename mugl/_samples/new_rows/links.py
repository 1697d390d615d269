"""Edges from new samples to the samples of a learned graph.

The optimal weights satisfy

    w_ij = max(0, p_i + p_j - z_ij - t b_ij) / (2 (beta + gamma_i + gamma_j)),
    p_i = nu + alpha / d_i - beta d_i.

A new sample solves this for its own price and gamma, with all else held at what the solver found.
Here `prices` are p - nu, and `level` is 2 nu.

Two limits, which every fitted row already meets, keep that sound. An edge heavier than the fitted
sample's whole degree lowers that sample's price to match; otherwise an outlier, whose price is
huge, would capture every new sample on its side of the data. And a degree cannot pass the total
weight, which bounds the rows as rho2 goes to 0.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from mugl._index.assembly import upper_edges
from mugl._index.costs import Costs
from mugl._index.duplicates import Groups
from mugl._model.problem import Problem, costs_of
from mugl._samples.new_rows.comparison import Comparison
from mugl._samples.new_rows.spaces import RowSpace, Space
from mugl._samples.new_rows.weights import Weigher
from mugl._support.matrices import as_matrix, interleaved, rows_of
from mugl._support.once import once
from mugl._support.pickles import pickled_by_name, without_caches
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

_FIRST_CANDIDATES = 32  # more than most rows have edges
_TASK_CANDIDATES = 2**14
# Stands in for zero, relative to the data's scale, where the equations divide by sqrt(b.w) or beta.
_FLOOR = 1e-9
# Of an edge's usual cost. A sample this close to a fitted one is that one, but for rounding: the
# distance is 0.03% of a neighbour's, well above what float32 loses in a pipeline.
_SAME = 1e-7


@pickled_by_name
class Extension:
    """`graph` was learned from the `costs` of the samples in the `space`, with that floor."""

    def __init__(self, space: Space, costs: Costs, graph: Any, min_neighbors: float | None) -> None:
        self.space, self.rows, self.alpha = space, graph._rows, graph.alpha
        self.gamma, self.min_neighbors = graph.node_ridge, min_neighbors
        prices, weights, m = graph._prices, graph._rows[0], len(graph.node_names)
        self.prices, self.level = prices.nodes - prices.nu, 2 * prices.nu
        self.total = weights.sum() / 2
        risk = graph.worst_case_risk or 1.0
        self.t = min(prices.t, graph.rho1 / (_FLOOR * math.sqrt(risk)))
        squared_norm = np.square(as_matrix(*self.rows).sum(axis=1)).sum() + weights @ weights
        self.beta = max(prices.beta, _FLOOR * (risk + self.alpha * m) / squared_norm)
        self._study_edges(costs)

    def _study_edges(self, costs: Costs) -> None:
        head, tail, _ = upper_edges(*self.rows)
        z = costs.listed(head, tail)[0] * costs.unit**2
        self.same = _SAME * float(np.median(z[z > 0])) if z.any() else 0.0
        groups = Groups.linked_by(len(self.prices), head[z <= self.same], tail[z <= self.same])
        self.first_copies = None if groups is None else groups.first

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "adjacency" in state:  # from an earlier release
            self.rows = rows_of(vars(self).pop("adjacency"))
            self.first_copies = vars(self).pop("first_twins", None)
        if "samples" in state:  # the first release kept them here, and knew one metric
            samples, *_ = (vars(self).pop(key) for key in ("samples", "order", "means", "origin"))
            costs = costs_of(np.ascontiguousarray(samples), False, Threads(1))
            self.space = RowSpace(samples, Problem(costs, range(costs.m)), "euclidean")
            self.gamma = self.min_neighbors = None
            self._study_edges(costs)

    @once
    def _by_cost(self) -> Any:
        return self.space.ranking(np.zeros(len(self.prices)))

    @once
    def _by_merit(self) -> Any:
        return self.space.ranking(self.prices, self.t, None if self.t else self.rows)

    def affinities(self, new: Comparison) -> tuple[sparse.csr_array, Indices]:
        """A row of weights for each new sample, and the fitted sample that each one is, or -1."""
        rows, limit = np.arange(new.n_new), self.same * (1 + 1e-12) + 1e-300
        nearest, z = new.cheapest(self._by_cost, rows, 1, limit)
        nearest = nearest if self.first_copies is None else self.first_copies[nearest]
        matches = new.confirmed(np.where(np.isfinite(z), nearest, -1)[:, 0], limit)
        if not (known := matches >= 0).any():
            return self._solve(new, rows), matches
        fitted = as_matrix(*self.rows)[matches[known]]
        return interleaved(known, fitted, self._solve(new, rows[~known])), matches

    def _solve(self, new: Comparison, rows: Indices) -> sparse.csr_array:
        """Solve on each row's cheapest candidates, with more of them until the last is unused."""
        pending = np.arange(len(rows))
        count = _FIRST_CANDIDATES + math.ceil(3 * (self.min_neighbors or 0))
        found = [(np.empty(0), pending[:0], pending[:0])]
        while len(pending):
            count = min(count, new.n_fitted)
            columns, costs = new.cheapest(self._by_merit, rows[pending], count)
            weights = self._weigh(costs - self.level, columns, new.threads)
            last = weights[np.arange(len(costs)), costs.argmax(axis=1)]
            done = (last == 0) | (count == new.n_fitted)
            row, k = np.nonzero(weights * done[:, None])
            found.append((weights[row, k], pending[row], columns[row, k]))
            pending, count = pending[~done], 4 * count
        data, i, j = (np.concatenate(part) for part in zip(*found, strict=True))
        return sparse.csr_array(
            (data, (i.astype(np.int32), j.astype(np.int32))), (len(rows), new.n_fitted)
        )

    def _weigh(self, costs: Floats, columns: Indices, threads: Threads) -> Floats:
        gamma = self.gamma if self.gamma is not None and self.gamma.any() else None
        model = Weigher(
            self.prices, gamma, self.alpha, self.beta, self.total, self.min_neighbors or 0
        )
        weights, step = np.empty_like(costs), _TASK_CANDIDATES // costs.shape[1] + 1
        threads.run(partial(model.weigh, costs, columns, weights), len(costs), step)
        return weights
