"""A minimum (`floor`) for every node's effective number of neighbours, d_i^2 / sum_j w_ij^2.

Under a firm barrier the degrees hardly move, and sweeps find each node's ridge (`gamma`) in a few
rounds. Under a weak one, a node's ridge shifts weight all over the graph, and the sweeps may never
settle. The search then starts again, with cautious steps between full solves.

Where nodes have few allowed pairs, no ridges may meet the minimum. It is then `lenient`: it asks
for less, and takes what the sweeps reach.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mugl._solvers.node_ridge import BAND, NodeSolver
from mugl._solvers.restricted import Restricted
from mugl._support.records import Floats, PairList, Prices

EDGES_PER_NEIGHBOR = 1.6
"""Weights fall off about linearly, so a node has this many edges per effective neighbour."""
# Of its pairs, the most that a node is asked for. All would take gamma = inf, and nearly all are to
# be had only if few of its partners ask the same.
_EVEN, _LENIENT_SHARE = 0.99, 0.8
# Of the usual cost per degree: closer costs than that count as tied. Nodes with a pair or two, or
# with tied ones, would otherwise pose a linear program.
_LEAST_CURVATURE, _LENIENT_CURVATURE = 1e-6, 0.03
# With less curvature than this share of the other nodes', tied edges are so stiff that conjugate
# gradients take a thousand steps. It is kept within a range, as a share of a node's own costs.
_TIED, _TIED_RANGE = 0.1, (1e-4, 0.02)
_FEW_PAIRS = 1000  # on so few, even the cautious search is soon over
_MOST_CURVATURE = 1e40  # of the least: beyond any span of costs that float64 can resolve
_FINAL_BAND = 0.039  # with a node's share of `_EVEN`, that keeps it within the promised 5%
# An accurate solve seldom moves a node's effective neighbours out of `_FINAL_BAND`.
_ATTEMPTS, _QUICK_ATTEMPTS, _LENIENT_ATTEMPTS = 8, 5, 4
_STALLED_GAP = 1e-6  # a solve that ends above this was not stopped by rounding

# Of the degrees: at which the usual count is good to well within its band, and then the worst.
_ACCURACY, _NEAR_ACCURACY = 0.01, 1e-4
# Each solve moves the counts a little. So they are once brought well inside the final band, and
# from then on only those that have all but left it are moved again.
_NARROW_BAND, _NARROW_ACCURACY, _LAST_BAND = 0.02, 0.003, 0.037
_FIRST_SWEEPS, _SWEEPS = 4, 10  # before and between Newton solves, which alone move t and beta
_SWEEP_ROUNDS, _SWEEP_STEPS = 10, 50  # sweeps that need more rounds or Newton steps are astray
_STRAGGLERS, _STRAGGLER_ROUNDS = 0.05, 30  # unless only this share of the nodes is still moving
_FALLING_ROUNDS = 2  # then ridges only rise, as a few nearly tied nodes can go round in circles
_FIRM = 4  # times the usual price, from which alpha / degree holds the degrees all but fixed
_PER_GAP = 0.4  # the error in the degrees at which the gap is within a tolerance
# Of sweeps alone: how many, whether ridges may fall, and the band. Most data takes about twenty.
_ROUGH_STAGES = [(2, True, _NARROW_BAND), (_SWEEPS, True, _LAST_BAND)]
_STAGES = [_ROUGH_STAGES[0], (50, True, _LAST_BAND), (50, False, _LAST_BAND)]
_RUNAWAY = 1e16  # sweeps whose usual ridge is this many times the least are astray

_CAUTIOUS_ACCURACY = 1e-4  # the lightest nodes' counts need this much
# After so many cautious rounds no ridge falls any more. Then, in a small graph where nearly all
# pairs are asked for, they rise together. Then the search gives up, and the fit warns.
_RISE_ONLY, _RISE_TOGETHER, _CAUTIOUS_ROUNDS = 40, 70, 150
# Steps in log curvature grow while they keep their direction, and shrink when it turns (Rprop).
_FIRST_STEP, _LEAST_STEP, _LONGEST_STEP, _FASTER, _SLOWER = 0.5, 0.02, 3.0, 1.4, 0.4


class _Demand(NamedTuple):
    neighbors: float
    share: float
    usual: float
    """The usual cost per degree."""
    least: float
    """The least curvature."""

    def least_for(self, own: Floats, guess: Floats) -> Floats:
        """Each node's least curvature, given its cheapest cost per degree and its likely ridge."""
        if self.share == _LENIENT_SHARE:
            return np.full(len(own), self.least)
        tied = np.clip(_TIED * np.quantile(guess, 0.75) / self.usual, *_TIED_RANGE)
        return np.where(own < self.least, self.least, tied * np.minimum(own, self.usual))


