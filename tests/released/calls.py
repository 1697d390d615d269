"""The calls whose results are kept from every release, from e2c9a02 on. Add none here."""

import functools

import numpy as np
from scipy import sparse

import mugl
from mugl import baselines
from mugl.estimators import MUGL, MUGLTransformer


def signals(m, n):
    """Rows near a surface. From a formula, as NumPy may change its random streams."""
    nodes, k = np.arange(1, m + 1)[:, None], np.arange(1, n + 1)
    first, second = nodes * 0.754877666 % 1, nodes * 0.569840291 % 1
    noise = (nodes**2 * 7919 + nodes * k**2 * 104729 + k * 31) % 1009 / 1009
    return np.sin(3 * first * np.cos(k) + 3 * second * np.sin(2 * k) + k) + 0.2 * noise


def with_gaps(X):
    X = X.copy()
    X.flat[::13] = np.nan
    return X


class Quartic:
    def value(self, L):
        return (L**4).sum() / 1000

    def gradient(self, L):
        return L**3 / 250


SMALL = signals(40, 25)
EXPLICIT = {"rho1": 0.05, "rho2": 1.0, "alpha": 0.05, "tol": 1e-8}


def fit(X=SMALL, **options):
    return mugl.learn_graph(X, **{"nodes": "rows"} | EXPLICIT | options)


GRAPHS = {
    "every_pair": lambda: fit(signals(12, 25)),
    "stored": lambda: fit(signals(200, 25)),
    "searched": lambda: fit(signals(900, 25)),
    "searched_wide": lambda: fit(signals(1500, 160).astype(np.float32)),
    "no_barrier": lambda: fit(alpha=0, total_weight=7),
    "standardized": lambda: fit(SMALL.T, nodes="columns", standardize=True),
    "mask": lambda: fit(mask=sparse.diags([1.0] * 3, [1, 4, 7], shape=(40, 40))),
    "pairwise": lambda: fit(with_gaps(SMALL), missing="pairwise"),
    "moments": lambda: mugl.learn_graph_from_moments(
        SMALL.mean(axis=1), np.cov(SMALL, bias=True), **EXPLICIT
    ),
    "path": lambda: mugl.learn_graph_path(
        SMALL, nodes="rows", rho2s=[0.5, 2], rho1=0.05, alpha=0.05, tol=1e-8
    )[0],
    "warm_start": lambda: fit(init=fit(rho2=3.0)),
    "global_search": lambda: fit(rho1=2.0, global_search=True),
    "ridge": lambda: fit(regularizer=mugl.SquaredFrobenius(0.02)),
    "own_regularizer": lambda: fit(regularizer=Quartic(), tol=1e-7),
    "pgd": lambda: fit(solver="pgd"),
    "ls_pgd": lambda: fit(solver="ls-pgd", step=mugl.StepRule(gamma=0.3)),
    "twins": lambda: fit(SMALL[np.arange(60) % 45 % 40]),
    "log_model": lambda: baselines.log_model(SMALL, nodes="rows", beta=1.0, gamma=2.0, tol=1e-8),
    "sigrep": lambda: baselines.sigrep(SMALL, nodes="rows", beta=0.1, gamma=0.1, tol=1e-8),
    "vsgl": lambda: baselines.vsgl(SMALL, nodes="rows", n_steps=20, eta=0.1),
}


def _iterations():
    seen = []
    fit(callback=seen.append)
    return seen[:2]


OBJECTS = {
    "graph": lambda: fit(with_gaps(SMALL).T, nodes="columns", standardize=True, missing="pairwise"),
    "baseline_graph": GRAPHS["sigrep"],
    "step_rule": lambda: mugl.StepRule(eta_min=0.1, eta_max=2.0, gamma=0.3),
    "regularizer": lambda: mugl.SquaredFrobenius(0.25),
    "estimator": lambda: MUGL(regularizer=mugl.SquaredFrobenius(0.02), **EXPLICIT).fit(SMALL.T),
    "transformer": lambda: MUGLTransformer(**EXPLICIT).fit(SMALL),
    "iterations": _iterations,
    "scores": lambda: mugl.metrics.cluster_scores([0, 0, 1, 1], [0, 1, 1, 1]),
    "warning": lambda: mugl.ConvergenceWarning("stopped"),
    "functions": lambda: {
        name: functools.partial(getattr(mugl, name))
        for name in mugl.__all__
        if callable(getattr(mugl, name))
    },
}


def answers(objects):
    """What the stored objects say about new data."""
    new = signals(45, 30)
    return {
        "smoothness": objects["graph"].smoothness(new[:40].T),
        "score": objects["estimator"].score(new[:40].T),
        "transform": objects["transformer"].transform(new[35:, :25]).toarray(),
        "denoised": objects["baseline_graph"].denoised,
        "weights": objects["graph"].adjacency.toarray(),
    }
