"""The compiled kernels as public functions, with their arguments checked."""

import math
from typing import Any

import numpy as np

from mugl import _core
from mugl._input.arrays import as_labelled, finite_array
from mugl._support import checks, memory
from mugl._support.records import Floats


def project_simplex(v: Any, s: float = 1.0) -> Floats:
    """The nearest point to v with entries >= 0 that sum to s, by Condat's algorithm.

    Parameters
    ----------
    v : 1-D array-like
        Finite numbers.
    s : float
        The sum, above 0.

    Examples
    --------
    >>> project_simplex([3.0, 2.0, -1.0], 2.0)
    array([1.5, 0.5, 0. ])
    """
    total, values = checks.number(s, "s", positive=True), as_labelled(v, "v").values
    out = np.empty(values.size)
    # The kernel finds non-finite values itself, which saves a pass.
    if (
        values.ndim != 1
        or not values.size
        or not _core.project_simplex(np.require(values, np.float64, ("C", "A")), total, out)
    ):
        finite_array(values, "v", 1)
    return out


def laplacian_map(w: Any) -> Floats:
    """The paper's F: the dense Laplacian of the weights w.

    Parameters
    ----------
    w : 1-D array-like
        One weight per pair, in the condensed order of ``scipy.spatial.distance.pdist``.

    Examples
    --------
    >>> laplacian_map([1.0, 0.0, 2.0])
    array([[ 1., -1.,  0.],
           [-1.,  3., -2.],
           [ 0., -2.,  2.]])
    """
    weights = finite_array(w, "w", 1)
    m = (1 + math.isqrt(1 + 8 * len(weights))) // 2
    if m * (m - 1) // 2 != len(weights):
        raise ValueError(f"w must have m(m-1)/2 entries for some m, but has {len(weights)}.")
    memory.require(8.0 * m * m, f"The dense Laplacian of {m:,} nodes", "Build a sparse one.")
    out = np.empty((m, m))
    _core.laplacian_map(weights, out)
    return out


def adjoint_map(matrix: Any) -> Floats:
    """The paper's F*: M_ii - M_ij - M_ji + M_jj for each pair, in condensed order.

    Parameters
    ----------
    matrix : m x m array-like
        M, with m >= 2.

    Examples
    --------
    >>> adjoint_map([[2.0, 1.0], [1.0, 3.0]])
    array([3.])
    """
    square = finite_array(matrix, "matrix", 2)
    m = len(square)
    if square.shape != (m, m) or m < 2:
        raise ValueError(f"matrix must be square and at least 2 x 2, got shape {square.shape}.")
    out = np.empty(m * (m - 1) // 2)
    _core.adjoint_map(square, out)
    return out
