"""PairList from new samples to the samples of a learned graph.

The optimal weights satisfy

    w_ij = max(0, p_i + p_j - z_ij - t b_ij) / (2 beta),        p_i = nu + alpha / d_i - beta d_i.

A new sample solves this for its own price, with all else held at what the solver found. Here
`prices` are p - nu, and `level` is 2 nu.

Two limits, which every fitted row already meets, keep that sound. An edge heavier than the fitted
sample's whole degree lowers that sample's price to match; otherwise an outlier, whose price is
huge, would capture every new sample on its side of the data. And a degree cannot pass the total
weight, which bounds the rows as rho2 goes to 0.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mugl._support.pickles import pickled_by_name

_BLOCK_ENTRIES = 2**21  # costs held at a time: 16 MB
_FIRST_CANDIDATES = 32  # more than most rows have edges
_BISECTIONS = 64  # to the last bit of float64
# Stands in for zero, relative to the data's scale, where the equations divide by sqrt(b.w) or beta.
_FLOOR = 1e-9


@pickled_by_name
class Extension:
    """The fitted samples and their prices. `graph` was learned on the rows of `samples`."""

    def __init__(self, samples: np.ndarray, graph: Any) -> None:
        self.samples = _canonical(samples)
        self.order = np.argsort(_row_keys(self.samples), kind="stable")
        self.adjacency = graph.adjacency
        self.alpha = graph.alpha
        self.means = samples.mean(axis=1)
        # The median keeps an outlier from costing the other distances their precision.
        self.origin = np.median(samples, axis=0)

        prices, weights = graph._prices, self.adjacency.data
        self.prices, self.level = prices.nodes - prices.nu, 2 * prices.nu
        self.total = weights.sum() / 2
        risk = graph.worst_case_risk or self.total * samples.var() or 1.0
        self.t = min(prices.t, graph.rho1 / (_FLOOR * math.sqrt(risk)))
        squared_norm = np.square(self.adjacency.sum(axis=1)).sum() + weights @ weights
        self.beta = max(prices.beta, _FLOOR * (risk + self.alpha * len(samples)) / squared_norm)

    def affinities(self, samples: np.ndarray) -> sparse.csr_array:
        """Return a row of weights for each sample: its own if it was fitted, else a new one."""
        samples = _canonical(samples)
        twins = self._twins(samples)
        known, new = np.flatnonzero(twins >= 0), np.flatnonzero(twins < 0)
        rows = [self.adjacency[twins[known]]]
        rows += [self._solve(costs) for costs in self._net_costs(samples[new])]
        stacked = sparse.csr_array(sparse.vstack(rows, format="csr"))
        return stacked[np.argsort(np.r_[known, new])]

    def _twins(self, samples: np.ndarray) -> np.ndarray:
        """The fitted sample equal to each one, or -1. Repeats take fitted repeats in turn."""
        fitted, keys = _row_keys(self.samples), _row_keys(samples)
        first = np.searchsorted(fitted, keys, "left", self.order)
        count = np.searchsorted(fitted, keys, "right", self.order) - first
        found = np.flatnonzero(count)
        found = found[np.argsort(first[found], kind="stable")]
        turn = np.arange(len(found)) - np.searchsorted(first[found], first[found])
        twins = np.full(len(samples), -1)
        twins[found] = self.order[first[found] + turn % count[found]]
        return twins

    def _net_costs(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """Yield c_ij - q_j - level, a block of new samples i at a time."""
        if len(samples) == 0:
            return
        n_features = samples.shape[1]
        fitted = self.samples - self.origin
        constant = np.einsum("ij,ij->i", fitted, fitted) / n_features - self.prices - self.level
        for part in _blocks(len(samples), len(fitted)):
            with np.errstate(over="ignore", invalid="ignore"):
                block = samples[part] - self.origin
                costs = (block * (-2 / n_features)) @ fitted.T
                costs += constant
                costs += (block**2).mean(axis=1, keepdims=True)
                costs += self.t * (samples[part].mean(axis=1, keepdims=True) - self.means) ** 2
            if not np.isfinite(costs).all():
                raise ValueError("X has values too large to square. Scale it like the fitted data.")
            yield costs

    def _solve(self, costs: np.ndarray) -> sparse.csr_array:
        """Solve on each row's cheapest candidates, with more of them until the last is unused."""
        n_rows, n_fitted = costs.shape
        pending, count, found = np.arange(n_rows), _FIRST_CANDIDATES, []
        while len(pending):
            count = min(count, n_fitted)
            columns = np.argpartition(costs[pending], count - 1, axis=1)[:, :count]
            weights = self._balance(costs[pending[:, None], columns], self.prices[columns])
            done = (weights[:, -1] == 0) | (count == n_fitted)
            row, k = np.nonzero(weights * done[:, None])
            found.append((weights[row, k], pending[row], columns[row, k]))
            pending, count = pending[~done], 4 * count
        data, i, j = (np.concatenate(part) for part in zip(*found, strict=True))
        index = self.adjacency.indices.dtype
        return sparse.csr_array((data, (i.astype(index), j.astype(index))), shape=costs.shape)

    def _balance(self, costs: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Find the price at which each row's weights sum to the degree that the price implies."""
        alpha, beta = self.alpha, self.beta
        # The unknown is the price's excess over the cheapest cost, so that a far sample's tiny
        # weights are not differences of huge numbers.
        cheapest = costs.min(axis=1, keepdims=True)
        extra = costs - cheapest

        def degree(excess: np.ndarray) -> np.ndarray:
            return np.minimum(_positive_root(beta, alpha, -cheapest - excess), self.total)

        def weights(excess: np.ndarray) -> np.ndarray:
            surplus = excess - extra
            repriced = _positive_root(3 * beta, alpha, surplus - prices)
            return np.clip(surplus / (2 * beta), 0, repriced)

        low = np.zeros_like(cheapest)
        most = degree(low)
        # At `high` the cheapest edge alone weighs `most`.
        own_price = np.take_along_axis(prices, costs.argmin(axis=1)[:, None], axis=1)
        barrier = np.divide(alpha, most, out=np.zeros_like(most), where=most > 0)
        high = np.maximum(2 * beta * most, 3 * beta * most - barrier + own_price)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = weights(middle).sum(axis=1, keepdims=True) < degree(middle)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return weights(high)


def _positive_root(slope: float, alpha: float, value: np.ndarray) -> np.ndarray:
    """Solve slope x - alpha / x = value for x >= 0, without cancellation."""
    larger = (np.abs(value) + np.hypot(value, 2 * math.sqrt(slope) * math.sqrt(alpha))) / 2
    return np.divide(alpha, larger, out=larger / slope, where=value < 0)


def _blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    step = max(1, _BLOCK_ENTRIES // n_columns)
    return (slice(start, start + step) for start in range(0, n_rows, step))


def _canonical(samples: np.ndarray) -> np.ndarray:
    """A copy in which equal rows have equal bytes: adding zero turns -0.0 into 0.0."""
    return np.add(samples, 0.0, order="C")


def _row_keys(samples: np.ndarray) -> np.ndarray:
    return samples.view(f"V{samples.itemsize * samples.shape[1]}").ravel()
