"""Plain NumPy twins of the kernels and of the paper's two solvers, for reading and for tests.

Nothing here is checked or compiled. With one weight per pair, in condensed order::

    g(w) = z.w + 2 rho1 sqrt(b.w) + rho2 |F(w)|_F - alpha sum(log d) + h(F(w))
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mugl._input.regularizers import Regularizer
from mugl._input.steps import StepRule, step_bounds
from mugl._support.records import Floats

__all__ = ["Problem", "adjoint_map", "laplacian_map", "ls_pgd", "pgd", "project_simplex"]


def laplacian_map(w: Floats) -> Floats:
    """F(w): -w off the diagonal, and rows that sum to 0."""
    m = (1 + math.isqrt(1 + 8 * len(w))) // 2
    weights = np.zeros((m, m))
    weights[np.triu_indices(m, 1)] = w
    weights += weights.T
    return np.diag(weights.sum(axis=1)) - weights


def adjoint_map(matrix: Floats) -> Floats:
    """F*(M): M_ii - M_ij - M_ji + M_jj for each pair."""
    i, j = np.triu_indices(len(matrix), 1)
    return matrix[i, i] - matrix[i, j] - matrix[j, i] + matrix[j, j]


def project_simplex(v: Floats, s: float = 1.0) -> Floats:
    """max(v - tau, 0) for the tau that makes it sum to s, found by sorting."""
    falling = np.sort(v)[::-1]
    thresholds = (np.cumsum(falling - falling[0]) - s) / np.arange(1, len(v) + 1)
    return np.maximum(v - falling[0] - thresholds.max(), 0)


class Problem:
    """The objective of the signals X, which has one row per node as in the paper.

    Parameters
    ----------
    X : m x n array
    rho1, rho2, alpha : float
    total_weight : float, optional
        s; by default m.
    regularizer : object, optional
        h, with ``value(L)`` and ``gradient(L)``.

    Examples
    --------
    >>> problem = Problem(np.array([[0.0, 1.0], [0.0, 2.0], [4.0, 4.0]]), 0.1, 1.0, 0.5)
    >>> *_, w = ls_pgd(problem)
    >>> problem.gap(w) <= 1e-6
    True
    """

    def __init__(
        self,
        X: Any,
        rho1: float,
        rho2: float,
        alpha: float,
        total_weight: float | None = None,
        regularizer: Regularizer | None = None,
    ) -> None:
        X = np.asarray(X, dtype=np.float64)
        X = X - np.median(X, axis=0)  # changes no cost, and spares the products an offset
        self.m, self.s = len(X), total_weight or float(len(X))
        self.rho1, self.rho2, self.alpha, self.regularizer = rho1, rho2, alpha, regularizer
        self._i, self._j = np.triu_indices(self.m, 1)
        mean = X.mean(axis=1)
        self.z = np.maximum(adjoint_map(X @ X.T / X.shape[1]), 0)
        self.b = (mean[self._i] - mean[self._j]) ** 2

    def _degrees_and_norm(self, w: Floats) -> tuple[Floats, float]:
        degrees: Any = np.bincount(self._i, w, self.m) + np.bincount(self._j, w, self.m)
        return degrees, math.sqrt(degrees @ degrees + 2 * (w @ w))

    def _risk(self, w: Floats, norm: float) -> float:
        return float(self.z @ w + 2 * self.rho1 * math.sqrt(self.b @ w) + self.rho2 * norm)

    def _regularizer_gradient(self, w: Floats) -> Floats:
        assert self.regularizer is not None
        return adjoint_map(self.regularizer.gradient(laplacian_map(w)))

    def _gradient_and_size(self, w: Floats) -> tuple[Floats, float]:
        degrees, norm = self._degrees_and_norm(w)
        size, beta = self._risk(w, norm) + self.alpha * self.m, self.rho2 / norm
        node = beta * degrees - (self.alpha / degrees if self.alpha else 0)
        gradient = self.z + node[self._i] + node[self._j] + 2 * beta * w
        if self.rho1:
            bw = self.b @ w  # at 0 the slope is infinite, on the pairs with b > 0 only
            gradient += (self.rho1 / math.sqrt(bw) if bw > 0 else 1e200) * self.b
        if self.regularizer is not None:
            extra = self._regularizer_gradient(w)
            gradient, size = gradient + extra, size + abs(float(extra @ w))
        return gradient, float(size)

    def _gap(self, w: Floats, gradient: Floats, size: float) -> float:
        excess = gradient @ w - self.s * (gradient + 1e-9 * self.z).min()
        return float(excess / size) if excess > 0 else 0.0

    def objective(self, w: Floats) -> float:
        """g(w)."""
        degrees, norm = self._degrees_and_norm(w)
        value = self._risk(w, norm)
        if self.alpha:
            value -= self.alpha * np.log(degrees).sum() if degrees.min() > 0 else -math.inf
        if self.regularizer is not None:
            value += self.regularizer.value(laplacian_map(w))
        return float(value)

    def gradient(self, w: Floats) -> Floats:
        """grad g(w)."""
        return self._gradient_and_size(w)[0]

    def gap(self, w: Floats) -> float:
        """The stopping rule of every solver: 0 at a stationary point."""
        return self._gap(w, *self._gradient_and_size(w))

    def armijo(
        self, w: Floats, v: Floats, value: float, promise: float, beta: float, gamma: float
    ) -> tuple[float, float]:
        """The first step gamma^t with g(w + step v) <= value + beta step promise, and g there."""
        step = 1.0
        while step > 1e-30:
            trial = self.objective(w + step * v)
            if trial <= value + beta * step * promise:
                return step, trial
            step *= gamma
        return 0.0, value


def pgd(
    problem: Problem, eta: float, *, tol: float = 1e-6, max_iter: int = 10_000
) -> Iterator[Floats]:
    """Yield the iterates of w <- project(w - eta grad g(w)), from the centroid on."""
    w = np.full(len(problem.z), problem.s / len(problem.z))
    yield w
    for _ in range(max_iter):
        gradient, size = problem._gradient_and_size(w)
        if problem._gap(w, gradient, size) <= tol:
            return
        w = project_simplex(w - eta * gradient, problem.s)
        yield w


def ls_pgd(
    problem: Problem, step: StepRule | None = None, *, tol: float = 1e-6, max_iter: int = 10_000
) -> Iterator[Floats]:
    """Yield the iterates of LS-PGD, from the centroid on."""
    rule = step or StepRule()
    w = np.full(len(problem.z), problem.s / len(problem.z))
    yield w
    value, (gradient, size) = problem.objective(w), problem._gradient_and_size(w)
    eta = problem.s**2 / (problem.m * size)
    low, high = step_bounds(rule, eta)
    for _ in range(max_iter):
        if problem._gap(w, gradient, size) <= tol:
            return
        eta = min(max(eta, low), high)
        v = project_simplex(w - eta * gradient, problem.s) - w
        squared, slope = v @ v, gradient @ v
        promise = slope + squared / (2 * eta)
        length, value = problem.armijo(w, v, value, promise, rule.beta, rule.gamma)
        if length == 0:
            return
        w = w + length * v
        yield w
        gradient, size = problem._gradient_and_size(w)
        rise = gradient @ v - slope
        eta = length * squared / rise if rise > 0 else high  # Barzilai and Borwein's step
