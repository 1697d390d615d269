"""Graphs that change over time."""

import datetime
from typing import Any

import numpy as np

from mugl._graph.graph import LearnedGraph
from mugl._input.arrays import as_labelled
from mugl._input.metric import ROW_METRICS
from mugl._input.signals import by_node, check_layout
from mugl._input.spans import windows_of
from mugl._model.options import check_keywords, check_options, check_prior
from mugl._model.window_fits import Reading, WindowFits
from mugl._support import checks
from mugl._support.progress import Progress
from mugl._support.threads import Threads


def learn_graph_windows(
    X: Any,
    width: int | str | datetime.timedelta | np.timedelta64,
    *,
    step: int | str | datetime.timedelta | np.timedelta64 | None = None,
    prior_strength: float = 0,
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
    """Learn one graph for each window of a recording.

    Graph k is that of the signals from ``k * step`` up to, but without, ``k * step + width``, both
    counted from the first signal. Signals after the last whole window are left out.

    A node that cannot be fitted in a window stays in its graph without edges, under one warning for
    the whole call: one with no values or no partner there, or one that is constant where that
    leaves nothing to scale. The other nodes get the graph that they would get alone. A window with
    fewer than two such nodes, or with no signals, gives a graph without edges.

    Parameters
    ----------
    X : 2-D array-like or data frame
        The signals, in the order of time.
    width : int, str or timedelta
        The signals in a window. If they are labelled by times, it may be a span of fixed length,
        such as "60D" or "12h".
    step : int, str or timedelta, optional
        By how many signals, or how much time, the window moves. By default, by its width. With a
        span as `width` and a count as `step`, windows end at a signal, as in pandas' ``rolling``.
    prior_strength : float
        How strongly each graph is pulled towards the one before, as in `learn_graph`. With 0 the
        graphs are those of separate calls. A `prior` is that of the first window. The last edges of
        a node that drops out pull again when it returns.
    nodes, metric, center, standardize, missing, mask, n_threads, progress, **options
        As in `learn_graph`, for each window on its own; but for "precomputed".

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 8))
    >>> len(learn_graph_windows(X, 50, step=10, prior_strength=1))
    6
    """
    check_keywords(learn_graph_windows, options)
    check_layout(nodes, missing)
    checks.choice(metric, "metric", tuple(ROW_METRICS))
    checked = check_options(**options, prior_strength=prior_strength)
    check_prior(checked.prior_strength, checked.solver)
    table = by_node(as_labelled(X, "X"), nodes, "X")
    spans = windows_of(table.values.shape[1], table.columns, width, step)
    center, standardize = checks.flag(center, "center"), checks.flag(standardize, "standardize")
    reading, graphs = Reading(nodes, metric, center, standardize, missing), list[LearnedGraph]()
    bar = Progress(checks.flag(progress, "progress"))
    with Threads(n_threads) as threads, bar:
        fits = WindowFits(table, reading, mask, checked, threads)
        bar.phase("learning windows")
        for span in spans:
            try:
                graphs.append(fits.graph(span))
            except ValueError as error:
                raise ValueError(f"In the window from signal {span.start}: {error}") from error
            bar.report(len(graphs) / len(spans))
    fits.warn_of_losses()
    return graphs
