"""Direct links: how well and how fast they are found."""

import multiprocessing
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import lapack
from sklearn.covariance import GraphicalLassoCV, LedoitWolf
from sklearn.metrics import average_precision_score

import mugl

from ..measure import best_times
from ..suite import header, row
from . import data

SUBJECTS = 50
PATIENCE = 105  # times mugl's own time, after which the graphical lasso is stopped

log_det = partial(mugl.learn_graph, standardize=True, regularizer=mugl.LogDet())


def partial_correlations(estimator: Any, X: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        precision = estimator().fit(data.standardised(X)).precision_
    scale = np.sqrt(precision.diagonal())
    return -precision / scale / scale[:, None]


def netsim() -> Iterator[str]:
    subjects = np.split(data.series("netsim4"), SUBJECTS)
    truth = data.series("netsim4", "A") != 0
    upper = np.triu_indices(len(truth), 1)
    edges = (truth | truth.T)[upper]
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
