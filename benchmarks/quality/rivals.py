"""The neighbour graphs that people use. All get exact neighbours."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.neighbors import NearestNeighbors


def _neighbours(X: Any, metric: str, count: int) -> tuple[Any, Any]:
    """Distances and indices, without the sample itself."""
    return NearestNeighbors(n_neighbors=count, metric=metric).fit(X).kneighbors()


def _directed(values: Any, indices: Any) -> sparse.csr_array:
    m, count = indices.shape
    return sparse.csr_array((values.ravel(), indices.ravel(), np.arange(m + 1) * count), (m, m))


def umap(X: Any, metric: str) -> sparse.csr_array:
    """umap-learn's fuzzy graph with its default 15 neighbours, which count the sample itself."""
    from umap.umap_ import fuzzy_simplicial_set

    distances, indices = _neighbours(X, metric, 14)
    distances = np.column_stack([np.zeros(len(indices)), distances]).astype(np.float32)
    indices = np.column_stack([np.arange(len(indices)), indices])
    graph = fuzzy_simplicial_set(X, 15, 0, metric, knn_indices=indices, knn_dists=distances)[0]
    return sparse.csr_array(graph, dtype=np.float64)


def plain(X: Any, metric: str) -> sparse.csr_array:
    distances, indices = _neighbours(X, metric, 10)
    graph = _directed(np.ones_like(distances), indices)
    return graph.maximum(graph.T)


def gaussian(X: Any, metric: str) -> sparse.csr_array:
    """Weights exp(-4 d² / the node's largest d²), averaged over both directions (Calder et al.)."""
    distances, indices = _neighbours(X, metric, 10)
    squared = distances if metric == "cosine" else distances**2
    graph = _directed(np.exp(-4 * squared / np.maximum(squared[:, -1:], 1e-300)), indices)
    return (graph + graph.T) / 2


def shared(X: Any, metric: str) -> sparse.csr_array:
    """The Jaccard index of 20 neighbours, the sample among them, cut at 1/15, as in Seurat."""
    indices = _neighbours(X, metric, 19)[1]
    indices = np.column_stack([np.arange(len(indices)), indices])
    members = _directed(np.ones(indices.shape), indices)
    graph = members @ members.T
    graph.data /= 40 - graph.data
    graph.data[graph.data < 1 / 15] = 0
    graph.setdiag(0)
    graph.eliminate_zeros()
    return graph
