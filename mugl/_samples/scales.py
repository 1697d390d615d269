"""Parting rows whose scales are too far apart for one fit.

To a fit, a crowd that is many hundred times tighter than its other rows is all ties: each pair in
it is an edge, and so is each pair that leads into it. So the crowds get a fit of their own, and
stand as one row each in that of the others.
"""

import math

import numpy as np

from mugl._index import near_duplicates
from mugl._model.parameters import reach_of
from mugl._model.problem import Problem
from mugl._support.records import Indices

# The ratios to the usual cost between neighbours from which one fit has far too many edges.
_TIGHT, _LOOSE = 1e-5, 1e5
_CELL = 0.01  # of the cost between neighbours at the larger scale: few of those share a cell
# Nodes in all crowds, and in the usual one for each neighbour, below which their pairs are few.
_LEAST_CROWDED, _LEAST_CROWD = 128, 5


def split_scales(problem: Problem, count: float) -> list[Indices] | None:
    """The nodes of the coarse fit and of the fine one, if one fit would not do."""
    if problem.m <= _LEAST_CROWDED or not problem.complete:
        return None
    if (cut := _cut(problem, count)) is None or (
        cells := near_duplicates.within(problem.costs, cut)
    ) is None:
        return None
    first, sizes = cells.first, cells.sizes[cells.number]
    crowded = sizes > count + 1
    coarse, fine = (
        np.flatnonzero(~crowded | (first == np.arange(problem.m))),
        np.flatnonzero(crowded),
    )
    if not (_LEAST_CROWDED < len(fine) < problem.m and len(coarse) > count):
        return None
    return [coarse, fine] if sizes[fine].mean() > _LEAST_CROWD * count else None


def _cut(problem: Problem, count: float) -> float | None:
    """A cost that parts the scales about in the middle, if they are too far apart."""
    reaches = np.sort(problem.quantiles.reaches(count))
    if not len(reaches):
        return None
    # Too few far nodes for a graph of their own are outliers, which one fit can take.
    outliers = min(math.ceil(count), problem.m - 1)
    reaches = reaches[: max(len(reaches) - outliers * len(reaches) // problem.m, 1)]
    usual, order = reaches[len(reaches) // 2], problem.costs.by_remoteness()
    central, far = order[:1].astype(np.int32), order[-1 - outliers :][:1].astype(np.int32)
    if problem.costs.listed(np.minimum(central, far), np.maximum(central, far))[0] > _LOOSE * usual:
        reaches = np.sort(np.r_[reaches, reach_of(problem.index, far, count)])  # between the probes
    if _TIGHT * usual < reaches[0] and reaches[-1] < _LOOSE * usual:
        return None
    return _CELL * float(reaches[reaches > math.sqrt(reaches[0]) * math.sqrt(reaches[-1])][0])
