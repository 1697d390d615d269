"""A floor under every node's effective number of neighbours, d_i^2 / sum_j w_ij^2.

Under a firm barrier the degrees hardly move, and sweeps over single nodes find each gamma in a few
rounds. Under a weak one, a node's gamma shifts weight all over the graph, and the sweeps may never
settle. The search then starts again, with cautious steps between full solves.

Where nodes have few allowed pairs, no gammas may meet the floor. It is then `lenient`: it asks for
less, and takes what the sweeps reach.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mugl._solvers.column_generation import Tune, WorkingSet
from mugl._solvers.node_ridge import BAND, NodeSolver
from mugl._support.records import Floats, PairList, Prices, Solution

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
# An accurate solve seldom moves a count out of that band.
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
_FALLING_ROUNDS = 2  # then gammas only rise, as a few nearly tied nodes can go round in circles
_RUNAWAY = 1e16  # sweeps whose usual gamma is this many times the least are astray too

_CAUTIOUS_ACCURACY = 1e-4  # the lightest nodes' counts need this much
# After so many cautious rounds no gamma falls any more. Then, in a small graph where nearly all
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
        """Each node's least curvature, given its cheapest cost per degree and its likely gamma."""
        if self.share == _LENIENT_SHARE:
            return np.full(len(own), self.least)
        tied = np.clip(_TIED * np.quantile(guess, 0.75) / self.usual, *_TIED_RANGE)
        return np.where(own < self.least, self.least, tied * np.minimum(own, self.usual))


class NeighborFloor:
    def __init__(self, count: float, scale: float, lenient: bool = False) -> None:
        """`scale` is the usual cost of a node's nearest pair."""
        self._count, self._scale, self._lenient = count, scale, lenient
        self._search: _Sweeps | _CautiousSteps | None = None

    def solve(self, work: WorkingSet, tol: float, tune: Tune | None) -> Solution:
        """`WorkingSet.solve` with the floor. Any `tune` must solve by `count_edges`."""
        self._make_room(work, self._count + 1)
        work.forget_start()
        for attempt in range(1, _ATTEMPTS + 1):
            accuracy = _ACCURACY if attempt == 1 else _CAUTIOUS_ACCURACY
            solution = work.solve(tol, tune or partial(self._settle, accuracy=accuracy))
            stalled = solution.gap > max(tol, _STALLED_GAP)
            met = not stalled and _fulfilment(work, self._demand(work)).min() >= 1 - _FINAL_BAND
            if attempt == _ATTEMPTS or not work.monitor.steps_left:
                break
            if self._lenient and not stalled and attempt >= _LENIENT_ATTEMPTS:
                break
            # A node that was short of edges for a while may have lost its candidates.
            if not self._make_room(work, _EVEN * self._count) and met:
                break
            if stalled or attempt == _QUICK_ATTEMPTS:
                self._turn_cautious(work)
        if isinstance(self._search, _Sweeps):
            self._search.free_memory()
        return solution

    def _settle(self, work: WorkingSet, accuracy: float) -> None:
        """What follows is a search or the last solve, and either needs the sweeps' memory."""
        self.count_edges(work, accuracy)
        if isinstance(self._search, _Sweeps):
            self._search.free_memory()

    def count_edges(self, work: WorkingSet, accuracy: float) -> int:
        """Solve on the candidates to a rough relative accuracy, with the floor met."""
        if self._search is None:
            self._lenient |= self._is_thin(work, np.median)
            self._search = _Sweeps(work, self._demand(work))
        while (n_edges := self._search.settle(work, accuracy)) is None:
            if self._lenient:
                return work.count_edges(accuracy)
            if self._is_thin(work, np.min):
                self._lenient = True
                self._search = _Sweeps(work, self._demand(work))
            else:
                self._turn_cautious(work)
        return n_edges

    def _is_thin(self, work: WorkingSet, statistic: Callable[[Floats], Any]) -> bool:
        """Whether a mask leaves the usual node, or the worst, too few pairs for the floor."""
        if work.pairs.complete or work.pairs.size <= _FEW_PAIRS:
            return False
        return bool(statistic(work.batches.sum_by_node()) * _EVEN < self._count)

    def _make_room(self, work: WorkingSet, least: float) -> bool:
        if work.batches.sum_by_node().min() >= least:
            return False
        return work.add_seeds(EDGES_PER_NEIGHBOR * self._count)

    def _demand(self, work: WorkingSet) -> _Demand:
        usual = self._scale / _mean_degree(work)
        if self._lenient:
            return _Demand(self._count, _LENIENT_SHARE, usual, _LENIENT_CURVATURE * usual)
        return _Demand(self._count, _EVEN, usual, _LEAST_CURVATURE * usual)

    def _turn_cautious(self, work: WorkingSet) -> None:
        if isinstance(self._search, _Sweeps):
            self._search = _CautiousSteps(work, self._demand(work), self._search.guess)


