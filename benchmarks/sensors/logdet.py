"""`LogDet`: its ranking of links, its speed, and its prediction of hidden nodes."""

import multiprocessing
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.csgraph import laplacian
from sklearn.covariance import GraphicalLassoCV, LedoitWolf
from sklearn.metrics import average_precision_score
from sklearn.neighbors import kneighbors_graph

import mugl

from ..measure import best_times
from ..suite import header, row
from . import data
from .rivals import log_det, partial_correlations

PATIENCE = 105  # times mugl's own time, after which the graphical lasso is stopped
SETS = {
    "US weather": data.weather,
    "Molène": data.molene,
    "Traffic": data.traffic,
    "Stocks": data.stocks,
}
TRAINING, HIDDEN, FEW, DRAWS, SPLITS = 0.7, 0.2, 30, 10, 5


def conditional_error(precision: Any, test: Any, draws: list[Any]) -> float:
    """Of a Gaussian field's conditional means. With a Laplacian, that is what `impute` gives."""
    errors = []
    for hidden in draws:
        inner = precision[np.ix_(hidden, hidden)]
        inner = inner + 1e-9 * np.diag(inner.diagonal() + 1e-9)  # a cut-off node gets its mean
        filled = -np.linalg.solve(inner, precision[np.ix_(hidden, ~hidden)] @ test[:, ~hidden].T)
        errors.append(np.mean((filled - test[:, hidden].T) ** 2))
    return float(np.sqrt(np.mean(errors)))


def nearest_laplacian(train: Any, k: int) -> Any:
    links = kneighbors_graph(train.T, k)
    return laplacian(links.maximum(links.T).toarray())


def errors_of_split(X: Any, n: int, seed: int) -> list[float]:
    rng, m = np.random.default_rng(seed), X.shape[1]
    X, draws = rng.permutation(X), [rng.permutation(m) < HIDDEN * m for _ in range(DRAWS)]
    train, test = data.standardised(X[:n]), data.standardised(X[int(TRAINING * len(X)) :], X[:n])
    rivals = [
        [mugl.learn_graph(train).laplacian.toarray()],
        [nearest_laplacian(train, k) for k in (3, 5, 10)],
        [LedoitWolf().fit(train).precision_],
        [mugl.learn_graph(train, regularizer=mugl.LogDet()).laplacian.toarray()],
    ]
    return [min(conditional_error(precision, test, draws) for precision in each) for each in rivals]


def hidden_nodes() -> Iterator[str]:
    yield header("Data", "Signals", "Default", "Best k-NN", "Ledoit-Wolf", "`LogDet`")
    for name, load in SETS.items():
        for n in (FEW, int(TRAINING * len(X := load()))):
            errors = np.mean([errors_of_split(X, n, seed) for seed in range(SPLITS)], axis=0)
            cells = (f"**{e:.3f}**" if e == min(errors) else f"{e:.3f}" for e in errors)
            yield row(name, f"{n:,}", *cells)


def ranking() -> Iterator[str]:
    subjects, truth = data.netsim(4)
    upper = np.triu_indices(len(truth), 1)
    edges = truth[upper]
    degree = 2 * edges.sum() / len(truth)

    def of_graph(learn: Any, X: Any) -> tuple[Any, Any]:
        weights = (learn(X, degree=k).adjacency.toarray()[upper] for k in (None, degree))
        return next(weights), next(weights) > 0

    def of_precision(estimator: Any, X: Any) -> tuple[Any, Any]:
        scores = partial_correlations(estimator, X)[upper]
        return scores, scores >= np.sort(scores)[-edges.sum()]

    methods = {
        "Default": partial(of_graph, partial(mugl.learn_graph, standardize=True)),
        "`LogDet`": partial(of_graph, log_det),
        "`GraphicalLassoCV`": partial(of_precision, GraphicalLassoCV),
        "Ledoit-Wolf": partial(of_precision, LedoitWolf),
    }
    yield header("NetSim", "Average precision", "F-measure at the true degree")
    for name, method in methods.items():
        scores = [
            (
                average_precision_score(edges, ranks),
                2 * (kept & edges).sum() / (kept.sum() + edges.sum()),
            )
            for ranks, kept in map(method, subjects)
        ]
        yield row(name, *(f"{score:.3f}" for score in np.mean(scores, axis=0)))


def lasso_time(X: Any, limit: float) -> float | None:
    """None if it has not finished by then."""
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=partial_correlations, args=(GraphicalLassoCV, X))
    start = time.perf_counter()
    process.start()
    process.join(limit)
    finished = not process.is_alive()
    process.kill()
    return time.perf_counter() - start if finished else None


def speed() -> Iterator[str]:
    yield header("Data", "`LogDet`", "Against")
    X = data.stocks()
    ours = best_times({"": partial(log_det, X)}, 3)[""]
    theirs = lasso_time(X, PATIENCE * ours)
    verdict = f"took {theirs / ours:.0f}x" if theirs else f"had not finished after {PATIENCE}x"
    yield row("452 stocks", f"{ours:.2f} s", f"`GraphicalLassoCV` {verdict} as long")

    X = data.field(2000, 500)
    matrix = X.T @ X + np.eye(2000)
    calls = {"fit": partial(log_det, X), "one": lambda: lapack.dpotri(lapack.dpotrf(matrix)[0])}
    t = best_times(calls, 1)
    against = f"The time of {t['fit'] / t['one']:.0f} Cholesky inversions"
    yield row("2,000 nodes x 500 signals", f"{t['fit']:.1f} s", against)
