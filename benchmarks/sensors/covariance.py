"""Held-out log-likelihood for each node, in nats, on nodes standardised by the training signals."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.covariance import GraphicalLassoCV, LedoitWolf

from mugl.estimators import GraphCovariance

from ..suite import header, row
from . import data
from .logdet import FEW, SETS, SPLITS, TRAINING

FEWEST = 10
LASSO_NODES = 50  # with more, `GraphicalLassoCV` is too slow to run on every split


def score_of_split(estimator: Any, X: Any, n: int, seed: int) -> float:
    X = np.random.default_rng(seed).permutation(X)
    X = X[:, np.ptp(X[:n], axis=0) > 0]  # a node may be constant in a few signals
    train, test = data.standardised(X[:n]), data.standardised(X[int(TRAINING * len(X)) :], X[:n])
    with warnings.catch_warnings():
        if estimator is GraphicalLassoCV:  # some of its trial penalties do not converge
            warnings.simplefilter("ignore")
        return float(estimator().fit(train).score(test)) / X.shape[1]


def likelihood() -> Iterator[str]:
    yield header(
        "Data", "Nodes", "Signals", "`GraphCovariance`", "Ledoit-Wolf", "`GraphicalLassoCV`"
    )
    for name, load in SETS.items():
        total, m = (X := load()).shape
        rivals = [GraphCovariance, LedoitWolf] + [GraphicalLassoCV] * (m <= LASSO_NODES)
        for n in (FEWEST, FEW, int(TRAINING * total)):
            scores = [np.mean([score_of_split(e, X, n, s) for s in range(SPLITS)]) for e in rivals]
            cells = [f"**{s:.3f}**" if s == max(scores) else f"{s:.3f}" for s in scores]
            yield row(name, str(m), f"{n:,}", *cells, *["not run"] * (m > LASSO_NODES))
