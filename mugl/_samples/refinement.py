"""`refine=True`: one graph from three views of the rows.

The views are the graph in a learned metric and the one in the given metric, both reweighted, and
the plain nearest neighbours. The shares were chosen on the sets of `python -m benchmarks.quality`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mugl._graph.graph import LearnedGraph
from mugl._index.costs import RowCosts, SignalCosts
from mugl._model.options import Options
from mugl._model.problem import Problem
from mugl._samples import mixing
from mugl._samples.metric_learning import learn_metric
from mugl._support import checks
from mugl._support.matrices import GraphRows, rows_of
from mugl._support.message import Message
from mugl._support.records import Indices

# The learned metric gains most, but fails where rows are few. Hubs do harm more often than good,
# yet on some data they hold a class together, which a little of the nearest neighbours keeps.
_LEARNED, _GIVEN, _NEAREST = 2, 1, 0.3
_MORE_EDGES = 1.25  # than the plain graph has
_AXES = 128  # of the learned metric. More score no better, and slow the search
# The metric is learned on one row in so many, within these bounds: so it takes a fixed share of the
# time, and has some twelve to forty rows for each principal component.
_SAMPLE_SHARE, _LEAST_SAMPLE, _MOST_SAMPLE = 12, 3100, 10_000
_FEW_REWEIGHTED = 0.1  # of the nodes: the graph is then as good as unchanged
_NOTHING_TO_REFINE = Message(
    "`refine=True` needs the distances among each row's neighbours, and few rows have them all. So "
    "the graph is not refined. Pass the signals or all distances, or leave out `refine`."
)

GraphOf = Callable[[Problem, Options], LearnedGraph]


def refined(
    problem: Problem,
    options: Options,
    draft: Options,
    on_sphere: bool,
    fit_distinct: GraphOf,
    fit: GraphOf,
) -> LearnedGraph:
    """Of distinct nodes. `draft` is for the graphs that only serve to learn the metric."""
    plain, nearest, order = _plain_views(problem, options, fit_distinct)
    given, n_reweighted = mixing.reweighted(plain._rows, problem.costs, order)
    if n_reweighted <= _FEW_REWEIGHTED * problem.m:
        checks.warn(_NOTHING_TO_REFINE, UserWarning)
        return plain
    graphs, mix = [plain], _GIVEN * given + _NEAREST * nearest
    if isinstance(problem.costs, RowCosts):
        costs = _learned_costs(problem, given, draft, on_sphere, fit)
        graphs.append(fit(problem.like(costs, problem.names), options))
        mix = mix + _LEARNED * mixing.reweighted(graphs[1]._rows, costs, order)[0]
    rows, n_edges = rows_of(sparse.csr_array(mix + mix.T)), _MORE_EDGES * len(plain._rows[0]) / 2
    if problem.complete:  # else a second neighbour might not be allowed
        rows = mixing.widened(rows, n_edges, order, problem.threads)
    rows[0][:] *= plain._rows[0].sum() / rows[0].sum()
    return _certified_by(graphs, rows)


def _plain_views(
    problem: Problem, options: Options, fit: GraphOf
) -> tuple[LearnedGraph, Any, Indices]:
    """The plain graph, the nearest neighbours with a weight of 1 a node, and the search's order."""
    if isinstance(problem.costs, RowCosts):  # so that its search is freed before the next is made
        problem = problem.like(problem.costs, problem.names)
    graph, pairs = fit(problem, options), problem.pairs
    seeds = pairs.seeds(min(int(options.min_neighbors or 1), problem.m - 1), 0.0)
    ends = pairs.in_data_numbering(seeds.head), pairs.in_data_numbering(seeds.tail)
    shares = np.full(len(seeds.z), problem.m / len(seeds.z))
    order = pairs.in_data_numbering(np.arange(problem.m, dtype=np.int32))
    return graph, sparse.csr_array((shares, ends), (problem.m, problem.m)), order


def _learned_costs(
    problem: Problem, given: sparse.csr_array, draft: Options, on_sphere: bool, fit: GraphOf
) -> SignalCosts:
    """Reweighted neighbours differ in more ways than the nearest do, and so teach more."""

    def graph_of(costs: RowCosts) -> Any:
        shares = given
        if costs is not problem.costs:
            sample = Problem(costs, range(costs.m), search="approximate", seed=problem.seed)
            shares = mixing.reweighted(
                fit(sample, draft)._rows, costs, np.arange(costs.m, dtype="i4")
            )[0]
        return sparse.csr_array(shares + shares.T)

    rows = problem.costs
    assert isinstance(rows, RowCosts)
    size = min(max(problem.m // _SAMPLE_SHARE, _LEAST_SAMPLE), _MOST_SAMPLE)
    metric = learn_metric(rows, on_sphere, graph_of, problem.seed, size, _AXES)
    return SignalCosts(metric.coordinates(*rows.as_matrix()), False, problem.threads)


def _certified_by(graphs: list[LearnedGraph], rows: GraphRows) -> LearnedGraph:
    shares = (_GIVEN, _LEARNED)[: len(graphs)]
    return replace(
        graphs[0],
        refined=True,
        gap=max(graph.gap for graph in graphs),
        converged=all(graph.converged for graph in graphs),
        exact=all(graph.exact for graph in graphs),
        missed_weight=float(np.average([graph.missed_weight for graph in graphs], weights=shares)),
        n_iter=sum(graph.n_iter for graph in graphs),
        _rows=rows,
        _prices=None,
    )
