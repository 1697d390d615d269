"""k-means with greedy k-means++ starts.

Restarts run side by side along the first axis of every array, since on small inputs the time
goes to NumPy's calls and not to their arithmetic.
"""

import math

import numpy as np
from scipy import sparse

_RESTARTS = 10
_MAX_STEPS = 100
_BATCH_ENTRIES = 2**20
# A step that lowers the cost by less than this share ends a run.
_TOLERANCE = 1e-6


def kmeans(points: np.ndarray, n_clusters: int, rng: np.random.Generator) -> np.ndarray:
    """Label the rows of `points` with the best of several runs. No cluster is left empty."""
    batch = max(1, _BATCH_ENTRIES // (len(points) * n_clusters))
    runs = [
        _lloyd(points, _starts(points, n_clusters, min(batch, _RESTARTS - done), rng))
        for done in range(0, _RESTARTS, batch)
    ]
    labels, costs = (np.concatenate(part) for part in zip(*runs, strict=True))
    return labels[costs.argmin()]


def _starts(
    points: np.ndarray, n_clusters: int, n_runs: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw candidates by squared distance, and keep the one that lowers the cost most."""
    squares = (points**2).sum(axis=1)
    runs = np.arange(n_runs)
    n_trials = 2 + int(math.log(n_clusters))
    chosen = np.empty((n_runs, n_clusters), dtype=np.intp)
    nearest = np.full((n_runs, len(points)), np.inf)
    trials = rng.integers(len(points), size=(n_runs, 1))
    for k in range(n_clusters):
        distances = squares[trials][..., None] + squares - 2 * points[trials] @ points.T
        distances = np.clip(distances, 0, nearest[:, None])
        best = distances.sum(axis=2).argmin(axis=1)
        chosen[:, k], nearest = trials[runs, best], distances[runs, best]
        cumulative = nearest.cumsum(axis=1)
        targets = rng.random((n_runs, n_trials)) * cumulative[:, -1:]
        trials = (cumulative[:, None] < targets[..., None]).sum(axis=2)
    return points[chosen]


def _lloyd(points: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each run's labels and its sum of squared distances to the centres."""
    n_runs, n_clusters, _ = centres.shape
    n_points = len(points)
    squares = (points**2).sum(axis=1)
    offsets = n_clusters * np.arange(n_runs)[:, None]
    costs = np.full(n_runs, np.inf)
    for _ in range(_MAX_STEPS):
        scores = points @ (-2 * centres.transpose(0, 2, 1))
        scores += (centres**2).sum(axis=2)[:, None]
        labels = scores.argmin(axis=2)
        sizes = np.bincount((labels + offsets).ravel(), minlength=n_runs * n_clusters)
        sizes = sizes.reshape(n_runs, n_clusters)
        for run in np.flatnonzero((sizes == 0).any(axis=1)):
            _fill_empty(labels[run], sizes[run], squares + scores[run].min(axis=1))
        members = sparse.csc_array(
            (np.ones(labels.size), (labels + offsets).T.ravel(), n_runs * np.arange(n_points + 1)),
            shape=(sizes.size, n_points),
        )
        centres = (members @ points).reshape(centres.shape) / sizes[..., None]
        previous, costs = costs, squares.sum() - (sizes * (centres**2).sum(axis=2)).sum(axis=1)
        if (previous - costs <= _TOLERANCE * np.abs(costs)).all():
            break
    return labels, costs


def _fill_empty(labels: np.ndarray, sizes: np.ndarray, distances: np.ndarray) -> None:
    """Move into each empty cluster the worst-placed point that another can spare."""
    for cluster in np.flatnonzero(sizes == 0):
        point = np.where(sizes[labels] > 1, distances, -np.inf).argmax()
        sizes[labels[point]] -= 1
        labels[point], sizes[cluster] = cluster, 1
