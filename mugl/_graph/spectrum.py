"""The leading eigenvectors of a graph's normalised adjacency.

Large graphs use subspace iteration. It moves a whole block of vectors at once, so unlike Lanczos
it finds every copy of a repeated eigenvalue, which symmetric and barely connected graphs have.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

_DENSE_NODES = 400
_MAX_ROUNDS = 60
_MAX_DEGREE = 100
# One round may favour a direction this much; far more would drown the others in rounding.
_MAX_GAIN = 1e8
# The accepted angle between a vector and the true leading subspace, in radians.
_ANGLE = 1e-4
_RESIDUAL_FLOOR = 1e-11


class Spectrum(NamedTuple):
    """Eigenvalues in descending order, with orthonormal eigenvectors as columns."""

    values: np.ndarray
    vectors: np.ndarray
    converged: bool


def leading_eigenpairs(
    adjacency: sparse.csr_array, count: int, rng: np.random.Generator
) -> Spectrum:
    """Find the `count` largest eigenpairs of D^-1/2 W D^-1/2. No node may be isolated."""
    n_nodes = adjacency.shape[0]
    matrix = normalised(adjacency)
    # Spare vectors widen the spectral gap that sets the rate of convergence.
    width = count + max(8, count // 2)
    if n_nodes <= max(_DENSE_NODES, 4 * width):
        values, vectors = np.linalg.eigh(matrix.toarray())
        return Spectrum(values[::-1][:count], vectors[:, ::-1][:, :count], True)

    solve = _shifted_inverse(matrix) if _has_small_separators(matrix) else None
    block = rng.standard_normal((n_nodes, width))
    values = np.zeros(width)
    for _ in range(_MAX_ROUNDS):
        block = solve(block) if solve else _chebyshev_filter(matrix, block, values[-1])
        block = np.linalg.qr(block)[0]
        image = matrix @ block
        values, rotation = np.linalg.eigh(block.T @ image)
        values, rotation = values[::-1], rotation[:, ::-1].copy()
        block = block @ rotation
        residual = image @ rotation[:, :count] - block[:, :count] * values[:count]
        allowed = np.maximum(_ANGLE * (values[:count] - values[-1]), _RESIDUAL_FLOOR)
        converged = bool((np.linalg.norm(residual, axis=0) <= allowed).all())
        if converged:
            break
    return Spectrum(values[:count], block[:, :count], converged)


def normalised(adjacency: sparse.csr_array) -> sparse.csr_array:
    """D^-1/2 W D^-1/2. Weights relative to their row keep the degrees from overflowing."""
    m, sizes = adjacency.shape[0], np.diff(adjacency.indptr)
    rows, heaviest = np.repeat(np.arange(m), sizes), np.ones(m)
    heaviest[sizes > 0] = np.maximum.reduceat(adjacency.data, adjacency.indptr[:-1][sizes > 0])
    root = np.sqrt(heaviest) * np.sqrt(np.bincount(rows, adjacency.data / heaviest[rows], m))
    matrix = adjacency.copy()
    matrix.data = matrix.data / root[rows] / root[matrix.indices]
    return matrix


def _has_small_separators(matrix: sparse.csr_array) -> bool:
    """Whether the graph is like a curve, a surface or a tree.

    These have tiny spectral gaps, which make polynomial filters slow, but they factorise cheaply.
    """
    n_nodes = matrix.shape[0]
    place = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))
    entries = matrix.tocoo()
    bandwidth = np.abs(place[entries.row] - place[entries.col]).max()
    n_cycles = matrix.nnz // 2 - n_nodes + 1
    return int(min(bandwidth, n_cycles)) ** 2 <= 50 * n_nodes


def _shifted_inverse(matrix: sparse.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    shifted = (1 + 1 / _MAX_GAIN) * sparse.identity(matrix.shape[0]) - sparse.csc_matrix(matrix)
    return splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve


def _chebyshev_filter(matrix: sparse.csr_array, block: np.ndarray, lowest: float) -> np.ndarray:
    """Apply a polynomial that is small from -1 to just below `lowest` and large above it."""
    # The margin keeps progress when one repeated eigenvalue fills the rest of the block.
    cut = min(max(lowest - 0.02 * (1 - lowest), -0.9), 1 - 1e-9)
    centre, radius = (cut - 1) / 2, (cut + 1) / 2
    degree = min(_MAX_DEGREE, int(math.acosh(_MAX_GAIN) / math.acosh((1 - centre) / radius)))
    doubled = (matrix - centre * sparse.identity(matrix.shape[0], format="csr")) * (2 / radius)
    previous, current = block, doubled @ block / 2
    for _ in range(degree - 1):
        following = doubled @ current
        following -= previous
        previous, current = current, following
    return current
