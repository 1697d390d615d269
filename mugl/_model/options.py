"""The options of a fit, checked before any work is done."""

import difflib
from collections.abc import Callable
from typing import Any, NamedTuple

from mugl._graph.graph import LearnedGraph
from mugl._input.regularizers import LogDet, Regularizer, SquaredFrobenius
from mugl._input.steps import StepRule
from mugl._support import checks
from mugl._support.message import Message
from mugl._support.records import Iteration

MAX_ITER = 10_000
TRIAL_TOL = 1e-6
"""The optimality gap of fits that only serve to find rho2."""
_STRONGEST_PRIOR = 1e6


class Options(NamedTuple):
    """In the user's units. None stands for an automatic choice."""

    rho1: float | None
    rho2: float | None
    alpha: float | None
    degree: float | None
    min_neighbors: float | None
    total: float | None
    ridge: float
    regularizer: Regularizer | None
    """A regulariser that only the paper's solvers can take."""
    solver: str
    search: str
    step: StepRule | None
    global_search: bool
    init: LearnedGraph | None
    tol: float
    max_iter: int | None
    callback: Callable[[Iteration], object] | None
    log_det: LogDet | None
    prior: Any
    prior_strength: float
    floor_name: str = "min_neighbors"
    """The argument by which the user set `min_neighbors`."""
    quiet: bool = False
    """Whether the graph is only a step on the way, whose shortfalls do not concern the user."""


def check_options(
    *,
    rho1: Any = "auto",
    rho2: Any = "auto",
    alpha: Any = "auto",
    degree: Any = None,
    min_neighbors: Any = None,
    total_weight: Any = None,
    regularizer: Any = None,
    solver: Any = "auto",
    search: Any = "exact",
    step: Any = None,
    global_search: Any = False,
    init: Any = None,
    prior: Any = None,
    prior_strength: Any = 1.0,
    tol: Any = 1e-6,
    max_iter: Any = None,
    callback: Any = None,
) -> Options:
    rho1 = checks.number_or_auto(rho1, "rho1")
    rho2 = checks.number_or_auto(rho2, "rho2")
    alpha = checks.number_or_auto(alpha, "alpha")
    if degree is not None:
        degree = checks.number(degree, "degree", positive=True)
        if rho2 is not None and type(regularizer) is not LogDet:
            raise ValueError(Message("`degree` sets `rho2`, so give only one of them."))
    if total_weight is not None:
        total_weight = checks.number(total_weight, "total_weight", positive=True)
        if not 1e-20 <= total_weight <= 1e20:
            raise ValueError(
                Message(
                    "`total_weight` must lie between 1e-20 and 1e20, got {got}. Rescale the "
                    "weights after the fit instead.",
                    got=total_weight,
                )
            )

    ridge, log_det = 0.0, None
    if regularizer is not None:
        if regularizer is LogDet or regularizer is SquaredFrobenius:
            raise TypeError(f"regularizer is a class. Call it, as in {regularizer.__name__}(...).")
        if not all(callable(getattr(regularizer, name, None)) for name in ("value", "gradient")):
            raise TypeError(
                "regularizer must have methods value(L) and gradient(L), like "
                f"mugl.SquaredFrobenius(gamma); got {regularizer!r}."
            )
        alpha = alpha or 0.0  # h takes the barrier's place, unless both are asked for
        if type(regularizer) is SquaredFrobenius:
            ridge, regularizer = 2 * regularizer.gamma, None
        elif type(regularizer) is LogDet:
            log_det = _check_log_det(regularizer, solver, step, min_neighbors, global_search)
            regularizer = None if log_det else regularizer

    if step is not None and not isinstance(step, StepRule):
        raise TypeError(f"step must be a mugl.StepRule, such as StepRule(eta=0.01); got {step!r}.")
    needs_pgd = "a regularizer of your own" if regularizer is not None else step and "step"
    if checks.choice(solver, "solver", ("auto", "newton", "pgd", "ls-pgd")) == "auto":
        solver = "ls-pgd" if needs_pgd else "newton"
    if solver == "newton" and needs_pgd:
        raise ValueError(f'solver="newton" cannot take {needs_pgd}. Use solver="ls-pgd".')
    if checks.flag(global_search, "global_search"):
        _require_newton("global_search=True", solver, needs_pgd)
    checks.choice(search, "search", ("exact", "approximate", "auto"))
    if global_search and search == "approximate":
        raise ValueError(
            Message(
                '`global_search=True` proves its bound on all pairs, so needs `search="exact"`.'
            )
        )
    if global_search:
        search = "exact"
    if min_neighbors is not None:
        min_neighbors = _check_floor(min_neighbors, degree, alpha)
        _require_newton("min_neighbors", solver, needs_pgd)
    if init is not None and not isinstance(init, LearnedGraph):
        raise TypeError(
            f"init must be a LearnedGraph from an earlier fit, got {type(init).__name__}."
        )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of one argument, got {callback!r}.")
    strength = checks.number(prior_strength, "prior_strength")
    if prior is not None:
        check_prior(strength, solver)
    tol = checks.number(tol, "tol", positive=True)
    limit = None if max_iter is None else checks.count(max_iter, "max_iter", 0)
    return Options(
        rho1,
        rho2,
        alpha,
        degree,
        min_neighbors,
        total_weight,
        ridge,
        regularizer,
        solver,
        search,
        step,
        bool(global_search),
        init,
        tol,
        limit,
        callback,
        log_det,
        prior,
        strength,
    )


