"""GL-SigRep's signal step: solving (I + beta L) Y = X."""

from typing import Any

import numpy as np
from scipy import sparse

from ._threads import Crew, serial_blas
from ._types import Floats

_MOST_DENSE_NODES = 400
_MAX_CG_STEPS = 300


def denoise(laplacian: Any, beta: float, observed: Floats, guess: Floats, crew: Crew) -> Floats:
    m, n = observed.shape
    if m <= _MOST_DENSE_NODES:
        with serial_blas():
            return np.linalg.solve(np.eye(m) + beta * laplacian.toarray(), observed)
    system = sparse.csr_array(sparse.identity(m, format="csr") + beta * laplacian)
    parts = crew.run(
        lambda start, stop: _solve(system, observed[:, start:stop], guess[:, start:stop]), n, 32
    )
    return np.hstack(parts)


def _solve(system: Any, right: Floats, guess: Floats) -> Floats:
    """Conjugate gradients on all columns at once; a factorisation if the system is too stiff."""
    size = np.abs(right).max() or 1.0
    right, x = right / size, guess / size
    inverse = 1 / system.diagonal()[:, None]
    residual = right - system @ x
    direction = inverse * residual
    energy = np.einsum("ij,ij->j", residual, direction)
    goal = 1e-11 * np.maximum(np.abs(right).mean(axis=1, keepdims=True), np.median(np.abs(right)))
    for _ in range(_MAX_CG_STEPS):
        if (np.abs(residual) <= goal).all():
            return x * size
        product = system @ direction
        length = energy / np.maximum(np.einsum("ij,ij->j", direction, product), 1e-300)
        x += length * direction
        residual -= length * product
        scaled = inverse * residual
        previous, energy = energy, np.einsum("ij,ij->j", residual, scaled)
        direction *= energy / np.maximum(previous, 1e-300)
        direction += scaled
    from scipy.sparse.linalg import splu

    return splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A").solve(right) * size
