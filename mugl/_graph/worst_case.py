"""The moments that attain the worst-case risk: the paper's Proposition 2."""

import math
from typing import Any

import numpy as np

from mugl._input.signals import Signals
from mugl._support import memory
from mugl._support.records import Floats


def worst_case_moments(
    signals: Signals, laplacian: Any, rho1: float, rho2: float
) -> tuple[Floats, Floats]:
    if signals.has_gaps:
        raise ValueError(
            'Signals with gaps have no single mean and covariance. Fit with missing="drop".'
        )
    m, n = signals.values.shape
    memory.require(
        8.0 * m * (2 * m + n), f"The covariance of {m:,} nodes", "Use worst_case_risk instead."
    )
    mean = signals.values.mean(axis=1, dtype=np.float64)
    centred = signals.values - mean[:, None]
    covariance = centred @ centred.T / n
    if not (entries := laplacian.tocoo()).data.any():  # every distribution then has no risk
        return mean, covariance
    covariance[entries.row, entries.col] += entries.data * (rho2 / np.linalg.norm(entries.data))

    def roughness(x: Floats) -> float:
        return math.sqrt(-float(entries.data @ (x[entries.row] - x[entries.col]) ** 2) / 2)

    # The worst mean lies further out along the mean itself; any direction does if that is flat.
    direction = mean - mean.mean()
    if roughness(direction) <= 1e-13 * np.abs(signals.values).max() * math.sqrt(laplacian.trace()):
        direction = np.zeros(m)
        direction[laplacian.diagonal().argmax()] = 1
    return mean + direction * (rho1 / roughness(direction)), covariance