class NeighborFloor:
    """The steps by which column generation meets the minimum of effective neighbours."""

    def __init__(self, count: float, scale: float, lenient: bool = False) -> None:
        """`scale` is the usual cost of a node's nearest pair."""
        self.count, self._scale, self._lenient = count, scale, lenient
        self._search: _Sweeps | _CautiousSteps | None = None

    def lenient(self) -> "NeighborFloor":
        return NeighborFloor(self.count, self._scale, lenient=True)

    def lacks_candidates(self, problem: Restricted, first: bool = False) -> bool:
        least = self.count + 1 if first else _EVEN * self.count
        return bool(problem.batches.sum_by_node().min() < least)

    def settle(self, problem: Restricted, first: bool) -> None:
        """What follows is a search or the last solve, and either needs the sweeps' memory."""
        self.count_edges(problem, _ACCURACY if first else _CAUTIOUS_ACCURACY)
        self.free_memory()

    def judge(self, problem: Restricted, gap: float, tol: float) -> tuple[bool, bool]:
        """After an accurate solve: whether the minimum is met, and whether the solver stalled."""
        if gap > max(tol, _STALLED_GAP):
            return False, True
        if problem.adopted:  # the sweeps came to rest at these weights
            return True, False
        return bool(_fulfilment(problem, self._demand(problem)).min() >= 1 - _FINAL_BAND), False

    def may_go_on(self, problem: Restricted, attempts: int, stalled: bool) -> bool:
        most = _LENIENT_ATTEMPTS if self._lenient and not stalled else _ATTEMPTS
        return attempts < most and problem.steps_left > 0

    def prepare_attempt(self, problem: Restricted, attempts: int, stalled: bool) -> None:
        if stalled or attempts == _QUICK_ATTEMPTS:
            self._turn_cautious(problem)

    def free_memory(self) -> None:
        if isinstance(self._search, _Sweeps):
            self._search.free_memory()

    def count_edges(self, problem: Restricted, accuracy: float) -> int:
        """Solve on the candidates to a rough relative accuracy, with `min_neighbors` met."""
        if self._search is None:
            self._lenient |= self._is_thin(problem, np.median)
            self._search = _Sweeps(problem, self._demand(problem))
        while (n_edges := self._search.settle(problem, accuracy)) is None:
            if self._lenient:
                return problem.count_edges(accuracy)
            if self._is_thin(problem, np.min):
                self._lenient = True
                self._search = _Sweeps(problem, self._demand(problem))
            else:
                self._turn_cautious(problem)
        return n_edges

    def _is_thin(self, problem: Restricted, statistic: Callable[[Floats], Any]) -> bool:
        """Whether a mask leaves the usual node, or the worst, too few pairs for `min_neighbors`."""
        if problem.index.complete or problem.index.size <= _FEW_PAIRS:
            return False
        return bool(statistic(problem.batches.sum_by_node()) * _EVEN < self.count)

    def _demand(self, problem: Restricted) -> _Demand:
        usual = self._scale / _mean_degree(problem)
        if self._lenient:
            return _Demand(self.count, _LENIENT_SHARE, usual, _LENIENT_CURVATURE * usual)
        return _Demand(self.count, _EVEN, usual, _LEAST_CURVATURE * usual)

    def _turn_cautious(self, problem: Restricted) -> None:
        if isinstance(self._search, _Sweeps):
            self._search = _CautiousSteps(problem, self._demand(problem), self._search.guess)


