"""Graphs in which some nodes took no part in the fit, and so have no edges."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._graph.graph import LearnedGraph
from mugl._input.arrays import Labels
from mugl._input.signals import Recipe
from mugl._support.records import Floats


def without_nodes(recipe: Recipe, solver: str, floored: bool) -> LearnedGraph:
    """What stands for a fit where no two nodes can be compared."""
    return LearnedGraph(
        node_names=range(0),
        rho1=0.0,
        rho2=0.0,
        alpha=0.0,
        objective=0.0,
        gap=0.0,
        converged=True,
        n_iter=0,
        solver=solver,
        lower_bound=None,
        worst_case_risk=0.0,
        node_ridge=np.empty(0) if floored else None,
        _rows=(np.empty(0), np.empty(0, np.int32), np.zeros(1, np.int64)),
        _recipe=recipe,
    )


def with_idle_nodes(
    graph: LearnedGraph, fitted: NDArray[np.bool_], names: Labels, means: Floats
) -> LearnedGraph:
    """`graph` is of the `fitted` nodes. `means` are the others', and NaN where none is known."""

    def widened(values: Any, others: Any) -> Floats:
        whole = np.empty(len(names))
        whole[fitted], whole[~fitted] = values, others
        return whole

    weights, columns, starts = graph._rows
    columns = np.flatnonzero(fitted).astype(columns.dtype)[columns]
    starts = starts[np.r_[0, np.cumsum(fitted)]]
    recipe, ridge = graph._recipe._replace(idle=np.flatnonzero(~fitted)), graph.node_ridge
    if recipe.scale is not None:
        recipe = recipe._replace(scale=widened(recipe.scale, 1))
    if recipe.offset is not None:
        recipe = recipe._replace(offset=widened(recipe.offset, 0))
    if ridge is not None:
        ridge = widened(ridge, 0)
        ridge.flags.writeable = False
    return dataclasses.replace(
        graph,
        node_names=names,
        node_ridge=ridge,
        _rows=(weights, columns, starts),
        _recipe=recipe,
        _prices=None,
        _means=widened(0 if graph._means is None else graph._means, means),
    )
