"""The graph's edges, from what is new in each signal given those before it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mugl._sensors import evidence, serial
from mugl._sensors.fit import Cleaned, Record
from mugl._sensors.regressions import (
    Fitted,
    Neighbourhoods,
    over_neighbourhoods,
    regress,
    weights_of,
)
from mugl._support.records import Flags, Floats, Indices

_SLOW = 0.5  # an autocorrelation from which the innovations have other nearest nodes


class Links(NamedTuple):
    """Sorted pairs head < tail."""

    head: Indices
    tail: Indices
    weights: Floats
    z: Floats


def fit_links(cleaned: Cleaned, record: Record) -> Links:
    field, signals, _, known, candidates, (residuals, judged) = cleaned
    some = slice(None, None, len(signals) // serial.SAMPLE + 1)

    def own_parts(nodes: slice) -> Floats:
        return serial.own_parts(signals[nodes], residuals[nodes], judged[nodes])

    lasting = serial.autoregression(own_parts(some), judged[some], record.follows)
    signals = serial.innovations(signals, lasting, record.follows)
    residuals = serial.innovations(residuals, lasting, record.follows)
    if lasting.sum() > _SLOW:
        candidates = record.candidates(signals)
    lacking = (
        None if known.all() else serial.mean_squares(signals - field.predicted(signals), known)
    )
    known = known & (serial.ages(record.follows) >= len(lasting))
    prior, redundancy = record.prior_at(candidates), serial.redundancy(own_parts(some))

    def work(around: Neighbourhoods, nodes: slice) -> tuple[Floats, ...]:
        expected = None if prior is None else prior[nodes]
        independent = around._replace(shared=around.shared / redundancy)
        scores = evidence.partial_scores(independent, len(signals))
        bands = serial.spectra(own_parts(nodes)) / np.sqrt(redundancy)
        return *regress(around, expected), scores, _ranks(around, expected), bands

    parts = over_neighbourhoods(work, signals, known, candidates, lacking, record.threads)
    shares, variances, *for_scores = map(np.concatenate, zip(*parts, strict=True))
    head, tail, z = evidence.pair_scores(candidates, *for_scores)
    weights = sparse.csr_matrix(weights_of(Fitted(shares, variances), candidates))
    links = Links(head, tail, np.ravel(weights[head, tail]), z)
    kept = _supported(links, len(signals))
    return Links(*(column[kept] for column in links))


def _ranks(around: Neighbourhoods, prior: Floats | None) -> Indices:
    """From 1: by the prior's weight, and then by distance."""
    order = np.lexsort([around.distances] if prior is None else [around.distances, -prior])
    return 1 + np.argsort(order, axis=1)


def _supported(links: Links, m: int) -> Flags:
    """An edge whose evidence is against it stays only if it is a node's best."""
    head, tail, weights, z = links
    best = np.full(m, -np.inf)
    for end in head, tail:
        np.maximum.at(best, end, np.where(weights > 0, z, -np.inf))
    return (weights > 0) & ((z > 0) | (z == best[head]) | (z == best[tail]))
