"""The fit behind `neighbors_graph`: its parameters, and the groups of rows that it fits apart."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mugl._fitting import joining
from mugl._fitting.fit import Fit
from mugl._fitting.metric_learning import learn_metric
from mugl._fitting.options import Options, check_options
from mugl._fitting.problem import Problem
from mugl._fitting.scales import split_scales
from mugl._pairs.costs import RowCosts, SignalCosts
from mugl._pairs.crowds import near_copies
from mugl._result.graph import LearnedGraph
from mugl._result.learned_metric import LearnedMetric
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
_DRAFT_TOL = 1e-2  # for graphs that only serve to learn a metric


def fit_neighbors(problem: Problem, options: Options, relearn_for: str | None) -> LearnedGraph:
    """`relearn_for` is the metric to improve on, if one is to be learned."""
    graph = _fit_groups(problem, options._replace(floor_name="n_neighbors"), relearn_for)
    graph = replace(graph, node_names=problem.names, _recipe=problem.recipe, _means=None)
    if relearn_for is None:
        return graph
    return replace(graph, worst_case_risk=problem.costs.risk(*graph._edge_list()))  # of the signals


def _fit_groups(problem: Problem, options: Options, relearn_for: str | None) -> LearnedGraph:
    count = options.min_neighbors or 1
    first, distinct = _without_copies(problem, count)
    if distinct is None:
        checks.warn(
            Message("All nodes of `X` are identical, so the graph says nothing."), UserWarning
        )
        graph = joining.single_node()
    elif relearn_for is None:
        graph = _fit_scales(distinct, options)
    else:  # rows that differ only in what the metric leaves out become twins
        graph = _fit_groups(_relearned(distinct, relearn_for), options, None)
    return graph if first is None else joining.with_copies(graph, first, count)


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
        graphs.append(_fit_scales(problem.subset(nodes), options))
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
    if not isinstance(problem.costs, RowCosts):
        raise ValueError(NEEDS_SIGNALS)
    draft = check_options(min_neighbors=N_NEIGHBORS, tol=_DRAFT_TOL, search="auto")

    def graph_of(costs: RowCosts) -> Any:
        sample = Problem(costs, range(costs.m), search=draft.search, seed=problem.seed)
        return _fit_scales(sample, draft._replace(quiet=True)).adjacency

    return learn_metric(problem.costs, metric != "euclidean", graph_of, problem.seed)


def _relearned(problem: Problem, metric: str) -> Problem:
    learned = _metric_of(problem, metric)
    assert isinstance(problem.costs, RowCosts)
    costs = SignalCosts(learned.coordinates(*problem.costs.as_matrix()), False, problem.threads)
    return problem.like(costs, problem.names)
