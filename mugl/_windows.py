"""Graphs that change over time."""

from typing import Any

import numpy as np

from mugl._fitting.fit import Fit
from mugl._fitting.options import Options, check_keywords, check_options, check_prior
from mugl._fitting.problem import MOST_STORED_NODES, Problem
from mugl._input.arrays import Labelled, as_labelled
from mugl._input.metric import METRICS, prepare_for
from mugl._input.signals import by_node, check_layout, plain_labels
from mugl._pairs.sliding import SlidingSums
from mugl._result.graph import LearnedGraph
from mugl._support import checks
from mugl._support.progress import Progress
from mugl._support.threads import Threads


def learn_graph_windows(
    X: Any,
    width: int,
    *,
    step: int | None = None,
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

    Graph k is that of the signals from ``k * step`` up to ``k * step + width``. Signals after the
    last whole window are left out.

    Parameters
    ----------
    X : 2-D array-like or data frame
        The signals, in the order of time.
    width : int
        The signals in a window.
    step : int, optional
        By how many signals the window moves. By default, by its width.
    prior_strength : float
        How strongly each graph is pulled towards the one before, as in `learn_graph`. With 0 the
        graphs are those of separate calls. A `prior` is that of the first window.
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
    checks.choice(metric, "metric", METRICS[:3])
    checked = check_options(**options, prior_strength=prior_strength)
    check_prior(checked.prior_strength, checked.solver)
    table = by_node(as_labelled(X, "X"), nodes, "X")
    spans = _spans(table.values.shape[1], width, step)
    names = None if table.rows is None else plain_labels(table.rows)
    recording, graphs = np.ascontiguousarray(table.values), list[LearnedGraph]()
    bar = Progress(checks.flag(progress, "progress"))
    with Threads(n_threads) as threads, bar:
        sums = SlidingSums(recording, threads)
        bar.phase("learning windows")
        for span in spans:
            times = span if table.columns is None else table.columns[span.start : span.stop]
            window = Labelled(recording[:, span.start : span.stop], names, times)
            try:
                signals = prepare_for(metric, window, "rows", center, standardize, missing)
                signals = signals._replace(recipe=signals.recipe._replace(nodes=nodes))
                if signals.has_gaps or mask is not None or len(recording) > MOST_STORED_NODES:
                    problem = Problem.from_signals(signals, mask, threads)
                    sums.forget()
                else:
                    costs = sums.costs(signals, span)
                    problem = Problem(costs, signals.names, signals.recipe, None, threads)
                graphs.append(Fit(problem, checked).graph(checked))
            except ValueError as error:
                raise ValueError(f"In the window from signal {span.start}: {error}") from error
            checked = _after(graphs[-1], checked)
            bar.report(len(graphs) / len(spans))
    return graphs


def _after(graph: LearnedGraph, options: Options) -> Options:
    """No warm start where the answer would depend on it."""
    steady = options.min_neighbors is None and options.max_iter is None and graph.exact
    return options._replace(
        init=graph if steady else options.init, prior=graph if options.prior_strength else None
    )


def _spans(n: int, width: Any, step: Any) -> list[range]:
    width = checks.count(width, "width", 1)
    step = width if step is None else checks.count(step, "step", 1)
    if width > n:
        raise ValueError(
            f"width={width:,} is more than the {n:,} signals of X. Lower it, or check `nodes`."
        )
    return [range(start, start + width) for start in range(0, n - width + 1, step)]
