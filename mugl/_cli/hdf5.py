"""HDF5 files: plain ones and MATLAB's v7.3 by h5py, and .h5ad by anndata."""

import warnings
from pathlib import Path
from typing import Any

from scipy import sparse

from mugl._cli.messages import listing, quote
from mugl._cli.signals import Signals
from mugl._cli.sparse_files import checked
from mugl._cli.unreadable import reading_as
from mugl._support import memory
from mugl._support.extras import require


class Unread:
    """A dataset's shape and type. Only the chosen one is read."""

    def __init__(self, path: Path, dataset: Any, from_matlab: bool) -> None:
        self._path, self._name, self._from_matlab = path, dataset.name, from_matlab
        self.shape, self.dtype = dataset.shape[:: -1 if from_matlab else 1], dataset.dtype
        self.ndim, self._n_bytes = len(self.shape), dataset.nbytes

    def read(self) -> Any:
        memory.require(2 * self._n_bytes, f"Reading {quote(self._name)}", "Save a part of it.")
        with reading_as("an HDF5 file"), require("h5py", "hdf5").File(self._path) as file:
            values = file[self._name][()]
        return values.T if self._from_matlab else values  # MATLAB stores columns first


def load(path: Path) -> dict[str, Any]:
    h5py, found = require("h5py", "hdf5"), dict[str, Any]()

    def visit(name: str, item: Any) -> None:
        kind = item.attrs.get("MATLAB_class")
        if "pandas_type" in item.attrs:
            raise ValueError("pandas stored it in a layout of its own. Use to_parquet instead")
        if name.startswith("#") or kind == b"char" or "MATLAB_sparse" in item.parent.attrs:
            return
        if "MATLAB_sparse" in item.attrs and "data" in item:
            parts = tuple(item[key][()] for key in ("data", "ir", "jc"))
            shape = item.attrs["MATLAB_sparse"], len(parts[2]) - 1
            found[name] = checked(sparse.csc_array(parts, shape))
        elif isinstance(item, h5py.Dataset) and item.shape is not None and not item.external:
            found[name] = Unread(path, item, kind is not None)

    with reading_as("an HDF5 file"), h5py.File(path) as file:
        file.visititems(visit)
    return found


def read_h5ad(path: Path, variable: str | None) -> Signals:
    """X, or the layer or the entry of obsm with that name. Rows are cells."""
    anndata = require("anndata", "hdf5")
    with reading_as("an AnnData file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of older layouts, and of names that the fit checks
        cells = anndata.read_h5ad(path)
    by_gene = {**cells.layers, **({} if cells.X is None else {"X": cells.X})}
    known = {**cells.obsm, **by_gene}
    if (name := variable or "X") not in known:
        choices = listing([quote(str(key)) for key in known]) or "nothing here"
        raise ValueError(f"there is no variable {quote(name)}. --variable takes {choices}.")
    with reading_as("an AnnData file"):
        values = checked(known[name])
    values = (
        sparse.csr_array(values) if sparse.issparse(values) else getattr(values, "values", values)
    )
    columns = cells.var_names if name in by_gene else range(values.shape[1])
    names = ([str(label) for label in axis] for axis in (cells.obs_names, columns))
    return Signals(values, next(names), next(names), [f"Variable: {quote(name)}"])
