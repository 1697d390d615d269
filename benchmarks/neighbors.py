"""`neighbors_graph` against pynndescent and scikit-learn: whole calls, once each, in one run.

python -m benchmarks.neighbors [--threads 2] [--only WORD]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.neighbors import NearestNeighbors, kneighbors_graph
from threadpoolctl import threadpool_limits

import mugl

from . import inputs
from .suite import header, row

DENSE: dict[str, Callable[[], Any]] = {
    "Fashion-MNIST": partial(inputs.fashion, 70_000),
    "Cells": partial(inputs.cells, 200_000),
    "Title embeddings": inputs.titles,
    "A million cells": partial(inputs.cells, 1_000_000),
}
OTHERS: dict[str, tuple[Callable[[], Any], str]] = {
    "USPS": (inputs.usps, "euclidean"),
    "20 Newsgroups, sparse tf-idf": (partial(inputs.tfidf, "news20"), "cosine"),
    "Gaussian cloud": (partial(inputs.noise, 1_000_000, 3), "euclidean"),
}
MOST_EXACT = 200_000  # nodes. Beyond that an exact search of these takes many minutes
RECALL_SAMPLE, WARM_UP = 500, 12_000


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call(*arguments, **options)
    return time.perf_counter() - start, result


def pynndescent(X: Any, threads: int) -> tuple[float, float]:
    """Its time, without its compilation, and its recall on a sample."""
    from pynndescent import NNDescent

    build = partial(NNDescent, n_neighbors=16, n_jobs=threads, random_state=0)
    build(X[:WARM_UP])
    seconds, index = timed(build, X)
    sample = np.random.default_rng(0).choice(len(X), RECALL_SAMPLE, replace=False)
    true = NearestNeighbors(n_neighbors=16).fit(X).kneighbors(X[sample], return_distance=False)
    found = index.neighbor_graph[0][sample]
    return seconds, float((true[:, :, None] == found[:, None]).any(axis=2).mean())


def dense_row(name: str, threads: int) -> str:
    X, fit = DENSE[name](), partial(mugl.neighbors_graph, n_threads=threads)
    theirs, recall = pynndescent(X, threads)
    seconds, graph = timed(fit, X, search="approximate")
    cells = [f"**{seconds / theirs:.2f}x**", "", f"{1 - graph.missed_weight:.3f}", "not run"]
    if len(X) <= MOST_EXACT:
        seconds, exact = timed(fit, X, search="exact")
        weights = exact.adjacency
        cells[1] = f"{weights.multiply(graph.adjacency > 0).sum() / weights.sum():.3f}"
        cells[3] = f"{seconds / theirs:.2f}x"
    return row(name, f"{len(X):,} x {X.shape[1]}", f"{theirs:.1f} s", f"{recall:.3f}", *cells)


def other_row(name: str, threads: int) -> str:
    load, metric = OTHERS[name]
    X = load()
    theirs = timed(kneighbors_graph, X, 15, metric=metric, n_jobs=threads)[0]
    fit = partial(timed, mugl.neighbors_graph, X, metric=metric, n_threads=threads)
    seconds, graph = fit()
    assert graph.exact
    ratios = f"**{seconds / theirs:.2f}x**", f"{fit(learn_metric=True)[0] / seconds:.1f}x"
    return row(name, "{:,} x {:,}".format(*X.shape), f"{theirs:.1f} s", *ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--only", default="", help="run the inputs whose name has this word")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # of blank rows, and of what the table shows
    tables = [
        (DENSE, dense_row, ["pynndescent", "Recall", "Approximate", "Share", "Audit", "Exact"]),
        (OTHERS, other_row, ["k-NN", "Exact", "With a learned metric"]),
    ]
    with threadpool_limits(arguments.threads):
        for names, make_row, columns in tables:
            print(header("Input", "Size", *columns))
            for name in filter(lambda name: arguments.only in name, names):
                print(make_row(name, arguments.threads), flush=True)


if __name__ == "__main__":
    main()
