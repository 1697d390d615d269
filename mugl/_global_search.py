"""The global optimum, by branch and bound on the one non-convex variable.

min g = min over t > 0 of V(t) + rho1^2 / t, where V(t) is the optimal value of the convex problem
with costs z + t b. V is concave and non-decreasing, so between two solved points it lies above
its chord, and beyond the last one above that point's value.
"""

import math
from itertools import pairwise

from ._types import Solution
from ._working_set import WorkingSet

_MAX_SOLVES = 200
_ALLOWANCE = 1e-9  # the gap trusts z to nine digits, which a bound must pay for


def search(work: WorkingSet, local: Solution, tol: float) -> Solution:
    """The best stationary point, starting from a `local` one, with a lower bound on g."""
    model, rho1 = local.model, local.model.rho1
    best = local._replace(weights=local.weights.copy())
    size = work.solver.gap_size
    # Within tol of the objective itself too, unless the barrier nearly cancels that.
    slack = tol * max(min(size, abs(local.objective)), 0.01 * size)
    accuracy = 0.2 * slack / size if size > 0 else tol
    values: dict[float, float] = {}

    def solve_at(tilt: float) -> None:
        nonlocal best
        work.pose(model._replace(rho1=0.0, tilt=tilt))
        convex = work.solve(accuracy)
        doubt = convex.gap * work.solver.gap_size + _ALLOWANCE * convex.totals.zw
        values[tilt] = convex.objective - doubt
        if convex.totals.objective(model) < best.objective - slack / 4:
            work.pose(model)
            polished = work.solve(accuracy)
            if polished.objective < best.objective:
                best = polished._replace(weights=polished.weights.copy())

    solve_at(0.0)
    bound = values[0.0]
    if rho1 > 0 and local.totals.bw > 0:
        solve_at(rho1 / math.sqrt(local.totals.bw))
    elif rho1 > 0:
        solve_at(max(work.solver.offers()[1], 1.0))
    while rho1 > 0:
        bound, tilt = _weakest_interval(sorted(values.items()), rho1)
        settled = bound >= best.objective - slack
        if settled or tilt in values or len(values) > _MAX_SOLVES or not work.monitor.steps_left:
            break
        solve_at(tilt)
    if rho1 == 0 and work.solver.gap < best.gap:
        best = work.solution()
    return best._replace(n_iter=work.monitor.n_iter, lower_bound=min(bound, best.objective))


def _weakest_interval(points: list[tuple[float, float]], rho1: float) -> tuple[float, float]:
    """The least lower bound over all t, and where to solve next to raise it."""
    last, value = points[-1]
    weakest = value, 4 * last
    for (low, low_value), (high, high_value) in pairwise(points):
        slope = (high_value - low_value) / (high - low)
        tilt = min(max(rho1 / math.sqrt(slope), low), high) if slope > 0 else high
        bound = low_value + slope * (tilt - low) + rho1**2 / tilt
        if bound < weakest[0]:
            # The chord's best t lies halfway to a smooth optimum; going on closes in faster.
            margin = 0.1 * (high - low)
            weakest = bound, min(max(tilt, low + margin), high - margin)
    return weakest
