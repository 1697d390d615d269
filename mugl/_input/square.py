"""Square matrices that compare the nodes, as distances and covariances do, and hold no signals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._input.signals import blocks
from mugl._support import checks
from mugl._support.message import Message

ROUNDING = 1e-3
"""Of the largest distance: the root of a float32 error in a squared one."""
_LEAST_NODES = 3  # a smaller matrix of signals may be symmetric by chance
_PRINTED = 0.01  # how far a correlation may pass 1, in a covariance that was printed in few digits
_ZEROED = Message(
    " If it holds correlations, whose diagonal stands for 1, use `learn_graph_from_moments`."
)


def mirrored(matrix: NDArray[Any]) -> NDArray[Any]:
    """A symmetric copy of a matrix with only one triangle filled in. Any other passes as it is."""
    lower_is_blank, upper_is_blank = _is_blank_above(matrix.T), _is_blank_above(matrix)
    if lower_is_blank == upper_is_blank:
        return matrix
    filled = matrix if upper_is_blank else matrix.T
    return np.where(np.tri(len(matrix), dtype=bool), filled, filled.T)


def _is_blank_above(matrix: NDArray[Any]) -> bool:
    above = (row[i + 1 :] for i, row in enumerate(matrix))
    return not any(np.any(part[np.isfinite(part)]) for part in above)


def looks_like_distances(values: NDArray[Any]) -> bool:
    if not is_square(values) or values[0, 0] > ROUNDING * values[0].max():
        return False
    bar = ROUNDING * float(values.max())
    mostly_zeros = 2 * np.count_nonzero(values[0]) < len(values)
    if values.min() < -bar or values.diagonal().max() > bar or mostly_zeros:
        return False
    return all((np.abs(values[at] - 1.0 * values.T[at]) <= bar).all() for at in blocks(values))


def looks_like_covariance(values: NDArray[Any]) -> bool:
    """Symmetric, with no correlation past 1. Whether it is definite would take too long to tell."""
    if not is_square(values) or not (values.diagonal() >= 0).all():
        return False
    spreads, related = np.sqrt(values.diagonal().astype(float)), False
    for at in (slice(1), *blocks(values)):  # the first row dismisses nearly all signals
        rows, most = values[at].astype(float), np.outer(spreads[at], spreads)
        with np.errstate(over="ignore"):
            symmetric = np.abs(rows - values.T[at]) <= ROUNDING * most
            if not (symmetric & (np.abs(rows) / (1 + _PRINTED) <= most)).all():
                return False
        related |= int(np.count_nonzero(rows)) > len(rows)
    return related and bool(values.min() < values.max())


def is_square(values: NDArray[Any]) -> bool:
    return values.shape[0] == values.shape[1] >= _LEAST_NODES


def warn_if_not_signals(values: NDArray[Any]) -> None:
    """The rows of such a matrix are signals of a kind, but seldom the ones that were meant."""
    values = mirrored(values) if is_square(values) else values
    if looks_like_distances(values):
        message = Message(
            "`X` is symmetric or a triangle, with a zero diagonal, like a matrix of distances, but "
            'was read as signals. If it holds distances, pass `metric="precomputed"`.{otherwise}',
            otherwise=_ZEROED if values.max() <= 1 else "",
        )
        checks.warn(message, UserWarning)
    elif _looks_like_zeroed_correlations(values):
        message = Message(
            "`X` is symmetric or a triangle, with a zero diagonal, but was read as "
            "signals.{remedy}",
            remedy=_ZEROED,
        )
        checks.warn(message, UserWarning)
    else:
        warn_if_covariance(values)


def _looks_like_zeroed_correlations(values: NDArray[Any]) -> bool:
    """With some below 0, which no distance is."""
    if not is_square(values) or values.diagonal().any() or not -1 <= values.min() < 0:
        return False
    return looks_like_covariance(values + np.eye(len(values), dtype=values.dtype))


def warn_if_covariance(values: NDArray[Any]) -> None:
    if looks_like_covariance(values):
        message = Message(
            "`X` is symmetric or a triangle, like a covariance or correlation matrix, but was read "
            "as signals. If it is one, use `learn_graph_from_moments`."
        )
        checks.warn(message, UserWarning)
