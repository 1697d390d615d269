"""The steps of `sensor_graph`, from scaled signals to a field, its outliers and its links."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mugl._sensors import evidence, serial
from mugl._sensors.candidates import CANDIDATES, nearest_nodes, with_prior
from mugl._sensors.field import Field
from mugl._sensors.filling import Gaps
from mugl._sensors.regressions import (
    Fitted,
    Neighbourhoods,
    by_pair,
    over_neighbourhoods,
    regress,
    weights_of,
)
from mugl._support.records import Flags, Floats, Indices
from mugl._support.threads import Threads

ROUNDS = 3
"""The first finds the outliers, and the others mend what the filled values and false alarms cost."""
ROUGH = 0.01
"""Of a filled value's deviation: the residual at which the solver stops within a round."""
_MANY_GAPS = 0.02  # of the values, from which the candidates are sought again once they are filled
_SLOW = 0.5  # an autocorrelation from which the steps between signals have other nearest nodes


class Record(NamedTuple):
    """Scaled signals, with one row per node."""

    given: Floats
    """With NaN where a value is missing or stuck."""
    clipped: Floats
    """Without the extremes, for the first regressions."""
    follows: Flags
    """Whether each signal follows the one before it in the same recording."""
    prior: sparse.csr_array | None
    threads: Threads


class Cleaned(NamedTuple):
    field: Field
    signals: Floats
    """The field's values stand in for missing ones and outliers."""
    known: Flags
    candidates: Indices
    held_out: tuple[Floats, Flags]
    """Residuals, each from a regression on the other half of the node's signals; and those that count."""
    means: Floats
    """What was taken from the signals to centre them again."""


def fit_field(record: Record, robust: bool) -> Cleaned:
    """Regress, set the outliers aside, fill, and regress again."""
    given, present = record.given.copy(), ~np.isnan(record.given)
    known, signals = present, _with_signal_means(record.clipped, present)
    candidates, means = _candidates(signals, record), np.zeros(len(given))
    for turn in range(ROUNDS):
        fitted = _regressions(signals, known, candidates, record)
        field = Field.of(weights_of(fitted, candidates), fitted.shares[:, -1] / fitted.variances)
        predicted = field.predicted(signals)
        field = field.with_time(signals, signals - predicted, known, record.follows)
        if robust:
            field = field.with_limits(given - predicted)
            known = present & ~field.outliers(given, signals, predicted)
        signals = np.where(known, given, signals if turn or not robust else predicted)
        signals = Gaps(field, ~known, record.follows).filled(signals, ROUGH)
        means += (shift := signals.mean(axis=1))
        signals -= shift[:, None]
        given -= shift[:, None]
        if known.all() and (turn or not robust):
            break
        if turn == 0 and 1 - known.mean() > _MANY_GAPS:
            candidates = _candidates(signals, record)
    held_out = _held_out_residuals(signals, known, candidates, record)
    drifts = np.sqrt(_mean_squares(*held_out))
    return Cleaned(replace(field, drifts=drifts), signals, known, candidates, held_out, means)


def _held_out_residuals(
    signals: Floats, known: Flags, candidates: Indices, record: Record
) -> tuple[Floats, Flags]:
    """Slow signals fit each other by chance, and their own residuals would look fast and small."""
    early = np.cumsum(known, axis=1) <= known.sum(axis=1, keepdims=True) // 2
    residuals = signals.copy()
    for half in early, ~early:
        shares = _regressions(signals, known & half, candidates, record).shares[:, :-1]
        weights = by_pair(shares, candidates)
        weights.eliminate_zeros()
        np.subtract(residuals, weights @ signals, out=residuals, where=~half)
    # The step from one regression to the other is none of the signals'.
    return residuals, known & (
        early | (np.cumsum(~early, axis=1) > serial.most_lags(record.follows))
    )


def _mean_squares(rows: Floats, known: Flags) -> Floats:
    return np.einsum("it,it,it->i", rows, rows, known) / np.maximum(known.sum(axis=1), 1)


def _with_signal_means(signals: Floats, present: Flags) -> Floats:
    """Nodes with the same outage would look alike if their gaps were 0."""
    means = np.sum(signals, axis=0, where=present) / np.maximum(present.sum(axis=0), 1)
    return np.where(present, signals, means)


def _candidates(signals: Floats, record: Record) -> Indices:
    candidates = nearest_nodes(signals, CANDIDATES, record.threads)
    return candidates if record.prior is None else with_prior(candidates, record.prior)


def _prior_shares(record: Record, candidates: Indices) -> Floats | None:
    if record.prior is None:
        return None
    nodes = np.repeat(np.arange(len(candidates)), candidates.shape[1])
    shares = sparse.csr_matrix(record.prior)[nodes, candidates.ravel()]
    return np.asarray(shares).reshape(candidates.shape)


def _regressions(signals: Floats, known: Flags, candidates: Indices, record: Record) -> Fitted:
    prior = _prior_shares(record, candidates)

    def work(around: Neighbourhoods, part: slice) -> Fitted:
        return regress(around, None if prior is None else prior[part])

    exact = np.zeros(len(signals))
    parts = over_neighbourhoods(work, signals, known, candidates, exact, record.threads)
    return Fitted(*map(np.concatenate, zip(*parts, strict=True)))


def fit_links(cleaned: Cleaned, record: Record) -> tuple[Indices, Indices, Floats, Floats]:
    """The edges, their weights and z-scores, from what is new in each signal given the last."""
    field, signals, known, candidates, (residuals, judged), _ = cleaned
    some = slice(None, None, len(signals) // serial.SAMPLE + 1)
    own = serial.own_parts(signals[some], residuals[some], judged[some])
    if len(lasting := serial.autoregression(own, judged[some], record.follows)):
        known = known & (serial.ages(record.follows) >= len(lasting))
        signals, residuals = (
            serial.innovations(x, lasting, record.follows) for x in (signals, residuals)
        )
    if lasting.sum() > _SLOW:
        candidates = _candidates(signals, record)
    redundancy = serial.redundancy(serial.own_parts(signals[some], residuals[some], judged[some]))
    variances = np.zeros(len(signals))
    if not known.all():
        variances = _mean_squares(signals - field.predicted(signals), known)
    prior = _prior_shares(record, candidates)

    def work(around: Neighbourhoods, part: slice) -> tuple[Any, ...]:
        expected = None if prior is None else prior[part]
        order = np.lexsort([around.distances, *([] if expected is None else [-expected])])
        scores, bands = (
            evidence.partial_scores(around._replace(shared=around.shared / redundancy)),
            serial.spectra(serial.own_parts(signals[part], residuals[part], judged[part])),
        )
        return *regress(around, expected), scores, 1 + np.argsort(order, axis=1), bands

    parts = over_neighbourhoods(work, signals, known, candidates, variances, record.threads)
    shares, variances, scores, ranks, bands = map(np.concatenate, zip(*parts, strict=True))
    head, tail, z = evidence.pair_scores(candidates, scores, ranks, bands / np.sqrt(redundancy))
    weights = np.ravel(
        sparse.csr_matrix(weights_of(Fitted(shares, variances), candidates))[head, tail]
    )
    # An edge whose evidence is against it stays only if a node has no better one.
    best = np.full(len(signals), -np.inf)
    for end in head, tail:
        np.maximum.at(best, end, np.where(weights > 0, z, -np.inf))
    kept = (weights > 0) & ((z > 0) | (z == best[head]) | (z == best[tail]))
    return head[kept], tail[kept], weights[kept], z[kept]
