"""`refine=True`: one fit, whose neighbours are weighed anew in the given and a learned metric.

The shares were chosen on the sets of `python -m benchmarks.quality`.
"""

from dataclasses import replace

import numpy as np

from mugl._index.assembly import renumbered, symmetric_rows, upper_edges
from mugl._index.batches import Batches
from mugl._index.costs import RowCosts
from mugl._input.learned_metric import LearnedMetric
from mugl._model.options import Options
from mugl._model.problem import Problem
from mugl._samples import mixing, second_metric
from mugl._samples.plain import Fitted, Part, fit_scales
from mugl._samples.symmetric_sum import symmetric_sum
from mugl._support import checks
from mugl._support.matrices import GraphRows
from mugl._support.message import Message
from mugl._support.records import Indices, PairList

LEARNED, GIVEN = 2.5, 1.0
"""The shares of the two metrics. The learned one gains most, but fails where rows are few."""
_MORE_EDGES = 1.25  # than the plain graph has
_FEW_REWEIGHTED = 0.1  # of the nodes: the graph is then as good as unchanged
_NOTHING_TO_REFINE = Message(
    "`refine=True` needs the distances among each row's neighbours, and few rows have them all. So "
    "the graph is not refined. Pass the signals or all distances, or leave out `refine`."
)


def refined(problem: Problem, options: Options, on_sphere: bool) -> Fitted:
    """Of distinct nodes. It works in the index's numbering, in which neighbours lie close."""
    plain, parts = fit_scales(problem, options)
    index, costs, threads = problem.index, problem.costs, problem.threads
    order = index.in_data_numbering(everyone := np.arange(problem.m, dtype=np.int32))
    given, n_reweighted = mixing.reweighted(plain._rows, costs, order)
    if n_reweighted <= _FEW_REWEIGHTED * problem.m:
        checks.warn(_NOTHING_TO_REFINE, UserWarning)
        return Fitted(plain, parts)
    learned = None
    if isinstance(costs, RowCosts):
        learned = second_metric.learned_metric(problem, given, on_sphere)
    given = renumbered(given, order, index.in_own_numbering(everyone), threads)
    rows = _mixed(problem, given, learned, order, options.min_neighbors or 1)
    del given  # each form of the graph is dropped once the next is made, to keep the peak low
    if problem.complete:  # else a second neighbour might not be allowed
        pairs = mixing.widened(rows, _MORE_EDGES * len(plain._rows[0]) / 2, threads)
    else:
        pairs = PairList(*(edges := upper_edges(*rows)), edges[2])
    del rows
    pairs.z[:] *= plain._rows[0].sum() / 2 / pairs.z.sum()
    rows = symmetric_rows(Batches(problem.m, pairs.head, pairs.tail, threads), pairs.z, order)
    graph = replace(plain, refined=True, _rows=rows, _prices=None)
    if learned is None:
        return Fitted(replace(graph, worst_case_risk=costs.risk(*graph._edge_list())), parts)
    assert isinstance(costs, RowCosts)
    graph = replace(graph, worst_case_risk=costs.risk(*pairs[:3], order))
    return Fitted(graph, [*parts, Part(problem, graph, learned.in_unit(1 / costs.unit))])


def _mixed(
    problem: Problem, given: GraphRows, learned: LearnedMetric | None, order: Indices, count: float
) -> GraphRows:
    views = [(GIVEN, given)]
    if learned is not None:
        moved = second_metric.coordinates(problem, learned, order)
        second = second_metric.descended(given, moved, count)
        mixing.reweight(second, moved)
        views.append((LEARNED, second))
        del moved, second
        # Where much is noise, reweighting drops edges by chance. So all get an even share of it.
        sizes = np.diff(given[2])
        given[0][:] += np.repeat(learned.noise / GIVEN / sizes, sizes)
    return symmetric_sum(views, problem.threads)
