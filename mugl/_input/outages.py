"""The means and spreads that nodes with outages would have on the whole record.

A station that lacks the winter has too high a mean and too small a spread. So its gaps are
predicted from donors: nodes that have those signals, and correlate with it on the ones they share.
The predictions serve for the moments only, and the gaps stay gaps.

Neither the order of the signals nor the nodes' units matter. Products are einsum's, not BLAS's.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mugl._support import memory
from mugl._support.records import Floats, Indices

_WORK = 2**25  # nodes x donors x signals, for which the donors are counted: some tenths of a second
_FEWEST_DONORS, _MOST_DONORS = 48, 1024  # whatever the work, which is so linear in the nodes
_DONOR_BYTES = 80.0  # per value: about ten copies are alive at once
_BLOCK = 2**17  # values in a temporary, which then stays in the cache
_FLAT = 1e-9  # of a variance. What is left below this is rounding
_SPIKE = 3  # times the range of a donor's middle 90%: so far beyond it lies a fault, not a season
_USUAL_SCORE = 4  # a mean squared z-score that a few in a hundred random draws pass
_RARE_SCORE = 12  # above 2 ln(count), a largest squared z-score that one draw in a thousand passes
_CHANCE = 6  # likewise for correlations, and one node in a hundred
_WEAKEST = 0.1  # a correlation that explains 1% of a variance
_SHARPNESS = 4  # so the best few donors that have a signal decide it. From 2 to 4 does as well
_MOST_ROUNDS = 4  # each reaches one generation of sensors further, and adds its error


class Moments(NamedTuple):
    """Of some nodes, in the unit of their values."""

    nodes: Indices
    means: Floats
    spreads: Floats
    stretches: Floats
    """Each spread, over the root mean square of the node's own values about its mean."""


class _Scores(NamedTuple):
    """Nodes standardised on their own signals. `known` is 0 or 1, and `values` is 0 in the gaps."""

    known: Floats
    values: Floats
    means: Floats
    spreads: Floats


def whole_record_moments(values: Floats) -> Moments:
    """For the nodes whose own moments are biased. `values` has a row per node, and NaN for gaps.

    A node is left out if its gaps look like a random draw of the signals, or if it has no donor.
    """
    gaps = np.isnan(values)
    if not (used := ~gaps.all(axis=0)).all():  # a signal that nobody has is not of the record
        values, gaps = values[:, used], gaps[:, used]
    varying = np.flatnonzero(np.fmin.reduce(values, axis=1) < np.fmax.reduce(values, axis=1))
    nodes = varying[gaps[varying].any(axis=1)]
    if len(nodes):
        candidates = _in_own_order(values, varying)
        nodes = nodes[_are_outages(gaps[nodes], _donors(values, gaps, candidates, nodes))]
    if not len(nodes):
        return Moments(nodes, *np.empty((3, 0)))
    donors = _donors(values, gaps, candidates, nodes)
    parts = _parts(nodes, max(donors.known.shape))
    *moments, moved = np.hstack([_moments(values[part], donors) for part in parts])
    return Moments(*(column[moved > 0] for column in (nodes, *moments)))


