"""The paper's PGD and LS-PGD: the loop around the kernels of `_core`."""

import math

import numpy as np

from ._core import Descent
from ._monitor import Monitor
from ._pairs import StoredPairs, require_room
from ._regularizers import CheckedRegularizer
from ._steps import StepRule, step_bounds
from ._types import Floats, Model, Solution, Totals
from ._working_set import Start

_PATIENCE = 5  # failed searches in a row; each is followed by a much shorter step


def first_weights(pairs: StoredPairs, model: Model, start: Start | None) -> Floats:
    """The centroid of the simplex, or `start`, made feasible."""
    assert model.total is not None
    weights = np.full(pairs.size, model.total / pairs.size)
    if start is not None:
        places, which = pairs.locate(start[0], start[1])
        if len(which):
            linked = len(np.union1d(start[0][which], start[1][which])) == pairs.m
            weights *= 0.0 if linked or model.alpha == 0 else 1e-3
            weights[places] += start[2][which] * (model.total / start[2][which].sum())
            weights *= model.total / weights.sum()
    return weights


def solve(
    pairs: StoredPairs,
    model: Model,
    weights: Floats,
    *,
    line_search: bool,
    rule: StepRule,
    extra: CheckedRegularizer | None,
    tol: float,
    monitor: Monitor,
    unit: float,
) -> Solution:
    """Iterate from `weights`, which are overwritten."""
    assert model.total is not None
    state = Descent(pairs.table, model, weights)
    penalty = _Penalty(extra, state) if extra else None
    size = state.size + (penalty.size if penalty else 0.0)
    first = model.total**2 / (pairs.m * size) if size > 0 else 1.0
    low, high = step_bounds(rule, first, unit**2)
    eta, failures, moved = first, 0, False
    monitor.progress.phase("solving")
    while True:
        eta = min(max(eta, low), high)
        state.descend(eta, penalty.gradient if penalty else None)
        gap = state.gap(penalty.size if penalty else 0.0)
        monitor.progress.report_error(gap, tol)
        if moved and monitor.callback is not None:
            value = Totals(*state.totals()).objective(model)
            monitor.tell(0, value + (penalty.value if penalty else 0.0), gap)
        if gap <= tol or not monitor.steps_left:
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
            eta /= 100 if line_search else 4
            continue
        length, rise = state.accept(step)
        rise += penalty.follow() - slope if penalty else 0.0
        eta = step * length / rise if rise > 0 else high
        monitor.n_iter += 1
        failures = 0

    weights, totals = state.weights(), Totals(*state.totals())
    value = penalty.value if penalty else 0.0
    del state, penalty  # their vectors make way for the result
    require_room(0.5 * np.count_nonzero(weights))
    chosen = np.flatnonzero(weights)
    edges = pairs.take(chosen)
    return Solution(
        edges.head, edges.tail, weights[chosen], model, totals, gap, monitor.n_iter, value
    )


def _allowed_rise(rule: StepRule, eta: float, low: float) -> float:
    """PGD has no line search: a fixed step only has to keep g finite, a spectral one to lower it."""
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
                "regularizer.value is inf at the starting graph. Pass an init at which it is finite."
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
