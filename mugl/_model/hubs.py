"""Constant nodes that become hubs.

Two noisy nodes differ by the noise of both, and from a constant node by the noise of one. So a
stuck sensor can be nearer to every node than that node's true neighbours are.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._index.costs import Costs
from mugl._input.dominance import drawn
from mugl._input.ranges import signal_ranges
from mugl._input.signals import Signals, node_ranges, some_nodes
from mugl._input.sparse_signals import SparseValues
from mugl._support import checks
from mugl._support.message import Finding, Message
from mugl._support.records import Floats, Indices
from mugl._support.threads import LIGHT_TASK, Threads

_LEAST_SIGNALS = 5  # with fewer, a constant node is a point like any other
_SCREENED = 12  # signals, on which nearly every node shows that it varies
_JITTER = 0.02  # of the usual node's range: the last digit of a stuck sensor may flicker
_LEVELS = 8  # constant nodes of different values that are tried
_PROBES = 16  # varying nodes, whose nearest are found
_AS_NEAR = 1.2  # times the cost of a node's nearest, within which a pair is likely to be an edge
_SHARE, _LEAST_PROBES = 0.25, 3  # of the `_PROBES` nodes, to which a hub is that near


def warn_of_hubs(signals: Signals, costs: Costs) -> None:
    if len(nodes := flat_hubs(signals, costs)):
        fault = Message(
            "{count:,} node(s) hardly vary or are constant, and so are near to many others and "
            "become hubs: {which}.",
            count=len(nodes),
            which=some_nodes(signals.names, nodes),
        )
        remedy = Message("Remove those that are stuck or empty.")
        if _vary(signals.values, nodes):
            remedy = Message("Remove them if stuck. If in a small unit, use `standardize=True`.")
        checks.warn(Finding(fault, remedy, nodes=nodes), UserWarning)


def _vary(values: NDArray[Any] | SparseValues, nodes: Indices) -> bool:
    """Whether each of them does, however little."""
    return not isinstance(values, SparseValues) and all(
        np.fmin.reduce(values[i]) < np.fmax.reduce(values[i]) for i in nodes
    )


def flat_hubs(signals: Signals, costs: Costs) -> Indices:
    """All the constant nodes if one of them is a hub, and otherwise none."""
    flat, levels = _flat_nodes(signals.values, costs.threads)
    if not len(flat) or costs.m - len(flat) < _LEAST_PROBES:
        return flat[:0]
    others = np.delete(np.arange(costs.m), flat)
    _, first, counts = np.unique(levels, return_index=True, return_counts=True)
    tried = flat[first[np.argsort(-counts, kind="stable")[:_LEVELS]]]
    probes = others[drawn(len(others))[:_PROBES]]
    near = np.array([_costs_from(costs, probe, tried) for probe in probes])
    needed = max(_SHARE * len(probes), _LEAST_PROBES)
    for rivals in (others[drawn(len(others))], others):  # a few nodes often settle it
        for k in np.flatnonzero(np.isfinite(near).any(axis=1)):
            if np.isfinite(near).sum(axis=0).max() < needed:
                break
            z = _costs_from(costs, probes[k], rivals)
            near[k, near[k] > _AS_NEAR * z.min(where=z > 0, initial=np.inf)] = np.inf
    return flat if np.isfinite(near).sum(axis=0).max() >= needed else flat[:0]


def _costs_from(costs: Costs, node: int, others: Indices) -> Floats:
    """NaN where two nodes cannot be compared."""
    head, tail = np.minimum(node, others), np.maximum(node, others)
    return costs.listed(head.astype(np.int32), tail.astype(np.int32))[0]


def _flat_nodes(values: NDArray[Any] | SparseValues, threads: Threads) -> tuple[Indices, Floats]:
    """The constant nodes, and the value of each."""
    if isinstance(values, SparseValues):
        empty = np.flatnonzero(np.diff(values.matrix.indptr) == 0)
        return empty, np.zeros(len(empty))
    m, n = values.shape
    if n < _LEAST_SIGNALS:
        return np.empty(0, int), np.empty(0)
    signals = drawn(n)[:_SCREENED]
    # Some rows tell the usual range. Then most of the others show on two signals that they vary.
    nodes = drawn(m)
    widths = _half_ranges(values[nodes[:, None], signals])
    bar = _JITTER * max(np.sort(widths)[(len(widths) - 1) // 2], 0)

    def task(start: int, stop: int) -> Indices:
        first, second = (np.multiply(values[start:stop, k], 0.5, dtype=float) for k in signals[:2])
        some = start + np.flatnonzero(~(np.abs(first - second) > 2 * bar))
        return some[_half_ranges(values[some[:, None], signals]) <= bar] if len(some) else some

    if len(nodes) < m:
        nodes = np.concatenate(threads.run(task, m, 2 * LIGHT_TASK))
    else:
        nodes = np.sort(nodes[widths <= bar])
    if not len(nodes):
        return nodes, np.empty(0)
    parts = np.array_split(nodes, len(nodes) * n // 2**20 + 1)  # whose copies stay small
    low, high = np.hstack([node_ranges(values[part]) for part in parts])
    flat = high / 2 - low / 2 <= bar
    return nodes[flat], high[flat]


def _half_ranges(rows: NDArray[Any]) -> Floats:
    low, high, _ = signal_ranges(rows.T.copy())
    return high / 2 - low / 2
