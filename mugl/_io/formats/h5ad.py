"""AnnData files, by anndata."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mugl._io.formats import hdf5
from mugl._io.formats.node_names import as_texts
from mugl._io.formats.sparse_files import checked
from mugl._io.formats.unreadable import reading_as
from mugl._io.formats.variables import no_variable
from mugl._io.messages import listing, quote
from mugl._io.signals import FileSignals
from mugl._support import memory
from mugl._support.extras import require


def is_anndata(path: Path) -> bool:
    with hdf5.opened(path) as file:
        return str(file.attrs.get("encoding-type")) == "anndata"


def read_h5ad(path: Path, variable: str | None) -> FileSignals:
    """X, or the layer or the entry of obsm with that name. Rows are cells."""
    name = variable or "X"
    with reading_as("an AnnData file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of older layouts, and of names that repeat
        with require("h5py", "hdf5").File(path) as file:
            is_old = not hasattr(file["obs"], "keys")
            known, values, rows, genes = _read_whole(path, name) if is_old else _read(file, name)
        values = checked(values)
    if name not in known:
        raise no_variable(name, listing([quote(str(key)) for key in known]))
    columns = getattr(values, "columns", None) if genes is None else genes
    values = sparse.csr_array(values) if sparse.issparse(values) else np.asarray(values)
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(f"{quote(name)} is no matrix of real numbers. Choose another --variable.")
    columns = range(values.shape[1]) if columns is None else columns
    if values.shape != (len(rows), len(columns)):
        raise ValueError(f"its names do not fit the shape of {quote(name)}. Save it again.")
    return FileSignals(values, as_texts(rows), as_texts(columns), [f"Variable: {quote(name)}"])


def _read(file: Any, name: str) -> tuple[list[str], Any, Any, Any]:
    """The variables' names; and of this one its values, its cells, and its genes if it has any."""
    places = {key: f"{part}/{key}" for part in ("obsm", "layers") for key in file.get(part, ())}
    places |= {"X": "X"} if "X" in file else {}
    if name not in places:
        return list(places), None, None, None
    item = file[places[name]]
    parts = item.values() if hasattr(item, "keys") else [item]
    n_bytes = sum(getattr(part, "nbytes", 0) for part in parts)
    memory.require(n_bytes, f"Reading {quote(name)}", "Choose another --variable, or save a part.")
    genes = None if places[name].startswith("obsm/") else _index(file["var"])
    return list(places), _element(item), _index(file["obs"]), genes


def _index(frame: Any) -> Any:
    index = frame[frame.attrs["_index"]]
    is_codes = "categories" in index.attrs  # as anndata 0.7 stored them, for the frame to decode
    return _element(frame).index if is_codes else _element(index)


def _element(item: Any) -> Any:
    anndata = require("anndata", "hdf5")
    return (anndata.io if hasattr(anndata, "io") else anndata.experimental).read_elem(item)


def _read_whole(path: Path, name: str) -> tuple[list[str], Any, Any, Any]:
    """As `_read`, for the layout before anndata 0.7, which cannot be read in parts."""
    cells = require("anndata", "hdf5").read_h5ad(path)
    by_gene = {**cells.layers, **({} if cells.X is None else {"X": cells.X})}
    known = {**cells.obsm, **by_gene}
    return (
        list(known),
        known.get(name),
        cells.obs_names,
        cells.var_names if name in by_gene else None,
    )
