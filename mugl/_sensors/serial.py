"""How signals follow one another in time, and taking that out of them."""

import math

import numpy as np
from scipy import fft, linalg

from mugl._support.records import Flags, Floats

_MOST_LAGS, _SIGNALS_PER_LAG = 6, 20  # more lags whiten slow noise no better
_WHITE_FLOOR = 0.002  # of the variance, so that the empty band of a filtered record is not blown up
_BANDS = 16  # of frequencies, each a fixed factor wider than the last
_EXPLAINED = 3.0  # a z-score, from which a node's neighbours are taken to explain it
SAMPLE = 512  # nodes, which give a common autocorrelation to well under a percent


def mean_squares(rows: Floats, known: Flags) -> Floats:
    """Of each row's known values."""
    rows = rows if known.all() else np.where(known, rows, 0)
    return np.einsum("it,it->i", rows, rows) / np.maximum(np.count_nonzero(known, axis=1), 1)


def autocorrelations(rows: Floats, known: Flags, follows: Flags, n_lags: int = 1) -> Floats:
    """Of the mean node, from lag 1 on. They are 0 if the first may be chance."""
    step = len(rows) // SAMPLE + 1
    rows, known = np.where(known[::step], rows[::step], 0).astype(float), known[::step]
    rows /= np.sqrt(mean_squares(rows, known))[:, None] + 1e-300
    values, age = np.zeros(n_lags), ages(follows)
    for lag in range(1, min(n_lags + 1, len(age))):
        both = known[:, lag:] & known[:, :-lag] & (age[lag:] >= lag)
        steps = np.where(both, rows[:, lag:] - rows[:, :-lag], 0)
        # From the steps, as products fall short of 1 for a drift by more than its steps are worth.
        values[lag - 1] = 1 - np.square(steps).sum() / (2 * both.sum()) if both.any() else 0
    return values * (values[0] * math.sqrt(known.sum() / len(known)) > 2)


def ages(follows: Flags) -> Floats:
    """How many signals of its recording come before each."""
    places = np.arange(len(follows))
    return np.asarray(places - np.maximum.accumulate(np.where(follows, 0, places)))


def most_lags(follows: Flags) -> int:
    return min(len(follows) // int(np.count_nonzero(~follows)) // _SIGNALS_PER_LAG + 1, _MOST_LAGS)


def autoregression(rows: Floats, known: Flags, follows: Flags) -> Floats:
    """The coefficients that all nodes share, by Yule and Walker's equations. There may be none."""
    values = autocorrelations(rows, known, follows, most_lags(follows))
    matrix = linalg.toeplitz(np.r_[1 + _WHITE_FLOOR, values])
    while len(values) and np.linalg.eigvalsh(matrix)[0] < _WHITE_FLOOR / 2:  # as gaps can make it
        values, matrix = values[:-1], matrix[:-1, :-1]
    return np.linalg.solve(matrix[1:, 1:], values) if values.any() else np.zeros(0)


def innovations(rows: Floats, coefficients: Floats, follows: Flags) -> Floats:
    """What is new in each signal, centred. It is 0 for those with too few before them."""
    result, whole = rows.copy(), ages(follows) >= len(coefficients)
    for lag, coefficient in enumerate(coefficients.tolist(), 1):
        result[:, lag:] -= coefficient * rows[:, :-lag]
    result -= result.mean(axis=1, keepdims=True, where=whole, dtype=float).astype(rows.dtype)
    result[:, ~whole] = 0
    return result


def spectra(rows: Floats) -> Floats:
    """Two rows' product is the factor by which time widens the variance of their correlation."""
    power = np.square(np.abs(fft.rfft(rows)[:, 1:]), dtype=float)
    count = power.shape[1]
    edges = np.unique(np.r_[0, np.geomspace(min(2, count), count, _BANDS).round().astype(int)])
    shares = np.add.reduceat(power, edges[:-1], axis=1) / (power.sum(axis=1)[:, None] + 1e-300)
    return np.asarray(shares * np.sqrt(count / np.diff(edges)))


def redundancy(rows: Floats) -> float:
    """How many signals it takes to count as one, for two nodes of the mean spectrum."""
    mean = spectra(rows[:: len(rows) // SAMPLE + 1]).mean(axis=0)
    return max(float(mean @ mean), 1.0)


def own_parts(signals: Floats, residuals: Floats, judged: Flags) -> Floats:
    """What is each node's own: its residuals if its neighbours do explain it, or else all of it."""
    signals, residuals = signals * judged, residuals * judged
    predicted = signals - residuals

    def dot(first: Floats, second: Floats) -> Floats:
        return np.einsum("ik,ik->i", first, second).astype(float)

    sizes = np.sqrt(dot(signals, signals) * dot(predicted, predicted)) + 1e-300
    r = np.clip(dot(signals, predicted) / sizes, 0, 1 - 1e-12)
    counts = judged.sum(axis=1) / np.maximum(dot(spectra(signals), spectra(predicted)), 1)
    explained = np.arctanh(r) * np.sqrt(np.maximum(counts - 3, 0)) > _EXPLAINED
    return np.where(explained[:, None], residuals, signals)
