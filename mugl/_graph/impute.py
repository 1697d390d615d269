"""Filling gaps harmonically: x'Lx is least when each gap is the weighted mean of its neighbours."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mugl._input.arrays import Labels
from mugl._input.containers import with_gaps_filled
from mugl._input.signals import Recipe, match_nodes, node_label
from mugl._support import checks, memory
from mugl._support.records import Floats, Indices

MOST_DIRECT = 1500
"""Gaps in one signal up to which a dense factorisation is faster than iterating."""
_GROUNDING = 1e-14  # of a degree. It keeps a link that is lost in rounding from breaking a solve
_ACCURACY = 1e-11  # of the observed values' range: a gap's distance from its neighbours' mean
_MOST_STEPS = 3000  # a hole that needs more is long and thin, and so is cheap to factorise
_SIGNALS_AT_ONCE = 32  # in one iteration: enough to make each pass over the matrix pay


def impute(X: Any, laplacian: Any, names: Labels, recipe: Recipe, means: Floats | None) -> Any:
    table, order = match_nodes(X, names, recipe.nodes, "X")
    memory.require(32.0 * table.values.size, "Filling the gaps", "Pass fewer signals at a time.")
    given = (table.values if order is None else table.values[order]).astype(np.float64)
    if (infinite := np.isinf(given).any(axis=1)).any():
        raise ValueError(
            f"X is infinite at {node_label(names, int(infinite.argmax()))}. Correct it, or mark "
            "it as a gap with NaN."
        )
    offset = 0.0 if recipe.offset is None else recipe.offset[:, None]
    scale = 1.0 if recipe.scale is None else recipe.scale[:, None]
    values = (given - offset) / scale
    _fill(values, laplacian)
    if (cut_off := np.isnan(values)).any():
        if means is None:
            means = np.full(len(names), np.nan if recipe.offset is None else 0.0)
        values = np.where(cut_off, _own_means(values, means, cut_off, names)[:, None], values)
        checks.warn(
            f"{np.count_nonzero(cut_off):,} gap(s) have no path to an observed node, the first "
            f"being at {node_label(names, int(cut_off.any(axis=1).argmax()))}. They hold their "
            "node's mean.",
            UserWarning,
        )
    filled = np.full(table.values.shape, np.nan)
    filled[slice(None) if order is None else order] = values * scale + offset
    return with_gaps_filled(X, filled, table.rows, recipe.nodes)


def _own_means(values: Floats, means: Floats, cut_off: Any, names: Labels) -> Floats:
    """Those of the fit, or of these signals where it has none."""
    counts = values.shape[1] - cut_off.sum(axis=1)
    if (unknown := np.isnan(means) & (counts == 0)).any():
        raise ValueError(
            f"Nothing is known of {node_label(names, int(unknown.argmax()))}: X has no value for "
            "it or for any node that it has a path to, and the fit has no mean for it. Give it a "
            "value, or fit on signals that have one, with center=True."
        )
    return np.where(np.isnan(means), np.nansum(values, axis=1) / np.maximum(counts, 1), means)


def _fill(values: Floats, laplacian: Any) -> None:
    """In place. Gaps in a component without any observed node stay."""
    gaps, groups = np.isnan(values), dict[bytes, Any]()
    for signal in np.flatnonzero(gaps.any(axis=0)):
        groups.setdefault(np.packbits(gaps[:, signal]).tobytes(), []).append(signal)
    component = connected_components(laplacian, directed=False)[1]
    linked = laplacian.diagonal() > 0  # the others may be on any scale
    if len(values) <= MOST_DIRECT:
        laplacian = laplacian.toarray()
    for signals in groups.values():
        known = linked & ~gaps[:, signals[0]]
        reached = np.bincount(component, known)[component] > 0
        if len(hidden := np.flatnonzero(reached & ~known)):
            block = values[:, signals]
            middle = block[known].min(axis=0) / 2 + block[known].max(axis=0) / 2
            block = np.where(known[:, None], block - middle, 0)
            values[np.ix_(hidden, signals)] = middle + _harmonic(laplacian[hidden], hidden, block)


def _harmonic(rows: Any, hidden: Indices, block: Floats) -> Floats:
    """The values at the hidden nodes, given their rows of L, and signals that are 0 there."""
    size = np.maximum(np.abs(block).max(axis=0), 1e-300)
    inner, pulls = rows[:, hidden], -(rows @ (block / size))
    if len(hidden) <= MOST_DIRECT:
        inner = inner.toarray() if sparse.issparse(inner) else inner
        inner[np.diag_indices_from(inner)] *= 1 + _GROUNDING * len(hidden)
        factor = linalg.cho_factor(inner, overwrite_a=True, check_finite=False)
        return np.asarray(size * linalg.cho_solve(factor, pulls, check_finite=False))
    inner.setdiag(inner.diagonal() * (1 + _GROUNDING))
    parts = range(_SIGNALS_AT_ONCE, pulls.shape[1], _SIGNALS_AT_ONCE)
    solved = []
    for part in np.hsplit(pulls, parts):
        solution, converged = conjugate_gradients(inner, part, _ACCURACY)
        if not converged:
            return np.asarray(size * splu(sparse.csc_matrix(inner)).solve(pulls))
        solved.append(solution)
    return np.asarray(size * np.hstack(solved))


def conjugate_gradients(matrix: Any, pulls: Floats, accuracy: float) -> tuple[Floats, bool]:
    """For all columns at once, which SciPy's cannot. Also returns whether it converged."""
    inverse, residual = 1 / matrix.diagonal()[:, None], pulls.copy()
    solution, search, size = np.zeros_like(pulls), np.zeros_like(pulls), np.ones(pulls.shape[1])
    for _ in range(_MOST_STEPS):
        scaled, previous = inverse * residual, size
        if np.abs(scaled).max() <= accuracy:
            return solution, True
        size = np.einsum("ij,ij->j", scaled, residual) + 1e-300
        search = scaled + size / previous * search
        product = matrix @ search
        length = size / (np.einsum("ij,ij->j", search, product) + 1e-300)
        solution += length * search
        residual -= length * product
    return solution, False
