"""The automatic parameters against simple alternatives, also far from the paper's settings."""

import itertools
import math
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

import mugl
from mugl import datasets

from . import experiments, files
from .experiments import Run
from .models import nearest_neighbours
from .report import markdown

_DEGREES = (2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32)
_FIXED = (4, 8)
_FAMILIES = ("Geometric", "Random", "Tree", "Scale-free", "Grid", "Small-world", "Blocks")
_REPEATS = {10: 10, 50: 4, 300: 1, 2000: 1}  # by number of nodes


def _graph(family: str, m: int, rng: np.random.Generator) -> Any:
    """A graph on about m nodes, whose mean degree hardly depends on m."""
    if family == "Geometric":
        return datasets.gaussian_graph(m, width=0.5 * math.sqrt(min(20 / m, 1)), seed=rng)
    if family == "Random":
        return datasets.erdos_renyi_graph(m, probability=4 / m, seed=rng)
    if family in ("Tree", "Scale-free"):
        links = 1 if family == "Tree" else 3
        return datasets.preferential_attachment_graph(m, edges_per_node=links, seed=rng)
    seed = int(rng.integers(2**31))
    if family == "Grid":
        graph = nx.grid_2d_graph(math.isqrt(m), m // math.isqrt(m))
    elif family == "Small-world":
        graph = nx.watts_strogatz_graph(m, 4, 0.1, seed=seed)
    else:
        blocks = max(m // 15, 2)
        graph = nx.planted_partition_graph(blocks, m // blocks, 0.5, 0.5 / m, seed=seed)
    return nx.to_scipy_sparse_array(graph) * (len(graph) / graph.number_of_edges())


def _weather_runs(signals: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> list[Run]:
    """As recorded and centred. The truth links each station to the five nearest on the globe."""
    north, east = np.radians(latitude), np.radians(longitude)
    places = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    truth = nearest_neighbours(squareform(pdist(places)), 5)
    return [Run(signals, truth), Run(signals - signals.mean(axis=0), truth)]


def groups(folder: Path, seed: int) -> dict[str, list[Run]]:
    """The runs behind each row. Each synthetic run counts by family, by size and by signals."""
    runs = {"Table I": [run for s in experiments.synthetic_settings(seed) for run in s.scored]}
    rng = experiments.generator(seed, "families")
    families: dict[str, list[Run]] = defaultdict(list)
    sizes: dict[str, list[Run]] = defaultdict(list)
    for family, m, n, noise in itertools.product(_FAMILIES, _REPEATS, (15, 500), (0.1, 0.7)):
        for repeat in range(_REPEATS[m]):
            truth = _graph(family, m, rng)
            run = Run(datasets.factor_analysis_signals(truth, n, noise=noise, seed=rng), truth)
            sizes[f"m = {m}, n = {n}"].append(run)
            if repeat == 0:  # so that every size counts alike
                families[family].append(run)
    runs |= families | sizes

    weather = datasets.load_weather()
    complete = weather.temperatures[~np.isnan(weather.temperatures).any(axis=1)]
    runs["US weather"] = _weather_runs(complete, weather.latitude, weather.longitude)
    runs["Molène weather"] = _weather_runs(*files.read_molene(folder))
    runs["Swiss temperatures"] = experiments.swiss_setting(folder).scored
    for setting in experiments.image_settings(folder, seed):
        runs[f"{setting.name}, m = {experiments.IMAGES_PER_RUN[setting.name]}"] = setting.scored
    for name, (images, labels) in files.read_images(folder).items():
        runs[f"{name}, m = {len(images)}"] = [Run(images.T, labels)]
    return runs


def measure(name: str, runs: list[Run]) -> list[str]:
    """One row of the table."""
    degrees = [d for d in _DEGREES if d < min(run.signals.shape[1] for run in runs)]
    shapes, scores = [], []
    for run in runs:
        X, m = run.signals, run.signals.shape[1]
        graph = mugl.learn_graph(X, n_threads=1)
        components = connected_components(graph.adjacency)[1]
        shapes.append((graph.adjacency.nnz / m, np.bincount(components).max() / m))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The mean degree")  # the nearest one serves as well
            path = mugl.learn_graph_path(X, degrees=degrees, n_threads=1)
        graphs = [
            graph,
            mugl.learn_graph(X, rho1=10 * graph.rho1, n_threads=1),
            mugl.learn_graph(X, alpha=10 * graph.alpha, n_threads=1),
            *path,
        ]
        scores.append([run.scores(each)[0] for each in graphs])
    degree, connected = np.mean(shapes, axis=0)
    default, more_rho1, more_alpha, *by_degree = np.mean(scores, axis=0)
    return [
        name,
        f"{default:.3f}",
        f"{degree:.1f}",
        f"{connected:.0%}",
        *(f"{by_degree[degrees.index(fixed)]:.3f}" for fixed in _FIXED),
        f"{max(by_degree):.3f} at {degrees[np.argmax(by_degree)]}",
        f"{more_rho1:.3f}",
        f"{more_alpha:.3f}",
    ]


def table(rows: list[list[str]]) -> str:
    fixed = [f"degree={degree}" for degree in _FIXED]
    header = ["Data", "Default", "Mean degree", "Largest component", *fixed, "Best degree"]
    return markdown("The automatic parameters", [*header, "10 x rho1", "10 x alpha"], rows)
