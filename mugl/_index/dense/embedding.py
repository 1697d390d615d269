"""Coordinates in which a few float32 values per node bound the pair costs from below.

Any orthonormal axes give lower bounds, so their quality decides the speed and never the result.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mugl._index.costs import SignalCosts
from mugl._index.dense.linear import Packed, narrow, orthonormalise
from mugl._support import memory
from mugl._support.records import Floats
from mugl._support.threads import Threads

BOX_SIDES = 8
"""Coordinates that the tree splits on. Boxes in more dimensions all touch."""
FULL_ROTATION = 128  # up to so many signals, every axis is kept
_SAMPLE, _HELD_OUT = 1024, 192  # nodes that the axes are fitted to, and judged on
_MEDIAN_SAMPLE = 64  # any central point will do as the origin
_ITERATIONS = 4  # the axes need only be in roughly the right order
_RIDGE = 1e-8  # keeps the axes on which the sample is flat: a rare kind of node may lie along them
_WORTH_BOUNDING = 0.15  # if the bound lets through more pairs, their exact costs outweigh its gain
_STAGES = 8, 16, 32, 64, 128  # doubling keeps the tests' cost a fixed share of the products'
_STAGE_GAIN = 1.4  # a test this close to the last one saves less than it costs


class Embedding(NamedTuple):
    """Squared distances are in the units of z, and times gain^2 in `coordinates`."""

    leading: Floats
    """The first principal coordinates, for the tree's boxes."""
    coordinates: NDArray[np.float32]
    lengths: Floats
    """Each centred node's whole squared length."""
    left_out: NDArray[np.float32]
    """About what `coordinates` lack of that, in their unit."""
    stages: NDArray[np.int32]
    """After how many coordinates the screening kernel tests its bound."""
    gain: float
    rounding: float
    """The error in `leading`, relative to the node's length."""


class Projection:
    """Fitted to some rows, it embeds any."""

    def __init__(self, costs: SignalCosts, rotated: bool = True) -> None:
        m, n = costs.m, costs.n
        sample = costs.values[np.linspace(0, m - 1, min(m, _SAMPLE + _HELD_OUT), dtype=int)]
        # A median, so that far nodes cost only themselves precision.
        few = np.sort(sample[:: 1 + len(sample) // _MEDIAN_SAMPLE], axis=0)
        self._origin = few[len(few) // 2].astype(np.float64)
        sample = sample - self._origin
        sizes = _squared_lengths(sample)
        typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        self.gain = math.sqrt(n / typical)
        sample /= np.sqrt(np.maximum(sizes, typical))[:, None]
        axes, self._turned = np.eye(min(n, BOX_SIDES), n), n <= BOX_SIDES
        if rotated and not self._turned:
            axes, self._turned = _principal_axes(sample, m, costs.threads)
        self._basis = Packed((axes if self._turned else axes[:BOX_SIDES]).T / math.sqrt(n))
        self.depth = len(axes) if self._turned else n

    def embed(self, costs: SignalCosts) -> Embedding:
        m, n, depth, gain = costs.m, costs.n, self.depth, self.gain
        memory.require(8.0 * m * depth, "The search's float32 coordinates", "Use fewer signals.")
        leading, lengths = np.empty((m, min(n, BOX_SIDES))), np.empty(m)
        coordinates, left_out = np.empty((m, depth), np.float32), np.empty(m, np.float32)
        step = _block_rows(2**14, n)

        def project(start: int, stop: int) -> None:
            buffer = np.empty((min(step, m), n))
            for first in range(start, stop, step):
                part = slice(first, min(first + step, stop))
                costs.rows.centred(self._origin, first, block := buffer[: part.stop - first])
                turned = self._basis.left_multiply(block)
                leading[part] = turned[:, :BOX_SIDES]
                kept, factor = (turned, 1.0) if self._turned else (block, 1 / math.sqrt(n))
                narrow(block, kept, factor, gain, lengths[part], coordinates[part], left_out[part])

        costs.threads.run(project, m, 4 * step, "indexing the nodes")
        stages = _stages(depth, self._turned)
        return Embedding(leading, coordinates, lengths, left_out, stages, gain, n * 2.0**-50)


def _block_rows(values: int, n: int) -> int:
    """Rows for a block of a product: its kernel takes six at a time, each with so many values."""
    return 6 * max(values // n, 4)


def _squared_lengths(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


def _principal_axes(sample: Floats, m: int, threads: Threads) -> tuple[Floats, bool]:
    """Roughly the sample's leading axes, as rows, and whether they alone rule out most pairs."""
    n, generator = sample.shape[1], np.random.default_rng(0)

    def product(left: Floats, right: Packed) -> Floats:
        left = np.ascontiguousarray(left)
        step = _block_rows(2**12, left.shape[1])
        return np.vstack(threads.run(lambda a, b: right.left_multiply(left[a:b]), len(left), step))

    def ordered_axes(columns: Floats) -> Floats:
        """Orthogonal iteration on the Gram matrix of the rows."""
        products = product(columns, Packed(columns.T))
        gram = Packed(products + _RIDGE * (products.trace() or 1) * np.eye(len(columns)))
        axes = generator.standard_normal((len(columns), len(columns)))
        for _ in range(_ITERATIONS):
            orthonormalise(axes := gram.left_multiply(axes))
        return axes

    if n <= FULL_ROTATION:
        return ordered_axes(sample.T), True
    # More axes spare exact costs, whose number grows faster with m than the projection's work.
    width = 96 if n <= 384 else 128 if n <= 512 or m < 40_000 else 192
    held = np.arange(len(sample)) % (1 + _SAMPLE // _HELD_OUT) == 0
    fitted, others = sample[~held], sample[held]
    forward, backward = Packed(fitted), Packed(fitted.T)
    axes = product(generator.standard_normal((width, len(fitted))), forward)
    orthonormalise(axes := product(product(axes, backward), forward))
    axes = product(ordered_axes(product(axes, backward)), Packed(axes))

    turned, lengths = product(others, Packed(axes.T)), _squared_lengths(others)
    rest = np.sqrt(np.maximum(lengths - _squared_lengths(turned), 0))
    exact = lengths - 2 * product(others, Packed(others.T))
    bound = lengths - 2 * (Packed(turned.T).left_multiply(turned) + np.outer(rest, rest))
    np.fill_diagonal(exact, np.inf)
    return axes, bool(np.mean(bound < exact.min(axis=1, keepdims=True)) < _WORTH_BOUNDING)


def _stages(depth: int, ordered: bool) -> NDArray[np.int32]:
    early = [k for k in _STAGES if ordered and _STAGE_GAIN * k < depth]
    return np.array([*early, depth], dtype=np.int32)
