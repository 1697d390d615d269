"""The public ways to learn a MUGL graph."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mugl._graph.graph import LearnedGraph
from mugl._index.costs import MomentCosts
from mugl._input.arrays import Labels, as_labelled, finite_array
from mugl._input.labels import in_node_order, naming, positions
from mugl._input.mask import allowed_pairs
from mugl._input.metric import ROW_METRICS
from mugl._input.regularizers import Regularizer
from mugl._input.signals import Recipe, warn_of_repeats
from mugl._input.steps import StepRule
from mugl._model.fit import Fit
from mugl._model.options import check_keywords, check_options
from mugl._model.problem import Problem
from mugl._support import checks
from mugl._support.message import Message
from mugl._support.records import Iteration
from mugl._support.threads import Threads

_READING = "metric", "nodes", "center", "standardize", "missing", "mask"


def learn_graph(
    X: Any,
    *,
    nodes: str = "columns",
    metric: str = "euclidean",
    rho1: float | str = "auto",
    rho2: float | str = "auto",
    alpha: float | str = "auto",
    degree: float | None = None,
    min_neighbors: float | None = None,
    total_weight: float | None = None,
    center: bool = False,
    standardize: bool = False,
    missing: str = "raise",
    mask: Any = None,
    regularizer: Regularizer | None = None,
    solver: str = "auto",
    search: str = "exact",
    step: StepRule | None = None,
    global_search: bool = False,
    init: LearnedGraph | None = None,
    prior: Any = None,
    prior_strength: float = 1.0,
    tol: float = 1e-6,
    max_iter: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    callback: Callable[[Iteration], object] | None = None,
) -> LearnedGraph:
    """Learn the sparse graph on which the signals in X are robustly smooth.

    Minimises, over weights w >= 0 that sum to s, with Laplacian L and degrees d::

        mean(x'Lx) + 2 rho1 sqrt(mu'L mu) + rho2 |L|_F - alpha sum(log d)

    Parameters
    ----------
    X : 2-D array-like, data frame or sparse matrix
        The signals. It is never changed.
    nodes : "columns" or "rows"
        Which of the two are the nodes. Columns suit time x sensor tables, rows suit images.
    metric : "euclidean", "cosine", "correlation" or "precomputed"
        "cosine" scales each node to unit length first, and "correlation" centres it before that.
        With "precomputed", X is a square matrix of distances, whose squares are the costs; a
        sparse one lists the pairs that may be edges.
    rho1 : float or "auto"
        The uncertainty in the node means.
    rho2 : float or "auto"
        The uncertainty in the covariance. More gives a denser graph.
    alpha : float or "auto"
        The weight of the barrier that gives every node an edge; 0 allows isolated nodes.
    degree : float, optional
        The mean number of neighbours to aim for, met within 5% where ties allow. It sets rho2;
        with `LogDet` it prunes the weakest edges and fits again, and raises an automatic rho2 only
        if there are too few.
    min_neighbors : float, optional
        Give every node at least so many effective neighbours, d_i^2 / sum_j w_ij^2, within 5%, so
        that near-duplicates cannot close off. It adds sum_i gamma_i sum_j w_ij^2 to the objective,
        with each gamma_i just large enough; the result's `node_ridge` holds them.
    total_weight : float, optional
        s, the sum of the weights. By default, the number of nodes.
    center : bool
        Remove each node's mean first.
    standardize : bool
        Remove each node's mean and scale it to unit variance first.
    missing : "raise", "drop" or "pairwise"
        On missing values (NaN): refuse them, leave out the signals that have any, or judge a pair
        on the signals both its nodes have. With "pairwise", a node with an outage is centred and
        scaled as estimated for the whole record, from the nodes that correlate with it.
    mask : dense or sparse m x m matrix, optional
        Only pairs with a non-zero entry, at (i, j) or (j, i), may be edges. A frame is matched
        by label.
    regularizer : object, optional
        The paper's h: `LogDet`, `SquaredFrobenius`, or anything with ``value(L)`` and
        ``gradient(L)`` of the dense Laplacian. With one, ``alpha="auto"`` means 0.
    solver : "auto", "newton", "pgd" or "ls-pgd"
        The last two are the paper's methods, which hold all pairs. "auto" is "newton", or
        "ls-pgd" if `step` or a regularizer of your own is given. Gradient steps cannot resolve
        far nodes: unless one of those two or `max_iter` is given, "newton" takes over where they
        fail, and the result's `solver` is then "pgd+newton" or "ls-pgd+newton".
    search : "exact", "approximate" or "auto"
        For many dense nodes, "approximate" uses IVF lists and NN-descent, in near-linear time. The
        result then has ``exact=False`` and a `missed_weight`. "auto" is exact where that is cheap.
    step : StepRule, optional
        Step settings for the paper's methods.
    global_search : bool
        Find the global optimum and fill `lower_bound`. Otherwise, with rho1 > 0, the result is a
        stationary point, which rarely differs. `degree` and "auto" are settled before the search.
    init : LearnedGraph, optional
        A graph of the same nodes to start from.
    prior : LearnedGraph, data frame, or dense or sparse m x m matrix, optional
        A graph to pull the weights towards, by a squared penalty. It is matched by label, and
        scaled to `total_weight`. "auto" is settled without it.
    prior_strength : float
        Free of units: 0 changes nothing, and 1 weighs the prior about as much as the data.
    tol : float
        The gap to reach.
    max_iter : int, optional
        The most steps to take: by default 10,000.
    n_threads : int, optional
        By default, or with -1: OMP_NUM_THREADS, or else the cores this process may use.
    progress : bool
        Show the phase, the share done and the time left on standard error.
    callback : function, optional
        Called after each step with a named tuple ``(n_iter, objective, gap)``; returning True
        stops the fit. Newton's running gap covers its candidate pairs only.

    Returns
    -------
    LearnedGraph
        If `tol` was missed it has ``converged=False``, and a `ConvergenceWarning` is issued.

    Raises
    ------
    ValueError, TypeError
        For bad input.
    MemoryError
        If the job cannot fit, before it allocates.

    Examples
    --------
    >>> X = [[0.0, 0.1, 5.0, 5.2], [1.0, 1.2, 3.0, 2.9], [2.0, 1.9, 7.0, 7.1]]
    >>> learn_graph(X, degree=1).adjacency.toarray() > 0
    array([[False,  True, False, False],
           [ True, False, False, False],
           [False, False, False,  True],
           [False, False,  True, False]])
    """
    return fit_signals(
        X,
        nodes=nodes,
        metric=metric,
        rho1=rho1,
        rho2=rho2,
        alpha=alpha,
        degree=degree,
        min_neighbors=min_neighbors,
        total_weight=total_weight,
        center=center,
        standardize=standardize,
        missing=missing,
        mask=mask,
        regularizer=regularizer,
        solver=solver,
        search=search,
        step=step,
        global_search=global_search,
        init=init,
        prior=prior,
        prior_strength=prior_strength,
        tol=tol,
        max_iter=max_iter,
        n_threads=n_threads,
        progress=progress,
        callback=callback,
    )[0]


def fit_signals(
    X: Any, *, n_threads: int | None, progress: bool, **arguments: Any
) -> tuple[LearnedGraph, Problem]:
    """`learn_graph`, given all its arguments. The problem's index can answer further queries."""
    reading = {name: arguments.pop(name) for name in _READING}
    options = check_options(**arguments)
    with Threads(n_threads, progress) as threads:
        problem = Problem.from_data(X, threads, search=options.search, **reading)
        return Fit(problem, options).graph(options), problem


