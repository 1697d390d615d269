"""The objective with the log-determinant, at one graph."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from mugl._core import INFINITE_SLOPE
from mugl._index.batches import Batches
from mugl._solvers.logdet.resistance import mirror
from mugl._support.records import Floats, Indices, Model, Totals


class Likelihood(NamedTuple):
    """g is `model` - gamma log pdet L. Matrices are dense, and z is inf on forbidden pairs."""

    model: Model
    gamma: float
    z: Floats
    b: Floats | None
    component: Indices
    """Of each node, among the allowed pairs. pdet leaves out one eigenvalue for each."""
    prior: Floats | None = None
    cut_prior: float = 0.0
    """The sum of the squares of the prior's weights on pairs that pruning holds at 0."""

    @property
    def rank(self) -> int:
        return len(self.z) - 1 - int(self.component.max())


class Point:
    """Weights on some pairs head < tail. The objective is inf if they leave a component split."""

    def __init__(self, problem: Likelihood, head: Indices, tail: Indices, w: Floats) -> None:
        self.problem, self.head, self.tail, self.w = problem, head, tail, w
        self.degrees, model = self.sum_by_node(w), problem.model
        self._look_up()
        norm = math.sqrt(dot(self.degrees, self.degrees) + 2 * dot(w, w))
        logs = float(np.log(self.degrees).sum()) if model.alpha and self.degrees.all() else 0.0
        self.totals = Totals(dot(self.z, w), dot(self.b, w), norm, logs)
        self.beta, self.t = model.rho2 / norm, 0.0
        if model.rho1:
            self.t = model.rho1 / math.sqrt(self.totals.bw) if self.totals.bw else INFINITE_SLOPE

    def _look_up(self) -> None:
        self.z, self.b, self.prior = (
            np.zeros(len(self.w)) if matrix is None else matrix[self.head, self.tail]
            for matrix in (self.problem.z, self.problem.b, self.problem.prior)
        )

    @cached_property
    def penalty(self) -> float:
        problem, away = self.problem, self.w - self.prior
        pulled = problem.model.pull * (dot(away, away) + problem.cut_prior)
        return pulled - problem.gamma * self._factorised[1]

    @property
    def objective(self) -> float:
        return self.totals.objective(self.problem.model) + self.penalty

    def sum_by_node(self, values: Floats) -> Any:
        return Batches(len(self.problem.z), self.head, self.tail).sum_by_node(values)

    @cached_property
    def _factorised(self) -> tuple[Any, float]:
        """The Cholesky factor, and log pdet L.

        Each component is tied to the ground at its heaviest node, which loses fewest digits.
        """
        component, degrees = self.problem.component, self.degrees
        sizes = np.bincount(component)
        grounds = np.lexsort((degrees, component))[np.cumsum(sizes) - 1]
        ties = np.where(sizes > 1, degrees[grounds], 1.0)
        matrix = np.diag(degrees)
        matrix[self.head, self.tail] = -self.w
        matrix[grounds, grounds] += ties
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        pivots = np.square(factor.diagonal())
        if failed or (pivots < len(degrees) * 2.0**-52 * degrees).any():
            return None, -math.inf
        return factor, float(np.log(pivots).sum() + np.log(sizes / ties).sum())

    def invert(self) -> None:
        """Make `inverse` and `term`, each node's share of the slope of every pair it is in."""
        self.inverse = lapack.dpotri(self._factorised[0], lower=True, overwrite_c=True)[0].T
        mirror(self.inverse)
        alpha = self.problem.model.alpha
        self.term = self.beta * self.degrees - (alpha / self.degrees if alpha else 0)

    def widen(self, head: Indices, tail: Indices) -> None:
        """Add pairs without weight, and sort all by head, which spares the cache."""
        order = np.argsort(np.r_[self.head, head], kind="stable")
        self.head, self.tail = np.r_[self.head, head][order], np.r_[self.tail, tail][order]
        self.w = np.r_[self.w, np.zeros(len(head))][order]
        self._look_up()

    def resistances(self) -> Floats:
        diagonal, between = self.inverse.diagonal(), self.inverse[self.head, self.tail]
        return np.asarray((diagonal[self.head] - between) + (diagonal[self.tail] - between))

    def gradient(self) -> Floats:
        slope = self.z + self.t * self.b + self.term[self.head] + self.term[self.tail]
        slope += 2 * self.beta * self.w + 2 * self.problem.model.pull * (self.w - self.prior)
        return np.asarray(slope - self.problem.gamma * self.resistances())

    def gap_size(self) -> float:
        """The gap's denominator."""
        model, m = self.problem.model, len(self.degrees)
        pulled = abs(2 * model.pull * dot(self.w - self.prior, self.w))
        likelihood = self.problem.gamma * self.problem.rank
        return self.totals.risk(model) + model.alpha * m + likelihood + pulled


def dot(first: Floats, second: Floats) -> float:
    """Without BLAS, whose threads take longer to wake than this takes."""
    return float(np.einsum("i,i", first, second))
