"""The faults that show in a node's own values, without its neighbours: codes, and being stuck."""

import numpy as np

from mugl._support.records import Flags, Floats, Indices

# A node is stuck if it repeats a value so often, and so many times as long as nearly all its runs.
_STUCK_RUN, _STUCK_RATIO, _USUAL_RUNS = 10, 5, 0.95
_RESTS = 3  # short runs at a node's least value, from which that is where it rests
_CODE_GAP = 5  # times the range of the other values: about 30 deviations of a normal node
_LEAST_FOR_RANGE = 20  # values. Fewer may lie close together by chance


def plain_faults(values: Floats) -> Flags:
    """Neighbours cannot expose these, as a logger's fault strikes them too."""
    return codes(values) | stuck_values(values)


def codes(values: Floats) -> Flags:
    """Such as -9999: a node's least or greatest value, far from its others, and found again."""
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    next_low = np.min(values, axis=1, where=values > low[:, None], initial=np.inf)
    next_high = np.max(values, axis=1, where=values < high[:, None], initial=-np.inf)
    flags = np.zeros(values.shape, dtype=bool)
    for end, beside, opposite in (low, next_low, high), (high, next_high, low):
        with np.errstate(over="ignore"):
            # The other end may be a code too, and counts only if there is no range without it.
            width = np.where(next_high > next_low, next_high - next_low, np.abs(opposite - beside))
            nodes = np.flatnonzero((width > 0) & (np.abs(end - beside) > _CODE_GAP * width))
        at_end = values[nodes] == end[nodes, None]
        counts, totals = at_end.sum(axis=1), np.count_nonzero(~np.isnan(values[nodes]), axis=1)
        kind = np.unique(end[nodes], return_inverse=True)[1]
        repeated = np.bincount(kind, counts)[kind] > 1
        is_code = repeated & (totals - counts >= np.maximum(counts, _LEAST_FOR_RANGE))
        flags[nodes[is_code]] |= at_end[is_code]
    return flags


def stuck_values(values: Floats) -> Flags:
    """Long runs of one value, unless most nodes rest then too, as solar panels do at night."""
    repeats = np.zeros(values.shape, dtype=bool)
    repeats[:, 1:] = values[:, 1:] == values[:, :-1]
    stuck = np.zeros(values.shape, dtype=bool)
    for node in np.flatnonzero(np.count_nonzero(repeats, axis=1) >= _STUCK_RUN - 1):
        run = np.cumsum(~repeats[node]) - 1
        stuck[node] = _too_long(values[node, ~repeats[node]], np.bincount(run))[run]
    resting = 2 * np.count_nonzero(repeats, axis=0) > np.count_nonzero(~np.isnan(values), axis=0)
    return stuck & ~(resting | np.r_[resting[1:], False])


def _too_long(levels: Floats, lengths: Indices) -> Flags:
    """Of one node's runs. A rain gauge's dry spells are judged among themselves."""
    usual = np.full(len(lengths), np.quantile(lengths[~np.isnan(levels)], _USUAL_RUNS))
    dry = levels == np.nanmin(levels)
    if np.count_nonzero(dry & (lengths > 1) & (lengths < _STUCK_RUN)) >= _RESTS:
        usual[dry] = np.maximum(usual[dry], np.quantile(lengths[dry], _USUAL_RUNS))
    return np.asarray(lengths >= np.maximum(_STUCK_RUN, _STUCK_RATIO * usual))