def learn_graph_path(
    X: Any,
    *,
    degrees: Iterable[float] | None = None,
    rho2s: Iterable[float] | None = None,
    nodes: str = "columns",
    metric: str = "euclidean",
    center: bool = False,
    standardize: bool = False,
    missing: str = "raise",
    mask: Any = None,
    n_threads: int | None = None,
    progress: bool = False,
    **options: Any,
) -> list[LearnedGraph]:
    """Learn one graph per degree or rho2, sharing one search of the pairs.

    Parameters
    ----------
    X : 2-D array-like, data frame or sparse matrix
        The signals.
    degrees, rho2s : iterable of float
        Give one of the two. The graphs come back in its order.
    nodes, metric, center, standardize, missing, mask, n_threads, progress, **options
        As in `learn_graph`.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(50, 100))
    >>> [round(graph.adjacency.nnz / 100) for graph in learn_graph_path(X, degrees=[4, 8])]
    [4, 8]
    """
    check_keywords(learn_graph_path, options)
    if (degrees is None) == (rho2s is None) or "degree" in options or "rho2" in options:
        raise ValueError("Give either degrees or rho2s, and neither degree nor rho2.")
    name, values = ("degree", degrees) if rho2s is None else ("rho2", rho2s)
    if not isinstance(values, Iterable) or not np.iterable(values) or isinstance(values, str):
        raise TypeError(f"{name}s must be a list of numbers, got {values!r}.")
    numbers = [checks.number(value, f"Each of {name}s", positive=rho2s is None) for value in values]
    if not numbers:
        raise ValueError(f"{name}s is empty. Give at least one value.")
    each = {value: check_options(**options, **{name: value}) for value in numbers}
    with Threads(n_threads, progress) as threads:
        problem = Problem.from_data(
            X,
            threads,
            metric=metric,
            nodes=nodes,
            center=center,
            standardize=standardize,
            missing=missing,
            mask=mask,
            search=each[numbers[0]].search,
        )
        fit = Fit(problem, each[numbers[0]])
        # The densest first: its search finds nearly all that the others need.
        graphs = {value: fit.graph(each[value], False) for value in sorted(each, reverse=True)}
    return [graphs[value] for value in numbers]


