"""Filling hidden values. Errors are root mean squares, in deviations of the full record."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import mugl

from ..suite import header, row
from . import data
from .rivals import log_det

RECORDS = {
    "US weather": data.weather,
    "Molène": data.molene,
    "Traffic": data.traffic,
    "PM10": data.air,
}
DRAWS = 3
LEAST_VALUES = 30  # a station of PM10 that keeps fewer is left out, for every method
INTERVAL = 1.96  # standard deviations, which hold 95% of a normal distribution


def scattered(shape: tuple[int, int], rng: Any) -> Any:
    """A fifth of the values."""
    return rng.random(shape) < 0.2


def whole_signals(shape: tuple[int, int], rng: Any) -> Any:
    """All nodes lack a tenth of the signals."""
    return np.broadcast_to(rng.random((shape[0], 1)) < 0.1, shape)


def shared_outage(shape: tuple[int, int], rng: Any) -> Any:
    """A third of the nodes lack the first third of the record."""
    n, m = shape
    return (np.arange(n)[:, None] < n // 3) & (rng.permutation(m) < m // 3)


def staggered_outages(shape: tuple[int, int], rng: Any) -> Any:
    """Every node lacks a quarter of the record, each at a time of its own."""
    n, m = shape
    since = np.arange(n)[:, None] - rng.integers(n - n // 4 + 1, size=m)
    return (since >= 0) & (since < n // 4)


KINDS = {
    "Scattered": scattered,
    "Shared outage": shared_outage,
    "Staggered outages": staggered_outages,
    "Whole signals": whole_signals,
}


def scores(truth: Any, hidden: Any) -> list[float]:
    """The errors of `sensor_graph` and its two rivals, and the share outside its intervals."""
    X = np.where(hidden, np.nan, truth)
    kept = (~np.isnan(X)).sum(axis=0) >= LEAST_VALUES
    X, truth, hidden = X[:, kept], truth[:, kept], (hidden & ~np.isnan(truth))[:, kept]
    ours, std = mugl.sensor_graph(X).impute(X, return_std=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* no path to an observed node")  # in a missing signal
        by_graph = log_det(X, missing="pairwise").impute(X)
    in_time = pd.DataFrame(X).interpolate(limit_direction="both").to_numpy()
    errors = ((fill - truth) / np.nanstd(truth, axis=0) for fill in (ours, by_graph, in_time))
    outside = np.mean((np.abs(ours - truth) > INTERVAL * std)[hidden])
    return [*(np.sqrt(np.mean(error[hidden] ** 2)) for error in errors), outside]


def filling() -> Iterator[str]:
    rivals = "`LogDet`", "`interpolate`"
    yield header("Data", "Hidden", "`sensor_graph`", *rivals, "Ratio", "Outside the interval")
    ratios: dict[str, list[float]] = {kind: [] for kind in KINDS}
    for name, load in RECORDS.items():
        truth, rng = load(), data.generator()
        for kind, hide in KINDS.items():
            draws = [scores(truth, hide(truth.shape, rng)) for _ in range(DRAWS)]
            *errors, outside = np.mean(draws, axis=0)
            ratios[kind].append(ratio := errors[0] / min(errors[1:]))
            yield row(name, kind, *(f"{e:.3f}" for e in errors), f"{ratio:.2f}x", f"{outside:.1%}")
    yield "\nMean ratios: " + ", ".join(f"{k} {np.mean(v):.3f}x" for k, v in ratios.items())
