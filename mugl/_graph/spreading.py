"""Label spreading, after Zhou, Bousquet, Lal, Weston and Schoelkopf (2004)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from mugl._graph.by_node import named, names_of
from mugl._graph.spectrum import normalised
from mugl._input.adjacency import as_adjacency
from mugl._input.labels import positions
from mugl._input.libraries import is_gap, is_instance
from mugl._support import checks
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

_KEPT = 0.95  # of a label at each step. Near 1, a few labels fill a whole cluster
_STEPS = 60  # by then a step adds a twentieth of the first, and changes next to no label
_TASK_CLASSES = 8  # whose scores are held at a time


def spread_labels(graph: Any, labels: Any, *, balanced: bool = True) -> tuple[Any, Any]:
    """Label all nodes of a graph from the labels of a few.

    Each known label spreads along the edges, and fades as it goes. A node gets the label of which
    the most arrives.

    Parameters
    ----------
    graph : LearnedGraph, array-like or sparse matrix of shape (m, m)
        Symmetric non-negative affinities, not distances. The diagonal is ignored.
    labels : sequence of length m, pandas.Series or mapping
        Numbers or text. An unknown label is -1, None or NaN. A mapping gives the labels of some
        nodes by name, and so does a Series if the nodes have names.
    balanced : bool, default True
        Let every class spread the same amount, however many labels it has. That is right if the
        classes are about equally large. Pass False if they are not, and the labels are a fair
        sample of them.

    Returns
    -------
    labels : ndarray or pandas.Series of shape (m,)
        Known labels stay as they are. A node with no path to any stays unknown.
    confidence : ndarray or pandas.Series of shape (m,)
        The share that the node's label has of all that arrives there, from 0 to 1. It ranks the
        nodes, but is no probability. It is 0 for a node that stays unknown. If the nodes have
        names, they are the index of both Series.

    Examples
    --------
    >>> import mugl
    >>> weights = [[0, 5, 0, 0], [5, 0, 1, 0], [0, 1, 0, 5], [0, 0, 5, 0]]
    >>> labels, confidence = mugl.spread_labels(weights, ["cat", None, None, "dog"])
    >>> labels.tolist()
    ['cat', 'cat', 'dog', 'dog']
    """
    weights, balanced = as_adjacency(graph), checks.flag(balanced, "balanced")
    given = _in_node_order(labels, names_of(graph), weights.shape[0])
    classes, examples = _classes(given)
    found, confidence = _spread(weights, classes, balanced)
    result = np.where(found >= 0, given[examples][found], given)
    return named(result, graph, "label"), named(confidence, graph, "confidence")


def _in_node_order(labels: Any, names: Any, m: int) -> Any:
    if is_instance(labels, "pandas", "Series"):
        in_order = names is None or is_instance(labels.index, "pandas", "RangeIndex")
        if len(labels) == m and (in_order or list(labels.index) == list(names)):
            return labels.to_numpy()
        if not labels.index.is_unique:
            raise ValueError("labels has a node twice. Give each node one label.")
        labels = dict(labels.items())
    if isinstance(labels, Mapping):
        return _from_mapping(labels, range(m) if names is None else names)
    if np.ma.isMaskedArray(labels):
        labels = labels.tolist()  # which makes the masked ones None
    given = np.asarray(labels)
    if given.dtype.kind in "US" and not isinstance(labels, np.ndarray):
        given = np.array(labels, dtype=object)  # or NumPy would make text of -1 and NaN
    if given.shape != (m,):
        raise ValueError(
            f"labels must have one entry for each of the {m:,} nodes, but its shape is "
            f"{given.shape}. Mark unknown ones with -1, None or NaN, or pass a dict of the known."
        )
    return given


def _from_mapping(labels: Mapping[Any, Any], names: Any) -> Any:
    try:
        places = positions(list(labels), names, "The graph")
    except ValueError as error:
        cause = str(error).partition(". ")[0].rstrip(".")
        raise ValueError(
            f"{cause}. Correct labels, or pass it as an array in node order."
        ) from None
    whole = all(isinstance(label, (int, np.integer)) for label in labels.values())
    given = np.full(len(names), -1) if whole else np.full(len(names), None)
    for place, label in zip(places or range(len(labels)), labels.values(), strict=True):
        given[place] = label
    return given


def _classes(given: Any) -> tuple[Indices, Indices]:
    """Each node's class, or -1; and a node of each class."""
    numbers: dict[Any, int] = {}
    classes = np.array(
        [
            -1 if _is_unknown(label) else numbers.setdefault(label, len(numbers))
            for label in given.tolist()
        ]
    )
    if not numbers:
        raise ValueError("All labels are unknown (-1, None or NaN). Give some nodes a label.")
    if any(isinstance(label, float) and not label.is_integer() for label in numbers):
        raise ValueError(
            "labels has fractions, so it looks like a measurement. To fill one in, call the "
            "graph's impute. For classes, pass whole numbers or text."
        )
    values, first = np.unique(classes, return_index=True)
    return classes, first[values >= 0]


def _is_unknown(label: Any) -> bool:
    """An array of text cannot hold the number -1, and has its text instead."""
    return bool(is_gap(label) or label != label or label in (-1, "-1", b"-1"))


def _spread(weights: sparse.csr_array, classes: Indices, balanced: bool) -> tuple[Indices, Floats]:
    step, m, known = _KEPT * normalised(weights), len(classes), np.flatnonzero(classes >= 0)

    def task(group: Indices, start: int, stop: int) -> tuple[Indices, Floats, Floats, Floats]:
        """Among some classes: the best, its score, all their scores, and that of a given label."""
        scores = given = np.equal.outer(classes, some := group[start:stop]).astype(float)
        for _ in range(_STEPS):
            scores = step @ scores + given
        scores = scores / scores.sum(axis=0) if balanced else scores
        own = (scores[known] * given[known]).sum(axis=1)
        return some[scores.argmax(axis=1)], scores.max(axis=1), scores.sum(axis=1), own

    found, best, total, own = np.full(m, -1), np.zeros(m), np.zeros(m), np.zeros(len(known))
    every = np.arange(classes.max() + 1)
    with Threads() as threads:
        size = _TASK_CLASSES * threads.size
        for group in np.split(every, every[size::size]):
            for winner, score, sums, owns in threads.run(
                partial(task, group), len(group), _TASK_CLASSES
            ):
                found = np.where(score > best, winner, found)
                best, total, own = np.maximum(best, score), total + sums, own + owns
    found[known], best[known] = classes[known], own
    return _to_far_nodes(weights, found, np.divide(best, total, out=best, where=total > 0))


def _to_far_nodes(weights: Any, found: Indices, confidence: Floats) -> tuple[Indices, Floats]:
    """A node that is too many steps from any label follows the nearest one that was reached."""
    if (found < 0).any():
        from scipy.sparse.csgraph import dijkstra  # slow to import, and seldom needed

        reached = np.flatnonzero(found >= 0)
        nearest = dijkstra(weights, True, reached, True, unweighted=True, min_only=True)[2]
        far = np.flatnonzero(nearest >= 0)
        found[far], confidence[far] = found[nearest[far]], confidence[nearest[far]]
    return found, confidence
