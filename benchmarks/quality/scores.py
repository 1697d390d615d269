"""What a graph is worth for two jobs. The labels only judge."""

import random
from typing import Any, NamedTuple

import igraph
import numpy as np
from scipy import sparse
from sklearn.metrics import adjusted_mutual_info_score

RESOLUTIONS = 0.1, 0.25, 0.5, 1, 2, 4
LEIDEN_SEEDS = 3  # one seed can move a set of two classes by 0.1
SPREADING_STEPS, SPREADING_SHARE, DRAWS = 60, 0.95, 8
LABELS_PER_CLASS, LABELS_PER_SMALL_CLASS, SMALL_CLASS = 5, 2, 30


class Scores(NamedTuple):
    leiden: float
    spreading: float

    @property
    def score(self) -> float:
        """Spectral clustering is no third: on text it jumps as one eigenvector localises."""
        return (self.leiden + self.spreading) / 2


def judge(weights: Any, labels: Any) -> Scores:
    weights, labels = sparse.csr_array(weights), np.unique(labels, return_inverse=True)[1]
    return Scores(leiden(weights, labels), spreading(weights, labels))


def leiden(weights: Any, labels: Any) -> float:
    """The best adjusted mutual information over the resolutions, as a mean over seeds."""
    edges = sparse.triu(weights, 1, format="coo")
    graph = igraph.Graph(len(labels), np.column_stack([edges.row, edges.col]))

    def best(seed: int) -> float:
        random.seed(seed)  # igraph draws from Python's generator
        found = (
            graph.community_leiden("modularity", edges.data.tolist(), resolution).membership
            for resolution in RESOLUTIONS
        )
        return max(adjusted_mutual_info_score(labels, clusters) for clusters in found)

    return float(np.mean([best(seed) for seed in range(LEIDEN_SEEDS)]))


def spreading(weights: Any, labels: Any) -> float:
    """The mean accuracy on the unlabelled nodes, after Zhou et al."""
    m, n_classes, generator = len(labels), labels.max() + 1, np.random.default_rng(0)
    count = LABELS_PER_CLASS if m / n_classes >= SMALL_CLASS else LABELS_PER_SMALL_CLASS
    given = np.zeros((m, DRAWS, n_classes))
    for draw, label in np.ndindex(DRAWS, n_classes):
        given[generator.permutation(np.flatnonzero(labels == label))[:count], draw, label] = 1
    root = sparse.diags(np.maximum(weights.sum(axis=1), 1e-300) ** -0.5)
    step, start = sparse.csr_array(SPREADING_SHARE * root @ weights @ root), given.reshape(m, -1)
    spread = start
    for _ in range(SPREADING_STEPS):
        spread = step @ spread + start
    guesses = (spread / spread.sum(axis=0)).reshape(given.shape).argmax(axis=2)
    return float((guesses == labels[:, None])[~given.any(axis=2)].mean())
