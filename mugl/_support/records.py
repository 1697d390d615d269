"""Small records shared by every layer."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mugl._support.pickles import pickled_by_name

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[Any]
Flags = NDArray[np.bool_]
Start = tuple[Indices, Indices, Floats]
"""A warm start: sorted pairs head < tail in the data's numbering, and their weights."""


class PairList(NamedTuple):
    """A list of pairs head < tail, with their costs."""

    head: Indices
    tail: Indices
    z: Floats
    b: Floats

    def only(self, flags: Any) -> "PairList":
        places = np.flatnonzero(flags)
        return PairList(*(column.take(places) for column in self))


class Model(NamedTuple):
    """The objective g, in the solver's units."""

    rho1: float
    rho2: float
    alpha: float
    total: float | None
    """s. None gives the log-degree model: no simplex, and no degrees in the quadratic term."""
    ridge: float = 0.0
    """Adds ridge |L|_F^2 / 2."""
    t: float = 0.0
    """Adds t b.w, in place of rho1's term."""
    trial_beta: float = 0.0
    """Acts as more ridge, and stands in for rho2 while a degree is sought."""
    node_ridge: Floats | None = None
    """Each node's gamma. Adds (gamma_i + gamma_j) w_ij^2 for each pair."""
    pull: float = 0.0
    """Adds pull |w - prior|^2, if the solver has a prior."""

    def settled(self, totals: "Totals") -> "Model":
        """The same problem without `trial_beta`, given the sums of its optimum."""
        if not self.trial_beta:
            return self
        if self.total is None:
            return self._replace(ridge=self.ridge + self.trial_beta, trial_beta=0.0)
        return self._replace(rho2=self.trial_beta * totals.norm, trial_beta=0.0)


class Totals(NamedTuple):
    """The sums of a graph that g depends on."""

    zw: float
    bw: float
    norm: float
    log_degrees: float
    penalties: float = 0.0
    """The terms of the nodes' gammas and of the prior."""

    def risk(self, model: Model) -> float:
        """The first three terms of g."""
        return self.zw + 2 * model.rho1 * self.bw**0.5 + model.rho2 * self.norm

    def objective(self, model: Model) -> float:
        extras = model.t * self.bw + model.ridge * self.norm**2 / 2 + self.penalties
        return self.risk(model) + extras - model.alpha * self.log_degrees


class Prices(NamedTuple):
    """A pair is an edge when z + t b < nodes_i + nodes_j, and weighs the difference over 2 beta."""

    nodes: Floats
    nu: float
    """The part that all prices share: half the simplex's multiplier."""
    t: float
    beta: float


class Solution(NamedTuple):
    """What a solver returns. Weights may be 0."""

    head: Indices
    tail: Indices
    weights: Floats
    model: Model
    totals: Totals
    prices: Any
    """`Prices`, or None under the log-determinant."""
    gap: float
    n_iter: int
    penalty: float = 0.0
    """The value of the user's regulariser."""
    lower_bound: float | None = None
    solver: str = "newton"
    missed_weight: float | None = None
    """The share of the optimum's weight that is missing, if the gap does not cover all pairs."""
    log_det: float | None = None
    """The gamma of `LogDet`."""
    thinned: bool = False
    """Whether what is missing are tied pairs, left out on purpose."""

    @property
    def objective(self) -> float:
        return self.totals.objective(self.model) + self.penalty


@pickled_by_name
class Iteration(NamedTuple):
    """What `callback` receives after each step."""

    n_iter: int
    objective: float
    gap: float


class ConvergenceWarning(UserWarning):
    """A fit stopped before its gap reached `tol`. The graph is valid, but not optimal."""


ConvergenceWarning.__module__ = "mugl"
