"""The recordings, with one row per time and one column per node."""

from typing import Any

import numpy as np

import mugl

from ..data import data_file


def generator() -> np.random.Generator:
    """Not the draws on which the constants of `sensor_graph` were chosen."""
    return np.random.default_rng(2025)


def series(name: str, key: str = "X") -> Any:
    with np.load(data_file(f"series/{name}.npz")) as file:
        return file[key].astype(np.float64).T


def with_truth(name: str) -> tuple[Any, Any]:
    """The signals, and which pairs are linked."""
    links = series(name, "A") != 0
    return series(name), links | links.T


def netsim(simulation: int) -> tuple[list[Any], Any]:
    """Its 50 subjects, and the graph that they share."""
    X, truth = with_truth(f"netsim{simulation}")
    return np.split(X, 50), truth


def weather() -> Any:
    X = mugl.datasets.load_weather().temperatures
    return X[:, ~np.isnan(X).any(axis=0)]


def molene() -> Any:
    return np.genfromtxt(data_file("molene_temperature.csv"), delimiter=",")[1:, 1:]


def traffic() -> Any:
    return series("metr_la")


def stocks() -> Any:
    return np.clip(series("stocks"), -0.15, 0.15)  # splits are not adjusted


def air() -> Any:
    """Half of it is missing. Days and stations with few values are left out."""
    X = series("air_pm10")
    X = X[(~np.isnan(X)).sum(axis=1) >= 10]
    return X[:, (~np.isnan(X)).sum(axis=0) >= 100]


def field(m: int, n: int) -> Any:
    """Smooth signals on a random geometric graph."""
    graph = mugl.datasets.gaussian_graph(m, width=0.5 * (20 / m) ** 0.5, seed=0)
    return mugl.datasets.factor_analysis_signals(graph, n, seed=0)


def standardised(X: Any, like: Any = None) -> Any:
    like = X if like is None else like
    return (X - np.nanmean(like, axis=0)) / np.nanstd(like, axis=0)
