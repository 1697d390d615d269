"""Scores of a learned graph against a true one, and of a clustering against true classes."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mugl._input.adjacency import as_adjacency
from mugl._input.arrays import Labels, as_labelled
from mugl._input.labels import in_node_order, naming, positions
from mugl._input.libraries import is_labelled
from mugl._input.signals import plain_labels
from mugl._support import checks
from mugl._support.keys import pair_keys

__all__ = ["ClusterScores", "EdgeScores", "cluster_scores", "edge_scores"]


class EdgeScores(NamedTuple):
    """How well the edges of a graph were recovered. Each score lies in [0, 1]; 1 is best.

    Attributes
    ----------
    precision : float
        The share of the learned edges that are true.
    recall : float
        The share of the true edges that were learned.
    f_measure : float
        The harmonic mean of precision and recall.
    nmi : float
        The mutual information, over all pairs of nodes, between being a true edge and being a
        learned edge, divided by the arithmetic mean of the two entropies.
    """

    precision: float
    recall: float
    f_measure: float
    nmi: float


class ClusterScores(NamedTuple):
    """How well two clusterings agree on pairs of items. Each score lies in [0, 1]; 1 is best.

    Attributes
    ----------
    jaccard : float
        The pairs that are together in both, as a share of those together in either.
    fowlkes_mallows : float
        The geometric mean of the precision and the recall of pairs that are together.
    rand : float
        The share of pairs that are together in both or apart in both.
    """

    jaccard: float
    fowlkes_mallows: float
    rand: float


def edge_scores(truth: Any, learned: Any, *, threshold: float = 1e-4) -> EdgeScores:
    """Compare the edges of a learned graph with the true ones.

    Time and memory grow with the number of edges, not of pairs.

    Parameters
    ----------
    truth, learned : LearnedGraph, array-like or sparse matrix of shape (m, m)
        Symmetric non-negative weights on the same nodes. They are matched by name if both have
        names, as a data frame does, and otherwise by order. The diagonal is ignored.
    threshold : float, default 1e-4
        In both graphs, an edge is a weight above this.

    Returns
    -------
    EdgeScores
        Precision, recall, F-measure and normalised mutual information. As in scikit-learn, a
        share of nothing is 0, and the NMI is 1 if neither graph tells any pairs apart.

    Examples
    --------
    >>> from mugl.metrics import edge_scores
    >>> path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> one_edge = [[0, 3, 0], [3, 0, 0], [0, 0, 0]]
    >>> scores = edge_scores(path, one_edge)
    >>> scores.precision, scores.recall
    (1.0, 0.5)
    """
    threshold = checks.number(threshold, "threshold")
    true_weights, true_names = _with_names(truth, "truth")
    weights, names = _with_names(learned, "learned")
    n_nodes = weights.shape[0]
    if true_weights.shape != weights.shape:
        raise ValueError(
            f"truth has {true_weights.shape[0]} nodes and learned has {n_nodes}. Both must be "
            "graphs on the same nodes; check the nodes= argument of the fit."
        )
    # Graphs that share no name are compared in order.
    if true_names and names and not set(true_names).isdisjoint(names):
        order = positions(true_names, names, "learned") or slice(None)
        weights = weights[order][:, order]
    true_edges, edges = _edge_codes(true_weights, threshold), _edge_codes(weights, threshold)
    n_true, n_learned = len(true_edges), len(edges)
    hits = len(np.intersect1d(true_edges, edges, assume_unique=True))

    n_pairs = n_nodes * (n_nodes - 1) // 2
    separate = _entropy(n_true, n_pairs - n_true) + _entropy(n_learned, n_pairs - n_learned)
    joint = _entropy(hits, n_true - hits, n_learned - hits, n_pairs - n_true - n_learned + hits)
    return EdgeScores(
        precision=_share(hits, n_learned),
        recall=_share(hits, n_true),
        f_measure=_share(2 * hits, n_true + n_learned),
        nmi=min(1.0, max(0.0, 2 * (separate - joint) / separate)) if separate else 1.0,
    )


def cluster_scores(truth: ArrayLike, labels: ArrayLike) -> ClusterScores:
    """Compare a clustering with the true classes by counting pairs.

    Parameters
    ----------
    truth, labels : array-like of shape (m,)
        The class and the cluster of each item, as numbers or text. Their names do not matter.

    Returns
    -------
    ClusterScores
        The Jaccard coefficient, the Fowlkes-Mallows index and the Rand index. As in
        scikit-learn, the first two are 0 if no pair is together in both.

    Examples
    --------
    >>> from mugl.metrics import cluster_scores
    >>> scores = cluster_scores(["a", "a", "b", "b"], [1, 1, 1, 0])
    >>> scores.jaccard, scores.rand
    (0.25, 0.5)
    """
    classes, clusters = _label_codes(truth, "truth"), _label_codes(labels, "labels")
    n_items = len(clusters)
    if len(classes) != n_items:
        raise ValueError(
            f"truth has {len(classes)} items and labels has {n_items}. Give one of each per item."
        )
    in_truth, in_labels = _pairs_together(classes), _pairs_together(clusters)
    in_both = _pairs_together(pair_keys(classes, clusters, n_items))
    in_either = in_truth + in_labels - in_both
    return ClusterScores(
        jaccard=_share(in_both, in_either),
        fowlkes_mallows=math.sqrt(_share(in_both**2, in_truth * in_labels)),
        rand=1 - _share(in_either - in_both, n_items * (n_items - 1) // 2),
    )


def _with_names(graph: Any, name: str) -> tuple[sparse.csr_array, Labels]:
    """The names are empty where the nodes are only numbered."""
    names = getattr(graph, "node_names", ())
    if is_labelled(graph) and (table := as_labelled(graph, name)).values.ndim == 2:
        axes = [plain_labels(axis) for axis in (table.columns, table.rows) if axis is not None]
        names, graph = next((a for a in axes if naming(a, ()) is not None), ()), table.values
        if len(axes) == 2 and set(axes[0]) == set(axes[1]) and names:
            graph = in_node_order(table, names, name)
    return as_adjacency(graph, name), () if isinstance(names, range) else names


def _share(part: int, whole: int) -> float:
    return part / whole if whole else 0.0


def _entropy(*counts: int) -> float:
    total = sum(counts)
    return math.fsum(count / total * math.log(total / count) for count in counts if count)


def _edge_codes(adjacency: sparse.csr_array, threshold: float) -> np.ndarray:
    """One integer for each edge, the same in every graph on these nodes."""
    entries = adjacency.tocoo()
    edge = (entries.row < entries.col) & (entries.data > threshold)
    return pair_keys(entries.row[edge], entries.col[edge], adjacency.shape[0])


def _label_codes(labels: ArrayLike, name: str) -> np.ndarray:
    values = np.asarray(labels)
    if values.ndim != 1 or values.size == 0:
        raise ValueError(
            f"{name} must be a flat, non-empty sequence with one label per item, "
            f"but its shape is {values.shape}."
        )
    try:
        if (values != values).any():
            raise ValueError(f"{name} has missing values. Leave out the items that have no label.")
        return np.unique(values, return_inverse=True)[1]
    except TypeError as error:
        raise TypeError(f"{name} must be all numbers or all text, with none missing.") from error


def _pairs_together(codes: np.ndarray) -> int:
    sizes = np.unique(codes, return_counts=True)[1].astype(np.int64)
    return int((sizes * (sizes - 1) // 2).sum())
