"""mugl in place of ``scanpy.pp.neighbors``. It needs an AnnData object, and imports neither."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from mugl._fitting.neighbors import N_NEIGHBORS
from mugl._fitting.problem import Problem
from mugl._neighbors import neighbors_graph
from mugl._support import checks
from mugl._support.threads import Threads

__all__ = ["neighbors"]

_MOST_RAW_VARIABLES = 50  # with more, scanpy turns to the principal components
# UMAP drops weights below the largest over its 200 or more epochs. A cell's best edge is kept at
# twice that, so that outliers and copies are still placed.
_WEAKEST_BEST_EDGE = 0.01


def neighbors(
    adata: Any,
    *,
    n_neighbors: float = N_NEIGHBORS,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    key_added: str | None = None,
    metric: str = "euclidean",
    learn_metric: bool = False,
    refine: bool = False,
    copy: bool = False,
    **options: Any,
) -> Any:
    """Learn the graph of the cells with `mugl.neighbors_graph`, and store it where scanpy looks.

    ``obsp["connectivities"]`` gets the weights, scaled so that a typical cell's best edge is 1, as
    in UMAP's graph. ``obsp["distances"]`` gets the distances along the same edges, and
    ``uns["neighbors"]`` the settings, the gap and whether that is `exact`.

    Parameters
    ----------
    adata : AnnData
        It is changed in place.
    use_rep : str, optional
        "X" or a key of ``obsm``. By default "X_pca", or "X" if that has at most 50 variables.
    n_pcs : int, optional
        Use only so many columns of ``obsm[use_rep]``; 0 means "X".
    key_added : str, optional
        Store under ``uns[key_added]``, ``obsp[key_added + "_connectivities"]`` and
        ``obsp[key_added + "_distances"]`` instead. Pass it to scanpy as ``neighbors_key``.
    copy : bool
        Return a changed copy instead.
    n_neighbors, metric, learn_metric, refine, **options
        As in `mugl.neighbors_graph`. The distances are in `metric`, also if one is learned.
    """
    if not all(hasattr(adata, name) for name in ("obsm", "obsp", "uns")):
        raise TypeError(
            f"adata must be an AnnData, got {type(adata).__name__}. For an array, call "
            "mugl.neighbors_graph."
        )
    n_pcs = None if n_pcs is None else checks.count(n_pcs, "n_pcs", 0)
    name, X = _representation(adata, use_rep, n_pcs)
    graph = neighbors_graph(
        X, n_neighbors, metric=metric, learn_metric=learn_metric, refine=refine, **options
    )
    weights = graph.adjacency
    matrices = {
        "connectivities": _rescaled(weights),
        "distances": _lengths(weights, X, metric, options),
    }

    adata = adata.copy() if checks.flag(copy, "copy") else adata
    prefix = "" if key_added is None else f"{key_added}_"
    for key, values in matrices.items():
        parts = values.astype(np.float32), weights.indices.copy(), weights.indptr.copy()
        adata.obsp[prefix + key] = sparse.csr_matrix(parts, weights.shape)
    params = {"n_neighbors": math.ceil(n_neighbors), "method": "mugl", "metric": metric}
    params |= {"use_rep": name, "learn_metric": learn_metric, "refine": refine} | (
        {"n_pcs": n_pcs} if n_pcs else {}
    )
    adata.uns[key_added or "neighbors"] = {f"{key}_key": prefix + key for key in matrices} | {
        "params": params,
        "gap": graph.gap,
        "converged": graph.converged,
        "exact": graph.exact,
        "missed_weight": graph.missed_weight,
    }
    return adata if copy else None


def _representation(adata: Any, name: str | None, n_pcs: int | None) -> tuple[str, Any]:
    if name is None:
        name = "X" if n_pcs == 0 or adata.n_vars <= _MOST_RAW_VARIABLES else "X_pca"
    if name == "X":
        return name, adata.X[:] if adata.isbacked else adata.X
    if name not in adata.obsm:
        remedy = "Run scanpy.pp.pca first" if name == "X_pca" else "Compute it first"
        raise ValueError(
            f'adata.obsm has no {name!r}. {remedy}, or pass use_rep="X" or one of '
            f"{list(adata.obsm)}."
        )
    X = adata.obsm[name]
    if n_pcs and n_pcs > X.shape[1]:
        raise ValueError(f"n_pcs is {n_pcs}, but {name!r} has {X.shape[1]} columns. Lower it.")
    return name, (X if sparse.issparse(X) else np.asarray(X))[:, : n_pcs or None]


def _rescaled(weights: sparse.csr_array) -> Any:
    best = np.maximum.reduceat(weights.data, weights.indptr[:-1])
    typical, edges = np.median(best[np.diff(weights.indptr) > 1].tolist() or best), weights.tocoo()
    weaker_end = np.minimum(best[edges.row], best[edges.col])
    return np.minimum(weights.data / np.minimum(typical, weaker_end / _WEAKEST_BEST_EDGE), 1)


def _lengths(weights: sparse.csr_array, X: Any, metric: str, options: dict[str, Any]) -> Any:
    missing, edges = options.get("missing", "raise"), weights.tocoo()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the fit has given them
        threads = Threads(options.get("n_threads"))
        costs = Problem.from_data(X, threads, metric=metric, missing=missing).costs
    ends = (order(edges.row, edges.col).astype(np.int32) for order in (np.minimum, np.maximum))
    squares = costs.listed(*ends)[0] * min(costs.n or 1, X.shape[1])
    return squares / 2 if metric in ("cosine", "correlation") else np.sqrt(squares) * costs.unit
