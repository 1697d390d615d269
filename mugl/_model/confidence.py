"""Radii that hold the true moments with a stated probability."""

import math
from typing import Any

import numpy as np

from mugl._input.signals import prepare
from mugl._support import checks, memory
from mugl._support.records import Floats


def confidence_radii(
    X: Any,
    delta: float = 0.05,
    *,
    method: str = "bootstrap",
    nodes: str = "columns",
    total_weight: float | None = None,
    center: bool = False,
    standardize: bool = False,
    missing: str = "raise",
    n_resamples: int = 500,
    seed: Any = 0,
    c0: float | None = None,
    c1: float | None = None,
    c2: float | None = None,
    covariance_norm: float | None = None,
) -> tuple[float, float]:
    """rho1 and rho2 that each hold the true moment with probability about 1 - delta.

    They hold for every graph at once. A graph learned with them therefore has a true risk below
    its `worst_case_risk` with probability about 1 - 2 delta, if the signals are independent.

    Parameters
    ----------
    X : 2-D array-like, data frame or sparse matrix
        The signals.
    delta : float
        The chance that each radius is too small. The theorems need it below exp(-2).
    method : "bootstrap" or "theorem"
        "bootstrap" resamples the signals. "theorem" is the paper's Theorems 1 and 2, with the
        logarithm of the latter's proof, and needs the three constants.
    nodes, total_weight, center, standardize, missing
        As in the fit, except that ``missing="pairwise"`` does not apply.
    n_resamples : int
        The number of bootstrap samples.
    seed : int or numpy.random.Generator
        The bootstrap's randomness.
    c0, c1, c2 : float
        The theorems' constants, which depend on the true distribution.
    covariance_norm : float, optional
        The true covariance's spectral norm, for Theorem 2. By default, the sample's.

    Returns
    -------
    rho1, rho2 : float

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(400, 5))
    >>> few, many = confidence_radii(X[:25]), confidence_radii(X)
    >>> many[0] < few[0] and many[1] < few[1]
    True
    """
    by_theorem = checks.choice(method, "method", ("bootstrap", "theorem")) == "theorem"
    delta = checks.fraction(delta, "delta", math.exp(-2) if by_theorem else 1.0)
    constants = {"c0": c0, "c1": c1, "c2": c2}
    if by_theorem and None in constants.values():
        raise ValueError('method="theorem" needs the constants c0, c1 and c2.')
    if not by_theorem and any(c is not None for c in (c0, c1, c2, covariance_norm)):
        raise ValueError('c0, c1, c2 and covariance_norm belong to method="theorem".')
    signals = prepare(X, nodes, center, standardize, missing)
    if signals.has_gaps:
        raise ValueError('Confidence radii need complete signals. Use missing="drop".')
    m, n = signals.values.shape
    if n < 2:
        raise ValueError("X has 1 signal, which says nothing about its spread. Pass at least 2.")
    memory.require(16.0 * (m * n + min(m, n) ** 2), "Resampling X", "Use fewer nodes or signals.")
    errors = signals.values - signals.values.mean(axis=1, dtype=np.float64, keepdims=True)
    unit = float(np.abs(errors).max()) or 1.0
    if not 1e-152 < unit < 1e153:
        raise ValueError(
            f"The signals vary by up to {unit:.3g}, whose square is beyond the range of float64. "
            "Rescale the data."
        )
    errors /= unit

    if by_theorem:
        c0, c1, c2 = (checks.number(c, name, positive=True) for name, c in constants.items())
        if covariance_norm is None:
            covariance_norm = float(np.linalg.norm(errors, 2)) ** 2 / n * unit**2
        norm = checks.number(covariance_norm, "covariance_norm")
        rho1 = 2 * math.e * math.log(1 / delta) * math.sqrt(c0 / n)
        spread = 4 * c1 * (2 * math.e / 3 * math.log(4 * m**1.5 / delta)) ** 1.5 / math.sqrt(n)
        return rho1, spread * norm + 4 * c2 * (math.e * math.log(2 / delta)) ** 2 / n

    total = (
        m if total_weight is None else checks.number(total_weight, "total_weight", positive=True)
    )
    size = checks.count(n_resamples, "n_resamples", 1)
    errors -= errors.mean(axis=0)  # L1 = 0, so a shift common to all nodes is no error
    ranges, norms = _resampled_errors(errors, size, checks.generator(seed))
    rho1 = math.sqrt(total) * float(np.quantile(ranges, 1 - delta, method="higher")) * unit
    return rho1, float(np.quantile(norms, 1 - delta, method="higher")) * unit**2


def _resampled_errors(
    centred: Floats, size: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """The range of the mean's error and the norm of the covariance's, for each resample.

    With signal k drawn n (a_k + 1 / n) times, the mean moves by e = Y a and the covariance by
    Y diag(a) Y' - e e', whose norm also follows from the Gram matrix of the signals.
    """
    m, n = centred.shape
    squared = None
    if n <= min(m * m, max(m, 4096)):
        squared = centred.T @ centred
        squared *= squared
    ranges, norms = np.empty(size), np.empty(size)
    batch = max(2**20 // max(m, n), 1)  # resamples that share one pass over the matrices
    for start in range(0, size, batch):
        part = slice(start, min(start + batch, size))
        draws = generator.integers(n, size=(part.stop - start, n))
        shares = (np.array([np.bincount(draw, minlength=n) for draw in draws]) - 1) / n
        errors = shares @ centred.T
        ranges[part] = np.ptp(errors, axis=1)
        if squared is None:
            norms[part] = [
                np.linalg.norm((centred * share) @ centred.T - np.outer(error, error))
                for share, error in zip(shares, errors, strict=True)
            ]
        else:
            terms = shares * (shares @ squared - 2 * (errors @ centred) ** 2)
            squares = terms.sum(axis=1) + np.square(errors).sum(axis=1) ** 2
            norms[part] = np.sqrt(np.maximum(squares, 0))
    return ranges, norms
