"""AnnData files, by anndata."""

import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

from mugl._cli.formats import hdf5
from mugl._cli.formats.node_names import as_texts
from mugl._cli.formats.sparse_files import checked
from mugl._cli.formats.unreadable import reading_as
from mugl._cli.formats.variables import no_variable
from mugl._cli.messages import listing, quote
from mugl._cli.signals import Signals
from mugl._support.extras import require


def is_anndata(path: Path) -> bool:
    with hdf5.opened(path) as file:
        return str(file.attrs.get("encoding-type")) == "anndata"


def read_h5ad(path: Path, variable: str | None) -> Signals:
    """X, or the layer or the entry of obsm with that name. Rows are cells."""
    anndata = require("anndata", "hdf5")
    with reading_as("an AnnData file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of older layouts, and of names that repeat
        cells = anndata.read_h5ad(path)
    by_gene = {**cells.layers, **({} if cells.X is None else {"X": cells.X})}
    known = {**cells.obsm, **by_gene}
    if (name := variable or "X") not in known:
        raise no_variable(name, listing([quote(str(key)) for key in known]))
    with reading_as("an AnnData file"):
        values = checked(known[name])
    columns = cells.var_names if name in by_gene else getattr(values, "columns", None)
    values = sparse.csr_array(values) if sparse.issparse(values) else np.asarray(values)
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(f"{quote(name)} is no matrix of real numbers. Choose another --variable.")
    columns = range(values.shape[1]) if columns is None else columns
    return Signals(
        values, as_texts(cells.obs_names), as_texts(columns), [f"Variable: {quote(name)}"]
    )
