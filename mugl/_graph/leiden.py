"""Clusters without a number of clusters, by igraph's Leiden algorithm."""

import random
import threading
from typing import Any

import numpy as np
from scipy import sparse

from mugl._graph.by_node import named
from mugl._input.adjacency import as_adjacency
from mugl._support import checks
from mugl._support.extras import require

_GENERATOR = threading.Lock()  # igraph has one random generator for the whole process


def leiden(graph: Any, resolution: float = 1.0, *, seed: int = 0) -> Any:
    """Cluster the nodes of a graph, without being told how many clusters there are.

    This is the Leiden algorithm of Traag, Waltman and van Eck (2019), which seeks clusters with
    more weight inside them than chance would put there. It needs igraph, which the extra
    ``cluster`` installs.

    Parameters
    ----------
    graph : LearnedGraph, array-like or sparse matrix of shape (m, m)
        Symmetric non-negative affinities, not distances. The diagonal is ignored.
    resolution : float, default 1.0
        A larger one gives more and smaller clusters. Values from 0.1 to 4 are usual.
    seed : int, default 0
        The same seed gives the same labels.

    Returns
    -------
    ndarray or pandas.Series of shape (m,)
        Each node's cluster, numbered from 0 with the largest first. A node without edges is a
        cluster of its own. If the nodes have names, they are the index of a Series.

    Examples
    --------
    >>> import mugl
    >>> weights = [[0, 5, 0, 0], [5, 0, 1, 0], [0, 1, 0, 5], [0, 0, 5, 0]]
    >>> mugl.leiden(weights).tolist()
    [0, 0, 1, 1]
    """
    resolution = checks.number(resolution, "resolution", positive=True)
    seed, weights = checks.count(seed, "seed", 0), as_adjacency(graph)
    found = _membership(weights, resolution, seed)
    _, first, cluster, sizes = np.unique(found, True, True, True)
    return named(np.argsort(np.lexsort((first, -sizes)))[cluster], graph, "cluster")


def _membership(weights: sparse.csr_array, resolution: float, seed: int) -> Any:
    igraph, edges = require("igraph", "cluster"), sparse.triu(weights, format="coo")
    if not edges.nnz:
        return np.arange(weights.shape[0])
    network = igraph.Graph(weights.shape[0], np.column_stack([edges.row, edges.col]))
    values = edges.data / edges.data.max()
    values /= values.mean()  # igraph's random choices depend on the unit of the weights
    with _GENERATOR:
        igraph.set_random_number_generator(random.Random(seed))
        try:
            return network.community_leiden("modularity", values.tolist(), resolution).membership
        finally:
            igraph.set_random_number_generator(random)  # which is igraph's default
