"""Measures the functions of docs/recipes.md, as they stand there.

python -m benchmarks.recipes
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import harmonypy
import numpy as np
from scipy import sparse
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

import mugl

from .data import data_file
from .quality import rivals
from .quality.scores import judge
from .quality.sets import SETS
from .suite import header, row

RECIPES: dict[str, Any] = {}
PAGE = Path(__file__).resolve().parents[1] / "docs" / "recipes.md"
exec("\n".join(re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.S | re.M)), RECIPES)

LEAST_CELLS, WRONG, COPIES, NOISE = 40, 0.05, 100, 0.05
STUDIES, REGIONS, SCANS, WEAKENED, LEFT = 10, 20, 200, 3, 0.3
LOOP = 0.1  # on the diagonal of the precision, so that the regions share a signal, as real ones do


def mapping() -> Iterator[str]:
    yield header("Cells", "Right labels", "AUC of the confidence", "AUC of the distance")
    for name in "pbmc_pca", "brain_pca", "kang_ifnb":
        X, types, _ = SETS[name]()
        new, scores = np.random.default_rng(0).random(len(X)) < 0.5, []
        for lacking in (k for k in np.unique(types) if np.sum(types == k) >= LEAST_CELLS):
            known, unknown = ~new & (types != lacking), types[new] == lacking
            labels, confidence = RECIPES["map_cells"](X[known], types[known], X[new])
            far = NearestNeighbors(n_neighbors=10).fit(X[known]).kneighbors(X[new])[0].mean(axis=1)
            aucs = (roc_auc_score(unknown, values) for values in (-confidence, far))
            scores.append([np.mean((labels == types[new])[~unknown]), *aucs])
        yield row(name, *(f"{score:.2f}" for score in np.mean(scores, axis=0)))


def labels_and_copies() -> Iterator[str]:
    yield header("Rows", "Changed labels found", "Copies found", "Other pairs")
    for name in "usps", "fashion", "pbmc_pca", "minilm_topics":
        (X, labels, _), rng = SETS[name](), np.random.default_rng(0)
        m, labels = len(X), np.unique(labels, return_inverse=True)[1]
        graph, wrong = mugl.neighbors_graph(X, refine=True), rng.random(m) < WRONG
        given = (labels + wrong * rng.integers(1, labels.max() + 1, m)) % (labels.max() + 1)
        suspects = RECIPES["label_support"](graph, given).argsort()[: wrong.sum()]
        edges, copied = sparse.triu(graph.adjacency, format="coo"), rng.permutation(m)[:COPIES]
        length = np.median(np.linalg.norm(X[edges.row] - X[edges.col], axis=1))
        noise = NOISE * length / np.sqrt(X.shape[1]) * rng.normal(size=X[copied].shape)
        X = np.vstack([X, X[copied] + noise])
        pairs = RECIPES["near_duplicates"](mugl.neighbors_graph(X, refine=True), X)
        found = len(set(map(tuple, pairs)) & set(zip(copied, range(m, len(X)), strict=True)))
        yield row(name, f"{wrong[suspects].mean():.2f}", str(found), str(len(pairs) - found))


def batches() -> Iterator[str]:
    yield header("Cells", "Uncorrected", "Harmony, then UMAP's graph", "This recipe")
    for name in "pbmc_platforms", "cellbench_lines", "jurkat_293t":
        with np.load(data_file(f"batches/{name}.npz")) as file:
            X, types, batch = file["X"], file["y"], file["batch"]
        corrected = harmonypy.run_harmony(X, {"batch": batch}, "batch", verbose=False).Z_corr
        graphs = [
            mugl.neighbors_graph(X, refine=True).adjacency,
            rivals.umap(corrected, "euclidean"),
            RECIPES["graph_across_batches"](X, batch).adjacency,
        ]
        yield row(name, *(f"{judge(graph, types).score:.3f}" for graph in graphs))


def study(seed: int, size: int, left: float) -> tuple[int, int]:
    """How many changed links are found, and how many others."""
    rng = np.random.default_rng(seed)
    first = sparse.csr_array(mugl.datasets.gaussian_graph(REGIONS, seed=seed)).toarray()
    i, j = rng.permutation(np.argwhere(np.triu(first)))[:WEAKENED].T
    second = first.copy()
    second[i, j] = second[j, i] = left * first[i, j]
    precisions = (np.diag(graph.sum(axis=0) + LOOP) - graph for graph in (first, second))
    groups = (
        list(rng.multivariate_normal(np.zeros(REGIONS), np.linalg.inv(precision), (size, SCANS)))
        for precision in precisions
    )
    found = RECIPES["differing_links"](*groups)
    changed = (first != second)[found["source"], found["target"]]
    return changed.sum(), (~changed).sum()


def groups() -> Iterator[str]:
    yield header("Subjects in a group", "Changed links found", "Others found", "With no change")
    for size in 20, 60:
        true, false = np.sum([study(seed, size, LEFT) for seed in range(STUDIES)], axis=0)
        chance = sum(study(seed, size, 1)[1] for seed in range(STUDIES))
        yield row(str(size), f"{true} of {STUDIES * WEAKENED}", str(false), str(chance))


if __name__ == "__main__":
    for table in mapping, labels_and_copies, batches, groups:
        print(*table(), sep="\n", flush=True)
