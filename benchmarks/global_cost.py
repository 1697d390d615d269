"""The cost of ``global_search=True`` in ordinary fits: ``python -m benchmarks.global_cost``."""

import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray

import mugl
from mugl._solvers.column_generation import ColumnGeneration

SIZES = [(20, 30, 40), (100, 100, 20), (500, 50, 6), (2000, 50, 3)]
"""Nodes, signals and the number of problems."""


def problems(m: int, n: int, count: int) -> Iterator[NDArray[np.float64]]:
    for seed in range(count):
        truth = mugl.datasets.preferential_attachment_graph(m, edges_per_node=2, seed=seed)
        yield mugl.datasets.factor_analysis_signals(truth, n, seed=seed)


def seconds(X: NDArray[np.float64], **options: Any) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        mugl.learn_graph(X, n_threads=1, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def solves(X: NDArray[np.float64], **options: Any) -> int:
    """How many problems the search solves, the ordinary fit included."""
    with mock.patch.object(
        ColumnGeneration, "generate", autospec=True, side_effect=ColumnGeneration.generate
    ) as spy:
        mugl.learn_graph(X, n_threads=1, global_search=True, **options)
    return spy.call_count


def main() -> None:
    print("| Nodes x signals | Problems | rho1 | Solves: median, most | Time ratio: median, most |")
    print("|---|---|---|---|---|")
    for m, n, count in SIZES:
        for factor in (1, 10):
            counts, ratios = [], []
            for X in problems(m, n, count):
                rho1 = factor * mugl.confidence_radii(X, n_resamples=50)[0] / 10
                counts.append(solves(X, rho1=rho1))
                ratios.append(seconds(X, rho1=rho1, global_search=True) / seconds(X, rho1=rho1))
            print(
                f"| {m:,} x {n} | {count} | {factor / 10:g} x bootstrap radius "
                f"| {np.median(counts):g}, {max(counts)} "
                f"| {np.median(ratios):.1f}, {max(ratios):.1f} |"
            )


if __name__ == "__main__":
    main()