def learn_graph_from_moments(
    mean: Any,
    covariance: Any,
    *,
    n_signals: int | None = None,
    metric: str = "euclidean",
    center: bool = False,
    standardize: bool = False,
    mask: Any = None,
    n_threads: int | None = None,
    progress: bool = False,
    **options: Any,
) -> LearnedGraph:
    """Learn the graph from the two moments of the signals, which is all that the model uses.

    Parameters
    ----------
    mean : 1-D array-like
        Each node's mean.
    covariance : m x m array-like or data frame
        Divided by the number of signals, as by ``numpy.cov(..., bias=True)``.
    n_signals : int, optional
        How many signals the moments come from, which the automatic rho1 needs to match
        `learn_graph`'s. Without it the moments count as exact: the automatic rho1 is 0.
    metric, center, standardize, mask, n_threads, progress, **options
        As in `learn_graph`, but for "precomputed". `smoothness` takes new signals with the nodes
        as columns.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(50, 10))
    >>> graph = learn_graph_from_moments(X.mean(axis=0), np.cov(X.T, bias=True), n_signals=50)
    >>> bool(np.allclose(graph.adjacency.toarray(), learn_graph(X).adjacency.toarray(), atol=1e-5))
    True
    """
    check_keywords(learn_graph_from_moments, options)
    checked = check_options(**options)
    n = None if n_signals is None else checks.count(n_signals, "n_signals", 1)
    center, standardize = checks.flag(center, "center"), checks.flag(standardize, "standardize")
    means, matrix, names = _check_moments(mean, covariance)
    warn_of_repeats(names)
    recipe = Recipe()
    kind = ROW_METRICS[checks.choice(metric, "metric", tuple(ROW_METRICS))]
    if kind.centred or center or standardize:
        recipe, means = Recipe(offset=means.copy()), np.zeros_like(means)
    if standardize or kind.unit_length:
        scale = np.hypot(np.sqrt(matrix.diagonal()), means)
        if not scale.all():
            cause = "standardize=True" if standardize else f'metric="{metric}"'
            raise ValueError(
                Message(
                    "`{cause}` cannot scale node {node!r}, whose variance is 0. Remove it, or "
                    "use `center=True` instead.",
                    cause=cause,
                    node=names[int(scale.argmin())],
                )
            )
        scale *= math.sqrt(n or 1) if kind.unit_length else 1
        recipe, means = recipe._replace(scale=scale), means / scale
        matrix = matrix / scale / scale[:, None]
    with Threads(n_threads, progress) as threads:
        allowed = None if mask is None else allowed_pairs(mask, names)
        problem = Problem(
            MomentCosts(means, matrix, n, threads), names, recipe, allowed, mask is not None
        )
        return Fit(problem, checked).graph(checked)


def _check_moments(mean: Any, covariance: Any) -> tuple[Any, Any, Labels]:
    vector, table = as_labelled(mean, "mean"), as_labelled(covariance, "covariance")
    means, matrix = (
        finite_array(vector.values, "mean", 1),
        finite_array(table.values, "covariance", 2),
    )
    m = len(means)
    if m < 2 or matrix.shape != (m, m):
        raise ValueError(
            "mean needs m >= 2 entries and covariance the shape (m, m); "
            f"got {m} and {matrix.shape}."
        )
    # The first labels that say more than a frame's default numbering.
    given = [tuple(axis) for axis in (table.columns, table.rows, vector.rows) if axis is not None]
    names: Labels = max(given, key=lambda axis: naming(axis, ()) is not None, default=range(m))
    matrix = in_node_order(table._replace(values=matrix), names, "covariance")
    if (labels := naming(vector.rows, names)) is not None:
        means = means[positions(names, labels, "mean") or slice(None)]
    if matrix.diagonal().min() < 0:
        name = names[int(matrix.diagonal().argmin())]
        raise ValueError(f"covariance gives node {name!r} a negative variance.")
    spread = np.sqrt(matrix.diagonal())
    if (uneven := np.abs(matrix - matrix.T) > 1e-6 * np.outer(spread, spread)).any():
        i, j = np.argwhere(uneven)[0]
        raise ValueError(
            f"covariance must be symmetric, but [{i}, {j}] differs from [{j}, {i}]. If it is a "
            "triangle, copy its entries across the diagonal."
        )
    return means, matrix, names
