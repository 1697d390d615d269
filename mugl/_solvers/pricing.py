"""The pricing step of column generation: finding the pairs that cost less than their prices.

The candidates include every pair that costs less than q_i + q_j, for radii q a margin above the
prices p. While p <= q no other pair can be an edge or set the gap. A node whose price passes its
radius is searched again.
"""

import numpy as np

from mugl._index.base import (
    BYTES_PER_CANDIDATE,
    CANDIDATES_PER_EDGE,
    LARGEST_T,
    Index,
    require_room,
)
from mugl._index.stored import StoredIndex
from mugl._solvers.radii import Radii, Request
from mugl._solvers.restricted import Restricted
from mugl._support import memory
from mugl._support.records import Floats, PairList, Prices

_MARGIN = 0.5  # of an edge's typical slack. Prices seldom rise by more between rounds
_FLAT_MARGIN = 0.1  # of the spacing of costs, where a linear model leaves its edges no slack
_FAR_MARGIN = 0.05  # of a price's excess over the median: far nodes' are the least settled
_ROUNDING_MARGIN = 1e-7  # of the price itself, well above what rounding moves it by
_BLOAT, _LEAST_BLOAT = 4.0, 50_000  # pairs found per edge, and in all, from which sifting pays
_SAMPLE_STEP = 16  # one pair in so many is enough to place the sieve
_FORECAST_NODES = 1000  # a search round fewer nodes cannot find enough to need a forecast
_FORECAST_ALL_NODES = 4000  # nor can one among so few, where asking for the memory is felt
_FORECAST_SAMPLE = 32, 512  # nodes and partners: it only has to tell gigabytes from terabytes


def margin(problem: Restricted, prices: Prices) -> Floats:
    """How far each price may yet rise."""
    price = prices.nodes
    rounding = _ROUNDING_MARGIN * np.abs(price)
    if not problem.steps_left:
        return rounding
    usual = _MARGIN * problem.solver.typical_slack
    if not np.any(usual):
        usual = _FLAT_MARGIN * problem.guess.spacing
    excess = price - np.sort(price)[len(price) // 2]
    return usual + np.clip(_FAR_MARGIN * excess, 0, 2 * usual) + rounding


def search(problem: Restricted, radii: Radii, request: Request, effort: int) -> list[PairList]:
    """The solver's weights must be certified. It moves the `radii` to what the pairs cover."""
    radii.begin(request)

    def capacity() -> Floats:
        return radii.capacity(problem.batches.sum_by_node(problem.linked()))

    nodes = None if request.nodes is None else np.flatnonzero(request.nodes)
    found, radii.values = problem.index.radius_neighbors(
        request.radius, radii.t, nodes, capacity, effort
    )
    return found


def best_of_too_many(
    problem: Restricted, found: list[PairList], radii: Radii, prices: Prices
) -> list[PairList] | None:
    """If the prices were far too high, the pairs with the lowest cost beside them."""
    n_found, n_edges = sum(len(part.z) for part in found), int(np.count_nonzero(problem.linked()))
    if n_found <= max(_BLOAT * n_edges, _LEAST_BLOAT) or not problem.steps_left:
        return None
    excess = [radii.excess(part, prices.nodes) for part in found]
    sample = np.sort(np.concatenate([values[::_SAMPLE_STEP] for values in excess]))
    bar = sample[len(sample) * CANDIDATES_PER_EDGE * n_edges // n_found]
    return [part.only(values < bar) for part, values in zip(found, excess, strict=True)]


def would_flood(problem: Restricted, request: Request, prices: Prices, fixed_size: bool) -> bool:
    """Refuses at once an answer that the candidates would take many rounds to outgrow."""
    index = problem.index
    asked = index.m if request.nodes is None else np.count_nonzero(request.nodes)
    few = asked <= _FORECAST_NODES or index.m <= _FORECAST_ALL_NODES
    if few or isinstance(index, StoredIndex) or memory.fits(BYTES_PER_CANDIDATE * index.size):
        return False
    weights, depth = problem.solver.weights, np.zeros(index.m)
    if not fixed_size and problem.steps_left:
        curvature = problem.solver.typical_slack * np.count_nonzero(weights > 0) / weights.sum()
        depth += curvature * problem.batches.sum_by_node(weights)
    n_edges = _forecast(index, prices, depth)
    if n_edges > problem.most_edges and not memory.fits(BYTES_PER_CANDIDATE * 2 * n_edges):
        return True
    require_room(n_edges, CANDIDATES_PER_EDGE)
    return False


def _forecast(index: Index, prices: Prices, depth: Floats) -> float:
    """A rough count of the optimum's edges: some nodes pour `depth`, 2 beta d_i, over their costs.

    Prices found on few candidates are too high, so they can only cap the count.
    """
    generator, price, t = np.random.default_rng(0), prices.nodes, min(prices.t, LARGEST_T)
    rows, columns = (generator.integers(index.m, size=size) for size in _FORECAST_SAMPLE)
    head, tail = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
    z, b = index.costs.listed(
        *(index.in_data_numbering(end.astype(np.int32)) for end in (head, tail))
    )
    cost = np.where((head == tail) | np.isnan(z), np.inf, z + t * b).reshape(len(rows), -1)
    affordable = np.count_nonzero(cost <= price[rows, None] + price[columns], axis=1)
    cost = np.minimum(np.sort(cost, axis=1), 1e300)
    poured = np.cumsum(np.diff(cost, axis=1) * np.arange(1, len(columns)), axis=1)
    covered = np.count_nonzero(poured <= depth[rows, None] * len(columns) / index.m, axis=1)
    return float(np.minimum(covered, affordable).mean() / len(columns) * index.size)
