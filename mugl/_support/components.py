"""Splitting a graph into its connected components."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def component_ranks(adjacency: sparse.csr_array) -> np.ndarray:
    """Number each node's component, from 0 for the largest; ties go to the earlier node."""
    _, component = connected_components(adjacency, directed=False)
    return np.argsort(np.argsort(-np.bincount(component), kind="stable"))[component]


def subgraphs(
    adjacency: sparse.csr_array, ranks: np.ndarray
) -> Iterator[tuple[np.ndarray, sparse.csr_array]]:
    """Yield the nodes and weights of each component that has an edge, largest first."""
    order = np.argsort(ranks, kind="stable")
    # One permutation makes every component a slice; indexing each anew would be quadratic.
    grouped = adjacency[order][:, order]
    start = 0
    for size in np.bincount(ranks):
        if size == 1:
            return
        part = slice(start, start + size)
        yield order[part], grouped[part, part]
        start += size
