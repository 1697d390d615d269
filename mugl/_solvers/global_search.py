"""The global optimum, by branch and bound on the one non-convex variable.

min g = min over t > 0 of V(t) + rho1^2 / t, where V(t) is the optimal value of the convex problem
with costs z + t b. V is concave and non-decreasing, so between two solved points it lies above
its chord, and beyond the last one above that point's value.
"""

import math
from itertools import pairwise

from mugl._core import COST_ALLOWANCE
from mugl._solvers.column_generation import ColumnGeneration
from mugl._support import checks
from mugl._support.message import Message
from mugl._support.records import ConvergenceWarning, Solution

_MAX_SOLVES = 200  # a guard: the search usually takes under ten
_LEAST_SCALE = 0.01  # of the gap's denominator, for an objective that the barrier nearly cancels
# The slack is spent in parts: on each solve's gap, and on the lead that a better graph must have.
_GAP_SHARE, _LEAD_SHARE = 0.2, 0.25
_GROWTH = 4  # of t, beyond the last point solved
_INSET = 0.1  # of an interval: a new point any nearer to its ends tells little

Point = tuple[float, float]
"""t, and a value that V(t) is not below."""


def search(loop: ColumnGeneration, local: Solution, tol: float) -> Solution:
    """The best stationary point, starting from a `local` one, with a lower bound on g."""
    problem = loop.problem
    model, rho1 = local.model, local.model.rho1
    best = local._replace(weights=local.weights.copy())
    values: dict[float, float] = {}

    def size() -> float:
        """The denominator of the best graph's gap."""
        totals = best.totals
        ridges = model.ridge * totals.norm**2 + 2 * totals.penalties
        return totals.risk(model) + ridges + model.alpha * problem.index.m

    def slack() -> float:
        # Within tol of the objective itself too. A bound must also pay for the gap's allowance.
        scale = max(min(size(), abs(best.objective)), _LEAST_SCALE * size())
        return max(tol * scale, 4 * COST_ALLOWANCE * size())

    def accuracy(gap_size: float) -> float:
        return min(_GAP_SHARE * slack() / gap_size, tol) if slack() > 0 and gap_size > 0 else tol

    def worth_taking(objective: float, margin: float) -> bool:
        """A graph that missed `tol` also gives way to one that is as good within the slack."""
        return objective < best.objective + (_LEAD_SHARE * slack() if best.gap > tol else -margin)

    def solve_at(t: float) -> None:
        nonlocal best
        problem.pose(model._replace(rho1=0.0, t=t))
        convex = loop.generate(accuracy(size()))
        if convex.gap * problem.solver.gap_size > slack() / 2 and convex.gap <= tol:
            convex = loop.generate(accuracy(problem.solver.gap_size))  # t b.w has outgrown the size
        doubt = convex.gap * problem.solver.gap_size + COST_ALLOWANCE * convex.totals.zw
        values[t] = convex.objective - doubt
        if worth_taking(convex.totals.objective(model), _LEAD_SHARE * slack()):
            problem.pose(model)
            polished = loop.generate(accuracy(size()))
            if worth_taking(polished.objective, 0.0):
                best = polished._replace(weights=polished.weights.copy())

    # The local t first, while the solver's prices still belong to it.
    if rho1 > 0 and local.totals.bw > 0:
        solve_at(rho1 / math.sqrt(local.totals.bw))
    elif rho1 > 0:
        solve_at(max(problem.solver.prices().t, 1.0))
    solve_at(0.0)
    bound = values[0.0]
    while rho1 > 0:
        bound, t = _weakest_interval(_envelope(values), rho1)
        settled = bound >= best.objective - slack()
        if settled or t in values or len(values) > _MAX_SOLVES or not problem.monitor.steps_left:
            break
        solve_at(t)
    if best.gap <= tol and bound < best.objective - slack():
        limit = "tol" if problem.monitor.steps_left else "max_iter"
        checks.warn(
            Message(
                "The fit stopped before it had proved its graph globally optimal: the graph "
                "is a stationary point, and its lower bound is valid but not within `tol`. "
                "Raise `{limit}`.",
                limit=limit,
            ),
            ConvergenceWarning,
        )
    return best._replace(n_iter=problem.monitor.n_iter, lower_bound=min(bound, best.objective))


def _envelope(values: dict[float, float]) -> list[Point]:
    """The values raised to the least concave, non-decreasing function above them.

    V is above that too, so a solve that fell short cannot spoil what its neighbours proved.
    """
    hull: list[Point] = []
    for t, value in sorted(values.items()):
        point = t, max(value, hull[-1][1]) if hull else value
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) < _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _slope(left: Point, right: Point) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _weakest_interval(points: list[Point], rho1: float) -> tuple[float, float]:
    """The least lower bound over all t, and where to solve next to raise it."""
    last, value = points[-1]
    weakest = value, _GROWTH * last
    for left, right in pairwise(points):
        (low, low_value), high, slope = left, right[0], _slope(left, right)
        t = min(max(rho1 / math.sqrt(slope), low), high) if slope > 0 else high
        bound = low_value + slope * (t - low) + rho1**2 / t
        if bound < weakest[0]:
            # The chord's best t lies halfway to a smooth optimum; going on closes in faster.
            margin = _INSET * (high - low)
            weakest = bound, min(max(t, low + margin), high - margin)
    return weakest
