"""The costs of signals with missing values, which the names in this folder call `gaps`.

A mean over few shared signals is noisy, and a fit would pick the pairs that it flatters. So z is an
estimate for all signals. Were two nodes unrelated, a signal would cost the sum of their squared
distances from its median. The shared signals show what share of that the pair really pays, which is
1 - r at a correlation of r. That share is raised by what luck could have taken off it, up to 1.
The other signals are charged its square, as a regression of one node on the other would have it.

So a pair without evidence costs what it would if filled with medians and noise. No cost falls
below the mean on the shared signals: close pairs keep that mean, and the search screens by it.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._index.costs import TASK_SIZE, Costs, Sketch, sketch_rows, unit_for
from mugl._index.distances import Rows
from mugl._index.duplicates import Groups
from mugl._index.missing.shared import GappyRows
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

# Sets the margin to the luck of one pair in tens of thousands. With less, thin rows of many
# noisy signals fall behind filling in the means; with more, clear groups lose.
_LUCK = 8.0
_TIE = 0.6  # the chance that unrelated yes-or-no values agree, if about a quarter are yes
_MOST_TIES = 20  # signals. Beyond them, that chance is too small to matter
_PRIOR_SIGNALS = 4  # of the usual node's size, lest a node with a few central values become a hub


class SharedSignalCosts(Costs):
    """Each pair is judged on the signals that both its nodes have."""

    n: int
    needs = "signal"

    def __init__(self, values: NDArray[Any], threads: Threads) -> None:
        self.m, self.n = values.shape
        self.mean, self.threads = None, threads
        self.rows_per_task = max(TASK_SIZE // self.n, 1)
        self.missing = np.isnan(values)
        self.n_gaps = np.count_nonzero(self.missing, axis=1)
        with np.errstate(over="ignore"):
            spans = np.fmax.reduce(values, axis=0).astype(float) - np.fmin.reduce(values, axis=0)
        self.unit = unit_for(float(np.fmax.reduce(spans)))
        values = np.ascontiguousarray(values, float)
        self.values = values if self.unit == 1 else values / self.unit
        self.rows = Rows(self.values)

    @cached_property
    def gappy(self) -> GappyRows:
        counts, spread = self.n - self.n_gaps, self._spread
        n = self.n - int(self.missing.all(axis=0).sum())  # of the signals that anyone has
        usual = np.median(self.remoteness())
        unseen = (n - counts) * (spread + _PRIOR_SIGNALS * usual) / (counts + _PRIOR_SIGNALS)
        return GappyRows(self.values, self.n_gaps, self._medians, spread, unseen, *_allowances(n))

    @cached_property
    def _medians(self) -> Floats:
        def task(start: int, stop: int) -> Floats:
            rising = self.values[:, start:stop].T.copy()
            rising.sort()
            last = np.maximum(self.m - 1 - self.missing[:, start:stop].sum(axis=0), 0)
            middle = np.take_along_axis(rising, np.c_[last // 2, last - last // 2], axis=1)
            return np.nan_to_num((middle / 2).sum(axis=1))

        return np.concatenate(self.threads.run(task, self.n, TASK_SIZE // 4 // self.m + 1))

    @cached_property
    def _spread(self) -> Floats:
        """Each node's sum of squares about the medians."""
        medians = self._medians

        def task(start: int, stop: int) -> Floats:
            offsets = self.values[start:stop] - medians
            offsets[self.missing[start:stop]] = 0
            return np.square(offsets, out=offsets).sum(axis=1)

        return np.concatenate(self.threads.run(task, self.m, self.rows_per_task // 16 + 1))

    def _measure_remoteness(self) -> Floats:
        return self._spread / np.maximum(self.n - self.n_gaps, 1)

    def listed(self, head: Indices, tail: Indices) -> tuple[Floats, Floats]:
        return self._by(self.gappy.costs, head, tail)

    def risk(self, head: Indices, tail: Indices, weights: Floats) -> float:
        """Of the shared signals alone: these edges are given, so luck has not chosen them."""
        z = self._by(self.rows.shared_costs, head, tail)[0]
        return float((z * weights).sum()) * self.unit**2

    def _by(
        self, kernel: Callable[..., None], head: Indices, tail: Indices
    ) -> tuple[Floats, Floats]:
        z, b = np.empty((2, len(head)))

        def task(start: int, stop: int) -> None:
            part = slice(start, stop)
            kernel(head[part], tail[part], z[part], b[part])

        self.threads.run(task, len(head), self.rows_per_task, "computing costs")
        return z, b

    def node_means(self) -> Floats:
        totals = np.add.reduce(self.values, 1, float, where=~self.missing)
        return np.asarray(self.unit * totals / np.maximum(self.n - self.n_gaps, 1))

    def sketch(self) -> Sketch:
        return sketch_rows(self.rows, self.threads, gaps=True)

    def patterns(self) -> tuple[Any, Indices]:
        """The distinct sets of known signals, as rows of 64-bit words, and each node's."""
        bits = np.packbits(~self.missing, axis=1)
        words = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 8)))
        keys, number = np.unique(words.view(f"V{words.shape[1]}").ravel(), return_inverse=True)
        return keys.view(np.uint64).reshape(len(keys), -1), number

    def identical(self, head: Indices, tail: Indices) -> tuple[Indices, Indices]:
        """Nodes that miss different signals may agree by chance on those they share."""
        pattern = self.patterns()[1]
        same = pattern[head] == pattern[tail]
        return head[same], tail[same]

    def duplicates(self) -> Groups | None:
        return Groups.equal_in(self.remoteness(), self._row_keys)

    def _row_keys(self, nodes: Indices) -> Any:
        """Values that can be sorted, and are equal for identical nodes only."""
        rows = np.where(self.missing[nodes], np.inf, self.values[nodes] + 0)
        return rows.view(f"V{rows[0].nbytes}").ravel()

    def subset(self, nodes: Indices) -> Costs:
        return self._in_unit(SharedSignalCosts(self.values[nodes], self.threads))


def _allowances(n: int) -> tuple[Floats, Floats]:
    """For 0 to n shared signals: a factor on the share that a pair pays, and a term to add to it.

    A low quantile of the mean of s squared normal values is near exp(-2a - a^2), with a as below.
    The factor leaves a pair the luck that it could have on all n. The term is for exact ties,
    and gives a single shared signal no credit at all.
    """
    shared = np.arange(n + 1)
    a = np.sqrt(_LUCK / np.maximum(shared, 1))
    luck = 2 * a + a**2
    ties = np.where(shared <= _MOST_TIES, _TIE ** np.clip(shared - 1, 0, _MOST_TIES), 0)
    return np.exp(luck - luck[n]), ties