class _Sweeps:
    """Sweeps of `NodeSolver` take turns with Newton's steps."""

    def __init__(self, work: WorkingSet, demand: _Demand) -> None:
        count = demand.neighbors
        self._count, self._share, self._least = count, demand.share, demand.least
        self._nodes: tuple[PairList, NodeSolver] | None = None
        self._narrowed = False
        model, m, degree = work.model, work.pairs.m, _mean_degree(work)
        self._own_least = np.empty(m)
        self._node_solver(work).guess(count, work.guess.t, nodes := np.empty((m, 2)))
        price, self.guess = nodes.T.copy()
        self._own_least[:] = demand.least_for(
            self._node_solver(work).cheapest() / degree, self.guess
        )
        norm = degree * math.sqrt(m * (1 + 1 / count))
        beta = model.ridge + model.trial_beta + model.rho2 / norm
        nu = float(np.median(price)) + beta * degree - model.alpha / degree
        self._gamma, self._prices = self.guess, Prices(price, nu, work.guess.t, beta)

    def settle(self, work: WorkingSet, accuracy: float) -> int | None:
        """The number of edges, or None if the sweeps do not settle."""
        # Under a firm barrier rough weights imply useless prices, so the old ones carry over.
        stale = not work.solver.priced or work.model.node_ridge is not self._gamma
        if stale and not self._sweep(work, self._prices, most=_FIRST_SWEEPS):
            self._resume(work)
        for rounds in range(_STRAGGLER_ROUNDS):
            before, gamma = work.monitor.n_iter, self._gamma
            band, needed = self._band_and_accuracy(work)
            n_edges = work.count_edges(min(accuracy, needed), _SWEEP_STEPS)
            if not work.monitor.steps_left:
                return n_edges
            runaway = np.median(self._gamma) > _RUNAWAY * self._least
            if runaway or work.monitor.n_iter - before >= _SWEEP_STEPS:
                return None
            if not self._sweep(work, work.solver.prices(), rounds < _FALLING_ROUNDS, band):
                return n_edges
            few = np.mean(gamma != self._gamma) <= _STRAGGLERS
            if few and not work.near_answer:
                return work.count_edges(_ACCURACY, _SWEEP_STEPS)  # they lack pairs, yet to be found
            if rounds + 1 >= _SWEEP_ROUNDS and not few:
                break
        return None

    def _band_and_accuracy(self, work: WorkingSet) -> tuple[float, float]:
        """Of the next sweeps, and of the solve before them."""
        if not work.near_answer:
            return BAND, _ACCURACY
        narrowed, self._narrowed = self._narrowed, True
        return (_LAST_BAND, _NEAR_ACCURACY) if narrowed else (_NARROW_BAND, _NARROW_ACCURACY)

    def free_memory(self) -> None:
        self._nodes = None

    def _node_solver(self, work: WorkingSet) -> NodeSolver:
        if self._nodes is None or self._nodes[0] is not work.posed:
            self.free_memory()
            solver = NodeSolver(work.batches, work.posed, work.model, self._own_least, self._share)
            self._nodes = work.posed, solver
        return self._nodes[1]

    def _sweep(
        self,
        work: WorkingSet,
        prices: Prices,
        falls: bool = True,
        band: float = BAND,
        most: int = _SWEEPS,
    ) -> bool:
        """Returns whether any gamma changed, in which case the solver has been told."""
        nodes = np.column_stack([prices.nodes, self._gamma])
        changes, nu = self._node_solver(work).sweep(self._count, prices, nodes, most, falls, band)
        price, gamma = nodes.T.copy()
        self._prices = prices._replace(nodes=price, nu=nu)
        if changes:
            self._gamma = np.fmin(gamma, _MOST_CURVATURE * self._least)
            self._resume(work)
        return changes > 0

    def _resume(self, work: WorkingSet) -> None:
        work.pose(work.model._replace(node_ridge=self._gamma))
        work.solver.resume(self._prices)


class _CautiousSteps:
    """Each node's curvature takes a step of its own length, after every full solve."""

    def __init__(self, work: WorkingSet, demand: _Demand, guess: Floats) -> None:
        self._demand, self._least, self._rounds = demand, demand.least, 0
        self._gamma = self._guess = np.maximum(guess, demand.least)
        self._step = np.zeros(len(guess))
        work.model = work.model._replace(node_ridge=self._gamma)
        work.restart()

    def settle(self, work: WorkingSet, accuracy: float) -> int:
        for rounds in range(_CAUTIOUS_ROUNDS if work.whole else _RISE_TOGETHER):
            self._rounds = max(self._rounds, rounds)
            work.pose(work.model._replace(node_ridge=self._gamma))
            n_edges = work.count_edges(min(accuracy, _CAUTIOUS_ACCURACY))
            work.solver.certify()
            if not (work.monitor.steps_left and self._move(work, rounds)):
                break
        return n_edges

    def _move(self, work: WorkingSet, rounds: int) -> bool:
        """Returns whether any node was outside its band."""
        fulfilment = _fulfilment(work, self._demand)
        beta = work.solver.prices().beta + work.model.pull
        least, falls = max(self._least - beta, 0), self._rounds < _RISE_ONLY
        too_many = falls & (fulfilment > 1 + BAND) & (self._gamma > 2 * least)
        direction = (fulfilment < 1 - BAND) - 1.0 * too_many
        if not direction.any():
            return False
        change = np.where(direction * self._step > 0, _FASTER, _SLOWER) * np.abs(self._step)
        length = np.where(self._step == 0, _FIRST_STEP, np.clip(change, _LEAST_STEP, _LONGEST_STEP))
        self._step = np.where(direction == 0, self._step, direction * length)
        gamma = self._gamma + (beta + self._gamma) * np.expm1(direction * length)
        if rounds >= _RISE_TOGETHER:  # equal, large gammas give everyone all its partners
            gamma[:] = 4 * self._gamma[0] if rounds > _RISE_TOGETHER else np.median(self._guess)
        self._gamma = np.clip(gamma, least, _MOST_CURVATURE * self._least)
        return True


def _fulfilment(work: WorkingSet, demand: _Demand) -> Floats:
    """Each node's effective neighbours at the certified weights, over those that it should have."""
    weights, by_node = work.solver.weights, work.batches.sum_by_node
    due = np.minimum(demand.neighbors, demand.share * by_node())
    return by_node(weights) ** 2 / np.maximum(due * by_node(weights**2), 1e-300)


def _mean_degree(work: WorkingSet) -> float:
    assert work.model.total is not None
    return 2 * work.model.total / work.pairs.m
