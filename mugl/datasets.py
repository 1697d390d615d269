"""Data to try things on: the paper's random graphs and signals, and a year of weather.

Graphs are symmetric ``scipy.sparse.csr_array`` matrices of weights. Unless a graph has no edge,
its weights sum to the number of nodes m, as those of a learned graph do, so its Laplacian has
trace 2m. Signals have one row per signal and one column per node. The defaults are the settings
of Wang, Pun and So's experiments.
"""

import csv
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from mugl._input.adjacency import as_adjacency
from mugl._support import checks

__all__ = [
    "Weather",
    "erdos_renyi_graph",
    "factor_analysis_signals",
    "gaussian_graph",
    "load_weather",
    "preferential_attachment_graph",
]

# Signals have their own stream, so that they are independent of a graph with the same seed.
_SIGNAL_STREAM = 1
_BLOCK_ENTRIES = 2**22


@dataclass(frozen=True, eq=False, repr=False)
class Weather:
    """Daily temperatures at US weather stations, as returned by `load_weather`.

    Attributes
    ----------
    temperatures : ndarray of shape (365, 144)
        The day's mid-range temperature in degrees Celsius, or NaN where it is missing.
    dates : ndarray of shape (365,)
        The day of each row, as ``datetime64[D]``.
    stations, names : tuple of str
        The GHCN identifier and the name of each column's station.
    latitude, longitude : ndarray of shape (144,)
        In degrees north and east.
    altitude : ndarray of shape (144,)
        In metres.
    """

    temperatures: np.ndarray
    dates: np.ndarray
    stations: tuple[str, ...]
    names: tuple[str, ...]
    latitude: np.ndarray
    longitude: np.ndarray
    altitude: np.ndarray

    def __repr__(self) -> str:
        return f"Weather({len(self.dates)} days, {len(self.stations)} stations)"


def load_weather() -> Weather:
    """Load the daily temperatures of 2025 at 144 US weather stations.

    The data ship with mugl. Four stations have gaps, so pass ``missing="pairwise"`` or
    ``missing="drop"`` to `mugl.learn_graph`.

    Returns
    -------
    Weather
        The temperatures, days by stations, with the dates and the stations' positions.

    Notes
    -----
    From Menne et al. (2012), Global Historical Climatology Network - Daily, Version 3, NOAA,
    doi:10.7289/V5D21VHZ. NOAA and NCEI give no warranty of its accuracy, reliability or
    completeness.

    Examples
    --------
    >>> from mugl.datasets import load_weather
    >>> weather = load_weather()
    >>> weather.temperatures.shape
    (365, 144)
    >>> weather.names[0]
    'MCALLEN MILLER INTL AP'
    """
    days = _read_rows("us_weather_2025.csv")
    stations, names, *place = zip(*_read_rows("us_weather_2025_stations.csv"), strict=True)
    latitude, longitude, altitude = np.array(place, dtype=np.float64)
    return Weather(
        temperatures=np.array([[float(cell or "nan") for cell in day[1:]] for day in days]),
        dates=np.array([day[0] for day in days], dtype="datetime64[D]"),
        stations=stations,
        names=names,
        latitude=latitude,
        longitude=longitude,
        altitude=altitude,
    )


def gaussian_graph(
    n_nodes: int = 20,
    *,
    width: float = 0.5,
    threshold: float = 0.75,
    seed: int | np.random.Generator | None = None,
) -> sparse.csr_array:
    """Draw points in the unit square and join those that are close.

    Points a distance d apart have the affinity ``exp(-d**2 / (2 * width**2))``.

    Parameters
    ----------
    n_nodes : int, default 20
        The number of nodes.
    width : float, default 0.5
        The width of the kernel. Shrink it as ``1 / sqrt(n_nodes)`` to keep the mean degree.
    threshold : float, default 0.75
        The smallest affinity that makes an edge.
    seed : int or numpy.random.Generator, optional
        Makes the draw repeatable.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        The affinities of the edges, scaled to sum to `n_nodes`. It may be disconnected.

    Examples
    --------
    >>> from mugl.datasets import gaussian_graph
    >>> round(float(gaussian_graph(20, seed=0).sum()) / 2, 6)
    20.0
    """
    n_nodes = checks.count(n_nodes, "n_nodes", minimum=2)
    width = checks.number(width, "width")
    threshold = checks.proportion(threshold, "threshold")
    if width == 0 or threshold == 0:
        raise ValueError(f"width and threshold must be above 0, not {width:g} and {threshold:g}.")
    points = checks.generator(seed).random((n_nodes, 2))
    reach = width * np.sqrt(-2 * np.log(threshold))
    i, j = KDTree(points).query_pairs(reach, output_type="ndarray").T
    distances = np.linalg.norm(points[i] - points[j], axis=1)
    return _scaled_graph(n_nodes, i, j, np.exp(-((distances / width) ** 2) / 2))