class _Sweeps:
    """Sweeps of `NodeSolver` take turns with Newton's steps."""

    def __init__(self, problem: Restricted, demand: _Demand) -> None:
        count = demand.neighbors
        self._count, self._share, self._least = count, demand.share, demand.least
        self._nodes: tuple[PairList, NodeSolver] | None = None
        self._narrowed = False
        model, m, degree = problem.model, problem.index.m, _mean_degree(problem)
        self._own_least = np.empty(m)
        price, self.guess, cheapest = self._node_solver(problem).guess(count, problem.guess.t)
        self._own_least[:] = demand.least_for(cheapest / degree, self.guess)
        usual = float(np.median(price))
        self._firm = model.alpha > _FIRM * usual * degree
        norm = degree * math.sqrt(m * (1 + 1 / count))
        beta = model.ridge + model.trial_beta + model.rho2 / norm
        nu = usual + beta * degree - model.alpha / degree
        self._gamma, self._prices = self.guess, Prices(price, nu, problem.guess.t, beta)

    def settle(self, problem: Restricted, accuracy: float) -> int | None:
        """The number of edges, or None if the sweeps do not settle."""
        if self._firm and problem.is_fixed and problem.steps_left:
            if (n_edges := self._settle_alone(problem, accuracy)) is not None:
                return n_edges
            self._firm = False
        # Under a firm barrier rough weights imply useless prices, so the old ones carry over.
        stale = not problem.solver.priced or problem.model.node_ridge is not self._gamma
        if stale and not self._sweep(problem, self._prices, most=_FIRST_SWEEPS):
            self._resume(problem)
        for rounds in range(_STRAGGLER_ROUNDS):
            before, gamma = problem.monitor.n_iter, self._gamma
            band, needed = self._band_and_accuracy(problem)
            n_edges = problem.count_edges(min(accuracy, needed), _SWEEP_STEPS)
            if not problem.steps_left:
                return n_edges
            runaway = np.median(self._gamma) > _RUNAWAY * self._least
            if runaway or problem.monitor.n_iter - before >= _SWEEP_STEPS:
                return None
            if not self._sweep(problem, problem.solver.prices(), rounds < _FALLING_ROUNDS, band):
                return n_edges
            few = np.mean(gamma != self._gamma) <= _STRAGGLERS
            if few and not problem.near_answer:
                return problem.count_edges(
                    _ACCURACY, _SWEEP_STEPS
                )  # they lack pairs, yet to be found
            if rounds + 1 >= _SWEEP_ROUNDS and not few:
                break
        return None

    def _settle_alone(self, problem: Restricted, accuracy: float) -> int | None:
        """Without Newton's steps, each of which costs as much as five sweeps."""
        problem.monitor.progress.phase("solving")
        stages = _ROUGH_STAGES
        if problem.near_answer:
            stages, accuracy = _STAGES, min(_PER_GAP * problem.monitor.tol, _NARROW_ACCURACY)
        at_rest = any(self._move(problem, self._prices, *stage, accuracy)[1] for stage in stages)
        if problem.near_answer and not at_rest:
            return None
        self.free_memory()
        problem.pose(problem.model._replace(node_ridge=self._gamma))
        return problem.adopt(self._prices)

    def _band_and_accuracy(self, problem: Restricted) -> tuple[float, float]:
        """Of the next sweeps, and of the solve before them."""
        if not problem.near_answer:
            return BAND, _ACCURACY
        narrowed, self._narrowed = self._narrowed, True
        return (_LAST_BAND, _NEAR_ACCURACY) if narrowed else (_NARROW_BAND, _NARROW_ACCURACY)

    def free_memory(self) -> None:
        self._nodes = None

    def _node_solver(self, problem: Restricted) -> NodeSolver:
        if self._nodes is None or self._nodes[0] is not problem.posed:
            self.free_memory()
            solver = NodeSolver(
                problem.batches, problem.posed, problem.model, self._own_least, self._share
            )
            self._nodes = problem.posed, solver
        return self._nodes[1]

    def _sweep(
        self,
        problem: Restricted,
        prices: Prices,
        falls: bool = True,
        band: float = BAND,
        most: int = _SWEEPS,
    ) -> bool:
        """Returns whether any node's ridge changed, in which case the solver has been told."""
        if changed := self._move(problem, prices, most, falls, band, BAND)[0]:
            self._resume(problem)
        return changed

    def _move(self, problem: Restricted, prices: Prices, *settings: Any) -> tuple[bool, bool]:
        """Returns whether any ridge changed, and whether all nodes have come to rest."""
        self._prices, gamma, changes, at_rest = self._node_solver(problem).sweep(
            self._count, prices, self._gamma, *settings
        )
        if changes:
            self._gamma = np.fmin(gamma, _MOST_CURVATURE * self._least)
        return changes > 0, at_rest

    def _resume(self, problem: Restricted) -> None:
        problem.pose(problem.model._replace(node_ridge=self._gamma))
        problem.solver.resume(self._prices)


