"""The costs of signals with gaps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._pairs.costs import TASK_SIZE, Costs, Sketch, sketch_rows, unit_for
from mugl._pairs.distances import Rows
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads


class SharedSignalCosts(Costs):
    """Each pair is averaged over the signals that both its nodes have."""

    n: int
    needs = "signal"

    def __init__(self, values: NDArray[Any], threads: Threads) -> None:
        self.m, self.n = values.shape
        self.mean, self.threads = None, threads
        self.rows_per_task = max(TASK_SIZE // self.n, 1)
        self.missing = np.isnan(values)
        with np.errstate(over="ignore"):
            spans = np.fmax.reduce(values, axis=0).astype(float) - np.fmin.reduce(values, axis=0)
        self.unit = unit_for(float(np.fmax.reduce(spans)))
        self.values = values if self.unit == 1 else values.astype(float) / self.unit
        self.rows = Rows(self.values)

    def listed(self, head: Indices, tail: Indices) -> tuple[Floats, Floats]:
        z, b = np.empty((2, len(head)))

        def task(start: int, stop: int) -> None:
            part = slice(start, stop)
            self.rows.shared_costs(head[part], tail[part], z[part], b[part])

        self.threads.run(task, len(head), self.rows_per_task, "computing costs")
        return z, b

    def node_means(self) -> Floats:
        totals = np.add.reduce(self.values, 1, float, where=~self.missing)
        return np.asarray(self.unit * totals / np.maximum(self.n - self.missing.sum(axis=1), 1))

    def sketch(self) -> Sketch:
        return sketch_rows(self.rows, self.values.shape, self.threads, gaps=True)

    def patterns(self) -> tuple[Any, Indices]:
        """The distinct sets of known signals, as rows of 64-bit words, and each node's."""
        bits = np.packbits(~self.missing, axis=1)
        words = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 8)))
        keys, number = np.unique(words.view(f"V{words.shape[1]}").ravel(), return_inverse=True)
        return keys.view(np.uint64).reshape(len(keys), -1), number

    def identical(self, head: Indices, tail: Indices) -> tuple[Indices, Indices]:
        """Nodes with other gaps may agree on the signals they share by chance."""
        pattern = self.patterns()[1]
        same = pattern[head] == pattern[tail]
        return head[same], tail[same]

    def row_keys(self, nodes: Indices) -> Any:
        """Values that can be sorted, and are equal for identical nodes only."""
        rows = np.where(self.missing[nodes], np.inf, self.values[nodes] + 0)
        return rows.view(f"V{rows[0].nbytes}").ravel()

    def subset(self, nodes: Indices) -> Costs:
        return self._in_unit(SharedSignalCosts(self.values[nodes], self.threads))

    def _measure_remoteness(self) -> Floats:
        def add_up(start: int, stop: int) -> Floats:
            known = ~self.missing[start:stop]
            return np.add.reduce(self.values[start:stop], 0, float, where=known)

        def measure(start: int, stop: int) -> Floats:
            gaps = self.values[start:stop] - centre
            gaps[self.missing[start:stop]] = 0
            return np.square(gaps, out=gaps).sum(axis=1)

        step, counts = self.rows_per_task // 16 + 1, self.m - self.missing.sum(axis=0)
        centre = np.sum(self.threads.run(add_up, self.m, step), axis=0) / np.maximum(counts, 1)
        squares = np.concatenate(self.threads.run(measure, self.m, step))
        return squares / np.maximum(self.n - self.missing.sum(axis=1), 1)
