"""Matrices that an AnnData holds on disk or as Dask arrays."""

from typing import Any

import numpy as np
from scipy import sparse

from mugl._support import memory


def in_memory(X: Any) -> Any:
    """As an array or a sparse matrix."""
    if _is_dask(X):
        if not sparse.issparse(X._meta):  # Dask's record of its blocks' type
            remedy = "Run scanpy.pp.pca first, which works block by block."
            memory.require(X.nbytes, "Loading the cells", remedy)
        return X.compute()
    X = X.to_memory() if hasattr(X, "to_memory") else X
    return X if sparse.issparse(X) else np.asanyarray(X)


def columns_of(X: Any, columns: Any) -> Any:
    """In memory, and a copy unless `columns` is a slice. Dask need not hold the others."""
    if _is_dask(X):
        X = X[:, columns]
        columns = slice(None) if isinstance(columns, slice) else np.arange(X.shape[1])
    X = in_memory(X)
    return (sparse.csr_array(X) if sparse.issparse(X) else np.asarray(X))[:, columns]


def _is_dask(X: Any) -> bool:
    return hasattr(X, "dask") and hasattr(X, "blocks")
