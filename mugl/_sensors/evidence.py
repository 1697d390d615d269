"""A z-score for each candidate link: from its partial correlation, given the node's clear links.

Three allowances keep the scores honest: for the signals that a pair lacks, for signals that follow
one another, and for a partner's having been picked as one of the nearest.
"""

import numpy as np
from scipy import special

from mugl._sensors.regressions import Neighbourhoods
from mugl._support.keys import pair_ends, pair_keys
from mugl._support.records import Flags, Floats, Indices

# Links that pass as clear by chance would flatter the next ones. So the z-score that it takes rises
# with the nodes, to where a node has this many such links on the mean.
_CLEAR, _BY_CHANCE = 3.0, 0.5
_SLACK = 0.1  # below which a clear link must fall to be dropped again, so that none goes to and fro
_RIDGE = 5  # over the signals, of the squared distance to the nearest candidate
_ROUNDING = 1e-7  # of the node's variance, as its products are summed in float32
_MOST_STEPS = 64  # a guard: each adds or drops one link
_SURE = 30.0  # from this z-score on, a p-value is lost in rounding, and needs no allowance


def partial_scores(around: Neighbourhoods, m: int) -> Floats:
    """Stepwise regression: add the candidate with the best score, or drop the worst, until none is.

    Then each candidate is scored given the chosen others. There are `m` nodes in all.
    """
    clear = max(_CLEAR, -special.ndtri(_BY_CHANCE / m))
    table, nodes = _table(around), np.arange(len(around.grams))
    chosen, scores = np.zeros(around.candidates.shape, bool), np.zeros(around.candidates.shape)
    for _ in range(_MOST_STEPS):
        scores[nodes] = z = _scores(table, inside := chosen[nodes], around.shared[nodes])
        ins, outs = np.where(inside, z, np.inf), np.where(inside, -np.inf, z)
        drops = ins.min(axis=1) < clear - _SLACK
        if not (going := drops | (outs.max(axis=1) > clear)).any():
            break
        moved = np.where(drops, ins.argmin(axis=1), outs.argmax(axis=1))[going]
        nodes, table = nodes[going], _swept(table[going], moved)
        chosen[nodes, moved] ^= True
    return scores


def scores_given(around: Neighbourhoods, chosen: Flags) -> Floats:
    """Of each candidate, given the `chosen` others."""
    table = _table(around)
    for k, flags in enumerate(chosen.T):
        table[flags] = _swept(table[flags], np.full(np.count_nonzero(flags), k))
    return _scores(table, chosen, around.shared)


def _scores(table: Floats, chosen: Flags, counts: Floats) -> Floats:
    """Signed roots of the likelihood ratio."""
    pivots, slopes = np.einsum("ikk->ik", table)[:, :-1], table[:, :-1, -1]
    sizes = np.abs(pivots * table[:, -1:, -1]) + chosen * slopes**2 + 1e-300
    freedom = np.maximum(counts - 2.5 - chosen.sum(axis=1, keepdims=True) + chosen, 0)
    return np.sign(slopes) * np.sqrt(-np.log1p(-np.minimum(slopes**2 / sizes, 1 - 1e-15)) * freedom)


def _table(around: Neighbourhoods) -> Floats:
    table, k = around.covariances(), np.arange(around.candidates.shape[1])
    ridges = _RIDGE / around.counts * around.distances.min(axis=1)
    table[:, k, k] += ridges[:, None] + _ROUNDING * around.grams[:, -1:, -1]
    return table


def _swept(table: Floats, moved: Indices) -> Floats:
    """The sweep operator, which moves one variable of each table into its regression or out."""
    each = np.arange(len(table))
    column = table[each, moved]
    pivot = column[each, moved][:, None]
    table -= column[:, :, None] * (column / pivot)[:, None]
    table[each, moved] = table[each, :, moved] = column / np.abs(pivot)
    table[each, moved, moved] = -1 / pivot[:, 0]
    return table


def pair_scores(
    candidates: Indices, scores: Floats, ranks: Indices, bands: Floats
) -> tuple[Indices, Indices, Floats]:
    """Sorted pairs head < tail, and their scores. `ranks` say how near each candidate is."""
    m = len(candidates)
    own, other = np.repeat(np.arange(m), candidates.shape[1]), candidates.ravel()
    keys = pair_keys(np.minimum(own, other), np.maximum(own, other), m)
    keys, pair = np.unique(keys, return_inverse=True)
    head, tail = pair_ends(keys, m)
    z, rank = np.bincount(pair, scores.ravel()) / np.bincount(pair), np.full(len(keys), np.inf)
    np.minimum.at(rank, pair, ranks.ravel())
    z /= np.sqrt(np.maximum(np.einsum("kb,kb->k", bands[head], bands[tail]), 1))
    # Sidak's rule: the score that is as rare as this one is for the best of so many.
    allowed = special.ndtri_exp(rank * special.log_ndtr(np.minimum(z, _SURE)))
    return head.astype(np.int32), tail.astype(np.int32), allowed + np.maximum(z - _SURE, 0)


def discoveries(z: Floats, n_tests: int, fdr: float) -> Flags:
    """Benjamini and Hochberg's rule, one-sided. The tests that are not listed have failed."""
    p = special.ndtr(-z)
    rising = np.sort(p)
    passing = rising[rising <= fdr * np.arange(1, len(p) + 1) / n_tests]
    return np.asarray(p <= passing.max(initial=-1))
