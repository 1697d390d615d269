"""The loop: survey all pairs, add each node's most wanted ones, and take a Newton step.

Without the simplex (`model.total` is None) the weights find their own sum. Where every other term
is proportional to them, scaling that optimum gives the one at which the simplex's multiplier is 0.
"""

import math

import numpy as np

from mugl._core import COST_ALLOWANCE
from mugl._solvers.logdet.point import Likelihood, Point, dot
from mugl._solvers.logdet.resistance import Hessian, survey
from mugl._solvers.logdet.step import QuadraticModel
from mugl._solvers.monitor import Monitor
from mugl._support.keys import pair_ends, unordered_keys
from mugl._support.records import Floats, Indices

_NEW_PARTNERS = 6  # per node and step. More mostly add pairs that the step takes out again
_LOOSEST, _TIGHTEST = 0.1, 1e-3  # forcing terms: any looser costs steps, any tighter only products
_ARMIJO_FRACTION, _HALVINGS = 1e-4, 30  # the textbook value; a shorter step is lost in rounding
_ROUNDING = 1e-11  # of the gap's denominator: a change of g that is too small to be seen
# A solve ends after so many steps that lower neither g by this share, nor the best gap to this one.
_PATIENCE, _PROGRESS, _BETTER = 20, 1e-7, 0.9


def solve(
    start: Point, hessian: Hessian, monitor: Monitor, tol: float, total: float
) -> tuple[Point, float]:
    """The last point and its gap. The callback sees g as if the weights summed to `total`."""
    point, skipped = start, np.isinf(start.problem.z).view(np.uint8)
    best, fall, idle, stepped = math.inf, math.inf, 0, False
    monitor.progress.phase("solving")
    while True:
        point.invert()
        gap, head, tail = _survey(point, skipped)
        monitor.progress.report_error(gap, tol)
        if stepped:
            monitor.tell(0, _objective_on_simplex(point, total), gap)
        idle, best = 0 if gap < _BETTER * best else idle + 1, min(best, gap)
        if gap <= tol or not monitor.steps_left or idle > _PATIENCE:
            return point, gap
        point.widen(head, tail)
        # A far node keeps the gap high, and needs accurate steps that g cannot see.
        model, accuracy = QuadraticModel(point, hessian), math.sqrt(gap if fall > _PROGRESS else 0)
        new = _search(point, model, model.step(min(max(accuracy, _TIGHTEST), _LOOSEST)))
        if (new := new or _search(point, model, model.cautious_step())) is None:
            return point, gap
        if (fall := abs(point.objective - new.objective) / point.gap_size()) > _PROGRESS:
            idle = 0
        point, stepped = new, True
        monitor.n_iter += 1


def _survey(point: Point, skipped: Indices) -> tuple[float, Indices, Indices]:
    """The gap over all allowed pairs, and the pairs to add."""
    problem, gradient, total = point.problem, point.gradient(), point.w.sum()
    mean = dot(gradient, point.w) / total
    level = 0.0 if problem.model.total is None else mean
    both = np.r_[point.head, point.tail], np.r_[point.tail, point.head]
    skipped[both] = True
    costs = problem.z, problem.b, point.t, point.term, problem.gamma
    lowest, partners = survey(point.inverse, *costs, level, skipped, _NEW_PARTNERS)
    skipped[both] = False
    lowest = min(lowest, float((gradient + COST_ALLOWANCE * point.z).min()))
    lowest -= _doubt(point)
    # Without the simplex, the sum must have settled too.
    excess = total * max(mean - lowest, abs(mean - level))
    nodes, m = np.nonzero(partners >= 0)[0], len(partners)
    head, tail = pair_ends(np.unique(unordered_keys(nodes, partners[partners >= 0], m)), m)
    return excess / point.gap_size(), head, tail


def _doubt(point: Point) -> float:
    """How far rounding may have moved a slope, beyond the allowance.

    A tight group that hangs on light edges loses those in the rounding of its degrees.
    """
    error = 2.0**-52 * dot(point.degrees, point.inverse.diagonal()) - COST_ALLOWANCE
    return error * point.problem.gamma * float(point.resistances().max()) if error > 0 else 0.0


def _search(point: Point, model: QuadraticModel, step: Floats) -> Point | None:
    """Armijo's search. Pairs that end without weight are dropped, unless the prior has them."""
    total, noise = point.problem.model.total, _ROUNDING * point.gap_size()
    level = 0.0 if total is None else dot(model.gradient, point.w) / total
    slope = dot(model.gradient - level, step)
    for length in 0.5 ** np.arange(_HALVINGS if slope < 0 else 0):
        w = point.w + length * step
        if not w.any():
            continue
        kept = (w > 0) | (point.prior > 0)
        w *= 1 if total is None else total / w.sum()
        trial = Point(point.problem, point.head[kept], point.tail[kept], w[kept])
        if trial.objective <= point.objective + _ARMIJO_FRACTION * length * slope + noise:
            return trial
    return None


def _objective_on_simplex(point: Point, total: float) -> float:
    if point.problem.model.total is not None:
        return point.objective
    factor = total / point.w.sum()
    return factor * (point.objective - point.problem.rank * math.log(factor))


def spanning_forest(cost: Floats) -> tuple[Indices, Indices, Indices]:
    """Prim's algorithm on a dense matrix, where inf is no pair: head, tail, and the components."""
    m = len(cost)
    reach, parent = np.full(m, np.inf), np.full(m, -1, dtype=np.int32)
    component, outside, count = np.zeros(m, dtype=np.intp), np.ones(m, dtype=bool), -1
    for _ in range(m):
        if reach[node := reach.argmin()] == np.inf:
            node, count = outside.argmax(), count + 1
        component[node], outside[node], reach[node] = count, False, np.inf
        nearer = outside & (cost[node] < reach)
        reach[nearer], parent[nearer] = cost[node, nearer], node
    nodes = np.flatnonzero(parent >= 0).astype(np.int32)
    return np.minimum(nodes, parent[nodes]), np.maximum(nodes, parent[nodes]), component


def scaled(problem: Likelihood, head: Indices, tail: Indices, w: Floats) -> Point:
    """The point with these weights, at the sum that the problem sets or prefers."""
    if problem.model.total is not None:
        return Point(problem, head, tail, w * (problem.model.total / w.sum()))
    risk = Point(problem, head, tail, w).totals.risk(problem.model)
    return Point(problem, head, tail, w * (problem.gamma * problem.rank / risk))
