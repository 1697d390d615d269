"""Each node's mean and spread, and its values in those units."""

from typing import NamedTuple

import numpy as np

from mugl._input.outages import whole_record_moments
from mugl._sensors.faults import plain_faults
from mugl._sensors.recordings import Recordings
from mugl._support.message import Message
from mugl._support.records import Flags, Floats, Indices

LEAST_VALUES = 5
"""With fewer, a node has no spread to speak of."""
LARGEST_SCORE = 1e6
"""Of a node's spread. A code such as 1e38 is an outlier all the same, and cannot overflow."""
_WIDEST_RATIO, _LARGEST_UNIT = 1e9, 1e140  # of spreads that share a unit, for float32 and float64
_CLIPPED = 0.02  # of the values at each end, which is more than the spikes of a usable record
_GROSS = 5  # interquartile ranges from the median. This holds off codes in up to a quarter of them


class Moments(NamedTuple):
    """One recording. A node that does not vary in it has a spread of 0."""

    means: Floats
    spreads: Floats
    low: Floats
    high: Floats
    """Values beyond these two may be spikes. All four are in the data's units."""
    resting: Flags
    """Whether the middle half of its values are all the same, as a rain gauge's are."""


class Scaled(NamedTuple):
    """All recordings in a row. But for `means`, this is of the usable `nodes` alone."""

    nodes: Indices
    given: Floats
    """In float32, which halves the time. NaN stands where a value is missing or plainly faulty."""
    clipped: Floats
    present: Flags
    """Whether X has a value there."""
    means: Floats
    scales: Floats
    """What a node was divided by; of several recordings, on the mean."""
    spreads: Floats
    """Those that are left after that."""
    shifts: Floats
    """The standard deviation of a node's mean from one recording to the next, in its scale."""
    resting: Flags


def scale_recordings(recordings: Recordings, standardize: bool, robust: bool) -> Scaled:
    """Each is centred on its own, and if `standardize` scaled too. Else all share one scale."""
    parts = [np.where(plain_faults(x), np.nan, x) if robust else x for x in recordings.values]
    found = [moments(values, robust) for values in parts]
    spreads = _pooled([np.where(each.spreads > 0, each.spreads, np.nan) for each in found])
    nodes = np.flatnonzero(spreads > 0).astype(np.int32)
    _require_nodes(len(nodes), recordings)
    spreads = spreads[nodes]
    scales = spreads if standardize else np.full(len(nodes), _common_unit(spreads))
    given, clipped = [], []
    for values, each in zip(parts, found, strict=True):
        means, own, low, high = (column[nodes, None] for column in each[:4])
        scale = np.where(own > 0, own if standardize else scales[:, None], np.nan)
        given.append(scores_of(values[nodes], means, scale, spreads / scales).astype(np.float32))
        least, most = (((end - means) / scale).astype(np.float32) for end in (low, high))
        clipped.append(np.clip(given[-1], least, most))
    present = ~np.isnan(np.hstack(recordings.values)[nodes])
    means = _pooled([each.means for each in found])
    levels = np.column_stack([each.means[nodes] for each in found])
    levels = scores_of(levels, means[nodes, None], scales[:, None], spreads / scales)
    return Scaled(
        nodes=nodes,
        given=np.hstack(given),
        clipped=np.hstack(clipped),
        present=present,
        means=means,
        scales=scales,
        spreads=spreads / scales,
        shifts=np.sqrt(_pooled(list(np.square(levels).T))),
        resting=np.any([each.resting & (each.spreads > 0) for each in found], axis=0)[nodes],
    )


def scores_of(values: Floats, means: Floats, scales: Floats, spreads: Floats) -> Floats:
    with np.errstate(over="ignore"):
        scores = values - means
        scores /= scales
    most = LARGEST_SCORE * spreads[:, None]
    return np.clip(scores, -most, most, out=scores)


def _pooled(each: list[Floats]) -> Floats:
    """The mean of the recordings that have a number, or NaN."""
    counts = np.count_nonzero(~np.isnan(each), axis=0)
    return np.where(counts, np.nansum(each / np.maximum(counts, 1), axis=0), np.nan)


def _require_nodes(count: int, recordings: Recordings) -> None:
    if count < 2:
        raise ValueError(
            Message(
                "A graph needs 2 nodes that vary and have at least {least} values, but `X` has "
                "{count} such, as its {nodes} are the nodes. Add signals; or if its {other} are "
                'the nodes, pass `nodes="{other}"`.',
                least=LEAST_VALUES,
                count=count,
                nodes=recordings.nodes,
                other="rows" if recordings.nodes == "columns" else "columns",
            )
        )


def _common_unit(spreads: Floats) -> float:
    least, most = spreads.min(), spreads.max()
    if most / _WIDEST_RATIO > least or not 1 / _LARGEST_UNIT < least < _LARGEST_UNIT:
        raise ValueError(
            Message(
                "The nodes' standard deviations run from {least:.3g} to {most:.3g}, which is "
                "beyond what one unit can serve. Rescale them, or pass `standardize=True`.",
                least=least,
                most=most,
            )
        )
    return float(np.median(spreads))


def quantiles(values: Floats, shares: list[float]) -> Floats:
    """Of each row's numbers, as rows, or NaN. This is far faster than `numpy.nanquantile`."""
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=1) - 1, 0)
    places = np.rint(last[:, None] * np.array(shares)).astype(int)
    return np.take_along_axis(np.sort(values, axis=1), places, axis=1).T


def moments(values: Floats, robust: bool) -> Moments:
    """Of the whole record, also for a node with an outage; if `robust`, of clipped values."""
    least, low, first, median, third, high, most = quantiles(
        values, [0, _CLIPPED, 0.25, 0.5, 0.75, 1 - _CLIPPED, 1]
    )
    with np.errstate(over="ignore"):
        reach = np.where(third > first, _GROSS * (third - first), np.inf)
        low, high = np.maximum(low, median - reach), np.minimum(high, median + reach)
    clips = robust & (high > low)  # or it is nearly always the same, as a rain gauge is
    low, high = np.where(clips, low, least), np.where(clips, high, most)
    counts = np.count_nonzero(known := ~np.isnan(values), axis=1)
    varies = (high > low) & (counts >= LEAST_VALUES)
    # In units of the range, so that neither a large offset nor a large unit spoils the sums.
    middle, width = low / 2 + high / 2, np.where(varies, high / 2 - low / 2, 1)
    scores = np.clip(values, low[:, None], high[:, None])
    scores -= middle[:, None]
    scores /= width[:, None]
    means = np.sum(scores, axis=1, where=known) / np.maximum(counts, 1)
    squares = np.sum(np.square(scores), axis=1, where=known) / np.maximum(counts, 1)
    spreads = np.sqrt(np.maximum(squares - means**2, 0))
    if not known[varies].all():
        found = whole_record_moments(scores[nodes := np.flatnonzero(varies)])
        means[nodes[found.nodes]], spreads[nodes[found.nodes]] = found.means, found.spreads
    return Moments(middle + width * means, width * spreads * varies, low, high, third == first)
