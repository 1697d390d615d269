"""The unrefined graph of samples: the rows that it sets aside, and the fits of the others."""

import math
from typing import NamedTuple

import numpy as np

from mugl._graph.graph import LearnedGraph
from mugl._index.duplicates import Groups
from mugl._index.near_duplicates import near_duplicates
from mugl._input.learned_metric import LearnedMetric
from mugl._model.fit import Fit
from mugl._model.options import Options, check_options
from mugl._model.problem import Problem
from mugl._samples import joining
from mugl._samples.remote import remote_rows, with_remote_rows
from mugl._samples.scales import split_scales
from mugl._support import checks
from mugl._support.message import Message
from mugl._support.records import Indices

N_NEIGHBORS = 12
"""Fewer suit curves and surfaces better, and more suit text. This is the best for all at once."""
DRAFT = check_options(min_neighbors=N_NEIGHBORS, tol=1e-2, search="auto")._replace(quiet=True)
"""For graphs that only serve to learn a metric."""


class Part(NamedTuple):
    """One fit, of distinct rows on one scale. Most data takes only one."""

    problem: Problem
    graph: LearnedGraph
    learned: LearnedMetric | None = None


class Fitted(NamedTuple):
    graph: LearnedGraph
    parts: list[Part]
    """The fits that it is made of, the coarser first; then a refined graph, with its metric."""


class SetAside:
    """The copies and the remote rows of a problem, which no fit sees."""

    def __init__(self, problem: Problem, options: Options, distinct: bool = False) -> None:
        self._count, self._groups = options.min_neighbors or 1, None
        self._threads = problem.threads
        self._remote: list[tuple[Problem, Indices]] = []
        self.rest: Problem | None = problem
        """None if all rows are identical."""
        if not distinct:
            self._groups, self.rest = without_copies(problem, self._count)
        while self.rest and len(remote := remote_rows(self.rest, self._count)):
            self._remote.append((self.rest, remote))
            self.rest = self.rest.subset(np.delete(np.arange(self.rest.m), remote))

    def put_back(self, fitted: Fitted) -> Fitted:
        """From the graph of the `rest`, that of all rows."""
        graph = fitted.graph
        for problem, remote in reversed(self._remote):
            graph = with_remote_rows(graph, problem, remote, self._count)
        if self._groups is not None:
            graph = joining.with_copies(graph, self._groups, self._count, self._threads)
        return fitted._replace(graph=graph)


def without_copies(problem: Problem, count: float) -> tuple[Groups | None, Problem | None]:
    """The groups of rows that differ by rounding at most, and the problem of one row from each."""
    if not problem.complete:
        return None, problem
    if (groups := problem.duplicates) is not None:
        if len(groups.nodes) == 1:
            return groups, None
        problem = problem.without_duplicates
    if (near := near_duplicates(problem.costs, math.ceil(count))) is None:
        return groups, problem
    return near if groups is None else groups.merged(near), problem.subset(near.nodes)


def fit_rows(problem: Problem, options: Options, distinct: bool = False) -> Fitted:
    aside = SetAside(problem, options, distinct)
    return aside.put_back(fit_scales(aside.rest, options) if aside.rest else all_identical())


def all_identical() -> Fitted:
    checks.warn(Message("All nodes of `X` are identical, so the graph says nothing."), UserWarning)
    return Fitted(joining.single_node(), [])


def fit_scales(problem: Problem, options: Options) -> Fitted:
    """Of distinct nodes. The floor alone sets the density, and the barrier is then a firm one."""
    count = min(options.min_neighbors or 1, problem.m - 1)
    if (scales := split_scales(problem, count)) is None:
        options = options._replace(rho1=0.0, rho2=0.0, min_neighbors=count)
        graph = Fit(problem, options).graph(options)
        return Fitted(graph, [Part(problem, graph)])
    graphs, parts = [], []
    for nodes in scales:
        graph, own = fit_rows(problem.subset(nodes), options, distinct=True)
        graphs.append(graph)
        parts += own
        if options.max_iter is not None:
            options = options._replace(max_iter=max(options.max_iter - graph.n_iter, 0))
    return Fitted(joining.overlaid(graphs, scales, problem.m), parts)
