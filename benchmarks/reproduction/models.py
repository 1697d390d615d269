"""The models that are compared, and the range searched for each parameter.

Parameters are in units of `cost`, a setting's median mean squared difference between two nodes,
so one range serves every data set. `cost` is the same for all runs of a setting: as in the paper,
a tuned model has one set of numbers for all of them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

import mugl
from mugl import baselines


class Model(NamedTuple):
    name: str
    learn: Callable[..., Any]
    """From the signals, `cost` and a value for each range, to a graph."""
    ranges: dict[str, tuple[float, float]]


def _vsgl(X: np.ndarray, cost: float, n_steps: float, eta: float) -> Any:
    return baselines.vsgl(X, n_steps=round(n_steps), eta=eta / cost, n_threads=1)


def _sigrep(X: np.ndarray, cost: float, beta: float, ratio: float) -> Any:
    # gamma / beta sets the density, so this pair is easier to search than (beta, gamma).
    return baselines.sigrep(X, beta=beta, gamma=ratio * beta * len(X) * cost, tol=1e-4, n_threads=1)


def _log_model(X: np.ndarray, cost: float, gamma: float) -> Any:
    # Only the product of the two parameters shapes the graph.
    return baselines.log_model(X, beta=len(X) * cost, gamma=gamma * len(X) * cost, n_threads=1)


def _mugl(X: np.ndarray, cost: float, rho1: float, rho2: float, alpha: float = 0.0) -> Any:
    return mugl.learn_graph(
        X, rho1=rho1 * math.sqrt(cost), rho2=rho2 * cost, alpha=alpha * cost, n_threads=1
    )


def _untuned(X: np.ndarray, cost: float) -> Any:
    return mugl.learn_graph(X, n_threads=1)


def _centred(X: np.ndarray, cost: float) -> Any:
    return mugl.learn_graph(X, center=True, n_threads=1)


def nearest_neighbours(distances: np.ndarray, k: int) -> np.ndarray:
    """1 for each pair in which either node is among the k nearest to the other."""
    m = len(distances)
    nearest = np.argsort(distances + np.diag(np.full(m, np.inf)), axis=1)[:, : min(k, m - 1)]
    linked = np.zeros((m, m))
    np.put_along_axis(linked, nearest, 1, axis=1)
    return np.maximum(linked, linked.T)


def _knn(X: np.ndarray, cost: float, k: float, width: float) -> Any:
    costs = squareform(pdist(X.T, "sqeuclidean")) / len(X)
    # The floor keeps every neighbour above the weight that counts as an edge.
    return nearest_neighbours(costs, round(k)) * np.maximum(np.exp(-costs / (width * cost)), 1e-3)


_RADII = {"rho1": (0.003, 3.0), "rho2": (0.03, 100.0)}
MODELS = (
    Model("VSGL", _vsgl, {"n_steps": (1, 30), "eta": (0.003, 30)}),
    Model("GL-SigRep", _sigrep, {"beta": (0.001, 10), "ratio": (0.001, 3)}),
    Model("Log-degree", _log_model, {"gamma": (0.001, 100)}),
    Model("MUGL-o", _mugl, _RADII),
    Model("MUGL-l", _mugl, _RADII | {"alpha": (0.003, 30)}),
    Model("Untuned", _untuned, {}),
    Model("k-NN", _knn, {"k": (1, 50), "width": (0.03, 10)}),
)
CENTRED = Model("Untuned, centred", _centred, {})
"""For Table I, whose node means are drawn without regard to the graph."""
