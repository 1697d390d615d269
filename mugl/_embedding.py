"""Coordinates in which a few float32 values per node bound the pair costs from below.

Any orthonormal basis gives lower bounds, so its quality decides the speed and never the result.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _memory
from ._costs import SignalCosts
from ._threads import serial_blas
from ._tree import LONGEST
from ._types import Floats

_BOX_SIDES = 8
_MOST_COMPONENTS = 128
_SAMPLE, _HELD_OUT = 1024, 192


class Embedding(NamedTuple):
    """Squared distances are in the units of z, and times gain^2 in `coordinates`."""

    leading: Floats
    """The first principal coordinates, for the tree's boxes."""
    coordinates: NDArray[np.float32]
    lengths: Floats
    """Each centred node's whole squared length."""
    stages: NDArray[np.int32]
    """After how many coordinates the screening kernel tests its bound."""
    gain: float
    rounding: float
    """The error in `leading`, relative to the node's length."""


def embed(costs: SignalCosts) -> Embedding:
    m, n = costs.m, costs.n
    sample = costs.values[np.linspace(0, m - 1, min(m, _SAMPLE + _HELD_OUT), dtype=int)]
    # A median, so that far nodes cost only themselves precision.
    few = np.sort(sample[:: 1 + len(sample) // 64], axis=0)
    origin = few[len(few) // 2].astype(np.float64)
    sample = sample - origin
    sizes = np.einsum("ij,ij->i", sample, sample)
    typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
    gain = math.sqrt(n / typical)
    sample /= np.sqrt(np.maximum(sizes, typical))[:, None]

    with serial_blas():
        basis, bounds_well = _principal_axes(sample)
        basis = basis / math.sqrt(n) if bounds_well else basis[:, :_BOX_SIDES] / math.sqrt(n)
        depth = basis.shape[1] if bounds_well else n
        _memory.require(8.0 * m * depth, "The search's float32 coordinates", "Use fewer signals.")
        leading, lengths = np.empty((m, min(n, _BOX_SIDES))), np.empty(m)
        coordinates = np.empty((m, depth), dtype=np.float32)
        step = max(2**17 // n, 32)

        def project(start: int, stop: int) -> None:
            buffer = np.empty((step, n))
            for first in range(start, stop, step):
                part = slice(first, min(first + step, stop))
                block = buffer[: part.stop - first]
                costs.rows.centred(origin, first, block)
                lengths[part] = np.einsum("ij,ij->i", block, block) / n
                turned = block @ basis
                leading[part] = turned[:, :_BOX_SIDES]
                turned = turned if bounds_well else block / math.sqrt(n)
                turned[lengths[part] > 2 * LONGEST / gain**2] = 0
                np.multiply(turned, gain, out=coordinates[part], casting="same_kind")

        costs.crew.run(project, m, 4 * step, "indexing the nodes")
    return Embedding(leading, coordinates, lengths, _stages(depth, bounds_well), gain, n * 2.0**-50)


def _principal_axes(sample: Floats) -> tuple[Floats, bool]:
    """Leading axes of the sample, and whether they alone rule out most pairs."""
    n = sample.shape[1]
    if n <= _BOX_SIDES:
        return np.eye(n), True
    if n <= _MOST_COMPONENTS:
        return np.linalg.eigh(sample.T @ sample)[1][:, ::-1], True
    held = np.arange(len(sample)) % (1 + _SAMPLE // _HELD_OUT) == 0
    fitted, others = sample[~held].astype(np.float32), sample[held]
    width = 64 if n <= 384 else _MOST_COMPONENTS
    start = np.random.default_rng(0).standard_normal((len(fitted), width), dtype=np.float32)
    rough = np.linalg.qr(fitted.T @ start)[0]
    axes = np.linalg.qr((fitted.T @ (fitted @ rough)).astype(np.float64))[0]
    turned = fitted @ axes.astype(np.float32)
    axes = axes @ np.linalg.eigh((turned.T @ turned).astype(np.float64))[1][:, ::-1]

    turned, lengths = others @ axes, np.einsum("ij,ij->i", others, others)
    rest = np.sqrt(np.maximum(lengths - np.einsum("ij,ij->i", turned, turned), 0))
    exact = lengths - 2 * (others @ others.T)
    bound = lengths - 2 * (turned @ turned.T + np.outer(rest, rest))
    np.fill_diagonal(exact, np.inf)
    return axes, bool(np.mean(bound < exact.min(axis=1, keepdims=True)) < 0.15)


def _stages(depth: int, ordered: bool) -> NDArray[np.int32]:
    early = [k for k in (8, 16, 32, 64) if ordered and 1.4 * k < depth]
    return np.array([*early, depth], dtype=np.int32)
