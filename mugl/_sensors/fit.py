"""From scaled signals to their field and their outliers."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mugl._sensors import serial
from mugl._sensors.candidates import CANDIDATES, nearest_nodes, with_prior
from mugl._sensors.field import Field
from mugl._sensors.filling import Gaps, Outlook
from mugl._sensors.regressions import (
    Fitted,
    Neighbourhoods,
    at_candidates,
    by_pair,
    over_neighbourhoods,
    regress,
    signed_shares,
    weights_of,
)
from mugl._support.records import Flags, Floats, Indices
from mugl._support.threads import Threads

ROUNDS = 3
"""The first finds the outliers. The others take back false alarms, and better the filling."""
ROUGH = 0.01
"""Of a filled value's deviation: the residual at which the solver stops within a round."""
_MANY_GAPS = 0.02  # of the values, from which the candidates are sought again once they are filled


class Record(NamedTuple):
    """Scaled signals, with one row per node."""

    given: Floats
    """With NaN where a value is missing or plainly faulty."""
    clipped: Floats
    """Without the extremes, for the first regressions."""
    resting: Flags
    """Nodes that are nearly always the same. All else that they say would look like outliers."""
    follows: Flags
    """Whether each signal follows the one before it in the same recording."""
    prior: sparse.csr_array | None
    threads: Threads

    def candidates(self, signals: Floats) -> Indices:
        nearest = nearest_nodes(signals, CANDIDATES, self.threads)
        return nearest if self.prior is None else with_prior(nearest, self.prior)

    def prior_at(self, candidates: Indices) -> Floats | None:
        return None if self.prior is None else at_candidates(self.prior, candidates)


class Cleaned(NamedTuple):
    field: Field
    signals: Floats
    """The field's values stand in for missing ones and outliers."""
    known: Flags
    witnessed: Flags
    """The known values that the regressions learn from."""
    candidates: Indices
    held_out: tuple[Floats, Flags]
    """Residuals from regressions on the other half of each node's signals, and which count."""


def fit_field(record: Record, robust: bool) -> Cleaned:
    """Regress, set the outliers aside, fill, and regress again."""
    given, present = record.given, ~np.isnan(record.given)
    known, signals = present, _with_signal_means(record.clipped, present)
    witnessed, candidates = known, record.candidates(signals)
    for turn in range(ROUNDS):
        fitted = _regressions(signals, witnessed, candidates, record)
        field = Field.of(weights_of(fitted, candidates), fitted.shares[:, -1] / fitted.variances)
        predicted, witnessed = field.predicted(signals), field.witnessed(known)
        field = field.with_time(signals, signals - predicted, witnessed, record.follows)
        if robust:
            residuals = np.where(field.witnessed(present), given - predicted, np.nan)
            field = field.with_limits(residuals, record.resting)
            known = present & ~field.outliers(given, signals, predicted)
            witnessed = field.witnessed(known)
        signals = np.where(known, given, predicted if robust and not turn else signals)
        signals = Gaps(field, ~known, record.follows).filled(signals, ROUGH)
        if known.all() and (turn or not robust):
            break
        if turn == 0 and 1 - known.mean() > _MANY_GAPS:
            candidates = record.candidates(signals)
    if field.has_time:
        held_out = _held_out_residuals(signals, witnessed, candidates, record)
    else:
        held_out = signals - field.predicted(signals), witnessed
    return Cleaned(field, signals, known, witnessed, candidates, held_out)


def fit_outlook(cleaned: Cleaned, record: Record) -> Outlook:
    field, signals, _, known, candidates, held_out = cleaned
    usual = field.shares
    shares, variances = at_candidates(usual, candidates), field.deviations**2

    def work(around: Neighbourhoods, part: slice) -> Floats:
        return signed_shares(around, shares[part], variances[part])

    parts = over_neighbourhoods(work, signals, known, candidates, None, record.threads)
    signed = by_pair(np.vstack(parts), candidates)
    residuals = signals - signed.astype(signals.dtype) @ signals
    biases = np.sum(residuals, axis=1, where=known) / np.maximum(known.sum(axis=1), 1)
    return Outlook(signed - usual, biases, np.sqrt(serial.mean_squares(*held_out)))


def _held_out_residuals(
    signals: Floats, known: Flags, candidates: Indices, record: Record
) -> tuple[Floats, Flags]:
    """Slow signals fit each other by chance, and their own residuals would look fast and small."""
    early = np.cumsum(known, axis=1) <= known.sum(axis=1, keepdims=True) // 2
    residuals = signals.copy()
    for half in early, ~early:
        shares = _regressions(signals, known & half, candidates, record).shares[:, :-1]
        weights = by_pair(shares.astype(signals.dtype), candidates)
        weights.eliminate_zeros()
        np.subtract(residuals, weights @ signals, out=residuals, where=~half)
    # The step from one regression to the other is none of the signals'.
    settled = early | (np.cumsum(~early, axis=1) > serial.most_lags(record.follows))
    return residuals, known & settled


def _with_signal_means(signals: Floats, present: Flags) -> Floats:
    """Nodes with the same outage would look alike if their gaps were 0."""
    means = np.sum(signals, axis=0, where=present) / np.maximum(present.sum(axis=0), 1)
    return np.where(present, signals, means.astype(signals.dtype))


def _regressions(signals: Floats, known: Flags, candidates: Indices, record: Record) -> Fitted:
    prior = record.prior_at(candidates)

    def work(around: Neighbourhoods, part: slice) -> Fitted:
        return regress(around, None if prior is None else prior[part])

    parts = over_neighbourhoods(work, signals, known, candidates, None, record.threads)
    return Fitted(*map(np.concatenate, zip(*parts, strict=True)))
