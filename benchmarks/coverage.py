"""How often, and how tightly, the bootstrap radii bound the true risk.

Run as ``python -m benchmarks.coverage``. Each run draws a graph, a distribution whose moments are
known exactly, and signals from it.
"""

import argparse
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import mugl

Floats = NDArray[np.float64]
Shape = tuple[int, int]

DISTRIBUTIONS: dict[str, Callable[[np.random.Generator, Shape], Floats]] = {
    "Gaussian": lambda rng, shape: rng.standard_normal(shape),
    "uniform": lambda rng, shape: rng.uniform(-math.sqrt(3), math.sqrt(3), shape),
    "exponential": lambda rng, shape: rng.exponential(size=shape) - 1,
    "Student-t(5)": lambda rng, shape: (
        rng.standard_normal(shape) * np.sqrt(3 / rng.chisquare(5, (shape[0], 1)))
    ),
}
"""Factors of mean 0 and covariance I. Student's are multivariate: one scale for a whole signal."""


class Outcome(NamedTuple):
    """Shares of the runs, and medians over them."""

    bound_holds: float
    mean_inside: float
    """The true mean is within rho1 for every graph at once."""
    covariance_inside: float
    plain_holds: float
    """The in-sample risk, taken as a bound, holds."""
    tightness: float
    """worst_case_risk over the true risk."""


def simulate(distribution: str, m: int, n: int, runs: int, delta: float, seed: int = 0) -> Outcome:
    rng, rows = np.random.default_rng(seed), []
    centring = np.eye(m) - 1 / m
    for _ in range(runs):
        weights = mugl.datasets.gaussian_graph(m, seed=rng).toarray()
        truth = np.diag(weights.sum(axis=1)) - weights
        covariance = np.linalg.pinv(truth, 1e-10, hermitian=True) + 0.1**2 * np.eye(m)
        mean = rng.random(m)
        X = mean + DISTRIBUTIONS[distribution](rng, (n, m)) @ np.linalg.cholesky(covariance).T

        rho1, rho2 = mugl.confidence_radii(X, delta, seed=rng)
        graph = mugl.learn_graph(X, rho1=rho1, rho2=rho2, alpha=0, n_threads=1)
        laplacian = graph.laplacian.toarray()
        risk = np.vdot(covariance, laplacian) + mean @ laplacian @ mean
        error = centring @ (np.cov(X.T, bias=True) - covariance) @ centring
        rows.append(
            [
                risk <= graph.worst_case_risk,
                math.sqrt(m) * np.ptp(X.mean(axis=0) - mean) <= rho1,
                np.linalg.norm(error) <= rho2,
                risk <= graph.smoothness(X),
                graph.worst_case_risk / risk,
            ]
        )
    table = np.array(rows, dtype=float)
    return Outcome._make([*table[:, :-1].mean(axis=0).tolist(), float(np.median(table[:, -1]))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--nodes", type=int, default=20)
    parser.add_argument("--signals", type=int, nargs="+", default=[10, 30, 100, 1000])
    parser.add_argument("--delta", type=float, default=0.05)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(
        "| Signals | n | Bound holds | Mean within rho1 | Covariance within rho2 "
        "| In-sample risk holds | Bound / true risk |\n" + "|---" * 7 + "|"
    )
    for name in DISTRIBUTIONS:
        for n in options.signals:
            *shares, ratio = simulate(
                name, options.nodes, n, options.runs, options.delta, options.seed
            )
            cells = " | ".join(f"{share:.1%}" for share in shares)
            print(f"| {name} | {n:,} | {cells} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
