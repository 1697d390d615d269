"""The kernel that weighs a new sample's edges, against bisection in NumPy."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mugl._samples.new_rows.weights import Weigher

_BISECTIONS, _GAMMA_BISECTIONS, _GAMMA_DECADES = 64, 12, 12


class Twin:
    def __init__(self, prices, gamma, alpha, beta, total, min_neighbors):
        self.prices, self.gamma, self.alpha, self.beta = prices, gamma, alpha, beta
        self.total, self.min_neighbors = total, min_neighbors

    def weights(self, costs, columns):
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

    def _balance(self, costs, prices, curvature):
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

        def degree(excess):
            return np.minimum(_positive_root(beta, alpha, -cheapest - excess), self.total)

        def weights(excess):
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


def _positive_root(slope, alpha, value):
    """Solve slope x - alpha / x = value for x >= 0, without cancellation."""
    larger = (np.abs(value) + np.hypot(value, 2 * np.sqrt(slope) * math.sqrt(alpha))) / 2
    return np.divide(alpha, larger, out=larger / slope, where=value < 0)


@given(st.integers(0, 2**32), st.sampled_from(["floor", "barrier", "neither"]), st.floats(-4, 6))
def test_the_kernel_agrees_with_its_twin(seed, kind, log_far):
    rng = np.random.default_rng(seed)
    prices, gamma = rng.normal(size=50) - 3, rng.lognormal(size=50) if kind == "floor" else None
    model = prices, gamma, 6.0 * (kind != "neither"), rng.lognormal(-1, 2), 50.0, 7
    columns = rng.integers(50, size=(6, 30), dtype=np.int32)
    costs = rng.exponential(size=(6, 30)) * 5 - 4 + 10**log_far * rng.random((6, 1))
    costs[0, 20:], weights = np.inf, np.empty((6, 30))
    Weigher(*model).weigh(costs, columns, weights, 0, 6)
    expected = Twin(*model).weights(costs, columns)
    np.testing.assert_allclose(weights, expected, 1e-9, 1e-11 * expected.max())
