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
from typing import Any

import numpy as np
from scipy import sparse

from mugl._pairs import twins
from mugl._result.sample_space import GivenSpace, RowSpace
from mugl._support.pickles import pickled_by_name
from mugl._support.records import Floats, Indices

_FIRST_CANDIDATES = 32  # more than most rows have edges
_BISECTIONS = 64  # to the last bit of float64
_GAMMA_BISECTIONS, _GAMMA_DECADES = 12, 12  # gamma is sought over so many, to within 1%
# Stands in for zero, relative to the data's scale, where the equations divide by sqrt(b.w) or beta.
_FLOOR = 1e-9
# Of an edge's usual cost. A sample this close to a fitted one is that one, but for rounding: the
# distance is 0.03% of a neighbour's, well above what float32 loses in a pipeline.
_SAME = 1e-7


@pickled_by_name
class Extension:
    """`graph` was learned on the `points` of the `space`, with a floor of `min_neighbors`."""

    def __init__(
        self, space: RowSpace | GivenSpace, points: Any, graph: Any, min_neighbors: float | None
    ) -> None:
        self.space, self.adjacency, self.alpha = space, graph.adjacency, graph.alpha
        self.gamma, self.min_neighbors = graph.node_ridge, min_neighbors
        prices, weights, m = graph._prices, self.adjacency.data, self.adjacency.shape[0]
        self.prices, self.level = prices.nodes - prices.nu, 2 * prices.nu
        self.total = weights.sum() / 2
        risk = graph.worst_case_risk or 1.0
        self.t = min(prices.t, graph.rho1 / (_FLOOR * math.sqrt(risk)))
        squared_norm = np.square(self.adjacency.sum(axis=1)).sum() + weights @ weights
        self.beta = max(prices.beta, _FLOOR * (risk + self.alpha * m) / squared_norm)
        self._study_edges(points)

    def _study_edges(self, points: Any) -> None:
        edges, m = sparse.triu(self.adjacency, format="coo"), self.adjacency.shape[0]
        z = self.space.paired(points, edges.row, edges.col)
        self.same = _SAME * float(np.median(z[z > 0])) if z.any() else 0.0
        first = twins.from_pairs(m, edges.row[z == 0], edges.col[z == 0])
        self.first_twins = np.arange(m) if first is None else first

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "samples" in state:  # the first release kept them here, and knew one metric
            samples, *_ = (vars(self).pop(key) for key in ("samples", "order", "means", "origin"))
            self.space, self.gamma, self.min_neighbors = RowSpace(samples), None, None
            self._study_edges(samples)

    def affinities(self, points: Any) -> tuple[sparse.csr_array, Indices]:
        """A row of weights for each point, and the fitted sample that each one is, or -1."""
        parts, matches, start = [], [], 0
        for z, b in self.space.costs(points):
            nearest, rows = z.argmin(axis=1), np.arange(len(z))
            exact = self.space.paired(points, start + rows, nearest)
            known = (exact <= self.same) & np.isfinite(z[rows, nearest])
            matches.append(np.where(known, self.first_twins[nearest], -1))
            new = self._solve((z + self.t * b)[~known] - self.prices - self.level)
            both = sparse.csr_array(sparse.vstack([self.adjacency[matches[-1][known]], new]))
            parts.append(both[np.argsort(np.r_[rows[known], rows[~known]])])
            start += len(z)
        return sparse.csr_array(sparse.vstack(parts)), np.concatenate(matches)

    def _solve(self, costs: Floats) -> sparse.csr_array:
        """Solve on each row's cheapest candidates, with more of them until the last is unused."""
        (n_rows, n_fitted), index = costs.shape, self.adjacency.indices.dtype
        pending, count = np.flatnonzero(np.isfinite(costs).any(axis=1)), _FIRST_CANDIDATES
        count += math.ceil(3 * (self.min_neighbors or 0))
        found = [(np.empty(0), pending[:0], pending[:0])]
        while len(pending):
            count = min(count, n_fitted)
            columns = np.argpartition(costs[pending], count - 1, axis=1)[:, :count]
            weights = self._spread(costs[pending[:, None], columns], columns)
            done = (weights[:, -1] == 0) | (count == n_fitted)
            row, k = np.nonzero(weights * done[:, None])
            found.append((weights[row, k], pending[row], columns[row, k]))
            pending, count = pending[~done], 4 * count
        data, i, j = (np.concatenate(part) for part in zip(*found, strict=True))
        return sparse.csr_array((data, (i.astype(index), j.astype(index))), (n_rows, n_fitted))

    def _spread(self, costs: Floats, columns: Indices) -> Floats:
        """The weights at the least gamma that gives each row its effective neighbours."""
        if self.gamma is None or not self.gamma.any():
            return self._balance(costs, self.prices[columns], self.beta)
        prices, curvature = self.prices[columns], self.beta + self.gamma[columns]
        # At this gamma the weights are all but even, for the degree that the row starts with.
        degree = self._balance(costs, prices, curvature).sum(axis=1, keepdims=True)
        span = np.max(costs, 1, where=np.isfinite(costs), initial=-np.inf, keepdims=True)
        top = 100 * costs.shape[1] * (span - costs.min(axis=1, keepdims=True)) / degree
        low, high = np.full_like(top, -_GAMMA_DECADES), np.zeros_like(top)
        for _ in range(_GAMMA_BISECTIONS):
            middle = (low + high) / 2
            shares = self._balance(costs, prices, curvature + top * 10**middle) / degree
            short = shares.sum(axis=1) ** 2 < self.min_neighbors * np.square(shares).sum(axis=1)
            low, high = (
                np.where(short[:, None], middle, low),
                np.where(short[:, None], high, middle),
            )
        return self._balance(costs, prices, curvature + top * 10**high)

    def _balance(self, costs: Floats, prices: Floats, curvature: Any) -> Floats:
        """Find the price at which each row's weights sum to the degree that the price implies."""
        alpha, beta = self.alpha, self.beta
        # The unknown is the price's excess over the cheapest cost, so that a far sample's tiny
        # weights are not differences of huge numbers.
        best = costs.argmin(axis=1)[:, None]
        cheapest = np.take_along_axis(costs, best, axis=1)
        extra, curvature = (
            np.minimum(costs - cheapest, 1e300),
            np.broadcast_to(curvature, costs.shape),
        )

        def degree(excess: Floats) -> Floats:
            return np.minimum(_positive_root(beta, alpha, -cheapest - excess), self.total)

        def weights(excess: Floats) -> Floats:
            surplus = np.maximum(excess - extra, 0)
            repriced = _positive_root(2 * curvature + beta, alpha, surplus - prices)
            return np.minimum(surplus / (2 * curvature), repriced)

        low = np.zeros_like(cheapest)
        most = degree(low)
        # At `high` the cheapest edge alone weighs `most`.
        price, own = (np.take_along_axis(values, best, axis=1) for values in (prices, curvature))
        barrier = np.divide(alpha, most, out=np.zeros_like(most), where=most > 0)
        high = 2 * own * most + np.maximum(beta * most - barrier + price, 0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = weights(middle).sum(axis=1, keepdims=True) < degree(middle)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return weights(high)


def _positive_root(slope: Any, alpha: float, value: Floats) -> Floats:
    """Solve slope x - alpha / x = value for x >= 0, without cancellation."""
    larger = (np.abs(value) + np.hypot(value, 2 * np.sqrt(slope) * math.sqrt(alpha))) / 2
    return np.divide(alpha, larger, out=larger / slope, where=value < 0)
