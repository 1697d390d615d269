"""Moving separated clusters (`islands`) closer together, so that float32 can see inside them.

Each cluster moves as a whole, and no two nodes end further apart than they were. So the moved rows
bound the costs from below, as the exact search needs, and give them exactly within a cluster.
"""

import math

import numpy as np

from mugl._index import near_duplicates
from mugl._index.costs import SignalCosts, every_pair
from mugl._index.duplicates import Groups
from mugl._support import memory

_LEAST_NODES = 3000  # with fewer, exact costs for all pairs of a cluster take no time to speak of
_SAMPLE = 192  # nodes. A few of their pairs then lie within a cluster, even of a thousand
_LEAST_INSIDE, _LEAST_ACROSS = 4, 0.05  # of those pairs: a number, and a share
_GAP = 400  # the least ratio of the costs across clusters to those inside. Float32 copes with less
_CELL = 1e4  # of the costs inside: few clusters are then cut by the cells that find them
_LINK = 16  # of the costs inside: pieces that are so close belong to one cluster
_MOST_PIECES = 3000  # all their pairs are compared
_SPACING = 3  # radii between the moved clusters


def drawn_together(costs: SignalCosts) -> SignalCosts:
    """The rows with their separated clusters moved, or as they are if they have none."""
    if costs.m < _LEAST_NODES or (gap := _gap(costs)) is None:
        return costs
    if (islands := _islands(costs, *gap)) is None or not memory.fits(16.0 * costs.values.size):
        return costs
    first, leaders, island = islands.first, islands.nodes, islands.number
    radius = math.sqrt(costs.listed(first, np.arange(costs.m, dtype=np.int32))[0].max())
    # Random points on a sphere come closer to each other, the more they are and the fewer its axes.
    reach = _SPACING * radius * len(leaders) ** (2 / (costs.n - 1))
    head, tail = every_pair(len(leaders))
    if math.sqrt(costs.listed(leaders[head], leaders[tail])[0].min()) <= 2 * reach + 4 * radius:
        return costs
    places = np.random.default_rng(0).standard_normal((len(leaders), costs.n))
    places *= reach / np.sqrt(np.square(places).mean(axis=1, keepdims=True))
    rows = np.subtract(costs.values, costs.values[first], dtype=np.float64)
    rows += places[island]
    moved = SignalCosts(rows, False, costs.threads)
    return moved if moved.unit == 1 else costs


def _gap(costs: SignalCosts) -> tuple[float, float] | None:
    """The largest cost inside the separated clusters of a sample, and the least across them."""
    nodes = np.random.default_rng(0).choice(costs.m, _SAMPLE, replace=False).astype(np.int32)
    head, tail = every_pair(_SAMPLE)
    z = np.sort(costs.listed(nodes[head], nodes[tail])[0])
    z = z[z > 0][_LEAST_INSIDE - 1 : int((1 - _LEAST_ACROSS) * np.count_nonzero(z))]
    gaps = np.flatnonzero(z[1:] > _GAP * z[:-1])
    return (z[gaps[0]], z[gaps[0] + 1]) if len(gaps) else None


def _islands(costs: SignalCosts, inside: float, across: float) -> Groups | None:
    """The separated clusters, if there are several and not too many."""
    pieces = near_duplicates.within(costs, min(math.sqrt(inside * across), _CELL * inside))
    if pieces is None or not 1 < len(leaders := pieces.nodes) <= _MOST_PIECES:
        return None
    head, tail = every_pair(len(leaders))
    close = costs.listed(leaders[head], leaders[tail])[0] < _LINK * inside
    islands = pieces.merged(Groups.linked_by(len(leaders), head[close], tail[close]))
    return islands if len(islands.nodes) > 1 else None
