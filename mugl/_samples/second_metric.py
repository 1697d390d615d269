"""The view that `refine=True` takes in a learned metric: its coordinates, and its neighbours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mugl._index.costs import RowCosts, SignalCosts
from mugl._index.dense.linear import Packed
from mugl._index.distances import Rows
from mugl._input.learned_metric import LearnedMetric, project
from mugl._model.problem import Problem
from mugl._samples import mixing
from mugl._samples.local_join import LocalJoin
from mugl._samples.metric_learning import learn_metric
from mugl._samples.plain import DRAFT, N_NEIGHBORS, fit_rows
from mugl._solvers.min_neighbors import EDGES_PER_NEIGHBOR
from mugl._support.matrices import GraphRows, as_matrix, rows_of
from mugl._support.records import Indices
from mugl._support.threads import Threads

_AXES = 128  # of the learned metric. More score no better, and take longer
# The metric is learned on one row in so many, within these bounds: so it takes a fixed share of the
# time, and has some twelve to forty rows for each principal component.
_SAMPLE_SHARE, _LEAST_SAMPLE, _MOST_SAMPLE = 24, 3100, 10_000
_ROUNDING = 1e-8  # of a cost: float32 then leaves the distances between neighbours three digits
_BLOCK_VALUES = 2**17  # that are projected at a time, and stay in the cache
# A join that moves less of the weight has left little to gain. Faces and text often take more.
_MUCH_NEW, _MOST_JOINS = 0.2, 3
_LEAST_TASK, _MOST_TASKS = 512, 256  # nodes, and tasks: each clears a byte for every node


def learned_metric(problem: Problem, shares: GraphRows, on_sphere: bool) -> LearnedMetric:
    """From reweighted neighbours, which differ in more ways than the nearest, and so teach more."""

    def graph_of(costs: RowCosts, before: Any) -> Any:
        if before is not None:
            own = mixing.reweighted(descended(rows_of(before), costs, N_NEIGHBORS), costs)[0]
        elif costs is problem.costs:
            own = shares
        else:
            reach: dict[str, Any] = {"search": "approximate", "floor": N_NEIGHBORS}
            sample = Problem(costs, range(costs.m), seed=problem.seed, **reach)
            own = mixing.reweighted(fit_rows(sample, DRAFT).graph._rows, costs)[0]
        return sparse.csr_array(as_matrix(*own) + as_matrix(*own).T)

    assert isinstance(problem.costs, RowCosts)
    size = min(max(problem.m // _SAMPLE_SHARE, _LEAST_SAMPLE), _MOST_SAMPLE)
    return learn_metric(problem.costs, on_sphere, graph_of, problem.seed, size, _AXES)


def coordinates(problem: Problem, learned: LearnedMetric, order: Indices) -> SignalCosts:
    """Of the rows in that order."""
    costs = problem.costs
    assert isinstance(costs, RowCosts)
    rows, means = costs.as_matrix()
    moved: NDArray[Any] = np.empty((costs.m, learned.axes.shape[1]), _precision(problem))
    axes = None if sparse.issparse(rows) else Packed(learned.axes, moved.dtype)
    centre = int(costs.by_remoteness()[0])
    shift = 0 if axes is None else (rows[centre] - learned.origin) @ learned.axes

    def task(start: int, stop: int) -> None:
        nodes = order[start:stop]
        if axes is None:
            own = None if means is None else means[nodes]
            linear = project(rows[nodes], own, learned.origin, learned.axes)
        elif moved.dtype == np.float32:
            linear = axes.left_multiply(costs.rows.offsets(nodes, centre)) + np.float32(shift)
        else:
            linear = axes.left_multiply(rows[nodes] - learned.origin)
        moved[start:stop] = learned.finish(linear)

    width = _AXES if axes is None else costs.n
    costs.threads.run(task, costs.m, 6 * (_BLOCK_VALUES // (6 * width) + 1), "projecting")
    return SignalCosts(moved, False, costs.threads)


def _precision(problem: Problem) -> type:
    """Float32 is the faster, unless some neighbours are so close that its rounding would show."""
    ends = np.sort(problem.costs.by_remoteness()[[0, -1]]).astype(np.int32)
    span = problem.costs.listed(ends[:1], ends[1:])[0][0]
    reaches = problem.quantiles.reaches(min(problem.floor or 1, problem.m - 1))
    return np.float32 if reaches.min(initial=span) > _ROUNDING * span else np.float64


def prepared(
    shares: GraphRows, rows: Rows, threads: Threads, fitted: LocalJoin | None = None
) -> LocalJoin:
    join = LocalJoin(shares, rows, fitted)
    threads.run(join.prepare, len(shares[2]) - 1, _LEAST_TASK)
    return join


def descended(shares: GraphRows, costs: RowCosts, count: float) -> GraphRows:
    """As in NN-descent, local joins go on while they still replace many neighbours."""
    for _ in range(_MOST_JOINS):
        shares, new = joined(shares, costs, count)
        if new < _MUCH_NEW:
            break
    return shares


def joined(
    shares: GraphRows, costs: RowCosts, count: float, fitted: LocalJoin | None = None
) -> tuple[GraphRows, float]:
    """Each node's shares of about `count` effective neighbours by these costs, in any order.

    Also returns how much of a node's weight, on average, goes to partners that it did not have.
    """
    join, m = prepared(shares, costs.rows, costs.threads, fitted), costs.m
    size, step = round(EDGES_PER_NEIGHBOR * count), max(_LEAST_TASK, m // _MOST_TASKS)
    parts = costs.threads.run(lambda a, b: join.join(size, a, b), m, step, "finding neighbours")
    *kinds, new = zip(*parts, strict=True)
    weights, columns, sizes = costs.threads.run(lambda k, _: np.concatenate(kinds[k]), 3, 1)
    return (weights, columns, np.r_[0, np.cumsum(sizes)]), sum(new) / m
