"""Rows so remote that rounding hides which others are nearest to them, such as one with a 1e20.

Their weights are too small to move any other, and would only stall the solver. So the other rows
are fitted alone, and each remote row then gets even edges to its nearest.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from mugl._graph.graph import LearnedGraph
from mugl._model.problem import Problem
from mugl._samples import joining
from mugl._support.matrices import as_matrix, rows_of
from mugl._support.records import Floats, Indices

_REMOTE = 1e8  # times the cost across the other rows. A degree is then at most 1e-7 of the usual


def remote_rows(problem: Problem, count: float) -> Indices:
    """Only if they are too few to be each other's `count` neighbours."""
    most = math.ceil(count)
    if problem.m < 2 * most + 2 or not problem.complete:
        return np.empty(0, np.int32)
    order = problem.costs.by_remoteness().astype(np.int32)
    z = _costs(problem, order[0], outermost := order[-most - 1 :])
    return np.sort(outermost[z > _REMOTE * z[0]]) if z[0] else outermost[:0]


def with_remote_rows(
    graph: LearnedGraph, problem: Problem, remote: Indices, count: float
) -> LearnedGraph:
    """`graph` is that of the other rows. The barrier gives a row at cost z the degree alpha / z."""
    everyone, count, squared = (
        np.arange(problem.m, dtype="i4"),
        math.ceil(count),
        problem.costs.unit**2,
    )
    partners, weights = [], []
    for row in remote:
        z = _costs(problem, row, others := np.delete(everyone, row))
        nearest = np.argsort(z, kind="stable")[:count]
        partners.append(others[nearest])
        weights.append(max(graph.alpha / squared / z[nearest[-1]] / count, np.finfo(float).tiny))
    ends = np.repeat(remote, count), np.concatenate(partners)
    added = sparse.csr_array((np.repeat(weights, count), ends), (problem.m,) * 2)
    graph = joining.overlaid([graph], [np.delete(everyone, remote)], problem.m)
    graph = replace(graph, _rows=rows_of(as_matrix(*graph._rows) + added.maximum(added.T)))
    return replace(graph, worst_case_risk=problem.costs.risk(*graph._edge_list()))


def _costs(problem: Problem, row: int, others: Indices) -> Floats:
    return problem.costs.listed(np.minimum(row, others), np.maximum(row, others))[0]
