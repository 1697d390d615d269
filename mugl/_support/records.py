"""Small records shared by every layer."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mugl._support.pickles import pickled_by_name

Floats = NDArray[np.float64]
Indices = NDArray[Any]
Start = tuple[Indices, Indices, Floats]
"""A warm start: sorted pairs head < tail in the data's numbering, and their weights."""


class Edges(NamedTuple):
    """A list of pairs head < tail, with their costs."""

    head: Indices
    tail: Indices
    z: Floats
    b: Floats


class Model(NamedTuple):
    """The objective g, in the solver's units."""

    rho1: float
    rho2: float
    alpha: float
    total: float | None
    """s. None gives the log-degree model: no simplex, and no degrees in the quadratic term."""
    ridge: float = 0.0
    """Adds ridge |L|_F^2 / 2."""
    tilt: float = 0.0
    """Adds tilt b.w."""


class Totals(NamedTuple):
    """The sums of a graph that g depends on."""

    zw: float
    bw: float
    norm: float
    log_degrees: float

    def risk(self, model: Model) -> float:
        """The first three terms of g."""
        return self.zw + 2 * model.rho1 * self.bw**0.5 + model.rho2 * self.norm

    def objective(self, model: Model) -> float:
        extras = model.tilt * self.bw + model.ridge * self.norm**2 / 2
        return self.risk(model) + extras - model.alpha * self.log_degrees


class Solution(NamedTuple):
    """What a solver returns. Weights may be 0."""

    head: Indices
    tail: Indices
    weights: Floats
    model: Model
    totals: Totals
    gap: float
    n_iter: int
    penalty: float = 0.0
    """The value of the user's regulariser."""
    lower_bound: float | None = None
    solver: str = "newton"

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
