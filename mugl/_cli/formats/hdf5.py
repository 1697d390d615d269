"""HDF5 files: plain ones and MATLAB's v7.3 by h5py, and .h5ad by anndata."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mugl._cli.formats.sparse_files import checked
from mugl._cli.formats.unreadable import reading_as
from mugl._cli.messages import listing, quote
from mugl._cli.signals import Signals
from mugl._support import memory
from mugl._support.extras import require

SUFFIXES = ".h5", ".hdf5", ".hdf"
_GAP_CODES = "_FillValue", "missing_value"  # attributes of the netCDF and CF conventions


class Unread:
    """A dataset's shape and type. Only the chosen one is read."""

    def __init__(self, path: Path, dataset: Any, from_matlab: bool) -> None:
        self._path, self._name, self._from_matlab = path, dataset.name, from_matlab
        self.shape, self.dtype = dataset.shape[:: -1 if from_matlab else 1], dataset.dtype
        self.ndim, self._n_bytes = len(self.shape), dataset.nbytes

    def read(self) -> Any:
        memory.require(2 * self._n_bytes, f"Reading {quote(self._name)}", "Save a part of it.")
        with reading_as("an HDF5 file"), require("h5py", "hdf5").File(self._path) as file:
            dataset = file[self._name]
            values = dataset[()]
            for code in filter(dataset.attrs.__contains__, _GAP_CODES):
                if (gaps := np.isin(values, dataset.attrs[code])).any():
                    values = np.where(gaps, np.nan, values)
        return values.T if self._from_matlab else values  # MATLAB stores columns first


def load(path: Path) -> dict[str, Any]:
    h5py, found = require("h5py", "hdf5"), dict[str, Any]()

    def visit(name: str, item: Any) -> None:
        kind = item.attrs.get("MATLAB_class")
        if "pandas_type" in item.attrs:
            raise ValueError("pandas stored it in a layout of its own. Use to_parquet instead")
        is_object = "MATLAB_object_decode" in item.attrs  # a handle, which looks like numbers
        if (
            name.startswith("#")
            or kind == b"char"
            or is_object
            or "MATLAB_sparse" in item.parent.attrs
        ):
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


def is_anndata(path: Path) -> bool:
    with reading_as("an HDF5 file"), require("h5py", "hdf5").File(path) as file:
        return str(file.attrs.get("encoding-type")) == "anndata"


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
    columns = cells.var_names if name in by_gene else getattr(values, "columns", None)
    values = sparse.csr_array(values) if sparse.issparse(values) else np.asarray(values)
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(f"{quote(name)} is no matrix of real numbers. Choose another --variable.")
    columns = range(values.shape[1]) if columns is None else columns
    names = ([str(label) for label in axis] for axis in (cells.obs_names, columns))
    return Signals(values, next(names), next(names), [f"Variable: {quote(name)}"])
