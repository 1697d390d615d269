"""The paper's three rival models, with its parameter names, on the same engine as MUGL."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mugl._graph.graph import LearnedGraph
from mugl._input.regularizers import SquaredFrobenius
from mugl._input.signals import prepare
from mugl._input.square import warn_if_covariance
from mugl._input.steps import StepRule
from mugl._model.fit import Fit
from mugl._model.options import check_options
from mugl._model.problem import Problem
from mugl._model.shortfall import warn_if_short
from mugl._solvers.denoise import denoise
from mugl._solvers.monitor import Monitor
from mugl._support import checks
from mugl._support.message import Message
from mugl._support.records import Floats
from mugl._support.threads import Threads

__all__ = ["BaselineGraph", "log_model", "sigrep", "vsgl"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaselineGraph(LearnedGraph):
    """A `LearnedGraph` of a rival model.

    `objective` is that model's own. rho1, rho2 and alpha are 0, so `worst_case_risk` is the
    mean of x'Lx over the signals of the fit.

    Attributes
    ----------
    beta, gamma : float or None
        The numbers used; None for VSGL, which has no parameters.
    denoised : array or None
        GL-SigRep's signals Y, read-only, in the layout of X and after its preprocessing.
    """

    beta: float | None = None
    gamma: float | None = None
    denoised: Floats | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self.denoised is not None:  # most pickle protocols forget the flag
            self.denoised.flags.writeable = False


def _as_baseline(graph: LearnedGraph, **changes: Any) -> BaselineGraph:
    return BaselineGraph(**{f.name: getattr(graph, f.name) for f in fields(graph)} | changes)


def vsgl(
    X: Any,
    *,
    nodes: str = "columns",
    n_steps: int | None = None,
    eta: float | None = None,
    center: bool = False,
    standardize: bool = False,
    missing: str = "raise",
    n_threads: int | None = None,
) -> BaselineGraph:
    """Vanilla smooth graph learning: minimise tr(X'LX) over Laplacians of trace 2m.

    This is a linear program. Its exact solution is one edge, the closest pair (pairs that tie
    share it), so the model is of use only when stopped early.

    Parameters
    ----------
    X : 2-D array-like, data frame or sparse matrix
        The signals.
    n_steps : int, optional
        Stop after so many steps of PGD from the centroid, without a warning. Fewer steps give a
        denser graph.
    eta : float, optional
        The fixed size of those steps, on the gradient of mean(x'Lx). By default, 1 / (m x the
        median cost of a node's nearest pair).
    nodes, center, standardize, missing, n_threads
        As in `mugl.learn_graph`.

    Examples
    --------
    >>> vsgl([[0.0, 0.1, 5.0], [1.0, 1.2, 3.0]]).adjacency.nnz
    2
    """
    if n_steps is None and eta is not None:
        raise ValueError("eta is the size of the n_steps early steps, so give n_steps too.")
    with Threads(n_threads) as threads:
        problem = Problem.from_signals(
            prepare(X, nodes, center, standardize, missing, warn_if_covariance), threads
        )
        early: dict[str, Any] = {}
        if n_steps is not None:
            early = {"solver": "pgd", "max_iter": checks.count(n_steps, "n_steps", 0)}
            problem = problem.holding_all(
                "Leave out n_steps for the exact solution, or use fewer nodes."
            )
            if eta is None:
                eta = 1 / (problem.m * problem.typical.quantiles.scale) / problem.costs.unit**2
            early["step"] = StepRule(eta=eta)
        options = check_options(rho1=0, rho2=0, alpha=0, **early)
        fit = Fit(problem, options)
        solution, monitor = fit.solve(options)
        found = fit.result(solution, options)
    graph = _as_baseline(found, objective=found.objective * (problem.costs.n or 1))
    if n_steps is None:
        warn_if_short(graph, options, monitor, problem)
    return graph


def log_model(
    X: Any,
    *,
    beta: float | str = "auto",
    gamma: float | None = None,
    degree: float | None = None,
    nodes: str = "columns",
    center: bool = False,
    standardize: bool = False,
    missing: str = "raise",
    mask: Any = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> BaselineGraph:
    """Kalofolias's log-degree model: minimise ``tr(ZW)/2 - beta sum(log d) + gamma |W|_F^2/2``.

    Z holds the squared distances between nodes, summed over the signals. The weights have no
    fixed sum, and only the product of beta and gamma decides which pairs are edges.

    Parameters
    ----------
    X : 2-D array-like, data frame or sparse matrix
        The signals.
    beta : float or "auto"
        Above 0. "auto" is the median Z of a node's nearest pair, which makes degrees near 1.
    gamma : float, optional
        At least 0. More gives a denser graph.
    degree : float, optional
        The mean number of neighbours to aim for. It sets gamma; give one of the two.
    nodes, center, standardize, missing, mask, tol, max_iter, n_threads, progress
        As in `mugl.learn_graph`.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(50, 100))
    >>> round(log_model(X, degree=6).adjacency.nnz / 100)
    6
    """
    if (gamma is None) == (degree is None):
        raise ValueError(
            Message("The log-degree model needs either `gamma` or `degree`, and not both.")
        )
    barrier = checks.number_or_auto(beta, "beta", positive=True)
    quadratic = 0.0 if gamma is None else checks.number(gamma, "gamma")
    rho2 = "auto" if gamma is None else 0
    options = check_options(rho1=0, rho2=rho2, degree=degree, tol=tol, max_iter=max_iter)
    with Threads(n_threads, progress) as threads:
        signals = prepare(X, nodes, center, standardize, missing, warn_if_covariance)
        problem = Problem.from_signals(signals, threads, mask=mask)
        problem.require_room_for_duplicates()
        n, squared = signals.values.shape[1], problem.costs.unit**2
        # The engine's costs are means over the signals, so its objective is 1 / n of this one.
        alpha = problem.typical.quantiles.scale * squared if barrier is None else barrier / n
        options = options._replace(alpha=alpha, ridge=quadratic / n)
        fit = Fit(problem, options, simplex=False)
        solution, monitor = fit.solve(options)
        found = fit.result(solution, options)
    graph = _as_baseline(
        found,
        objective=found.objective * n,
        alpha=0.0,
        beta=barrier or alpha * n,
        gamma=solution.model.ridge * squared * n if gamma is None else quadratic,
    )
    warn_if_short(graph, options, monitor, problem)
    return graph


def sigrep(
    X: Any,
    *,
    beta: float,
    gamma: float,
    nodes: str = "columns",
    center: bool = False,
    standardize: bool = False,
    missing: str = "raise",
    tol: float = 1e-6,
    max_iter: int | None = None,
    n_threads: int | None = None,
) -> BaselineGraph:
    """Dong et al.'s GL-SigRep: minimise ``|X - Y|_F^2 + beta tr(Y'LY) + gamma |L|_F^2``.

    L has trace 2m. The problem is not convex. Starting from Y = X, the graph and the signals are
    solved for in turn, until the graph is optimal for the signals that are optimal for it.

    Parameters
    ----------
    X : 2-D array-like, data frame or sparse matrix
        The signals.
    beta : float
        Above 0 and at most 1e12. More smooths the signals more.
    gamma : float
        At least 0. More gives a denser graph.
    max_iter : int, optional
        The most rounds to take, by default 2,000.
    nodes, center, standardize, missing, tol, n_threads
        As in `mugl.learn_graph`, except that ``missing="pairwise"`` does not apply.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(50, 10))
    >>> sigrep(X, beta=0.1, gamma=1.0).denoised.shape
    (50, 10)
    """
    beta, gamma = checks.number(beta, "beta", positive=True), checks.number(gamma, "gamma")
    if beta > 1e12:
        raise ValueError(
            Message(
                "`beta={beta:g}` loses the I of I + beta L to rounding. Use at most 1e12.",
                beta=beta,
            )
        )
    rounds = 2_000 if max_iter is None else checks.count(max_iter, "max_iter", 0)
    signals = prepare(X, nodes, center, standardize, missing, warn_if_covariance)
    if signals.has_gaps:
        raise ValueError(Message('GL-SigRep needs complete signals. Use `missing="drop"`.'))
    observed = signals.values.astype(np.float64)
    n = observed.shape[1]
    ridge = SquaredFrobenius(gamma / (beta * n))
    options = check_options(rho1=0, rho2=0, regularizer=ridge, tol=tol)
    # Differences are all that count, and a large common offset would blur them.
    origin = np.median(observed, axis=0)
    observed -= origin

    with Threads(n_threads) as threads:

        def graph_step(values: Floats, **changes: Any) -> LearnedGraph:
            changed = options._replace(**changes)
            fit = Fit(Problem.from_signals(signals._replace(values=values), threads), changed)
            return fit.result(fit.solve(changed)[0], changed)

        monitor = Monitor(tol, rounds, None, threads.progress, 1.0)
        latest, smooth, rough = graph_step(observed), observed, False
        while True:
            graph = latest
            smooth, exact = denoise(graph.laplacian, beta, observed, smooth, rough, threads)
            # A start that is optimal already comes back as it is, after no step.
            limit = None if monitor.steps_left else 0
            latest = graph_step(smooth, init=graph, max_iter=limit)
            # While the graph moves, the next round makes up for rough signals.
            rough = latest.n_iter > 0
            if exact and not rough:
                break
            monitor.n_iter += rough

    objective = float(np.square(observed - smooth).sum()) + beta * n * latest.objective
    smooth = smooth + origin
    smooth.flags.writeable = False
    result = _as_baseline(
        latest,
        objective=objective,
        worst_case_risk=float((observed * (graph.laplacian @ observed)).sum()) / n,
        n_iter=monitor.n_iter,
        beta=beta,
        gamma=gamma,
        denoised=smooth if nodes == "rows" else smooth.T,
    )
    warn_if_short(result, options, monitor, None)
    return result
