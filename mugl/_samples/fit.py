"""The fit behind `neighbors_graph`: its parameters, and the groups of rows that it fits apart."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mugl._graph.graph import LearnedGraph
from mugl._index.costs import RowCosts, SignalCosts
from mugl._index.near_duplicates import near_copies
from mugl._input.learned_metric import LearnedMetric
from mugl._model.fit import Fit
from mugl._model.options import Options, check_options
from mugl._model.problem import Problem
from mugl._samples import joining
from mugl._samples.metric_learning import learn_metric
from mugl._samples.refinement import GraphOf, refined
from mugl._samples.remote import remote_rows, with_remote_rows
from mugl._samples.scales import split_scales
from mugl._support import checks
from mugl._support.message import Message
from mugl._support.records import Indices
from mugl._support.threads import Threads

N_NEIGHBORS = 12
"""Fewer suit curves and surfaces better, and more suit text. This is the best for all at once."""
NEEDS_SIGNALS = Message(
    '`learn_metric=True` needs complete signals, so neither `metric="precomputed"` nor gaps under '
    '`missing="pairwise"`. Pass the signals, and fill their gaps or use `missing="drop"`.'
)
# For graphs that only serve to learn a metric.
_DRAFT = check_options(min_neighbors=N_NEIGHBORS, tol=1e-2, search="auto")._replace(quiet=True)


def fit_neighbors(
    problem: Problem, options: Options, metric: str, learn_metric: bool, refine: bool
) -> LearnedGraph:
    if learn_metric and not isinstance(problem.costs, RowCosts):
        raise ValueError(NEEDS_SIGNALS)
    fit = partial(_fit_refined if refine else _fit_relearned, metric=metric)
    options = options._replace(floor_name="n_neighbors")
    graph = _fit_groups(problem, options, fit if refine or learn_metric else _fit_scales)
    graph = replace(graph, node_names=problem.names, _recipe=problem.recipe, _means=None)
    if not (refine or learn_metric):
        return graph
    return replace(graph, worst_case_risk=problem.costs.risk(*graph._edge_list()))  # of the signals


def _fit_groups(problem: Problem, options: Options, fit: GraphOf) -> LearnedGraph:
    """`fit` gets the distinct rows."""
    count = options.min_neighbors or 1
    first, distinct = _without_copies(problem, count)
    if distinct is None:
        checks.warn(
            Message("All nodes of `X` are identical, so the graph says nothing."), UserWarning
        )
        graph = joining.single_node()
    else:
        graph = _fit_near_rows(distinct, options, fit)
    return graph if first is None else joining.with_copies(graph, first, count)


def _fit_near_rows(problem: Problem, options: Options, fit: GraphOf) -> LearnedGraph:
    """`fit` gets all but the remote rows."""
    count = options.min_neighbors or 1
    if not len(remote := remote_rows(problem, count)):
        return fit(problem, options)
    near = problem.subset(np.delete(np.arange(problem.m), remote))
    return with_remote_rows(_fit_near_rows(near, options, fit), problem, remote, count)


def _fit_relearned(problem: Problem, options: Options, metric: str) -> LearnedGraph:
    """Rows that differ only in what the new metric leaves out become copies."""
    return _fit_groups(_relearned(problem, metric), options, _fit_scales)


def _fit_refined(problem: Problem, options: Options, metric: str) -> LearnedGraph:
    fit_any = partial(_fit_groups, fit=_fit_scales)
    return refined(problem, options, _DRAFT, metric != "euclidean", _fit_scales, fit_any)


def _without_copies(problem: Problem, count: float) -> tuple[Indices | None, Problem | None]:
    """Each node's first copy if any has one, and the problem of those unless there is only one."""
    first = problem.first_twins()
    if first is not None:
        if len(nodes := _own(first)) == 1:
            return first, None
        problem = problem.subset(nodes)
    if not problem.complete or (near := near_copies(problem.costs, math.ceil(count))) is None:
        return first, problem
    first = near if first is None else nodes[near][np.searchsorted(nodes, first)]
    return first, problem.subset(_own(near))


def _own(first: Indices) -> Indices:
    return np.flatnonzero(first == np.arange(len(first)))


def _fit_scales(problem: Problem, options: Options) -> LearnedGraph:
    """Of distinct nodes. The floor alone sets the density, and the barrier is then a firm one."""
    count = min(options.min_neighbors or 1, problem.m - 1)
    if (parts := split_scales(problem, count)) is None:
        options = options._replace(rho1=0.0, rho2=0.0, min_neighbors=count)
        return Fit(problem, options).graph(options)
    graphs = []
    for nodes in parts:
        graphs.append(_fit_near_rows(problem.subset(nodes), options, _fit_scales))
        if options.max_iter is not None:
            options = options._replace(max_iter=max(options.max_iter - graphs[-1].n_iter, 0))
    return joining.overlaid(graphs, parts, problem.m)


def metric_for(rows: Any, metric: str, threads: Threads) -> LearnedMetric:
    """The metric that `neighbors_graph` would learn, for rows already scaled for `metric`."""
    problem = Problem.from_data(rows, threads)
    if (distinct := _without_copies(problem, N_NEIGHBORS)[1]) is None:
        raise ValueError("All rows of X are identical, so no metric can be learned from them.")
    learned, unit = _metric_of(distinct, metric), distinct.costs.unit
    return replace(learned, origin=learned.origin * unit, axes=learned.axes / unit)


def _metric_of(problem: Problem, metric: str) -> LearnedMetric:
    """The learned metric of a problem's distinct nodes, in the unit of its costs."""
    assert isinstance(problem.costs, RowCosts)

    def graph_of(costs: RowCosts) -> Any:
        sample = Problem(costs, range(costs.m), search=_DRAFT.search, seed=problem.seed)
        return _fit_scales(sample, _DRAFT).adjacency

    return learn_metric(problem.costs, metric != "euclidean", graph_of, problem.seed)


def _relearned(problem: Problem, metric: str) -> Problem:
    learned = _metric_of(problem, metric)
    assert isinstance(problem.costs, RowCosts)
    costs = SignalCosts(learned.coordinates(*problem.costs.as_matrix()), False, problem.threads)
    return problem.like(costs, problem.names)
