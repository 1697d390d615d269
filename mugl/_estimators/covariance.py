"""A Gaussian whose precision is a graph's Laplacian, with a ground node that is always 0.

A Laplacian alone is singular. Without the ground's row and column it is positive definite, and
each edge to the ground adds to one entry of the diagonal.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from mugl._graph.graph import LearnedGraph
from mugl._input.arrays import Labels
from mugl._input.regularizers import LogDet
from mugl._input.signals import Recipe, some_nodes
from mugl._model.api import learn_graph_from_moments
from mugl._model.logdet_route import MOST_NODES
from mugl._support.records import Floats

_LOADING = 15  # of 5, 10 and 15, the best held-out likelihood with 10 to 30 signals
_DUPLICATE = 1e-6  # a lower cost is that of a copy, and says nothing of the sampling error
_LEAST_LOADING = 1e-9  # keeps the edge between two copies light enough to factorise
_WIDEST_SCALE = 1e140  # its square, over the least loading, is still within float64


class Gaussian(NamedTuple):
    location: Floats
    covariance: Floats
    precision: Floats
    graph: LearnedGraph


def fit_gaussian(X: Floats, names: Labels) -> Gaussian:
    """X has one column for each node, and at least two rows."""
    _require_usable(X, names)
    location, scale = X.mean(axis=0), X.std(axis=0)
    standard = (X - location) / scale
    grounded = _grounded_graph(standard.T @ standard / len(X), len(X))
    assert grounded.regularizer is not None
    precision = grounded.laplacian.toarray()[:-1, :-1] / grounded.regularizer.gamma
    covariance, units = linalg.inv(precision), np.outer(scale, scale)
    weights = grounded.adjacency[:-1, :-1]
    graph = dataclasses.replace(
        grounded,
        node_names=names,
        _rows=(weights.data, weights.indices.astype(np.int32), weights.indptr.astype(np.int64)),
        _recipe=Recipe(offset=location.copy(), scale=scale),
        _means=None,
    )
    return Gaussian(location, (covariance + covariance.T) / 2 * units, precision / units, graph)


def _grounded_graph(correlation: Floats, n: int) -> LearnedGraph:
    """The ground is the last node.

    A load on the diagonal takes the place of rho2, which would also penalise the ground's large
    degree, and so make all the nodes look correlated.
    """
    m = len(correlation)
    moments = np.pad(correlation + _loading(correlation, n) * np.eye(m), (0, 1))
    return learn_graph_from_moments(np.zeros(m + 1), moments, rho1=0, rho2=0, regularizer=LogDet())


def _loading(correlation: Floats, n: int) -> float:
    """About the sampling error of the lowest costs. Few nodes have few pairs to be lucky in."""
    costs = 2 * (1 - correlation)
    nearest = costs.min(axis=1, where=costs > _DUPLICATE, initial=1.0)  # the ground's cost is 1
    return max(min(_LOADING, len(costs) - 1) * float(np.median(nearest)) / n, _LEAST_LOADING)


def _require_usable(X: Floats, names: Labels) -> None:
    if X.shape[1] >= MOST_NODES:
        raise ValueError(
            f"GraphCovariance inverts dense matrices, so takes at most {MOST_NODES - 1:,} "
            f"features, and X has {X.shape[1]:,}. Use fewer, or scikit-learn's LedoitWolf."
        )
    _refuse(np.isnan(X), names, "has NaN or masked values", "Impute them, or drop those rows.")
    _refuse(np.isinf(X), names, "has inf", "Replace those values, or drop those rows.")
    half_range = X.max(axis=0) / 2 - X.min(axis=0) / 2
    remedy = "Its precision would be infinite: remove constant features, as VarianceThreshold does."
    _refuse(half_range == 0, names, "is constant", remedy)
    extreme = (np.abs(X) > _WIDEST_SCALE) | (half_range < 1 / _WIDEST_SCALE)
    _refuse(extreme, names, "has a variance beyond the range of float64", "Change the unit.")


def _refuse(found: Any, names: Labels, fault: str, remedy: str) -> None:
    """`found` has a flag for each value, or for each node."""
    if len(nodes := np.flatnonzero(np.atleast_2d(found).any(axis=0))):
        raise ValueError(f"X {fault} in {some_nodes(names, nodes)}. {remedy}")
