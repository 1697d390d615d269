"""Windows: their speed, and what a prior gains where the graph changes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import mugl

from ..measure import best_times
from ..suite import header, row
from . import data

WIDTH, STEP, WINDOWS = 500, 10, 51
NODES, LENGTH, DRAWS = 30, 400, 10  # of the graph that switches: signals between switches


def separately(X: Any, **options: Any) -> None:
    for start in range(0, len(X) - WIDTH + 1, STEP):
        mugl.learn_graph(X[start : start + WIDTH], **options)


def speed() -> Iterator[str]:
    yield header("Nodes", "Separate calls", "Windows are faster by", "With `standardize`")
    for m in (100, 300):
        X, times = data.field(m, WIDTH + STEP * (WINDOWS - 1)), []
        for options in ({}, {"standardize": True}):
            together = partial(mugl.learn_graph_windows, X, WIDTH, step=STEP, **options)
            times.append(best_times({"one": partial(separately, X, **options), "all": together}, 2))
        ratios = (f"{t['one'] / t['all']:.1f}x" for t in times)
        yield row(m, f"{1e3 * times[0]['one'] / WINDOWS:.1f} ms each", *ratios)


def recovery(short: int, strength: float, seed: int) -> float:
    """The mean F-measure of the windows, on signals whose graph switches twice."""
    width = 0.5 * (20 / NODES) ** 0.5
    graphs = [mugl.datasets.gaussian_graph(NODES, width=width, seed=3 * seed + k) for k in range(3)]
    X = np.vstack([mugl.datasets.factor_analysis_signals(g, LENGTH, seed=seed) for g in graphs])
    windows = mugl.learn_graph_windows(X, short, prior_strength=strength, center=True)
    truths = (graphs[k * short // LENGTH] for k in range(len(windows)))
    pairs = zip(truths, windows, strict=True)
    return float(np.mean([mugl.metrics.edge_scores(*pair).f_measure for pair in pairs]))


def priors() -> Iterator[str]:
    strengths = 0, 0.3, 1, 3, 10
    yield header("Signals in a window", *(f"Strength {strength}" for strength in strengths))
    for short in (10, 20, 40):
        scores = ([recovery(short, strength, k) for k in range(DRAWS)] for strength in strengths)
        yield row(short, *(f"{np.mean(each):.3f}" for each in scores))
