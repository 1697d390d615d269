"""Turning over the nodes that run against the others, so that all links are positive."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from mugl._sensors import evidence
from mugl._sensors.candidates import chance, nearest_nodes
from mugl._sensors.regressions import Neighbourhoods, over_neighbourhoods
from mugl._sensors.serial import autoregression, innovations, redundancy
from mugl._support.records import Flags, Floats, Indices
from mugl._support.threads import Threads

_PARTNERS = 16  # of either sign
_NEGATIVE = 0.25  # of a positive correlation's merit, so that a node turns only for a clear gain


def orientation(signals: Floats, follows: Flags, threads: Threads) -> Indices:
    """Signs that make a spanning forest of the clearest correlations positive. Most are +1.

    Far parts of one network often correlate negatively. So a negative correlation counts only if
    the node's positive partners do not explain it.
    """
    known, rows, m = ~np.isnan(signals), np.where(np.isnan(signals), 0, signals), len(signals)
    rows = innovations(rows, autoregression(rows, known, follows), follows)
    rows /= np.sqrt(np.einsum("it,it->i", rows, rows) / rows.shape[1])[:, None] + 1e-30
    factor = redundancy(rows)
    rows, known = np.vstack([rows, -rows]), np.vstack([known, known])  # i + m is i turned over
    partners = nearest_nodes(rows, min(_PARTNERS, m - 1), threads)[:m]
    if (partners < m).all():
        return np.ones(m, np.int8)

    def merits(around: Neighbourhoods, part: slice) -> Floats:
        around, opposed = around._replace(shared=around.shared / factor), around.candidates >= m
        alone = evidence.scores_given(around, np.zeros_like(opposed))
        direct = np.where(opposed, evidence.scores_given(around, ~opposed), np.inf)
        return (np.minimum(alone, direct) > chance(m)) * alone**2 * np.where(opposed, _NEGATIVE, 1)

    merit = np.vstack(over_neighbourhoods(merits, rows, known, partners, None, threads))
    ends = np.nonzero(merit)[0].astype(np.int32), partners[merit > 0] % m
    forest = minimum_spanning_tree(sparse.csr_array((-merit[merit > 0], ends), (m, m))).tocoo()
    opposed = np.einsum("it,it->i", rows[forest.row], rows[forest.col]) < 0
    return _signs(m, forest.row, forest.col, opposed)


def _signs(m: int, head: Indices, tail: Indices, opposed: Indices) -> Indices:
    """Each tree and its mirror image are two components. The one that turns fewer nodes is kept."""
    ends = np.r_[head, head + m], np.r_[tail + m * opposed, tail + m * ~opposed]
    doubled = sparse.csr_array((np.ones(len(ends[0])), np.array(ends, np.int32)), (2 * m, 2 * m))
    count, component = connected_components(doubled, directed=False)
    merit = np.bincount(component[:m], minlength=count) - np.arange(count) / count
    return np.where(merit[component[:m]] > merit[component[m:]], 1, -1).astype(np.int8)
