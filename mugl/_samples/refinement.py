"""`refine=True`: one graph from three views of the rows.

The views are the graph in a learned metric and the one in the given metric, both reweighted, and
the plain nearest neighbours. The shares were chosen on the sets of `python -m benchmarks.quality`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mugl._graph.graph import LearnedGraph
from mugl._index.base import ROUGH, Index, Nearest
from mugl._index.costs import RowCosts
from mugl._input.learned_metric import LearnedMetric
from mugl._model.options import Options
from mugl._model.problem import Problem
from mugl._samples import mixing
from mugl._samples.metric_learning import learn_metric
from mugl._samples.plain import DRAFT, N_NEIGHBORS, Fitted, fit_rows, fit_scales
from mugl._samples.relearning import fit_in_metric
from mugl._support import checks
from mugl._support.matrices import GraphRows, rows_of
from mugl._support.message import Message

# The learned metric gains most, but fails where rows are few. Hubs do harm more often than good,
# yet on some data they hold a class together, which a little of the nearest neighbours keeps.
LEARNED, GIVEN, _NEAREST = 2, 1, 0.3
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


def refined(problem: Problem, options: Options, on_sphere: bool) -> Fitted:
    """Of distinct nodes."""
    plain, parts = fit_scales(problem, options)
    order = problem.index.in_data_numbering(np.arange(problem.m, dtype=np.int32))
    given, n_reweighted = mixing.reweighted(plain._rows, problem.costs, order)
    if n_reweighted <= _FEW_REWEIGHTED * problem.m:
        checks.warn(_NOTHING_TO_REFINE, UserWarning)
        return Fitted(plain, parts)
    graphs, mix = [plain], GIVEN * given + _NEAREST * _nearest(problem.index, options)
    if isinstance(problem.costs, RowCosts):
        second, moved = fit_in_metric(problem, _metric_of(problem, given, on_sphere), options)
        graphs, parts = [plain, second.graph], parts + second.parts
        mix = mix + LEARNED * mixing.reweighted(second.graph._rows, moved.costs, order)[0]
    rows, n_edges = rows_of(sparse.csr_array(mix + mix.T)), _MORE_EDGES * len(plain._rows[0]) / 2
    if problem.complete:  # else a second neighbour might not be allowed
        rows = mixing.widened(rows, n_edges, order, problem.threads)
    rows[0][:] *= plain._rows[0].sum() / rows[0].sum()
    return Fitted(_certified_by(graphs, rows), parts)


def _nearest(index: Index, options: Options) -> sparse.csr_array:
    """The nearest neighbours, with a weight of 1 a node."""
    count = min(int(options.min_neighbors or 1), index.m - 1)
    head, tail, _, _ = index.kneighbors(Nearest(count, effort=ROUGH))
    ends = index.in_data_numbering(head), index.in_data_numbering(tail)
    return sparse.csr_array((np.full(len(head), index.m / len(head)), ends), (index.m, index.m))


def _metric_of(problem: Problem, given: sparse.csr_array, on_sphere: bool) -> LearnedMetric:
    """Reweighted neighbours differ in more ways than the nearest do, and so teach more."""

    def graph_of(costs: RowCosts) -> Any:
        shares, nodes = given, np.arange(costs.m, dtype=np.int32)
        if costs is not problem.costs:
            sample = Problem(
                costs, range(costs.m), search="approximate", seed=problem.seed, floor=N_NEIGHBORS
            )
            shares = mixing.reweighted(fit_rows(sample, DRAFT).graph._rows, costs, nodes)[0]
        return sparse.csr_array(shares + shares.T)

    assert isinstance(problem.costs, RowCosts)
    size = min(max(problem.m // _SAMPLE_SHARE, _LEAST_SAMPLE), _MOST_SAMPLE)
    return learn_metric(problem.costs, on_sphere, graph_of, problem.seed, size, _AXES)


def _certified_by(graphs: list[LearnedGraph], rows: GraphRows) -> LearnedGraph:
    shares = (GIVEN, LEARNED)[: len(graphs)]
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
