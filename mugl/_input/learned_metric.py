"""A learned metric, as a map from samples to coordinates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mugl._input.metric import scale_to_unit_length
from mugl._input.signals import blocks
from mugl._support.pickles import pickled_by_name
from mugl._support.records import Floats


@pickled_by_name
@dataclass(frozen=True)
class LearnedMetric:
    """Coordinates are k asinh((x - origin) @ axes / k), with a knee k for each axis."""

    origin: Floats
    axes: Floats
    knees: Floats
    on_sphere: bool
    """Whether the coordinates are then scaled to unit length."""
    noise: float = 0.0
    """The share of the differences between neighbours that lies outside the principal axes."""

    def in_unit(self, unit: float) -> "LearnedMetric":
        """For rows that are divided by `unit`."""
        return replace(self, origin=self.origin / unit, axes=self.axes * unit)

    def finish(self, linear: Floats) -> Floats:
        """From (x - origin) @ axes, in place."""
        # Knees beyond these are as good as infinite, or belong to axes that do not vary.
        limits = np.finfo(linear.dtype)
        knees = np.clip(self.knees, limits.tiny, limits.max).astype(linear.dtype)
        for block in blocks(linear):
            linear[block] = knees * np.arcsinh(linear[block] / knees)
        if self.on_sphere:
            scale_to_unit_length(linear)
        return linear

    def coordinates(self, rows: Any, row_means: Floats | None = None) -> Floats:
        """Of dense or sparse rows, less any `row_means`."""
        return self.finish(project(rows, row_means, self.origin, self.axes))


def project(rows: Any, row_means: Floats | None, origin: Floats, axes: Floats) -> Floats:
    """(rows - row_means - origin) @ axes, without a dense copy of sparse rows."""
    if isinstance(rows, np.ndarray):
        out = np.empty((len(rows), axes.shape[1]))
        for block in blocks(rows):
            np.matmul(rows[block] - origin, axes, out=out[block])
    else:
        out = rows @ axes
        out -= origin @ axes
    if row_means is not None:
        out -= np.outer(row_means, axes.sum(axis=0))
    return out
