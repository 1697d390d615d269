"""Which nodes of a window can be fitted. The others are idle there, and get no edges."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mugl._support.records import Indices

Flags = NDArray[np.bool_]


class Rules(NamedTuple):
    """What a fit will ask of its nodes."""

    centred: bool
    scaled: bool
    """Each node is divided by its spread if `centred`, and otherwise by its length."""
    drop: bool
    allowed: tuple[Indices, Indices] | None


def usable_part(values: NDArray[Any], rules: Rules) -> tuple[Flags, Flags]:
    """The nodes to fit, which are none or at least two, and the signals to fit them on."""
    m, n = values.shape
    known, signals = ~np.isnan(values), np.ones(n, dtype=bool)
    if n <= rules.centred:
        return np.zeros(m, dtype=bool), signals
    if (complete := known.all()) and not rules.scaled:
        return np.ones(m, dtype=bool), signals
    if (nodes := _informative(values, known, rules)).all() and complete:
        return nodes, signals
    while (nodes := _with_partners(nodes, known, rules.allowed)).any() and rules.drop:
        signals = known[nodes].all(axis=0)
        if np.count_nonzero(signals) <= rules.centred:
            fewer = _least_gappy(nodes, known, rules.centred)
        else:
            fewer = nodes & _informative(values[:, signals], known[:, signals], rules)
        if (fewer == nodes).all():
            break
        nodes = fewer
    return nodes, signals


def _informative(values: NDArray[Any], known: Flags, rules: Rules) -> Flags:
    """Centring leaves nothing of a single value, and nothing to scale of a constant."""
    if not rules.scaled:
        return np.asarray(np.count_nonzero(known, axis=1) > rules.centred)
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    return np.asarray(low < high if rules.centred else (low < 0) | (high > 0))


def _least_gappy(nodes: Flags, known: Flags, centred: bool) -> Flags:
    """As many of the nodes as have half of the signals in common, and enough to centre."""
    counts = np.count_nonzero(known, axis=1)
    wanted = max(np.count_nonzero(known[nodes].any(axis=0)) / 2, 1 + centred)
    for count in np.unique(counts[nodes]):
        nodes = nodes & (counts > count)
        if np.count_nonzero(known[nodes].all(axis=0)) >= wanted:
            break
    return nodes


def _with_partners(nodes: Flags, known: Flags, allowed: tuple[Indices, Indices] | None) -> Flags:
    """Those of the nodes that share a signal with another, which they may be linked to."""
    if allowed is None:
        return np.asarray(nodes & known[:, known[nodes].sum(axis=0) > 1].any(axis=1))
    head, tail = allowed
    live = nodes[head] & nodes[tail] & share_a_signal(known, head, tail)
    linked = np.ones(
        len(nodes), dtype=bool
    )  # a node that the mask leaves out is the fit's to judge
    linked[head] = linked[tail] = False
    linked[head[live]] = linked[tail[live]] = True
    return np.asarray(nodes & linked & live.any())


def share_a_signal(known: Flags, head: Indices, tail: Indices) -> Flags:
    counts = np.count_nonzero(known, axis=1)
    shared = counts[head] + counts[tail] > known.shape[1]
    doubtful = np.flatnonzero(~shared)
    first, second = head[doubtful], tail[doubtful]
    for byte in np.packbits(known, axis=1).T if len(doubtful) else ():
        shared[doubtful] |= (byte[first] & byte[second]) > 0
    return np.asarray(shared)
