"""The public way to a graph of samples."""

from dataclasses import replace
from typing import Any

from mugl._graph.graph import LearnedGraph
from mugl._index.costs import RowCosts
from mugl._input.metric import ROW_METRICS, RowMetric
from mugl._model.options import check_options
from mugl._model.problem import Problem
from mugl._samples.plain import N_NEIGHBORS, Fitted, SetAside, all_identical, fit_scales
from mugl._samples.refinement import refined
from mugl._samples.relearning import NEEDS_SIGNALS, fit_in_metric, metric_of
from mugl._support import checks
from mugl._support.message import Message
from mugl._support.threads import Threads


def neighbors_graph(
    X: Any,
    n_neighbors: float = N_NEIGHBORS,
    *,
    metric: str = "euclidean",
    learn_metric: bool = False,
    refine: bool = False,
    search: str = "auto",
    seed: int = 0,
    missing: str = "raise",
    tol: float = 1e-6,
    max_iter: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> LearnedGraph:
    """Learn a graph of the rows of X, for where a nearest-neighbour graph would be used.

    This is `learn_graph` with `min_neighbors` and rho1 = rho2 = 0. Every row gets the same
    effective number of neighbours and about the same total weight, however dense its surroundings
    are. The weights are symmetric affinities, not distances.

    Rows that are identical, or differ by rounding, are fitted as one. The first has the group's
    edges, and each copy has a single edge, to the first. `objective` and `gap` are then those of
    the distinct rows' graph. A large crowd that is far tighter than the other rows gets a fit of
    its own. A few rows that lie 10,000 times further out than all others are left out of the fit,
    and get faint, even edges to their nearest. Where ties would give each row very many edges, it
    keeps a sample of them and `exact` is False, unless ``search="exact"``.

    Parameters
    ----------
    X : 2-D array-like, data frame or sparse matrix
        One sample per row. It is never changed.
    n_neighbors : float
        Each row's effective number of neighbours, d_i^2 / sum_j w_ij^2, which takes nearly twice
        as many edges, and more in text. It is met within 5%, with three exceptions. Ties give a row
        more, and so do many other rows that need it as their neighbour. Too few rows or given
        distances give it fewer.
    metric : "euclidean", "cosine", "correlation" or "precomputed"
        As in `learn_graph`.
    learn_metric : bool
        First learn which directions tell neighbours from other samples, and measure distances
        along those. It uses no labels, and usually gives a much better graph of text, faces or
        raw features. The parameters, `objective` and `gap` are then in the learned coordinates.
    refine : bool
        Give the best graph for clusters, labels and layouts that we know, in a few times
        the time. Each row chooses its neighbours again in a learned metric, and in both metrics
        gets the weights that make it the mean of its neighbours. The result is then no optimum of
        the model: see `LearnedGraph.refined`. With missing values or given distances, no metric is
        learned.
    search : "auto", "exact" or "approximate"
        As in `learn_graph`. "auto" is exact where that is cheap, or where an approximate search
        misses too much; the result's `exact` and `missed_weight` tell.
    seed : int
        Of the approximate search, and of the rows that a metric is learned on. One seed gives one
        graph, on any number of threads.
    missing : "raise", "drop" or "pairwise"
        Every row stays a node: "drop" leaves out the columns with gaps, and "pairwise" compares
        two rows on the columns that both have.
    tol, max_iter, n_threads, progress
        As in `learn_graph`.

    Examples
    --------
    >>> import numpy as np
    >>> weights = neighbors_graph(np.random.default_rng(0).normal(size=(200, 5)), 8).adjacency
    >>> round(float(np.median(weights.sum(axis=1) ** 2 / weights.power(2).sum(axis=1))))
    8
    """
    return fit_samples(
        X,
        n_neighbors,
        metric=metric,
        learn_metric=learn_metric,
        refine=refine,
        search=search,
        seed=seed,
        missing=missing,
        tol=tol,
        max_iter=max_iter,
        n_threads=n_threads,
        progress=progress,
    )[0].graph


def fit_samples(
    X: Any,
    n_neighbors: float,
    *,
    metric: str,
    learn_metric: bool,
    refine: bool,
    seed: int,
    search: str = "auto",
    missing: str = "raise",
    tol: float = 1e-6,
    max_iter: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> tuple[Fitted, Problem]:
    """`neighbors_graph`, with the fits and the problem, whose index can answer further queries."""
    if checks.number(n_neighbors, "n_neighbors", positive=True) < 1:
        raise ValueError(Message("`n_neighbors` must be at least 1, got {got!r}.", got=n_neighbors))
    options = check_options(min_neighbors=n_neighbors, search=search, tol=tol, max_iter=max_iter)
    options = options._replace(floor_name="n_neighbors")
    learn_metric, refine = checks.flag(learn_metric, "learn_metric"), checks.flag(refine, "refine")
    reach: dict[str, Any] = {
        "search": options.search,
        "seed": checks.count(seed, "seed", 0),
        "floor": options.min_neighbors,
    }

    with Threads(n_threads, progress) as threads:
        problem = Problem.from_data(X, threads, metric=metric, missing=missing, **reach)
        if learn_metric and not isinstance(problem.costs, RowCosts):
            raise ValueError(NEEDS_SIGNALS)
        on_sphere = ROW_METRICS.get(metric, RowMetric()).unit_length

        aside = SetAside(problem, options)  # the copies and the remote rows
        if aside.rest is None:
            fitted = all_identical()
        elif refine:
            fitted = refined(aside.rest, options, on_sphere)
        elif learn_metric:
            fitted = fit_in_metric(aside.rest, metric_of(aside.rest, on_sphere), options)[0]
        else:
            fitted = fit_scales(aside.rest, options)
        graph, parts = aside.put_back(fitted)

        graph = replace(graph, node_names=problem.names, _recipe=problem.recipe, _means=None)
        if learn_metric and not refine:  # the risk is that of the signals, whatever was fitted
            graph = replace(graph, worst_case_risk=problem.costs.risk(*graph._edge_list()))
    return Fitted(graph, parts), problem
