"""A floor under every node's effective number of neighbours, d_i^2 / sum_j w_ij^2."""

import math
from functools import partial

import numpy as np

from mugl._solvers.node_ridge import NodeSolver
from mugl._solvers.working_set import Tune, WorkingSet
from mugl._support.records import Floats, PairList, Prices, Solution

EDGES_PER_NEIGHBOR = 1.6
"""Weights fall off about linearly, so a node has this many edges per effective neighbour."""
_LEAST_CURVATURE = 1e-6  # of the usual cost per degree: closer costs than that count as tied
_ACCURACY = 0.01  # of the degrees, at which a count is good to well within its band
_SWEEPS = 10  # between Newton solves, which alone move t and beta
_ROUNDS, _RETRIES = 30, 5  # guards: two or three rounds are usual, and no retry


class NeighborFloor:
    """Sets each node's gamma. Sweeps over single nodes take turns with Newton's steps."""

    def __init__(self, count: float, scale: float) -> None:
        """`scale` is the usual cost of a node's nearest pair."""
        self.count, self._scale = count, scale
        self._gamma: Floats | None = None
        self._prices: Prices | None = None
        self._nodes: tuple[PairList, NodeSolver] | None = None

    def solve(self, work: WorkingSet, tol: float, tune: Tune | None) -> Solution:
        """`WorkingSet.solve` with the floor. Any `tune` must solve by `count_edges`."""
        work.make_room(EDGES_PER_NEIGHBOR * self.count * work.pairs.m / 2, self.count)
        work.forget_start()
        for _ in range(_RETRIES):
            solution = work.solve(tol, tune or partial(self.count_edges, accuracy=_ACCURACY))
            # The last, accurate solve may have moved a count out of its band.
            if not work.monitor.steps_left or not self._sweep(work, work.solver.prices()):
                break
        self._nodes = None
        return solution

    def count_edges(self, work: WorkingSet, accuracy: float) -> int:
        """Solve on the candidates to a rough relative accuracy, with the floor met."""
        if self._prices is None:
            self._guess(work)
        # Under a firm barrier rough weights imply useless prices, so the old ones carry over.
        if not work.solver.priced or work.model.node_ridge is not self._gamma:
            assert self._prices is not None
            if not self._sweep(work, self._prices):
                self._resume(work)
        for _ in range(_ROUNDS):
            n_edges = work.count_edges(min(accuracy, _ACCURACY))
            if not work.monitor.steps_left or not self._sweep(work, work.solver.prices()):
                break
        return n_edges

    def _node_solver(self, work: WorkingSet) -> NodeSolver:
        if self._nodes is None or self._nodes[0] is not work.candidates:
            self._nodes = None  # free the old one's memory first
            least = _LEAST_CURVATURE * self._scale / _mean_degree(work)
            solver = NodeSolver(work.pairs.m, work.candidates, work.model, least)
            self._nodes = work.candidates, solver
        return self._nodes[1]

    def _guess(self, work: WorkingSet) -> None:
        model, m, degree = work.model, work.pairs.m, _mean_degree(work)
        nodes = np.empty((m, 2))
        self._node_solver(work).guess(self.count, work.guess.t, nodes)
        price, self._gamma = nodes.T
        norm = degree * math.sqrt(m * (1 + 1 / self.count))
        beta = model.ridge + model.trial_beta + model.rho2 / norm
        nu = float(np.median(price)) + beta * degree - model.alpha / degree
        self._prices = Prices(price, nu, work.guess.t, beta)

    def _sweep(self, work: WorkingSet, prices: Prices) -> bool:
        """Returns whether any gamma changed, in which case the solver has been told."""
        assert self._gamma is not None
        nodes = np.column_stack([prices.nodes, self._gamma])
        changes, nu = self._node_solver(work).sweep(self.count, prices, nodes, _SWEEPS)
        price, gamma = nodes.T.copy()
        self._prices = prices._replace(nodes=price, nu=nu)
        if changes:
            self._gamma = gamma
            self._resume(work)
        return changes > 0

    def _resume(self, work: WorkingSet) -> None:
        assert self._gamma is not None and self._prices is not None
        self._gamma = np.ascontiguousarray(self._gamma)
        work.pose(work.model._replace(node_ridge=self._gamma))
        work.solver.resume(self._prices)


def _mean_degree(work: WorkingSet) -> float:
    assert work.model.total is not None
    return 2 * work.model.total / work.pairs.m
