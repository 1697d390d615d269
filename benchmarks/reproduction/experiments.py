"""The paper's experiments: signals, the truth behind them, and how a graph is scored."""

import itertools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mugl import datasets, metrics, spectral_clustering

from . import files

FAMILIES: dict[str, Callable[..., Any]] = {
    "Gaussian": datasets.gaussian_graph,
    "ER": datasets.erdos_renyi_graph,
    "PA": datasets.preferential_attachment_graph,
}
IMAGES_PER_RUN = {"USPS": 100, "COIL-20": 200}


class Run(NamedTuple):
    """Signals with the nodes as columns, and the true graph or the nodes' true classes."""

    signals: np.ndarray
    truth: Any
    redrawn: np.ndarray | None = None
    """A second sample from the same distribution."""

    def scores(self, graph: Any) -> tuple[float, ...]:
        """F-measure, precision, recall and NMI; or FMI, JC and RI. Tuning maximises the first."""
        if self.truth.ndim == 1:
            labels = spectral_clustering(graph, len(np.unique(self.truth)))
            pairs = metrics.cluster_scores(self.truth, labels)
            return pairs.fowlkes_mallows, pairs.jaccard, pairs.rand
        edges = metrics.edge_scores(self.truth, graph)
        return edges.f_measure, edges.precision, edges.recall, edges.nmi


class Setting(NamedTuple):
    """Parameters are chosen on the `tuning` runs and reported on the `scored` ones."""

    name: str
    tuning: list[Run]
    scored: list[Run]


def generator(seed: int, name: str) -> np.random.Generator:
    """A stream of its own for each experiment, so that none depends on which others are run."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def synthetic_settings(seed: int) -> list[Setting]:
    """Table I, in the paper's order. Every run has a new graph."""
    settings = []
    for noise, n, family in itertools.product((0.1, 1), (30, 80), FAMILIES):
        name = f"{family}, n = {n}, ε = {noise}"
        rng, runs = generator(seed, name), []
        for _ in range(70):
            truth = FAMILIES[family](20, seed=rng)
            signals = datasets.factor_analysis_signals(truth, 2 * n, noise=noise, seed=rng)
            runs.append(Run(signals[:n], truth, signals[n:]))
        settings.append(Setting(name, runs[:20], runs[20:]))
    return settings


def swiss_setting(folder: Path) -> Setting:
    """Table II. There is one sample, so it is both tuned on and scored."""
    temperatures, altitude = files.read_swiss(folder)
    run = Run(temperatures, (np.abs(altitude[:, None] - altitude) < 300).astype(float))
    return Setting("Swiss temperatures", [run], [run])


def image_run(images: np.ndarray, labels: np.ndarray, m: int, rng: np.random.Generator) -> Run:
    chosen = rng.choice(len(images), m, replace=False)
    return Run(images[chosen].T.astype(float), labels[chosen])


def image_settings(folder: Path, seed: int) -> list[Setting]:
    """Table III."""
    settings = []
    for name, (images, labels) in files.read_images(folder).items():
        rng = generator(seed, name)
        runs = [image_run(images, labels, IMAGES_PER_RUN[name], rng) for _ in range(60)]
        settings.append(Setting(name, runs[:10], runs[10:]))
    return settings
