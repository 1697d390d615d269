"""The pair costs z and b: from complete signals, moments or distances.

Costs are in units of `unit` squared. `unit` is 1 unless the data is so large or small that the
solver's products could leave the range of float64; then it is a power of two.
"""

import copy
import math
from abc import ABC, abstractmethod
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mugl._index.distances import Rows
from mugl._index.duplicates import Groups, first_of
from mugl._index.profiles import Profiles
from mugl._input.distances import Distances
from mugl._support import memory
from mugl._support.keys import pair_keys
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

TASK_SIZE = 2**21  # values that one task reads
_ROW_WORK = 32  # values that take as long as turning to another row does
_LARGEST_NEW = 1e140  # of a new row's values, in the unit of the costs, whose squares are summed
_Kind = TypeVar("_Kind", bound="Costs")


def unit_for(extent: float) -> float:
    if extent == 0 or 1e-15 < extent < 1e15:
        return 1.0
    if not 1e-152 < extent < 1e153:
        raise ValueError(
            f"The nodes differ by up to {extent:.3g}, whose square is beyond the range of "
            "float64. Rescale the data; the automatic parameters follow it."
        )
    return 2.0 ** math.frexp(extent)[1]


def every_pair(m: int) -> tuple[Indices, Indices]:
    """(head, tail) in condensed order."""
    nodes = np.arange(m, dtype=np.int32)
    counts = nodes[::-1]
    tail = np.ones(m * (m - 1) // 2, np.int32)  # as steps, which go back at the start of each row
    tail[np.cumsum(counts[:-2], dtype=np.int64)] = 2 - counts[:-2]
    return np.repeat(nodes, counts), np.cumsum(tail, out=tail)


class Sketch(NamedTuple):
    """A few numbers per node, on the scale of the root of z."""

    projections: Floats
    """On random directions, along which two nodes are about as far apart as they are in all."""
    lengths: Floats


def sketch_directions(n: int) -> Floats:
    """Four of them, so that distant nodes are next to never close in all."""
    return np.random.default_rng(0).standard_normal((n, 4))


class Costs(ABC):
    m: int
    n: int | None
    """The number of signals, if known."""
    unit: float
    mean: Floats | None
    """Node means up to a common shift, if b_ij = (mean_i - mean_j)^2. Each is the sum of a column
    of two, which keeps the digits of close means that lie far from the others."""
    needs = ""
    """What two nodes must share to be compared, if some may not."""
    threads: Threads
    _remoteness: Floats | None = None
    _by_remoteness: Indices | None = None

    @abstractmethod
    def listed(self, head: Indices, tail: Indices) -> tuple[Floats, Floats]:
        """z and b of the given pairs. z is NaN for a pair that cannot be compared."""

    @abstractmethod
    def subset(self, nodes: Indices) -> "Costs":
        """The costs of some rising nodes alone."""

    @abstractmethod
    def _measure_remoteness(self) -> Floats: ...

    def remoteness(self) -> Floats:
        """Each node's squared distance from the average node, up to a common shift and factor."""
        if self._remoteness is None:
            self._remoteness = self._measure_remoteness()
        return self._remoteness

    def by_remoteness(self) -> Indices:
        """The nodes, from the most central to the most remote."""
        if self._by_remoteness is None:
            self._by_remoteness = np.argsort(self.remoteness())
        return self._by_remoteness

    def risk(self, head: Indices, tail: Indices, weights: Floats) -> float:
        """z.w in the data's unit, which is the mean of x'Lx. NaN if a pair cannot be compared."""
        return float((self.listed(head, tail)[0] * weights).sum()) * self.unit**2

    def condensed(self) -> Floats:
        """z of every pair."""
        return self.listed(*every_pair(self.m))[0]

    def sketch(self) -> Sketch | None:
        """If the nodes have signals."""
        return None

    def node_means(self) -> Floats | None:
        """In the data's unit, if they are known."""
        return None

    def duplicates(self) -> Groups | None:
        """The groups of nodes with identical signals, if the nodes have signals."""
        return None

    def identical(self, head: Indices, tail: Indices) -> tuple[Indices, Indices]:
        """Of some pairs whose z is 0, those whose nodes are the same to all others."""
        return head, tail

    def _in_unit(self, other: "_Kind") -> "_Kind":
        """`other` was made from values in this one's unit."""
        other.unit *= self.unit
        return other

    def _mean_gaps(self, head: Indices, tail: Indices) -> Floats:
        assert self.mean is not None
        high, low = self.mean
        return np.square((high[head] - high[tail]) + (low[head] - low[tail]))


def sketch_rows(rows: Rows, threads: Threads, gaps: bool = False) -> Sketch:
    """A missing value counts as 0."""
    directions = np.ascontiguousarray(sketch_directions(rows.n).T / math.sqrt(rows.n))
    sketch = Sketch(np.empty((rows.m, 4)), np.empty(rows.m))
    task = partial(rows.sketch, directions, gaps, *sketch)
    threads.run(task, rows.m, TASK_SIZE // (rows.n + _ROW_WORK) + 1)
    return sketch


class RowCosts(Costs):
    """From complete signals, whose `rows` are a kernel."""

    n: int
    mean: Floats
    rows: Any
    rows_per_task: int

    @abstractmethod
    def row_keys(self, nodes: Indices) -> Any:
        """Values that can be sorted, and are equal for identical nodes only."""

    @abstractmethod
    def as_matrix(self) -> tuple[Any, Floats | None]:
        """The signals in this `unit`, dense or sparse, and any row means yet to be subtracted."""

    @abstractmethod
    def subset(self, nodes: Indices) -> "RowCosts": ...

    def duplicates(self) -> Groups | None:
        """Duplicates are equally remote, to the last bit, so only such nodes are compared."""
        if (groups := Groups.equal_in(self.remoteness())) is None:
            return None
        first, later = groups.first.copy(), groups.copies
        # Symmetric data, such as a grid, has distinct nodes that are equally remote.
        if not len(others := later[self.listed(first[later], later)[0] > 0]):
            return groups
        first[others] = others[first_of(self.row_keys(others))]
        return Groups.of(first)

    def listed(
        self, head: Indices, tail: Indices, order: Indices | None = None, with_b: bool = True
    ) -> tuple[Floats, Floats]:
        """With an `order`, node i of the pairs is node `order[i]` of the data. b may be left 0."""
        z, b = np.empty(len(head)), (np.empty if with_b else np.zeros)(len(head))

        def task(start: int, stop: int) -> None:
            part = slice(start, stop)
            ends = [end[part] if order is None else order.take(end[part]) for end in (head, tail)]
            self.rows.costs(*ends, self.mean, z[part], b[part] if with_b else None)

        self.threads.run(task, len(head), self.rows_per_task, "computing costs")
        return z, b

    def risk(
        self, head: Indices, tail: Indices, weights: Floats, order: Indices | None = None
    ) -> float:
        """With an `order`, as in `listed`."""

        def task(start: int, stop: int) -> float:
            part = slice(start, stop)
            return float(
                (self.listed(head[part], tail[part], order, False)[0] * weights[part]).sum()
            )

        return sum(self.threads.run(task, len(head), self.rows_per_task)) * self.unit**2


class SignalCosts(RowCosts):
    _shift: Any

    def __init__(self, values: NDArray[Any], centred: bool, threads: Threads) -> None:
        self.m, self.n = values.shape
        self.threads, self.centred = threads, centred
        self.rows_per_task = max(TASK_SIZE // (self.n + _ROW_WORK), 1)
        self.unit, self._shift = unit_for(self._scan(values)), 0.0
        if self.unit != 1:
            # Exact, but for a signal that is the same huge number on all nodes, and adds nothing.
            self._shift = self._origin * (np.abs(self._origin) > 1e100 * self.unit)
            self._scan((values - self._shift) / self.unit)
        if centred:
            self.mean[:] = 0

    def of_new_rows(self, values: NDArray[Any], threads: Threads) -> "SignalCosts":
        """Their costs in this unit and type, so that a kernel can compare them with these rows."""
        new = copy.copy(self)
        new.m, new.threads, new._remoteness, new._by_remoteness = len(values), threads, None, None
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray((values - self._shift) / self.unit, self.values.dtype)
        if not new._scan(values, self._origin) < _LARGEST_NEW:
            raise ValueError("X has values too large to square. Scale it like the fitted data.")
        new.mean *= not self.centred
        return new

    def _scan(self, values: NDArray[Any], origin: Floats | None = None) -> float:
        self.values, self.rows = values, Rows(values)
        self._origin = self.rows.middle() if origin is None else origin
        self.mean = np.empty((2, self.m))

        def task(start: int, stop: int) -> tuple[float, Floats]:
            totals = np.zeros(self.n)
            return self.rows.scan(self._origin, self.mean, totals, start, stop), totals

        # Each task has totals of its own, which must stay small beside its rows.
        extents, totals = zip(
            *self.threads.run(task, self.m, max(self.rows_per_task, 64)), strict=True
        )
        self._totals = sum(totals[1:], totals[0])
        return max(extents)

    def node_means(self) -> Floats:
        means = self.mean[0] + np.add.reduce(self._origin) / self.n
        return means if self.unit == 1 else means * self.unit

    def as_matrix(self) -> tuple[Any, None]:
        return self.values, None

    def subset(self, nodes: Indices) -> "SignalCosts":
        n_bytes = len(nodes) * self.values[0].nbytes
        memory.require(n_bytes, "A copy of the distinct nodes", "Remove the duplicates first.")
        values = np.empty((len(nodes), self.n), self.values.dtype)

        def copy(start: int, stop: int) -> None:
            self.values.take(nodes[start:stop], 0, values[start:stop], "clip")

        self.threads.run(copy, len(nodes), self.rows_per_task)
        return self._in_unit(SignalCosts(values, self.centred, self.threads))

    def sketch(self) -> Sketch:
        return sketch_rows(self.rows, self.threads)

    def row_keys(self, nodes: Indices) -> Any:
        rows = self.values[nodes] + 0  # which gives -0.0 the bytes of 0.0
        return rows.view(f"V{rows[0].nbytes}").ravel()

    def condensed(self) -> Floats:
        z = np.empty(self.m * (self.m - 1) // 2)
        step = 16 * max(TASK_SIZE // (self.m * self.n), 8 if self.n < 4096 else 2)
        self.threads.run(
            lambda start, stop: self.rows.all_pairs(z, start, stop), self.m, step, "computing costs"
        )
        return z

    def _measure_remoteness(self) -> Floats:
        out, offset = np.empty(self.m), self._totals / self.m
        self.threads.run(
            lambda start, stop: self.rows.distances_to(self._origin, offset, out, start, stop),
            self.m,
            self.rows_per_task,
        )
        return out


class MomentCosts(Costs):
    mean: Floats

    def __init__(self, mean: Floats, covariance: Floats, n: int | None, threads: Threads) -> None:
        self.m, self.n, self.threads = len(mean), n, threads
        spread = math.sqrt(covariance.diagonal().max())
        self.unit = unit_for(max(spread, float(mean.max()) - float(mean.min())))
        self.mean = np.stack([mean / self.unit, np.zeros(self.m)])
        self._covariance = covariance if self.unit == 1 else covariance / self.unit / self.unit

    def listed(self, head: Indices, tail: Indices) -> tuple[Floats, Floats]:
        matrix, b = self._covariance, self._mean_gaps(head, tail)
        first, second = matrix[head, head], matrix[tail, tail]
        variance = (first - matrix[head, tail]) + (second - matrix[tail, head])
        if (bad := np.flatnonzero(variance < -1e-6 * (first + second))).size:
            raise ValueError(
                "covariance is not positive semidefinite: it gives the difference of nodes "
                f"{head[bad[0]]} and {tail[bad[0]]} a negative variance."
            )
        # What is left of the variances' last digits is rounding, between identical nodes.
        variance[variance < 1e-15 * (first + second)] = 0
        return variance + b, b

    def node_means(self) -> Floats:
        return np.asarray(self.mean[0] * self.unit)

    def subset(self, nodes: Indices) -> Costs:
        covariance = self._covariance[np.ix_(nodes, nodes)]
        return self._in_unit(MomentCosts(self.mean[0, nodes], covariance, self.n, self.threads))

    def _measure_remoteness(self) -> Floats:
        spread = self._covariance.diagonal() - 2 * self._covariance.mean(axis=1)
        return spread + (self.mean[0] - self.mean[0].mean()) ** 2


class GivenCosts(Costs):
    """z is the square of a given distance, and b is 0."""

    needs = "distance"

    def __init__(self, distances: Distances, threads: Threads) -> None:
        self.m, self.n, self.mean, self.threads = len(distances.names), None, None, threads
        self.unit = unit_for(float(distances.values.max()))
        self._head, self._tail = distances.head, distances.tail
        self._z = np.square(distances.values / self.unit)

    def listed(self, head: Indices, tail: Indices) -> tuple[Floats, Floats]:
        if head is self._head and tail is self._tail:
            return self._z, np.zeros(len(head))
        keys, wanted = pair_keys(self._head, self._tail, self.m), pair_keys(head, tail, self.m)
        place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[place] == wanted, self._z[place], np.nan), np.zeros(len(head))

    def identical(self, head: Indices, tail: Indices) -> tuple[Indices, Indices]:
        if not len(head):
            return head, tail
        same = Profiles(self.m, self._head, self._tail, self._z).agree(head, tail)
        return head[same], tail[same]

    def subset(self, nodes: Indices) -> Costs:
        number = np.full(self.m, -1, dtype=np.int32)
        number[nodes] = np.arange(len(nodes))
        head, tail = number[self._head], number[self._tail]
        kept = (head >= 0) & (tail >= 0)
        distances = Distances(head[kept], tail[kept], np.sqrt(self._z[kept]), range(len(nodes)))
        return self._in_unit(GivenCosts(distances, self.threads))

    def _measure_remoteness(self) -> Floats:
        ends = self._head, self._tail
        totals = sum(np.bincount(end, self._z, self.m) for end in ends)
        return totals / np.maximum(sum(np.bincount(end, None, self.m) for end in ends), 1)
