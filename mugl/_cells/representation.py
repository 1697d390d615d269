"""Which matrix of an AnnData is meant, and how scanpy's later tools are told of it."""

import json
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mugl._cells.pca import N_PCS, Components, principal_components

_PCA_KEYS = ("X_pca", "pca")  # in the order of scanpy 1.13, whose preview of 2.0 writes the second


class Representation(NamedTuple):
    X: Any
    params: dict[str, Any]
    """`use_rep` and `n_pcs`, as they are to be stored."""
    components: Components | None = None
    """If they had to be computed."""


def representation(adata: Any, use_rep: Any, n_pcs: int | None) -> Representation:
    if use_rep is None and n_pcs != 0 and adata.n_vars > N_PCS:
        return _principal(adata, n_pcs)
    use_rep = "X" if use_rep is None else use_rep
    (slot, key), params = _place(adata, use_rep), named(adata, use_rep, n_pcs)
    if slot == "obsm":
        return Representation(_columns(adata, key, n_pcs), params)
    return Representation(_main(adata) if slot == "X" else adata.layers[key], params)


def named(adata: Any, use_rep: Any, n_pcs: int | None) -> dict[str, Any]:
    """The `params` of a representation that the user chose."""
    params: dict[str, Any] = {"n_pcs": n_pcs} if n_pcs else {}
    if use_rep is not None:
        slot, key = _place(adata, use_rep)
        # A layer has no plain name, so it gets the one that scanpy 1.13 stores.
        params["use_rep"] = [json.dumps([slot, key])] if slot == "layers" else key
    return params


def _principal(adata: Any, n_pcs: int | None) -> Representation:
    key = next((key for key in _PCA_KEYS if key in adata.obsm), None)
    if key is None:
        found = principal_components(_main(adata), adata.var, n_pcs)
        return Representation(found.scores, {"n_pcs": n_pcs} if n_pcs else {}, found)
    X = _columns(adata, key, n_pcs)
    # Unless told, ingest would take only the usual number.
    params: dict[str, Any] = {"n_pcs": X.shape[1]} if n_pcs or X.shape[1] > N_PCS else {}
    # ingest projects new cells on the stored axes only if no `use_rep` is named.
    projects = key == "X_pca" and "PCs" in adata.varm
    return Representation(X, params if projects else params | {"use_rep": key})


def _place(adata: Any, use_rep: Any) -> tuple[str, str]:
    """The attribute of `adata` that holds it, and its key there."""
    if isinstance(use_rep, str) and (use_rep == "X" or use_rep in adata.obsm):
        return ("X" if use_rep == "X" else "obsm"), use_rep
    slot, key = _accessed(use_rep)
    if slot == "layers" and key is None:
        return "X", "X"
    if slot in ("obsm", "layers") and key in getattr(adata, slot):
        return slot, key
    remedy = "Run scanpy.pp.pca first" if key in _PCA_KEYS else "Compute it first"
    raise ValueError(
        f'adata.{slot} has no {key!r} for the cells. {remedy}, or pass use_rep="X" or one of '
        f"{list(adata.obsm)}."
    )


def _accessed(use_rep: Any) -> tuple[str, Any]:
    """scanpy 1.13 also takes anndata's accessors: `A.layers["counts"]` or "layers.counts"."""
    try:
        from anndata.acc import A

        slot, key = A.to_json(A.resolve(use_rep, vec=False) if type(use_rep) is str else use_rep)
    except (ImportError, AttributeError, TypeError, ValueError, AssertionError):
        return "obsm", use_rep if isinstance(use_rep, str) else repr(use_rep)
    return slot, key


def _main(adata: Any) -> Any:
    if adata.X is None:
        raise ValueError(f"adata.X is None. Pass one of {list(adata.obsm)} as use_rep.")
    return adata.X[:] if adata.isbacked else adata.X


def _columns(adata: Any, key: str, n_pcs: int | None) -> Any:
    X = adata.obsm[key]
    if n_pcs and n_pcs > X.shape[1]:
        raise ValueError(f"n_pcs is {n_pcs}, but {key!r} has {X.shape[1]} columns. Lower it.")
    return (X if sparse.issparse(X) else np.asarray(X))[:, : n_pcs or None]
