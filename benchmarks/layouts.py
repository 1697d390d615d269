"""`layout` against umap-learn: what the pictures keep, and the time from the rows to the picture.

python -m benchmarks.layouts [--only scores|time] [--threads 2]
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.metrics import pairwise_distances
from sklearn.neighbors import NearestNeighbors

import mugl

from . import inputs
from .neighbors import timed
from .quality.sets import SETS
from .suite import header, row

NEIGHBOURS, SAMPLE, WARM_UP = 10, 500, 5000


def ours(X: Any, metric: str, threads: int, refine: bool) -> Any:
    graph = mugl.neighbors_graph(X, metric=metric, refine=refine, n_threads=threads)
    return mugl.layout(graph, n_threads=threads)


def umap(X: Any, metric: str, threads: int) -> Any:
    """With its defaults. It has no seed, as one would keep it to a single thread."""
    from umap import UMAP

    return UMAP(metric=metric, n_jobs=threads).fit_transform(X)


METHODS: dict[str, Callable[[Any, str, int], Any]] = {
    "umap-learn": umap,
    "`layout` of the plain graph": partial(ours, refine=False),
    "`layout` with `refine=True`": partial(ours, refine=True),
}


def judge(points: Any, X: Any, labels: Any, metric: str) -> tuple[float, float]:
    """The accuracy of a vote among ten neighbours in the picture, and its trustworthiness.

    That is Venna and Kaski's, on a sample of the rows: 1 if those ten are the nearest in X too.
    """
    m, classes = len(labels), np.unique(labels, return_inverse=True)[1]
    near = NearestNeighbors(n_neighbors=NEIGHBOURS).fit(points).kneighbors(return_distance=False)
    votes = np.zeros((m, classes.max() + 1))
    np.add.at(votes, (np.arange(m)[:, None], classes[near]), 1)
    sample = np.random.default_rng(0).permutation(m)[:SAMPLE]
    distances = pairwise_distances(X[sample], X, metric=metric)
    distances[np.arange(len(sample)), sample] = -1
    ranks = np.take_along_axis(distances.argsort().argsort(), near[sample], axis=1)
    excess = np.maximum(ranks - NEIGHBOURS, 0).mean()
    return np.mean(votes.argmax(axis=1) == classes), 1 - 2 * excess / (2 * m - 3 * NEIGHBOURS - 1)


def score_set(name: str) -> list[tuple[float, float]]:
    warnings.simplefilter("ignore")  # of blank rows, and umap-learn's remarks
    X, labels, metric = SETS[name]()
    return [judge(draw(X, metric, 1), X, labels, metric) for draw in METHODS.values()]


def report_scores(threads: int) -> None:
    scores = np.array(Parallel(threads)(map(delayed(score_set), SETS)))
    print(header("Picture", "Accuracy", "Trustworthiness", "Sets ahead in each"))
    for name, own in zip(METHODS, scores.swapaxes(0, 1), strict=True):
        wins = "{}, {}".format(*(own > scores[:, 0]).sum(axis=0))
        print(row(name, *(f"{mean:.3f}" for mean in own.mean(axis=0)), wins), flush=True)


def report_times(threads: int) -> None:
    X, labels = inputs.fashion(70_000), inputs.fashion_labels()
    umap(X[:WARM_UP], "euclidean", threads)  # which compiles it
    print(header("Fashion-MNIST", "Time", "Against umap-learn", "Accuracy", "Trustworthiness"))
    runs = {name: timed(draw, X, "euclidean", threads) for name, draw in METHODS.items()}
    for name, (seconds, points) in runs.items():
        scores = (f"{score:.3f}" for score in judge(points, X, labels, "euclidean"))
        print(row(name, f"{seconds:.1f} s", f"{seconds / runs['umap-learn'][0]:.2f}x", *scores))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["scores", "time"])
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    if arguments.only != "time":
        report_scores(arguments.threads)
    if arguments.only != "scores":
        report_times(arguments.threads)


if __name__ == "__main__":
    main()
