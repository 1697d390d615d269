"""The benchmarks' data sets, with the nodes as rows."""

import gzip
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .data import data_file

FASHION_FOLDER = Path("/usr/share/datasets/fashion-mnist")


def usps(m: int | None = None) -> NDArray[Any]:
    return np.load(data_file("usps.npz"))["images"][:m]


def fashion_folder() -> Path:
    return Path(os.environ.get("MUGL_FASHION", FASHION_FOLDER))


def _fashion_bytes(kind: str, header: int) -> NDArray[Any]:
    """Of the training images or labels, and then of the test ones."""
    paths = [fashion_folder() / f"{part}-{kind}-ubyte.gz" for part in ("train", "t10k")]
    if not all(path.exists() for path in paths):
        raise FileNotFoundError(
            "needs Fashion-MNIST: install Debian's dataset-fashion-mnist, or set MUGL_FASHION"
        )
    contents = (gzip.decompress(path.read_bytes()) for path in paths)
    return np.concatenate([np.frombuffer(part, np.uint8, offset=header) for part in contents])


def fashion(m: int) -> NDArray[Any]:
    return _fashion_bytes("images-idx3", 16).reshape(-1, 784)[:m].astype(np.float32) / 255


def fashion_labels() -> NDArray[Any]:
    return _fashion_bytes("labels-idx1", 8)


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


def labelled(name: str, folder: str = "labelled") -> Any:
    """Dense or sparse."""
    with np.load(data_file(f"{folder}/{name}.npz")) as file:
        if "X" in file:
            return file["X"].astype(np.float64)
        parts = file["data"].astype(np.float64), file["indices"], file["indptr"]
        return sparse.csr_matrix(parts, tuple(file["shape"]))


def tfidf(name: str) -> Any:
    from sklearn.feature_extraction.text import TfidfTransformer

    return TfidfTransformer(sublinear_tf=True).fit_transform(labelled(name))


def cells(m: int) -> NDArray[Any]:
    """Real cells' principal components, each moved at random within its neighbourhood."""
    from sklearn.neighbors import NearestNeighbors

    real, rng = labelled("pbmc_pca").astype(np.float32), np.random.default_rng(0)
    near = NearestNeighbors(n_neighbors=30).fit(real).kneighbors(return_distance=False)
    rows = rng.integers(len(real), size=m)
    X = real[rows]
    for _ in range(4):
        first, second = near[rows, rng.integers(30, size=(2, m))]
        X += 0.3 * rng.standard_normal((m, 1), np.float32) * (real[first] - real[second])
    return X + 0.5 * rng.standard_normal(X.shape, np.float32)


def embeddings(m: int | None = None) -> NDArray[Any]:
    """Of the descriptions of Debian's packages, by all-MiniLM-L6-v2."""
    return np.load(data_file("minilm_debian.npz"))["X"][:m].astype(np.float32)


def proteins() -> NDArray[Any]:
    """Nine proteins on real cells."""
    return np.load(data_file("cite_seq_proteins.npz"))["X"].astype(np.float32)
