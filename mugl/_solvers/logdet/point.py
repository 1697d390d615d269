"""The objective with the log-determinant, at one graph."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from mugl._solvers.logdet.resistance import mirror
from mugl._support.records import Floats, Indices, Model, Totals

_INFINITE_T = 1e200  # as in the kernels: the slope at b.w = 0


class Likelihood(NamedTuple):
    """g is `model` - gamma log pdet L. Matrices are dense, and z is inf on forbidden pairs."""

    model: Model
    gamma: float
    z: Floats
    b: Floats | None
    component: Indices
    """Of each node, among the allowed pairs. pdet leaves out one eigenvalue for each."""
    prior: Floats | None = None

    @property
    def rank(self) -> int:
        return len(self.z) - 1 - int(self.component.max())


class Point:
    """Weights on some pairs head < tail. The objective is inf if they leave a component split."""

    def __init__(self, problem: Likelihood, head: Indices, tail: Indices, w: Floats) -> None:
        self.problem, self.head, self.tail, self.w = problem, head, tail, w
        self.degrees, model = self.sum_by_node(w), problem.model
        self._factor, log_pdet = self._factorise()
        self.z = problem.z[head, tail]
        self.b = np.zeros(len(w)) if problem.b is None else problem.b[head, tail]
        self.prior = np.zeros(len(w)) if problem.prior is None else problem.prior[head, tail]
        norm = math.sqrt(dot(self.degrees, self.degrees) + 2 * dot(w, w))
        logs = float(np.log(self.degrees).sum()) if model.alpha and log_pdet > -math.inf else 0.0
        self.totals = Totals(dot(self.z, w), dot(self.b, w), norm, logs)
        self.penalty = model.pull * dot(w - self.prior, w - self.prior) - problem.gamma * log_pdet
        self.objective = self.totals.objective(model) + self.penalty
        self.beta, self.t = model.rho2 / norm, 0.0
        if model.rho1:
            self.t = model.rho1 / math.sqrt(self.totals.bw) if self.totals.bw else _INFINITE_T

    def sum_by_node(self, values: Floats) -> Any:
        m = len(self.problem.z)
        return np.bincount(self.head, values, m) + np.bincount(self.tail, values, m)

    def _factorise(self) -> tuple[Any, float]:
        """Each component is tied to the ground at its heaviest node, which loses fewest digits."""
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
        self.inverse = lapack.dpotri(self._factor, lower=True, overwrite_c=True)[0].T
        mirror(self.inverse)
        alpha = self.problem.model.alpha
        self.term = self.beta * self.degrees - (alpha / self.degrees if alpha else 0)

    def widen(self, head: Indices, tail: Indices) -> None:
        """Add pairs without weight, and sort all by head, which spares the cache."""
        problem, zeros = self.problem, np.zeros(len(head))
        order = np.argsort(np.r_[self.head, head], kind="stable")
        self.head, self.tail = np.r_[self.head, head][order], np.r_[self.tail, tail][order]
        self.w, self.prior = np.r_[self.w, zeros][order], np.r_[self.prior, zeros][order]
        self.z = problem.z[self.head, self.tail]
        self.b = np.zeros(len(order)) if problem.b is None else problem.b[self.head, self.tail]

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
