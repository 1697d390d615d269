"""The principal components that scanpy falls back on, without scanpy or scikit-learn."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mugl._samples.cells.lazy import columns_of
from mugl._support import checks

N_PCS = 50
"""scanpy's usual number of components. It leaves so few variables as they are."""
_MASK = "highly_variable"


class Components(NamedTuple):
    scores: Any
    loadings: Any
    """A row for every gene, of zeros for those left out."""
    record: dict[str, Any]

    def store(self, adata: Any) -> None:
        """Under the keys that every version of scanpy reads."""
        adata.obsm["X_pca"], adata.varm["PCs"], adata.uns["pca"] = self


def principal_components(X: Any, var: Any, n_pcs: int | None) -> Components:
    """Of the highly variable genes, if `var` marks any."""
    masked = _MASK in var.columns
    genes = np.flatnonzero(np.asarray(var[_MASK])) if masked else np.arange(X.shape[1])
    X = columns_of(X, genes)
    most = min(X.shape) - 1
    if (count := n_pcs or max(min(N_PCS, most), 1)) > most:
        raise ValueError(
            f"{X.shape[0]} cells of {X.shape[1]} {'highly variable ' * masked}genes are too few "
            f'for {count} principal components. Lower n_pcs, or pass use_rep="X".'
        )
    centred, squares = _centred(X.astype(np.result_type(X.dtype, np.float32), copy=False))
    if not 0 < squares < np.inf:
        raise ValueError(
            "adata.X has no principal components, as it is constant or not all finite. Repair it, "
            'or for gaps pass use_rep="X" and missing="pairwise".'
        )
    checks.warn(
        f'adata.obsm has no "X_pca", so {count} principal components are computed and stored, as '
        'by scanpy.pp.pca. To use the variables themselves, pass use_rep="X".',
        UserWarning,
    )
    scores, axes = _leading(centred, count)
    loadings = np.zeros((var.shape[0], count))
    loadings[genes] = axes
    shares = np.square(scores, dtype=float).sum(axis=0)
    params = {"zero_center": True, "use_highly_variable": masked}
    record = {
        "params": params | {"mask_var": _MASK if masked else None},
        "variance": shares / (X.shape[0] - 1),
        "variance_ratio": shares / squares,
    }
    return Components(scores.astype(np.float32, order="C"), loadings, record)


def _centred(X: Any) -> tuple[Any, float]:
    """X less its column means, and the sum of those squares. X is ours to change."""
    from scipy.sparse.linalg import aslinearoperator as operator  # slow to import

    mean = np.asarray(X.sum(axis=0, dtype=float)).reshape(1, -1) / X.shape[0]
    if not sparse.issparse(X):
        with np.errstate(invalid="ignore"):
            X -= mean
        return X, float(np.einsum("ij,ij->", X, X, dtype=float))
    X.sum_duplicates()
    squares = np.einsum("i,i->", X.data, X.data, dtype=float) - X.shape[0] * np.square(mean).sum()
    means = operator(np.ones((X.shape[0], 1), X.dtype)) @ operator(mean.astype(X.dtype))
    return operator(X) - means, float(squares)


def _leading(centred: Any, count: int) -> tuple[Any, Any]:
    """The scores and the axes. As in scikit-learn, an axis's largest entry is positive."""
    from scipy.sparse.linalg import svds

    start = np.random.default_rng(0).uniform(-1, 1, min(centred.shape)).astype(centred.dtype)
    left, sizes, right = svds(centred, count, v0=start)
    order = np.argsort(-sizes)
    signs = np.sign(right[order, np.abs(right[order]).argmax(axis=1)])
    return left[:, order] * (sizes[order] * signs), right[order].T * signs
