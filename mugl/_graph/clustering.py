"""Spectral clustering of a graph's nodes."""

import warnings
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from mugl._graph.kmeans import kmeans
from mugl._graph.spectrum import leading_eigenpairs
from mugl._input.adjacency import as_adjacency
from mugl._support import checks
from mugl._support.components import component_ranks, subgraphs

__all__ = ["spectral_clustering"]

_FRAGMENT_SHARE = 0.05


def spectral_clustering(
    graph: Any, n_clusters: int, *, seed: int | np.random.Generator | None = 0
) -> np.ndarray:
    """Cluster the nodes of a graph by the method of Ng, Jordan and Weiss.

    The leading `n_clusters` eigenvectors of ``D**-0.5 @ W @ D**-0.5`` give each node a point.
    The points are scaled to unit length and grouped by k-means.

    Parameters
    ----------
    graph : LearnedGraph, array-like or sparse matrix of shape (m, m)
        Symmetric non-negative affinities, not distances. The diagonal is ignored.
    n_clusters : int
        The number of clusters, from 1 to m.
    seed : int, numpy.random.Generator or None, default 0
        Seeds the eigensolver and k-means. The same seed gives the same labels.

    Returns
    -------
    ndarray of shape (m,)
        Each node's cluster. Every label from 0 to ``n_clusters - 1`` is used, in order of first
        appearance.

    Notes
    -----
    Each connected component gets a cluster before any is split. If there are more components
    than clusters, the largest get one each and the rest join the smallest cluster.

    Fragments are the exception, since a large sparse graph has enough of them to use up every
    cluster. They are isolated nodes, and components under a twentieth of the mean cluster size
    (unless exactly `n_clusters` components have an edge). A fragment gets its own cluster only
    when no other component has a positive eigenvalue left to split on, and otherwise joins the
    smallest cluster. A denser graph has fewer fragments.

    References
    ----------
    A. Y. Ng, M. I. Jordan and Y. Weiss, "On spectral clustering: analysis and an algorithm",
    Advances in Neural Information Processing Systems 14, 2001.

    Examples
    --------
    >>> import mugl
    >>> weights = [[0, 5, 0, 0], [5, 0, 1, 0], [0, 1, 0, 5], [0, 0, 5, 0]]
    >>> mugl.spectral_clustering(weights, 2).tolist()
    [0, 0, 1, 1]
    """
    adjacency = as_adjacency(graph)
    n_clusters = checks.count(n_clusters, "n_clusters", minimum=1)
    if n_clusters > adjacency.shape[0]:
        raise ValueError(
            f"n_clusters is {n_clusters}, but the graph has only {adjacency.shape[0]} nodes. "
            "Ask for fewer clusters, or check the nodes= argument of the fit."
        )
    rng = checks.generator(seed)
    ranks = component_ranks(adjacency)
    sizes = np.bincount(ranks)
    sizes = sizes[sizes > 1]
    n_main = int((sizes >= _FRAGMENT_SHARE * len(ranks) / n_clusters).sum())
    if n_main >= n_clusters or len(sizes) == n_clusters:
        labels = np.minimum(ranks, n_clusters - 1)
    else:
        labels = _split_components(adjacency, ranks, n_main, n_clusters, rng)
    first_nodes = np.unique(labels, return_index=True)[1]
    return np.argsort(np.argsort(first_nodes))[labels]


def _split_components(
    adjacency: sparse.csr_array,
    ranks: np.ndarray,
    n_main: int,
    n_clusters: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Give the `n_main` largest components a cluster each, and the rest by eigenvalue.

    The matrix is block diagonal, so its eigenvectors are those of the components, whose points
    lie in orthogonal subspaces and can be grouped separately.
    """
    n_spare = n_clusters - n_main
    parts = [
        (nodes, leading_eigenpairs(weights, min(n_spare + 1, len(nodes)), rng))
        for nodes, weights in islice(subgraphs(adjacency, ranks), n_main)
    ]
    if not all(spectrum.converged for _, spectrum in parts):
        warnings.warn(
            "The graph's leading eigenvalues are too close to separate fully, so the clusters "
            "are approximate. A denser graph has better separated ones.",
            stacklevel=3,
        )
    # Fragments bid an isolated node's eigenvalue, 0, and a little more to win ties in rounding.
    n_fragments = ranks.max() + 1 - n_main
    bids = [spectrum.values[1:] for _, spectrum in parts] + [np.full(n_fragments, 1e-9)]
    bidders = np.repeat(np.arange(len(bids)), [len(bid) for bid in bids])
    winners = bidders[np.argsort(-np.concatenate(bids), kind="stable")[:n_spare]]
    *n_splits, n_alone = np.bincount(winners, minlength=len(bids))

    labels = np.where(ranks < n_main + n_alone, ranks - n_main, -1)
    used = n_alone
    for (nodes, spectrum), splits in zip(parts, n_splits, strict=True):
        labels[nodes] = used
        if splits:
            labels[nodes] += kmeans(_unit_rows(spectrum.vectors[:, : splits + 1]), splits + 1, rng)
        used += splits + 1
    labels[labels < 0] = np.bincount(labels[labels >= 0], minlength=n_clusters).argmin()
    return labels


def _unit_rows(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