class _CautiousSteps:
    """Each node's curvature takes a step of its own length, after every full solve."""

    def __init__(self, problem: Restricted, demand: _Demand, guess: Floats) -> None:
        self._demand, self._least, self._rounds = demand, demand.least, 0
        self._gamma = self._guess = np.maximum(guess, demand.least)
        self._step = np.zeros(len(guess))
        problem.model = problem.model._replace(node_ridge=self._gamma)
        problem.restart()

    def settle(self, problem: Restricted, accuracy: float) -> int:
        for rounds in range(_CAUTIOUS_ROUNDS if problem.whole else _RISE_TOGETHER):
            self._rounds = max(self._rounds, rounds)
            problem.pose(problem.model._replace(node_ridge=self._gamma))
            n_edges = problem.count_edges(min(accuracy, _CAUTIOUS_ACCURACY))
            problem.solver.certify()
            if not (problem.steps_left and self._move(problem, rounds)):
                break
        return n_edges

    def _move(self, problem: Restricted, rounds: int) -> bool:
        """Returns whether any node was outside its band."""
        fulfilment = _fulfilment(problem, self._demand)
        beta = problem.solver.prices().beta + problem.model.pull
        least, falls = max(self._least - beta, 0), self._rounds < _RISE_ONLY
        too_many = falls & (fulfilment > 1 + BAND) & (self._gamma > 2 * least)
        direction = (fulfilment < 1 - BAND) - 1.0 * too_many
        if not direction.any():
            return False
        change = np.where(direction * self._step > 0, _FASTER, _SLOWER) * np.abs(self._step)
        length = np.where(self._step == 0, _FIRST_STEP, np.clip(change, _LEAST_STEP, _LONGEST_STEP))
        self._step = np.where(direction == 0, self._step, direction * length)
        gamma = self._gamma + (beta + self._gamma) * np.expm1(direction * length)
        if rounds >= _RISE_TOGETHER:  # equal, large ridges give everyone all its partners
            gamma[:] = 4 * self._gamma[0] if rounds > _RISE_TOGETHER else np.median(self._guess)
        self._gamma = np.clip(gamma, least, _MOST_CURVATURE * self._least)
        return True


def _fulfilment(problem: Restricted, demand: _Demand) -> Floats:
    """Each node's effective neighbours at the certified weights, over those that it should have."""
    weights, by_node = problem.solver.weights, problem.batches.sum_by_node
    due = np.minimum(demand.neighbors, demand.share * by_node())
    return by_node(weights) ** 2 / np.maximum(due * by_node(weights**2), 1e-300)


def _mean_degree(problem: Restricted) -> float:
    assert problem.model.total is not None
    return 2 * problem.model.total / problem.index.m
