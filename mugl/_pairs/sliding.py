"""The costs of a window that moves over a recording, updated by the signals that come and go."""

from typing import Any

import numpy as np

from mugl._core import TRUSTED_ERROR
from mugl._input.signals import Recipe, Signals
from mugl._pairs.costs import SignalCosts, every_pair
from mugl._pairs.distances import Rows
from mugl._support.records import Floats
from mugl._support.threads import Threads

_ROUNDING = 2.0**-50  # of a sum, for each update


class WindowCosts(SignalCosts):
    """Complete signals whose condensed z may be known already."""

    z: Floats | None = None

    def condensed(self) -> Floats:
        if self.z is None:
            self.z = super().condensed()
        return self.z


class SlidingSums:
    """Sums of squared differences, in the centring and scaling of the last window done in full.

    A spike that leaves the window leaves its rounding error behind. So a bound on that is kept,
    and the sums start afresh when it matters.
    """

    def __init__(self, recording: Any, threads: Threads) -> None:
        """`recording` has one row per node."""
        self._recording, self._threads = recording, threads
        self._span: range | None = None
        self._ends: Any = None

    def costs(self, signals: Signals, span: range) -> WindowCosts:
        """Of a window without gaps, prepared as a fit of it alone would be."""
        costs = WindowCosts(signals.values, signals.recipe.offset is not None, self._threads)
        before, self._span = self._span, None
        if costs.unit != 1 or costs.n != len(span):
            return costs
        if before is not None:
            coming, going = range(before.stop, span.stop), range(before.start, span.start)
            if len(coming) + len(going) < len(span):
                self._update(coming, going)
                costs.z = self._in_frame_of(signals)
        if costs.z is None:
            self._frame, self._sums = signals.recipe, costs.condensed() * costs.n
            self._error = _ROUNDING * self._sums
        self._span = span
        return costs

    def forget(self) -> None:
        """For when a window is passed over."""
        self._span = None

    def _update(self, coming: range, going: range) -> None:
        """Windows of equal time may differ in their count of signals."""
        if coming:
            self._sums += self._squares(coming)
        self._error += _ROUNDING * self._sums
        if going:
            self._sums -= self._squares(going)

    def _squares(self, span: range) -> Floats:
        block, m = self._recording[:, span.start : span.stop].astype(float), len(self._recording)
        if self._frame.offset is not None:
            block -= self._frame.offset[:, None]
        if self._frame.scale is not None:
            block /= self._frame.scale[:, None]
        Rows(np.ascontiguousarray(block)).all_pairs(z := np.empty(m * (m - 1) // 2), 0, m)
        return np.multiply(z, len(span), out=z)

    def _in_frame_of(self, signals: Signals) -> Floats | None:
        """z, or None if it has too few digits."""
        (m, n), old, new = signals.values.shape, self._frame, signals.recipe
        sums, unit = self._sums, _scale(old)
        if new.offset is not None or new.scale is not None:
            head, tail = self._ends = self._ends or [end.astype(np.intp) for end in every_pair(m)]
        if new.offset is not None:
            means = (new.offset - (0 if old.offset is None else old.offset)) / unit
            sums = sums - n * np.square(means.take(head) - means.take(tail))
        if new.scale is not None:  # all nodes then have the same length
            lengths, squared = new.scale / unit, float(np.square(signals.values[0]).sum())
            first, second = lengths.take(head), lengths.take(tail)
            sums = sums - squared * np.square(first - second)
        if not (self._error <= TRUSTED_ERROR * sums).all():
            return None
        return np.asarray(sums / (n if new.scale is None else n * first * second))


def _scale(recipe: Recipe) -> Any:
    return 1.0 if recipe.scale is None else recipe.scale
