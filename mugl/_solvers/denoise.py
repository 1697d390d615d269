"""GL-SigRep's signal step: solving (I + beta L) Y = X."""

from typing import Any

import numpy as np
from scipy import sparse

from mugl._support.records import Floats
from mugl._support.threads import Threads

_MOST_DENSE_NODES = 400
_MAX_CG_STEPS = 300
_ROUGH = 0.01  # the share of its error that a rough solve leaves


def denoise(
    laplacian: Any, beta: float, observed: Floats, guess: Floats, rough: bool, threads: Threads
) -> tuple[Floats, bool]:
    """Y, and whether it is exact. If `rough`, it need only be far nearer than `guess`."""
    m, n = observed.shape
    if m <= _MOST_DENSE_NODES:
        return np.linalg.solve(np.eye(m) + beta * laplacian.toarray(), observed), True
    system = sparse.csr_array(sparse.identity(m, format="csr") + beta * laplacian)

    def task(start: int, stop: int) -> Floats:
        return _solve(system, observed[:, start:stop], guess[:, start:stop], rough)

    return np.hstack(threads.run(task, n, 32)), not rough


def _solve(system: Any, right: Floats, guess: Floats, rough: bool) -> Floats:
    """Conjugate gradients on all columns at once; a factorisation if the system is too stiff."""
    size = np.abs(right).max() or 1.0
    right, x = right / size, guess / size
    inverse = 1 / system.diagonal()[:, None]
    residual = right - system @ x
    direction = inverse * residual
    energy = np.einsum("ij,ij->j", residual, direction)
    levels = np.abs(right).mean(axis=1, keepdims=True)
    goal = 1e-11 * np.maximum(levels, np.median(levels) or levels.mean())
    enough = _ROUGH**2 * energy.sum() + 1e-24
    for _ in range(_MAX_CG_STEPS):
        if energy.sum() <= enough if rough else (np.abs(residual) <= goal).all():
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

    factors = splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A")
    return np.ascontiguousarray(factors.solve(right)) * size