def _parts(nodes: Indices, width: int) -> list[Indices]:
    step = max(_BLOCK // width, 1)
    return np.split(nodes, range(step, len(nodes), step))


def _standardised(rows: Floats) -> _Scores:
    """From the mid-range first, so that neither a large offset nor a large unit spoils the sums."""
    known = ~np.isnan(rows)
    low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    middle, counts = low / 2 + high / 2, np.count_nonzero(known, axis=1)
    width = np.maximum(high - middle, middle - low)
    rows = np.where(known, (rows - middle[:, None]) / width[:, None], 0)
    shift = rows.sum(axis=1) / counts
    rows -= shift[:, None] * known
    spread = np.sqrt(np.einsum("it,it->i", rows, rows) / counts)
    return _Scores(1.0 * known, rows / spread[:, None], middle + width * shift, width * spread)


def _in_own_order(values: Floats, nodes: Indices) -> Indices:
    """By kurtosis, so that a sample of them does not depend on their order in the table."""
    if len(nodes) <= _FEWEST_DONORS:
        return nodes
    parts = (np.square(_standardised(values[p]).values) for p in _parts(nodes, values.shape[1]))
    return nodes[np.argsort(np.concatenate([np.einsum("it,it->i", p, p) for p in parts]))]


def _donors(values: Floats, gaps: NDArray[np.bool_], nodes: Indices, needy: Indices) -> _Scores:
    """The `nodes`, or a sample that favours those with signals which many lack and few have."""
    n = values.shape[1]
    count = min(max(_WORK // (len(needy) * n), _FEWEST_DONORS), _MOST_DONORS)
    if len(nodes) > count:
        known = ~gaps[nodes]
        demand = gaps[needy].sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        totals = np.cumsum(np.einsum("it,t->i", known, demand))
        marks = (np.arange(count) + 0.5) * (totals[-1] / count)
        nodes = nodes[np.unique(np.searchsorted(totals, marks))]
    remedy = "Use fewer signals, or fill the gaps first."
    memory.require(_DONOR_BYTES * len(nodes) * n, "Correcting for outages", remedy)
    return _standardised(_without_spikes(values[nodes]))


def _without_spikes(rows: Floats) -> Floats:
    """One false reading would otherwise spoil the spread of every node that leans on it."""
    last, rising = np.count_nonzero(~np.isnan(rows), axis=1)[:, None] - 1, np.sort(rows, axis=1)
    low, high = (np.take_along_axis(rising, k, axis=1) for k in (last // 20, last - last // 20))
    with np.errstate(over="ignore"):
        reach = np.where(high > low, _SPIKE * (high - low), np.inf)
        return np.where((rows < low - reach) | (rows > high + reach), np.nan, rows)


def _are_outages(gaps: NDArray[np.bool_], donors: _Scores) -> NDArray[np.bool_]:
    """For each row of `gaps`, whether the donors' level or size there is beyond chance."""
    counts = donors.known.sum(axis=1)
    sizes = np.abs(donors.values)
    sizes -= donors.known * (sizes.sum(axis=1) / counts)[:, None]
    sizes /= np.sqrt(np.maximum(np.einsum("it,it->i", sizes, sizes) / counts, _FLAT))[:, None]
    table = np.ascontiguousarray(np.vstack([donors.known, donors.values, sizes]).T)
    flags = []
    for part in _parts(np.arange(len(gaps)), max(table.shape)):
        drawn, *sums = np.hsplit(sparse.csr_array(gaps[part]) @ table, 3)
        variance = drawn * (counts - drawn) / (counts - 1)  # of a sum drawn without replacement
        scores = np.square(sums) / np.where(variance > 0, variance, np.inf)
        tested = np.maximum(np.count_nonzero(variance, axis=1), 1)
        to_most = scores.sum(axis=2).max(axis=0) > _USUAL_SCORE * tested
        to_one = scores.max(axis=(0, 2)) > _RARE_SCORE + 2 * np.log(tested)
        flags.append(to_most | to_one)
    return np.concatenate(flags)


def _moments(rows: Floats, donors: _Scores) -> Floats:
    """As rows: the means, spreads and stretches, and how many gaps had a donor."""
    own = _standardised(rows)
    filled, n = np.where(own.known > 0, own.values, np.nan), rows.shape[1]
    unexplained, todo = np.zeros(len(rows)), np.arange(len(rows))
    for _ in range(_MOST_ROUNDS):  # a donor that shares no signal may share a predicted one
        before = np.isnan(filled[todo]).sum(axis=1)
        filled[todo], variances = _predicted(filled[todo], donors)
        unexplained[todo] += variances
        left = np.isnan(filled[todo]).sum(axis=1)
        if not len(todo := todo[(left > 0) & (left < before)]):
            break
    counts = n - np.isnan(filled).sum(axis=1)
    mean, moved = np.nanmean(filled, axis=1), counts - own.known.sum(axis=1)
    spread = np.sqrt(np.nanvar(filled, axis=1) + unexplained / counts)
    stretch = spread / np.hypot(1, mean)
    return np.array([own.means + own.spreads * mean, own.spreads * spread, stretch, moved])


def _predicted(rows: Floats, donors: _Scores) -> tuple[Floats, Floats]:
    """The rows with the gaps filled that have a donor, and the summed variance round the fills."""
    gaps = np.isnan(rows)
    weight, intercept, slope, residual = _lines(np.where(gaps, 0, rows), 1.0 - gaps, donors)

    def mix(factor: Floats | float, signals: Floats) -> Floats:
        return np.asarray(np.einsum("ij,jt->it", weight * factor, signals))

    total = mix(1.0, donors.known)
    reached = gaps & (total > 0)
    total[~reached] = np.inf
    guesses = (mix(intercept, donors.known) + mix(slope, donors.values)) / total
    return np.where(reached, guesses, rows), (mix(residual, donors.known) / total).sum(axis=1)


def _lines(x: Floats, known: Floats, donors: _Scores) -> tuple[Floats, Floats, Floats, Floats]:
    """For each node and donor: a weight, and their line's intercept, slope and residual variance.

    Noise in the donor flattens the least-squares line, whose slope is r times the ratio of the
    spreads. The ratio itself overshoots if the noise is the node's. This is their geometric mean.
    """
    y, shared = donors.values, np.einsum("it,jt->ij", known, donors.known)

    def mean(ours: Floats, theirs: Floats) -> Floats:
        return np.asarray(np.einsum("it,jt->ij", ours, theirs) / np.maximum(shared, 1))

    mean_x, mean_y = mean(x, donors.known), mean(known, y)
    var_x = np.maximum(mean(x * x, donors.known) - mean_x**2, _FLAT)
    var_y = np.maximum(mean(known, y * y) - mean_y**2, _FLAT)
    r = (mean(x, y) - mean_x * mean_y) / np.sqrt(var_x * var_y)
    size = np.minimum(np.abs(r), 1 - _FLAT) * (np.minimum(var_x, var_y) > _FLAT)
    slope = np.sign(r) * np.sqrt(size * var_x / var_y)
    return _trust(size, shared), mean_x - slope * mean_y, slope, var_x * (1 - size)


def _trust(size: Floats, shared: Floats) -> Floats:
    """From the least correlation that `shared` signals vouch for, by Fisher's transformation."""
    deviations = math.sqrt(_CHANCE + 2 * math.log(size.shape[1]))
    least = np.tanh(np.arctanh(size) - deviations / np.sqrt(np.maximum(shared - 3, _FLAT)))
    return np.where(least > _WEAKEST, least**2 / (1 + _FLAT - least**2), 0) ** _SHARPNESS