def erdos_renyi_graph(
    n_nodes: int = 20,
    *,
    probability: float = 0.2,
    seed: int | np.random.Generator | None = None,
) -> sparse.csr_array:
    """Join each pair of nodes independently with the same probability.

    Parameters
    ----------
    n_nodes : int, default 20
        The number of nodes.
    probability : float, default 0.2
        The chance that a pair is an edge.
    seed : int or numpy.random.Generator, optional
        Makes the draw repeatable.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        Equal weights that sum to `n_nodes`. It may be disconnected.

    Examples
    --------
    >>> from mugl.datasets import erdos_renyi_graph
    >>> erdos_renyi_graph(3, probability=1).toarray()
    array([[0., 1., 1.],
           [1., 0., 1.],
           [1., 1., 0.]])
    """
    n_nodes = checks.count(n_nodes, "n_nodes", minimum=2)
    probability = checks.proportion(probability, "probability")
    rng = checks.generator(seed)
    # Drawing the number of edges and then their places avoids a coin toss for every pair.
    n_pairs = n_nodes * (n_nodes - 1) // 2
    pairs = rng.choice(n_pairs, size=rng.binomial(n_pairs, probability), replace=False)
    nodes = np.arange(n_nodes, dtype=np.int64)
    row_starts = nodes * (nodes - 1) // 2
    i = np.searchsorted(row_starts, pairs, side="right") - 1
    return _scaled_graph(n_nodes, i, pairs - row_starts[i], np.ones(len(pairs)))


def preferential_attachment_graph(
    n_nodes: int = 20,
    *,
    edges_per_node: int = 1,
    seed: int | np.random.Generator | None = None,
) -> sparse.csr_array:
    """Grow a graph in which new nodes favour neighbours of high degree.

    It starts from ``edges_per_node + 1`` nodes that are all joined. Each further node picks
    distinct earlier nodes, with probability proportional to their degree at the time.

    Parameters
    ----------
    n_nodes : int, default 20
        The number of nodes.
    edges_per_node : int, default 1
        The number of edges that each new node brings. With 1 the graph is a tree.
    seed : int or numpy.random.Generator, optional
        Makes the draw repeatable.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        Equal weights that sum to `n_nodes`. It is connected.

    Examples
    --------
    >>> from mugl.datasets import preferential_attachment_graph
    >>> preferential_attachment_graph(20, seed=0).nnz // 2
    19
    """
    edges_per_node = checks.count(edges_per_node, "edges_per_node", minimum=1)
    n_nodes = checks.count(n_nodes, "n_nodes", minimum=edges_per_node + 1)
    rng = checks.generator(seed)
    # A node appears here once per edge, so a uniform pick is proportional to degree.
    ends = [end for i in range(edges_per_node + 1) for j in range(i) for end in (i, j)]
    for node in range(edges_per_node + 1, n_nodes):
        chosen: set[int] = set()
        while len(chosen) < edges_per_node:
            chosen.add(ends[rng.integers(len(ends))])
        ends.extend(end for other in sorted(chosen) for end in (node, other))
    i, j = np.reshape(ends, (-1, 2)).T
    return _scaled_graph(n_nodes, i, j, np.ones(len(i)))


