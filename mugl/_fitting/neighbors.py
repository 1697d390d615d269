"""The fit behind `neighbors_graph`: its parameters, and its handling of identical rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mugl._fitting.fit import Fit
from mugl._fitting.metric_learning import learn_metric
from mugl._fitting.options import Options, check_options
from mugl._fitting.problem import Problem
from mugl._fitting.shortfall import warn_if_short
from mugl._input.signals import Recipe
from mugl._pairs.assembly import symmetric_rows, upper_edges
from mugl._pairs.batches import Batches
from mugl._pairs.costs import RowCosts, SignalCosts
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
    problem.search = options.search
    fields = _fit_groups(problem, options, relearn_for)
    fields.update(node_names=problem.names, _recipe=problem.recipe, _means=None)
    if relearn_for is not None:  # the risk is that of the signals, as in `smoothness`
        head, tail, weights = upper_edges(*fields["_rows"])
        z = problem.costs.listed(head, tail)[0]
        fields["worst_case_risk"] = float((z * weights).sum()) * problem.costs.unit**2
    return LearnedGraph(**fields)


def _fit_groups(problem: Problem, options: Options, relearn_for: str | None) -> dict[str, Any]:
    first, nodes = _groups(problem)
    if nodes is not None and len(nodes) == 1:
        checks.warn(
            Message("All nodes of `X` are identical, so the graph says nothing."), UserWarning
        )
        fields = _single_node()
    else:
        distinct = problem if nodes is None else problem.subset(nodes)
        if relearn_for is None:
            fields = _fit_distinct(distinct, options)
        else:  # rows that differ only in what the metric leaves out become twins
            fields = _fit_groups(_relearned(distinct, relearn_for), options, None)
    return (
        fields
        if first is None
        else fields | _with_copies(fields, first, options.min_neighbors or 1)
    )


def _groups(problem: Problem) -> tuple[Indices | None, Indices | None]:
    """Each node's first twin, and the nodes that are their own."""
    first = problem.first_twins()
    return first, None if first is None else np.flatnonzero(first == np.arange(problem.m))


def metric_for(rows: Any, metric: str, threads: Threads) -> LearnedMetric:
    """The metric that `neighbors_graph` would learn, for rows already scaled for `metric`."""
    problem = Problem.from_data(rows, "euclidean", "rows", False, False, "raise", None, threads)
    if (nodes := _groups(problem)[1]) is not None:
        if len(nodes) == 1:
            raise ValueError("All rows of X are identical, so no metric can be learned from them.")
        problem = problem.subset(nodes)
    learned, unit = _metric_of(problem, metric), problem.costs.unit
    return replace(learned, origin=learned.origin * unit, axes=learned.axes / unit)


def _metric_of(problem: Problem, metric: str) -> LearnedMetric:
    """The learned metric of a problem's distinct nodes, in the unit of its costs."""
    if not isinstance(problem.costs, RowCosts):
        raise ValueError(NEEDS_SIGNALS)
    draft = check_options(min_neighbors=N_NEIGHBORS, tol=_DRAFT_TOL)

    def graph_of(costs: RowCosts) -> Any:
        sample = Problem(costs, range(costs.m), Recipe(), None, problem.threads)
        options = _settled(sample, draft)
        fit = Fit(sample, options)
        return sparse.csr_array(fit.fields(fit.solve(options)[0], options)["_rows"])

    return learn_metric(problem.costs, metric != "euclidean", graph_of)


def _relearned(problem: Problem, metric: str) -> Problem:
    learned = _metric_of(problem, metric)
    assert isinstance(problem.costs, RowCosts)
    costs = SignalCosts(learned.coordinates(*problem.costs.as_matrix()), False, problem.threads)
    return problem.like(costs, problem.names)


def _settled(problem: Problem, options: Options) -> Options:
    """The floor alone sets the density, and the automatic barrier is then a firm one."""
    count = min(options.min_neighbors or 1, problem.m - 1)
    return options._replace(rho1=0.0, rho2=0.0, min_neighbors=count)


def _fit_distinct(distinct: Problem, options: Options) -> dict[str, Any]:
    options = _settled(distinct, options)
    fit = Fit(distinct, options)
    solution, monitor = fit.solve(options)
    fields = fit.fields(solution, options)
    distinct.threads.progress.close()
    warn_if_short(LearnedGraph(**fields), options, monitor, distinct)
    return fields


def _single_node() -> dict[str, Any]:
    zeros = dict.fromkeys(("rho1", "rho2", "alpha", "objective", "gap", "worst_case_risk"), 0.0)
    rows = np.empty(0), np.empty(0, np.int32), np.zeros(2, np.int64)
    fields = {"converged": True, "n_iter": 0, "solver": "newton", "lower_bound": None}
    return zeros | fields | {"node_ridge": np.zeros(1), "_rows": rows}


def _with_copies(fields: dict[str, Any], first: Indices, count: float) -> dict[str, Any]:
    """Hang each copy on the first row of its group.

    A copy weighs as much as a usual neighbour, but all together no more than the row's other edges.
    So a group of any size acts as one node, and its members always end up together.
    """
    m = len(first)
    is_first = first == np.arange(m)
    nodes, copies = (np.flatnonzero(flags).astype(np.int32) for flags in (is_first, ~is_first))
    group = (np.cumsum(is_first) - 1)[first]
    head, tail, weights = upper_edges(*fields["_rows"])
    degrees = Batches(len(nodes), head, tail).sum_by_node(weights)
    share = (degrees if len(nodes) > 1 else 1.0) / np.maximum(np.bincount(group) - 1, count)
    head, tail = np.r_[nodes[head], nodes[group[copies]]], np.r_[nodes[tail], copies]
    gamma = fields["node_ridge"][group]
    gamma.flags.writeable = False
    rows = symmetric_rows(Batches(m, head, tail), np.r_[weights, share[group[copies]]])
    return {"_rows": rows, "node_ridge": gamma, "_prices": None}
