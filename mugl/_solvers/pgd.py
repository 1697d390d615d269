"""The paper's PGD and LS-PGD: the loop around the kernels of `_core`."""

import math

import numpy as np

from mugl._core import Descent
from mugl._index.base import require_room
from mugl._index.stored import StoredIndex
from mugl._input.regularizers import CheckedRegularizer
from mugl._input.steps import StepRule, step_bounds
from mugl._solvers.monitor import Monitor
from mugl._support.records import Floats, Model, Solution, Start, Totals

_PATIENCE = 5  # failed searches in a row; each is followed by a much shorter step
_RETREAT, _PLAIN_RETREAT = 100, 4  # a failed search has tried the steps between; plain PGD has not
_TOP_UP = 1e-3  # of the mean weight, so that a warm start leaves no node at an infinite barrier
_BLOCK = 2**23  # weights written between looks for Ctrl-C, as fresh memory is slow


def first_weights(pairs: StoredIndex, model: Model, start: Start | None) -> Floats:
    """The centroid of the simplex, or `start`, made feasible."""
    assert model.total is not None
    if start is None or not (weights := pairs.weights_of(start)).any():
        weights = np.empty(pairs.size)
        for first in range(0, pairs.size, _BLOCK):
            weights[first : first + _BLOCK] = model.total / pairs.size
        return weights
    edges = pairs.take(np.flatnonzero(weights))
    if model.alpha > 0 and len(np.union1d(edges.head, edges.tail)) < pairs.m:
        weights += _TOP_UP * weights.mean()
    weights *= model.total / weights.sum()
    return weights


def solve(
    pairs: StoredIndex,
    model: Model,
    weights: Floats,
    *,
    line_search: bool,
    rule: StepRule,
    extra: CheckedRegularizer | None,
    monitor: Monitor,
) -> Solution:
    """Iterate from `weights`, which are overwritten."""
    assert model.total is not None
    state = Descent(pairs.table, model, weights)
    penalty = _Penalty(extra, state) if extra else None
    size = state.size + (penalty.size if penalty else 0.0)
    first = model.total**2 / (pairs.m * size) if size > 0 else 1.0
    low, high = step_bounds(rule, first, monitor.unit**2)
    eta, failures, moved = first, 0, False
    monitor.progress.phase("solving")
    while True:
        eta = min(max(eta, low), high)
        state.descend(eta, penalty.gradient if penalty else None)
        gap = state.gap(penalty.size if penalty else 0.0)
        monitor.progress.report_error(gap, monitor.tol)
        if moved and monitor.callback is not None:
            value = Totals(*state.totals()).objective(model)
            monitor.tell(0, value + (penalty.value if penalty else 0.0), gap)
        if gap <= monitor.tol or not monitor.steps_left:
            break

        step = 0.0
        if state.project():
            slope = penalty.aim() if penalty else 0.0
            change = penalty.change if penalty else None
            if line_search:
                step = state.armijo(rule.beta, rule.gamma, slope, change)
            elif state.change(1.0) + (change(1.0) if change else 0.0) < _allowed_rise(
                rule, eta, low
            ):
                step = 1.0
        moved = step > 0
        if not moved:
            failures += 1
            if eta <= low or (line_search and failures > _PATIENCE):
                break
            eta /= _RETREAT if line_search else _PLAIN_RETREAT
            continue
        length, rise = state.accept(step)
        rise += penalty.follow() - slope if penalty else 0.0
        eta = step * length / rise if rise > 0 else high
        monitor.n_iter += 1
        failures = 0

    weights, totals = state.weights(), Totals(*state.totals())
    value, prices = penalty.value if penalty else 0.0, state.implied_prices()
    del state, penalty  # their vectors make way for the result
    used = weights > 0
    require_room(0.5 * np.count_nonzero(used))
    chosen = np.flatnonzero(used)
    edges = pairs.take(chosen)
    found = edges.head, edges.tail, weights[chosen], model, totals, prices, gap, monitor.n_iter
    return Solution(*found, penalty=value, solver="ls-pgd" if line_search else "pgd")


def _allowed_rise(rule: StepRule, eta: float, low: float) -> float:
    """Without a line search, a fixed step must keep g finite, and a spectral one lower it."""
    return math.inf if rule.eta is not None or eta <= low else 0.0


class _Penalty:
    """A user's regulariser at the current iterate, and along the current direction."""

    def __init__(self, extra: CheckedRegularizer, state: Descent) -> None:
        self._extra, self._state = extra, state
        self._direction = self._target = np.zeros_like(state.weights())
        self.follow()

    def follow(self) -> float:
        """Move to the solver's iterate. Returns the slope there along the last direction."""
        weights = self._state.weights()
        self.value = self._extra.value(weights)
        if self.value == math.inf:
            raise ValueError(
                "regularizer.value is inf at the starting graph. Pass an init where it is finite."
            )
        self.gradient = self._extra.gradient(weights)
        self.size = abs(float(self.gradient @ weights))
        return float(self.gradient @ self._direction)

    def aim(self) -> float:
        """Take up the solver's new direction. Returns the slope along it."""
        self._target = self._state.projection()
        self._direction = self._target - self._state.weights()
        return float(self.gradient @ self._direction)

    def change(self, step: float) -> float:
        trial = (1 - step) * self._state.weights() + step * self._target
        return self._extra.value(trial) - self.value