def factor_analysis_signals(
    graph: Any,
    n_signals: int,
    *,
    noise: float = 0.1,
    mean: ArrayLike | None = None,
    seed: int | np.random.Generator | None = None,
) -> np.ndarray:
    """Draw signals that are smooth on a graph.

    This is the factor-analysis model of Dong et al. (2016): independent Gaussian signals with
    covariance ``pinv(L) + noise**2 * I``, where L is the graph's Laplacian.

    Parameters
    ----------
    graph : LearnedGraph, array-like or sparse matrix of shape (m, m)
        Symmetric non-negative weights, used at the scale given.
    n_signals : int
        The number of signals.
    noise : float, default 0.1
        The standard deviation of the white noise, the paper's epsilon.
    mean : float or array-like of shape (m,), optional
        The mean of each node. By default it is drawn uniformly from [0, 1], anew in each call.
    seed : int or numpy.random.Generator, optional
        Makes the draw repeatable. It is safe to reuse the seed of the graph.

    Returns
    -------
    ndarray of shape (n_signals, m)
        One column per node, as `mugl.learn_graph` expects by default.

    Examples
    --------
    >>> from mugl.datasets import factor_analysis_signals, gaussian_graph
    >>> factor_analysis_signals(gaussian_graph(20, seed=0), 80, seed=0).shape
    (80, 20)
    """
    adjacency = as_adjacency(graph)
    n_nodes = adjacency.shape[0]
    n_signals = checks.count(n_signals, "n_signals", minimum=1)
    noise = checks.number(noise, "noise")
    rng = checks.generator(seed, _SIGNAL_STREAM)
    # Drawn even when unused, so that `mean` only shifts the signals of a given seed.
    means = rng.random(n_nodes)
    if mean is not None:
        means = np.asarray(mean, dtype=np.float64)
        if means.shape not in ((), (n_nodes,)) or not np.isfinite(means).all():
            raise ValueError(f"mean must be one finite number, or {n_nodes} of them, one per node.")
    smooth = _smooth_signals(adjacency, n_signals, rng)
    return smooth + means + noise * rng.standard_normal(smooth.shape)


def _read_rows(name: str) -> list[list[str]]:
    text = (resources.files("mugl") / "_data" / name).read_text(encoding="utf-8")
    return list(csv.reader(text.splitlines()[1:]))


def _scaled_graph(
    n_nodes: int, i: np.ndarray, j: np.ndarray, weights: np.ndarray
) -> sparse.csr_array:
    half = sparse.csr_array((weights, (i, j)), shape=(n_nodes, n_nodes))
    adjacency = as_adjacency(half + half.T)
    if adjacency.nnz:
        adjacency.data *= 2 * n_nodes / adjacency.data.sum()
    return adjacency


def _smooth_signals(
    adjacency: sparse.csr_array, n_signals: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw from N(0, pinv(L)) without the eigenvectors, which are dense and not unique.

    With B the weighted incidence matrix, L = B B', so pinv(L) B e has that distribution for
    white noise e on the edges.
    """
    n_nodes = adjacency.shape[0]
    signals = np.zeros((n_nodes, n_signals))
    edges = sparse.triu(adjacency, format="coo")
    if edges.nnz == 0:
        return signals.T.copy()
    root, edge = np.sqrt(edges.data), np.arange(edges.nnz)
    incidence = sparse.csr_array(
        (np.r_[root, -root], (np.r_[edges.row, edges.col], np.r_[edge, edge])),
        shape=(n_nodes, edges.nnz),
    )
    # Holding one node of each component at zero leaves a positive definite system.
    _, component = connected_components(adjacency, directed=False)
    free = np.delete(np.arange(n_nodes), np.unique(component, return_index=True)[1])
    incidence = incidence[free]
    laplacian = sparse.csc_array(sparse.diags(adjacency.sum(axis=1)) - adjacency)[free][:, free]
    try:
        solve = splu(laplacian, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
    except RuntimeError as error:
        raise ValueError(
            "graph is held together by weights too small to tell from zero. Remove those edges."
        ) from error
    step = max(1, _BLOCK_ENTRIES // edges.nnz)
    for start in range(0, n_signals, step):
        white = rng.standard_normal((min(step, n_signals - start), edges.nnz))
        signals[free, start : start + step] = solve(incidence @ white.T)

    sizes = np.bincount(component)
    for signal in signals.T:
        signal -= (np.bincount(component, signal) / sizes)[component]
    return signals.T.copy()
