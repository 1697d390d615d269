"""Filling hidden values. Errors are root mean squares, in deviations of the training signals."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.csgraph import laplacian
from sklearn.covariance import LedoitWolf
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.neighbors import kneighbors_graph

import mugl

from ..suite import header, row
from . import data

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


def by_graph(X: Any) -> Any:
    options = {"standardize": True, "missing": "pairwise", "regularizer": mugl.LogDet()}
    return mugl.learn_graph(X, **options).impute(X)


def imputers() -> Iterator[str]:
    """A fifth of the known values are hidden, and every method learns from what is left."""
    methods = {
        "`impute` with `LogDet`": by_graph,
        "`KNNImputer`": KNNImputer().fit_transform,
        "`IterativeImputer`": IterativeImputer(random_state=0).fit_transform,
    }
    yield header("Data", *methods)
    for name, load in ("US weather", data.weather), ("Traffic", data.traffic), ("PM10", data.air):
        truth = load()
        hidden = (np.random.default_rng(0).random(truth.shape) < HIDDEN) & ~np.isnan(truth)
        X = np.where(hidden, np.nan, truth)
        X, truth, cells = data.standardised(X), data.standardised(truth, X), []
        for fill in methods.values():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # IterativeImputer's ten rounds seldom converge
                start, filled = time.perf_counter(), fill(X)
            error = np.sqrt(np.mean((filled - truth)[hidden] ** 2))
            cells.append(f"{error:.3f} in {time.perf_counter() - start:.1f} s")
        yield row(name, *cells)


def shared_outage(shape: tuple[int, int], rng: Any) -> Any:
    """A third of the nodes lack the first third of the record."""
    n, m = shape
    return (np.arange(n)[:, None] < n // 3) & (rng.permutation(m) < m // 3)


def staggered_outages(shape: tuple[int, int], rng: Any) -> Any:
    """Every node lacks a quarter of the record, each at a time of its own."""
    n, m = shape
    since = np.arange(n)[:, None] - rng.integers(n - n // 4 + 1, size=m)
    return (since >= 0) & (since < n // 4)


def errors_of_outage(truth: Any, hidden: Any) -> list[float]:
    """In deviations of the full record. Every method gets nodes standardised on what is left."""
    X = np.where(hidden, np.nan, truth)
    unit = np.nanstd(X, axis=0) / truth.std(axis=0)
    X, truth = data.standardised(X), data.standardised(truth, X)
    full = mugl.learn_graph(truth, standardize=True, regularizer=mugl.LogDet())
    fills = by_graph(X), KNNImputer().fit_transform(X), full.impute(X)
    return [np.sqrt(np.mean((unit * (filled - truth))[hidden] ** 2)) for filled in fills]


def outages() -> Iterator[str]:
    yield header("Data", "Outages", "`impute` with `LogDet`", "`KNNImputer`", "Full record's graph")
    for name in "US weather", "Molène", "Traffic":
        truth = SETS[name]()
        for kind, hide in ("Shared", shared_outage), ("Staggered", staggered_outages):
            draws = (hide(truth.shape, np.random.default_rng(seed)) for seed in range(SPLITS))
            errors = np.mean([errors_of_outage(truth, hidden) for hidden in draws], axis=0)
            yield row(name, kind, *(f"{error:.3f}" for error in errors))
