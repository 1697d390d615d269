"""What a graph is worth for two jobs. The labels only judge."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.metrics import adjusted_mutual_info_score

import mugl

RESOLUTIONS = 0.1, 0.25, 0.5, 1, 2, 4
LEIDEN_SEEDS = 3  # one seed can move a set of two classes by 0.1
DRAWS = 8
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

    def best(seed: int) -> float:
        found = (mugl.leiden(weights, resolution, seed=seed) for resolution in RESOLUTIONS)
        return max(adjusted_mutual_info_score(labels, clusters) for clusters in found)

    return float(np.mean([best(seed) for seed in range(LEIDEN_SEEDS)]))


def spreading(weights: Any, labels: Any) -> float:
    """The mean accuracy on the unlabelled nodes."""
    m, n_classes, generator = len(labels), labels.max() + 1, np.random.default_rng(0)
    count = LABELS_PER_CLASS if m / n_classes >= SMALL_CLASS else LABELS_PER_SMALL_CLASS
    draws = np.full((DRAWS, m), -1)
    for draw, label in np.ndindex(DRAWS, n_classes):
        draws[draw, generator.permutation(np.flatnonzero(labels == label))[:count]] = label
    guesses = np.array([mugl.spread_labels(weights, given)[0] for given in draws])
    return float((guesses == labels)[draws < 0].mean())
