"""Which matrix of an AnnData is meant, and how scanpy's later tools are told of it."""

from typing import Any, NamedTuple

from mugl._samples.cells.lazy import columns_of, in_memory
from mugl._samples.cells.pca import N_PCS, Components, principal_components
from mugl._samples.cells.places import place_of

_PCA_KEYS = ("X_pca", "pca")  # in the order of scanpy 1.13, whose preview of 2.0 writes the second


class Representation(NamedTuple):
    X: Any
    params: dict[str, Any]
    """`use_rep` or `layer`, and `n_pcs`, as they are to be stored."""
    components: Components | None = None
    """If they had to be computed."""


def representation(adata: Any, use_rep: Any, n_pcs: int | None) -> Representation:
    if use_rep is None and n_pcs != 0 and adata.n_vars > N_PCS:
        return _principal(adata, n_pcs)
    use_rep = "X" if use_rep is None else use_rep
    (slot, key), params = _place(adata, use_rep), named(adata, use_rep, n_pcs)
    if slot == "obsm":
        return Representation(_columns(adata, key, n_pcs), params)
    return Representation(in_memory(_main(adata) if slot == "X" else adata.layers[key]), params)


def named(adata: Any, use_rep: Any, n_pcs: int | None) -> dict[str, Any]:
    """The `params` of a representation that the user chose."""
    params: dict[str, Any] = {"n_pcs": n_pcs} if n_pcs else {}
    if use_rep is not None:
        slot, key = _place(adata, use_rep)
        params["layer" if slot == "layers" else "use_rep"] = key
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
    slot, key = place_of(use_rep) or ("obsm", use_rep if type(use_rep) is str else repr(use_rep))
    if slot == "layers" and key is None:
        return "X", "X"
    if slot not in ("obsm", "layers"):
        raise ValueError(f"The cells must be in X, layers or obsm, but {use_rep!r} is in {slot}.")
    if key is not None and key in getattr(adata, slot):
        return slot, key
    remedy = "Run scanpy.pp.pca first" if key in _PCA_KEYS else "Compute it first"
    raise ValueError(
        f'adata.{slot} has no {key!r} for the cells. {remedy}, or pass use_rep="X" or one of '
        f"{list(adata.obsm)}."
    )


def _main(adata: Any) -> Any:
    if adata.X is None:
        raise ValueError(f"adata.X is None. Pass one of {list(adata.obsm)} as use_rep.")
    return adata.X


def _columns(adata: Any, key: str, n_pcs: int | None) -> Any:
    X = adata.obsm[key]
    if n_pcs and n_pcs > X.shape[1]:
        raise ValueError(f"n_pcs is {n_pcs}, but {key!r} has {X.shape[1]} columns. Lower it.")
    return columns_of(X, slice(n_pcs or None))
