"""The global optimum, by branch and bound on the one non-convex variable.

min g = min over t > 0 of V(t) + rho1^2 / t, where V(t) is the optimal value of the convex problem
with costs z + t b. V is concave and non-decreasing, so between two solved points it lies above
its chord, and beyond the last one above that point's value.
"""

import math
from itertools import pairwise

from mugl._solvers.working_set import WorkingSet
from mugl._support import checks
from mugl._support.records import ConvergenceWarning, Solution

_MAX_SOLVES = 200
_ALLOWANCE = 1e-9  # the gap trusts z to nine digits, which a bound must pay for

Point = tuple[float, float]
"""t, and a value that V(t) is not below."""


def search(work: WorkingSet, local: Solution, tol: float) -> Solution:
    """The best stationary point, starting from a `local` one, with a lower bound on g."""
    model, rho1 = local.model, local.model.rho1
    best = local._replace(weights=local.weights.copy())
    values: dict[float, float] = {}

    def size() -> float:
        """The denominator of the best graph's gap."""
        totals = best.totals
        return totals.risk(model) + model.ridge * totals.norm**2 + model.alpha * work.pairs.m

    def slack() -> float:
        # Within tol of the objective itself too, unless the barrier nearly cancels that.
        scale = max(min(size(), abs(best.objective)), 0.01 * size())
        return max(tol * scale, 4 * _ALLOWANCE * size())

    def accuracy(gap_size: float) -> float:
        return min(0.2 * slack() / gap_size, tol) if slack() > 0 and gap_size > 0 else tol

    def worth_taking(objective: float, margin: float) -> bool:
        """A graph that missed `tol` also gives way to one that is as good within the slack."""
        return objective < best.objective + (slack() / 4 if best.gap > tol else -margin)

    def solve_at(tilt: float) -> None:
        nonlocal best
        work.pose(model._replace(rho1=0.0, tilt=tilt))
        convex = work.solve(accuracy(size()))
        if convex.gap * work.solver.gap_size > slack() / 2 and convex.gap <= tol:
            convex = work.solve(accuracy(work.solver.gap_size))  # t b.w has outgrown the size
        doubt = convex.gap * work.solver.gap_size + _ALLOWANCE * convex.totals.zw
        values[tilt] = convex.objective - doubt
        if worth_taking(convex.totals.objective(model), slack() / 4):
            work.pose(model)
            polished = work.solve(accuracy(size()))
            if worth_taking(polished.objective, 0.0):
                best = polished._replace(weights=polished.weights.copy())

    # The local t first, while the solver's prices still belong to it.
    if rho1 > 0 and local.totals.bw > 0:
        solve_at(rho1 / math.sqrt(local.totals.bw))
    elif rho1 > 0:
        solve_at(max(work.solver.offers()[1], 1.0))
    solve_at(0.0)
    bound = values[0.0]
    while rho1 > 0:
        bound, tilt = _weakest_interval(_envelope(values), rho1)
        settled = bound >= best.objective - slack()
        if settled or tilt in values or len(values) > _MAX_SOLVES or not work.monitor.steps_left:
            break
        solve_at(tilt)
    if best.gap <= tol and bound < best.objective - slack():
        remedy = "Raise tol" if work.monitor.steps_left else "Let it take more steps (max_iter)"
        checks.warn(
            "The fit stopped before it had proved its graph globally optimal: the graph is a "
            f"stationary point, and lower_bound is valid but not within tol. {remedy}.",
            ConvergenceWarning,
        )
    return best._replace(n_iter=work.monitor.n_iter, lower_bound=min(bound, best.objective))


def _envelope(values: dict[float, float]) -> list[Point]:
    """The values raised to the least concave, non-decreasing function above them.

    V is above that too, so a solve that fell short cannot spoil what its neighbours proved.
    """
    hull: list[Point] = []
    for tilt, value in sorted(values.items()):
        point = tilt, max(value, hull[-1][1]) if hull else value
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) < _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _slope(left: Point, right: Point) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _weakest_interval(points: list[Point], rho1: float) -> tuple[float, float]:
    """The least lower bound over all t, and where to solve next to raise it."""
    last, value = points[-1]
    weakest = value, 4 * last
    for left, right in pairwise(points):
        (low, low_value), high, slope = left, right[0], _slope(left, right)
        tilt = min(max(rho1 / math.sqrt(slope), low), high) if slope > 0 else high
        bound = low_value + slope * (tilt - low) + rho1**2 / tilt
        if bound < weakest[0]:
            # The chord's best t lies halfway to a smooth optimum; going on closes in faster.
            margin = 0.1 * (high - low)
            weakest = bound, min(max(tilt, low + margin), high - margin)
    return weakest
