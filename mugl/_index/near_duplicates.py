"""Finding near-duplicates, in about the time of one pass over the data.

Nodes are projected on a few random directions, and those in one cell of a grid form a group. Now
and then a border of the grid parts a tight group, which then counts as two.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mugl._index.costs import Costs
from mugl._index.duplicates import MIXER, Groups
from mugl._support.records import Floats, Indices

_ROUNDING = 1e-5  # of a row's length: float32 after some arithmetic, or six printed digits
_CELL = 100  # times that, so that few groups are parted
_APART = 1e-3  # of the usual distance between neighbours, which duplicates must be nearer than
_PROBES = 7  # sampled nodes: enough for the order of magnitude of the distance between neighbours
# If the usual group is larger, the groups are clusters that lie far apart, and the data is in them.
_LARGEST_USUAL_GROUP = 50
_TASK_NODES = 2**14  # whose coordinates stay in the cache


def near_duplicates(costs: Costs, count: int) -> Groups | None:
    """Among distinct nodes, those that differ by rounding. Each group needs `count` partners."""
    if (sketch := costs.sketch()) is None:
        z = costs.condensed()
        bar = np.full(costs.m, _ROUNDING**2 * np.mean(z))
        groups = Groups.linked_by(costs.m, *costs.identical(*_pairs_within(costs.m, z, bar[0])))
    else:
        lengths = np.maximum(sketch.lengths, 1e-300)

        def shapes(part: slice) -> Floats:
            columns = [*(sketch.projections[part].T / lengths[part]), np.log(lengths[part])]
            return np.array(columns) / (_CELL * _ROUNDING)

        groups, bar = _in_cells(costs, shapes), np.square(_ROUNDING * lengths)
    if groups is None:
        return None
    later = groups.copies
    z = costs.listed(groups.first[later], later)[0]
    groups = groups.without(later[~(z <= bar[later])])
    if groups is None or len(groups.nodes) == 1 or np.median(groups.sizes) > _LARGEST_USUAL_GROUP:
        return None
    return groups.without(later[z > _APART**2 * _usual_reach(costs, groups.nodes, count)])


def within(costs: Costs, z: float) -> Groups | None:
    """Groups of nodes whose costs with each other are below about z."""
    if (sketch := costs.sketch()) is None:
        return Groups.linked_by(costs.m, *_pairs_within(costs.m, costs.condensed(), z))
    return _in_cells(costs, lambda part: sketch.projections[part].T / math.sqrt(z))


def _in_cells(costs: Costs, coordinates: Callable[[slice], Floats]) -> Groups | None:
    """`coordinates` gives those of some nodes, with a node in each column."""
    keys: Any = np.zeros(costs.m, np.uint64)

    def task(start: int, stop: int) -> None:
        own = keys[start:stop]
        for bits in (np.rint(coordinates(slice(start, stop))) + 0.0).view(np.uint64):  # no -0.0
            own[:] = (own ^ bits ^ (bits >> np.uint64(32))) * MIXER

    costs.threads.run(task, costs.m, _TASK_NODES)
    return Groups.equal_in(keys)


def _pairs_within(m: int, condensed: Floats, most: float) -> tuple[Indices, Indices]:
    chosen, nodes = np.flatnonzero(condensed <= most), np.arange(m, dtype=np.int64)
    starts = nodes * (2 * m - 1 - nodes) // 2
    head = np.searchsorted(starts, chosen, side="right") - 1
    return head, chosen - starts[head] + head + 1


def _usual_reach(costs: Costs, nodes: Indices, count: int) -> float:
    """The cost between one of these nodes and its `count`-th nearest of them."""
    rank, reaches = min(count, len(nodes) - 1), []
    for probe in nodes[np.linspace(0, len(nodes) - 1, _PROBES, dtype=int)]:
        z = costs.listed(np.minimum(probe, nodes), np.maximum(probe, nodes))[0]
        reaches.append(np.partition(np.where(nodes == probe, 0, z), rank)[rank])
    return float(np.median(reaches))
