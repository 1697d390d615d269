"""The Gaussian field of the scaled signals, in space and time: what it predicts, and what is odd.

With Q = L + diag(loops), and D the step from one signal to the next, its energy is the sum of

    x'Qx + memory (Dx)'Q(Dx) + sum_i inertia_i Q_ii (Dx_i)^2.

The second term says that a node's departure from its neighbours lasts, and the third that its own
value does. Signals that do not follow one another have neither.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from mugl._sensors.scaling import LEAST_VALUES, quantiles
from mugl._sensors.serial import autocorrelations, mean_squares
from mugl._support.pickles import pickled_by_name
from mugl._support.records import Flags, Floats

_OUTLYING = 6  # robust deviations. Real records lose some tenths of a percent of their values
LASTING = 2.5
"""Times the limit, for a departure that lasts. A traffic jam is real, and tells of others."""
_GOES_ON = 0.4  # of its size, which a departure that lasts keeps in the next signal
_USUAL, _NEARLY_ALL = 0.6745, 1.645  # the normal's |x| at the quantiles 0.5 and 0.9
_WIDEST_TAIL = 3  # times what the median residual implies. A wider one is a tenth that is faulty
_WITNESSES = 0.01  # of a node's weight: next to none, as in a block of nodes with one outage
_LEAST_LOOP = 1e-7  # of a degree, which keeps Q positive definite
_POOLED = 30  # signals' worth of pull, of a node's inertia towards the common one
_LOUDEST = 100  # times the median node's say in the pooled sums. A copy of another would have all
_LEAST_SPATIAL = 0.002  # share of the energy that is not in the steps; less would stall the solver


@pickled_by_name
@dataclass(frozen=True)
class Field:
    weights: sparse.csr_array
    degrees: Floats
    """Q's diagonal: each node's weights and its loop."""
    memory: float
    inertia: Floats
    deviations: Floats
    """The root mean square of each node's residuals."""
    least_errors: Floats
    """Likewise, given the signals before and after too. No filled value is better than that."""
    limits: Floats
    """A larger residual marks an outlier."""

    @classmethod
    def of(cls, weights: sparse.csr_array, loops: Floats) -> "Field":
        """Without time, and without outliers."""
        degrees = (1 + _LEAST_LOOP) * weights.sum(axis=1) + loops
        zeros = np.zeros(len(loops))
        return cls(weights, degrees, 0.0, zeros, degrees**-0.5, zeros, zeros + np.inf)

    @property
    def has_time(self) -> bool:
        return bool(self.memory or self.inertia.any())

    @property
    def shares(self) -> sparse.csr_array:
        """Each node's weights over its degree."""
        return sparse.csr_array(sparse.diags(1 / self.degrees) @ self.weights)

    def predicted(self, signals: Floats) -> Floats:
        """Each value from the other nodes' at that time."""
        return np.asarray(self.shares.astype(signals.dtype) @ signals)

    def witnessed(self, known: Flags) -> Flags:
        """Known values, but for those whose neighbours are all filled in, and so only echo them."""
        if known.all():
            return known
        weights = self.weights.astype(np.float32)
        seen = weights @ known.astype(np.float32) >= _WITNESSES * weights.sum(axis=1)[:, None]
        seen &= known
        return np.where(np.count_nonzero(seen, axis=1)[:, None] < LEAST_VALUES, known, seen)

    def outliers(
        self, given: Floats, clean: Floats, predicted: Floats, lasting: float = LASTING
    ) -> Flags:
        """Values that the neighbours contradict, both as `given` and as they are when `clean`.

        A real extreme that several nodes share is clipped or set aside in the clean values. A
        departure that goes on for the signal before or after must be `lasting` times as large.
        """
        residuals = given - predicted
        nodes, times = np.nonzero(flags := np.abs(residuals) > self.limits[:, None])
        if self.has_time:
            own, last = residuals[nodes, times], given.shape[1] - 1
            beside = (residuals[nodes, np.clip(times + k, 0, last)] for k in (-1, 1))
            before, after = (~(other / own < _GOES_ON) for other in beside)
            goes_on = before & (times > 0) | after & (times < last)
            flags[nodes, times] = ~goes_on | (np.abs(own) > lasting * self.limits[nodes])
        signals = np.flatnonzero(flags.any(axis=0))
        given, clean = given[:, signals], clean[:, signals]
        residuals = given - self.predicted(np.where(np.isnan(given), clean, given))
        flags[:, signals] &= np.abs(residuals) > self.limits[:, None]
        return flags

    def with_limits(self, residuals: Floats, exempt: Flags) -> "Field":
        """From residuals that include the outliers'. Skewed nodes are judged by their wide side."""
        usual, nearly_all = np.nan_to_num(quantiles(np.abs(residuals), [0.5, 0.9]), nan=np.inf)
        robust = np.minimum(nearly_all / _NEARLY_ALL, _WIDEST_TAIL * usual / _USUAL)
        limits = _OUTLYING * np.maximum(robust, self.deviations / _WIDEST_TAIL)
        return replace(self, limits=np.where(exempt, np.inf, limits))

    def with_time(
        self, signals: Floats, residuals: Floats, known: Flags, follows: Flags
    ) -> "Field":
        """By regressing each residual on the residuals and the values just before and after it."""
        deviations = np.sqrt(mean_squares(residuals, known) + 1e-6 / self.degrees)
        field = replace(self, deviations=deviations, memory=0.0, inertia=0 * self.inertia)
        slowness = max(autocorrelations(rows, known, follows)[0] for rows in (signals, residuals))
        used = known[:, :-2] & known[:, 1:-1] & known[:, 2:] & follows[1:-1] & follows[2:]
        if not (slowness and used.any()):
            return field
        scale = used / deviations[:, None].astype(signals.dtype)
        target, lasting = residuals[:, 1:-1] * scale, _around(residuals) * scale
        own = (_around(signals) - signals[:, 1:-1]) * scale + target
        terms = lasting, own, target
        sums = np.array([[np.einsum("it,it->i", a, b) for b in terms] for a in terms], float)
        counts = np.count_nonzero(used, axis=1)
        first, second = _time_shares(sums, counts)
        errors = np.array(np.broadcast_arrays(first, second, -1))
        squares = np.einsum("ai,abi,bi->i", errors, sums, errors) / np.maximum(counts, 1)
        spatial = 2 * np.maximum(1 - first - second, _LEAST_SPATIAL)
        return replace(
            field,
            memory=float(first / np.median(spatial)),
            inertia=second / spatial,
            least_errors=deviations * np.sqrt(np.clip(squares, 0, 1)),
        )


def _time_shares(sums: Floats, counts: Floats) -> tuple[float, Floats]:
    """Two coefficients that are not negative: one for all nodes, and one for each.

    `sums` is 3 x 3 x m: the products of two regressors and the target, over `counts` signals.
    """
    with_first, with_second, with_target = sums[1]
    loudest = _LOUDEST * np.median(with_second[counts > 0]) + 1e-300
    totals = np.einsum("abi,i->ab", sums[:2], loudest / np.maximum(with_second, loudest))
    # Without edges the two regressors are one, and rounding could make their matrix indefinite.
    most = np.sqrt(totals[0, 0] * totals[1, 1])
    totals[0, 1] = totals[1, 0] = np.clip(totals[0, 1], -most, most)
    root = np.linalg.cholesky(totals[:, :2] + 1e-9 * np.diag(totals.diagonal() + 1))
    first, common = optimize.nnls(root.T, np.linalg.solve(root, totals[:, 2]))[0]
    pull = _POOLED * totals[1, 1] / counts.sum() + 1e-300
    second = (with_target - first * with_first + pull * common) / (with_second + pull)
    return first, np.maximum(second, 0)


def _around(rows: Floats) -> Floats:
    return (rows[:, :-2] + rows[:, 2:]) / 2
