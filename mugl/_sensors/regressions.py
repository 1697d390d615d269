"""Each node's regression on its candidates, and on a ground node that is always 0.

In a Gaussian field with precision L + diag(loops), a node given all others is the weighted mean of
its neighbours and the ground, with variance 1 / degree. So these regressions estimate the field.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from mugl._index.distances import Rows
from mugl._sensors.serial import mean_squares
from mugl._solvers.regression import Regression
from mugl._support.records import Flags, Floats, Indices
from mugl._support.threads import Threads

T = TypeVar("T")
PULL, PRIOR_PULL = 20, 100
"""The expected weights, and a prior's, count as so many signals. From 5 to 60 fill gaps alike."""
_SIGNED_PULL = 500  # times the residuals' variance. From 200 to 1,000 fill outages alike
_FALL = 4  # the expected weights fall as this power of the squared distance
_GROUND_PULL = 1e-3  # of a neighbour's: next to none, but the problem stays strictly convex
_LEAST_VARIANCE = 1e-10  # of the node's own. Below it, float32 cannot tell a copy from a neighbour
_LEAST_RESIDUAL = 1e-6  # likewise. It keeps the weight between two copies within the solver's reach
_LEAST_SHARED = 3  # signals. With fewer, a node would be fitted to values that were filled from it
# Two nodes take turns, as old and new sensors do, if they share less than this times what chance
# would give. One's filled values then only echo the other, and are taken to lack all its variance.
_APART = 0.25  # at 0.5, the outages of PM10 stations are filled 3% worse
_TASK_VALUES, _TASK_NODES = 2**19, 512
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1, dtype=np.uint8)


class Neighbourhoods(NamedTuple):
    """Of some nodes, each over the signals that it has."""

    candidates: Indices
    grams: Floats
    """The mean products of the candidates' offsets from the node. The ground comes last."""
    counts: Floats
    """The node's signals."""
    shared: Floats
    """Of those, how many each candidate has."""

    @property
    def distances(self) -> Floats:
        """Squared, from each candidate."""
        diagonal = np.einsum("ikk->ik", self.grams)
        return diagonal[:, :-1] + _LEAST_VARIANCE * diagonal[:, -1:] + 1e-300

    def covariances(self) -> Floats:
        """Of the candidates and, last, the node itself, which is minus the ground's offset."""
        ground, own = self.grams[:, -1], self.grams[:, -1:, -1]
        table = self.grams - ground[:, None] - ground[:, :, None] + own[:, None]
        table[:, -1] = table[:, :, -1] = own - ground
        table[:, -1, -1] = own[:, 0]
        return table


class Fitted(NamedTuple):
    shares: Floats
    """Of each candidate and the ground, summing to 1."""
    variances: Floats
    """Of the residuals."""


def over_neighbourhoods(
    work: Callable[[Neighbourhoods, slice], T],
    signals: Floats,
    known: Flags,
    candidates: Indices,
    variances: Floats | None,
    threads: Threads,
) -> list[T]:
    """`work` on runs of nodes. The `variances` are what a node's filled values lack."""
    (m, n), bits = (len(candidates), signals.shape[1]), np.packbits(known, axis=1)
    rows, flags = Rows(np.vstack([signals, np.zeros(n, signals.dtype)])), known.view(np.uint8)
    gappy, totals = not known.all(), np.maximum(np.count_nonzero(known, axis=1), 1.0)
    squares = mean_squares(signals, known) if gappy else np.zeros(m)
    members = np.column_stack([candidates, np.full(m, len(signals))]).astype(np.int32)

    def task(start: int, stop: int) -> T:
        part, k = slice(start, stop), np.arange(candidates.shape[1])
        counts, others = totals[part], candidates[part]
        shared = np.repeat(counts[:, None], len(k), axis=1)
        if gappy:
            shared[:] = _BITS[bits[part, None] & bits[others]].sum(axis=2)
        members[part, :-1][shared < _LEAST_SHARED] = len(signals)  # the ground stands in
        grams = Regression().grams(rows, np.arange(start, stop, dtype="i4"), members[part], flags)
        if gappy:
            apart = shared * n < _APART * counts[:, None] * totals[others]
            lacking = np.where(
                apart, squares[others], 0 if variances is None else variances[others]
            )
            grams[:, k, k] += lacking * (counts[:, None] - shared)
        grams /= counts[:, None, None]
        return work(Neighbourhoods(others, grams, counts, shared), part)

    return threads.run(task, m, min(_TASK_VALUES // n + 1, _TASK_NODES), "regressing")


def regress(around: Neighbourhoods, prior: Floats | None) -> Fitted:
    """With a ridge towards the shares of a `prior`, or else towards the nearest candidates."""
    distances = around.distances
    expected = (distances.min(axis=1, keepdims=True) / distances) ** _FALL
    pull = np.full(len(expected), PULL)
    if prior is not None:
        nodes = np.flatnonzero(prior.any(axis=1))
        expected[nodes], pull[nodes] = prior[nodes], PRIOR_PULL
    expected /= expected.sum(axis=1, keepdims=True)
    usual = np.einsum("ik,ik->i", expected, distances)
    ridges = np.outer(pull / around.counts, np.r_[np.ones(distances.shape[1]), _GROUND_PULL])
    expected = np.column_stack([expected, np.zeros(len(usual))])
    shares = Regression().weights(around.grams / usual[:, None, None], ridges, expected)
    unseen = around.shared < _LEAST_SHARED
    shares[:, -1] += np.sum(shares[:, :-1], axis=1, where=unseen)
    shares[:, :-1][unseen] = 0
    variances = np.einsum("ij,ij->i", shares, np.einsum("ijk,ik->ij", around.grams, shares))
    freedom = np.maximum(1 - np.count_nonzero(shares, axis=1) / around.counts, 0.5)
    least = _LEAST_RESIDUAL * around.grams[:, -1, -1] + 1e-300
    return Fitted(shares, np.maximum(variances / freedom, least))


def signed_shares(around: Neighbourhoods, shares: Floats, variances: Floats) -> Floats:
    """A ridge regression with no constraint, pulled towards the given `shares`."""
    table, k = around.covariances(), np.arange(shares.shape[1])
    ridge = (_SIGNED_PULL * variances / around.counts + _LEAST_RESIDUAL * table[:, -1, -1])[:, None]
    table[:, k, k] += ridge
    pulls = table[:, :-1, -1] + ridge * shares
    return np.asarray(np.linalg.solve(table[:, :-1, :-1], pulls[..., None])[..., 0], float)


def at_candidates(matrix: sparse.csr_array, candidates: Indices) -> Floats:
    """The reverse of `by_pair`."""
    nodes = np.repeat(np.arange(len(candidates)), candidates.shape[1])
    values = sparse.csr_matrix(matrix)[nodes, candidates.ravel()]
    return np.asarray(values).reshape(candidates.shape)


def by_pair(values: Floats, candidates: Indices) -> sparse.csr_array:
    """Row i has node i's value for each of its candidates."""
    m, count = candidates.shape
    starts = np.arange(m + 1) * count
    return sparse.csr_array((values.ravel(), candidates.ravel(), starts), (m, m), copy=True)


def weights_of(fitted: Fitted, candidates: Indices) -> sparse.csr_array:
    """The mean of what the two ends say."""
    one_way = by_pair(fitted.shares[:, :-1] / fitted.variances[:, None], candidates)
    return sparse.csr_array((one_way + one_way.T) / 2)
