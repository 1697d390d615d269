"""Places in an AnnData as scanpy 1.13 names them, and where `out` or `key_added` puts a graph."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

_SLOTS = ("layers", "obsm", "obsp", "varm", "varp")
_MATRICES = ("connectivities", "distances")


def place_of(accessor: Any) -> tuple[str, str | None] | None:
    """The attribute and the key of `A.obsm["pca"]` or "obsm.pca". `A.X` is the layer None."""
    if isinstance(accessor, str):
        slot, _, key = accessor.partition(".")
        return (slot, key) if slot in _SLOTS and key else None
    try:
        from anndata.acc import A

        slot, name = A.to_json(accessor)
    except (ImportError, AttributeError, TypeError, ValueError, AssertionError):
        return None
    return slot, name


class Destination(NamedTuple):
    uns: str
    obsp: dict[str, str]
    """The key of each matrix that is to be stored."""

    def store(self, adata: Any, matrices: dict[str, Any], record: dict[str, Any]) -> None:
        with warnings.catch_warnings():
            # A view becomes an AnnData of its own, on which scanpy does not remark either.
            warnings.filterwarnings("ignore", ".*view")
            for name, key in self.obsp.items():
                adata.obsp[key] = matrices[name]
        adata.uns[self.uns] = {f"{name}_key": key for name, key in self.obsp.items()} | record


def destination(out: Any, key_added: str | None, copy: bool) -> Destination | None:
    """None if the matrices are to be returned."""
    if out is True:
        if copy:
            raise ValueError("out=True stores nothing, so leave out copy=True.")
        return None
    if out is False:
        prefix = "" if key_added is None else f"{key_added}_"
        return Destination(key_added or "neighbors", {name: prefix + name for name in _MATRICES})
    if key_added is not None:
        raise TypeError("out and key_added each say where the graph goes. Pass only one of them.")
    if not isinstance(out, Mapping):
        key = _graph_key(out)
        return Destination(key, {"connectivities": key, "distances": f"{key}_distances"})
    keys = {name: _graph_key(place) for name, place in out.items()}
    if "connectivities" not in keys or not set(keys) <= set(_MATRICES):
        raise TypeError(f'out must map "connectivities", and may map "distances"; got {[*out]}.')
    if (key := keys["connectivities"]) == keys.get("distances"):
        raise ValueError(f"out puts both matrices in obsp[{key!r}]. Give each a key of its own.")
    return Destination("neighbors" if key == "connectivities" else key, keys)


def _graph_key(accessor: Any) -> str:
    slot, key = place_of(accessor) or (None, None)
    if slot != "obsp" or key is None:
        raise TypeError(
            f'out must be True, False or a place such as "obsp.graph" or A.obsp["graph"], '
            f"got {accessor!r}."
        )
    return key
