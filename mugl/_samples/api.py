"""The public way to a graph of samples."""

from typing import Any

from mugl._graph.graph import LearnedGraph
from mugl._model.options import check_options
from mugl._model.problem import Problem
from mugl._samples.fit import N_NEIGHBORS, fit_neighbors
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
        Each row's effective number of neighbours, d_i^2 / sum_j w_ij^2, met within 5% unless ties
        give more or the rows are too few. It takes nearly twice as many edges, and more in text.
    metric : "euclidean", "cosine", "correlation" or "precomputed"
        As in `learn_graph`.
    learn_metric : bool
        First learn which directions tell neighbours from other samples, and measure distances
        along those. It uses no labels, and usually gives a much better graph of text, faces or
        raw features. The parameters, `objective` and `gap` are then in the learned coordinates.
    refine : bool
        Give the best graph for clusters, labels and layouts that we know, in three to six times
        the time. It mixes the graphs of the given and a learned metric, after reweighting each
        row's edges so that the row is the weighted mean of its neighbours. The result is then no
        optimum of the model: see `LearnedGraph.refined`. With gaps or given distances, no metric
        is learned.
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
    if checks.number(n_neighbors, "n_neighbors", positive=True) < 1:
        raise ValueError(Message("`n_neighbors` must be at least 1, got {got!r}.", got=n_neighbors))
    options = check_options(min_neighbors=n_neighbors, search=search, tol=tol, max_iter=max_iter)
    learn_metric, refine = checks.flag(learn_metric, "learn_metric"), checks.flag(refine, "refine")
    seed = checks.count(seed, "seed", 0)
    with Threads(n_threads, progress) as threads:
        problem = Problem.from_data(
            X, threads, metric=metric, missing=missing, search=options.search, seed=seed
        )
        return fit_neighbors(problem, options, metric, learn_metric, refine)
