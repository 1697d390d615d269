"""The benchmarks' data sets, with the nodes as rows."""

import gzip
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

FASHION_FOLDER = Path("/usr/share/datasets/fashion-mnist")


def data_folder() -> Path:
    return Path(
        os.environ.get("MUGL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
    )


def usps(m: int | None = None) -> NDArray[Any]:
    path = data_folder() / "usps.npz"
    if not path.exists():
        raise FileNotFoundError(
            "needs usps.npz: set MUGL_DATA to its folder (docs/reproduction.md says how to get it)"
        )
    return np.load(path)["images"][:m]


def fashion_folder() -> Path:
    return Path(os.environ.get("MUGL_FASHION", FASHION_FOLDER))


def fashion(m: int) -> NDArray[Any]:
    folder = fashion_folder()
    paths = [folder / f"{part}-images-idx3-ubyte.gz" for part in ("train", "t10k")]
    if not all(path.exists() for path in paths):
        raise FileNotFoundError(
            "needs Fashion-MNIST: install Debian's dataset-fashion-mnist, or set MUGL_FASHION"
        )
    parts = [
        np.frombuffer(gzip.decompress(path.read_bytes()), np.uint8, offset=16) for path in paths
    ]
    return np.concatenate(parts).reshape(-1, 784)[:m].astype(np.float32) / 255


def manifold(m: int) -> NDArray[Any]:
    """64 noisy smooth functions of 4 hidden coordinates."""
    rng = np.random.default_rng(0)
    angles = 3 * rng.random((m, 4)) @ rng.normal(size=(4, 64)) + rng.uniform(0, 2 * np.pi, 64)
    return np.sin(angles) + 0.05 * rng.normal(size=(m, 64))


def noise(m: int, n: int) -> NDArray[Any]:
    return np.random.default_rng(0).normal(size=(m, n))


def recordings(m: int, n: int) -> list[Any]:
    """Eight sets of smooth signals on geometric graphs, so that no one fit sets the ratio."""
    from mugl import datasets  # late, so that `regression` can choose the checkout

    graphs = [datasets.gaussian_graph(m, width=0.5 * (20 / m) ** 0.5, seed=k) for k in range(8)]
    return [datasets.factor_analysis_signals(g, n, seed=k).T.copy() for k, g in enumerate(graphs)]