def check_keywords(function: Callable[..., object], options: dict[str, Any]) -> None:
    """Python's own error would name the private function that `options` are passed on to."""
    known = {**(check_options.__kwdefaults__ or {}), **(function.__kwdefaults__ or {})}
    for keyword in options:
        if keyword not in known:
            close = difflib.get_close_matches(keyword, known, 1)
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument {keyword!r}."
                + (f" Did you mean {close[0]!r}?" if close else "")
            )


def _check_log_det(h: LogDet, solver: Any, step: Any, floor: Any, search: Any) -> LogDet | None:
    """None if it is to be one more regulariser for the paper's solvers."""
    if floor is not None or search:
        name = "global_search" if search else "min_neighbors"
        raise ValueError(
            f"LogDet does not take {name}, so leave that out. Its graph is always connected, and "
            "with rho1=0, as by default, its optimum is global."
        )
    if step is None and solver not in ("pgd", "ls-pgd"):
        return h
    if h.gamma == "auto":
        raise ValueError('LogDet(gamma="auto") needs its own solver. Leave out solver and step.')
    return None


def check_prior(strength: float, solver: str) -> None:
    if strength > _STRONGEST_PRIOR:
        raise ValueError(
            f"prior_strength is {strength:g}, at which the data is lost in rounding. 1 weighs the "
            f"prior about as much as the data; use at most {_STRONGEST_PRIOR:g}."
        )
    if strength:
        _require_newton("prior", solver, True)


def _check_floor(value: Any, degree: float | None, alpha: float | None) -> float:
    count = checks.number(value, "min_neighbors", positive=True)
    if count < 1:
        raise ValueError(Message("`min_neighbors` must be at least 1, got {value!r}.", value=value))
    if degree is not None and degree < count:
        raise ValueError(
            Message(
                "`degree={degree:g}` is below `min_neighbors={count:g}`. A node needs nearly "
                "twice as many edges as effective neighbours, so raise `degree` or leave it "
                "out.",
                degree=degree,
                count=count,
            )
        )
    if alpha == 0:
        raise ValueError(
            Message(
                "`min_neighbors` needs the barrier, which gives every node an edge. Give an "
                '`alpha` above 0; beside a regularizer, "auto" means 0.'
            )
        )
    return count


def _require_newton(name: str, solver: str, needs_pgd: Any) -> None:
    if solver != "newton":
        limits = (
            ", which takes no step and no regularizer but SquaredFrobenius" if needs_pgd else ""
        )
        raise ValueError(Message('`{name}` needs `solver="newton"`{why}.', name=name, why=limits))
