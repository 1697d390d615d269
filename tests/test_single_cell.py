"""scanpy's tools run on the graph that `single_cell.neighbors` stores."""

import anndata
import numpy as np
import pytest
import scanpy as sc
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score, silhouette_score

import mugl


@pytest.fixture
def adata():
    X, labels = make_blobs(300, 60, centers=3, cluster_std=6, random_state=0)
    X[0] *= 1000  # an outlier
    cells = anndata.AnnData(np.vstack([X, X[[1] * 300]]).astype(np.float32))
    cells.obs["truth"] = np.r_[labels, labels[[1] * 300]]
    cells.obsm["X_pca"] = cells.X[:, :40]
    return cells


@pytest.mark.xdist_group("umap")
@pytest.mark.parametrize("key", [None, "learned"])
def test_scanpys_tools_run_unchanged(adata, key, tmp_path):
    assert mugl.single_cell.neighbors(adata, key_added=key) is None
    adata.write_h5ad(tmp_path / "cells.h5ad")
    adata = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert set(adata.uns) == {key or "neighbors"}
    truth = adata.obs["truth"].to_numpy()

    sc.tl.leiden(adata, 0.3, flavor="igraph", n_iterations=2, neighbors_key=key)
    assert adjusted_rand_score(truth, adata.obs["leiden"]) > 0.95
    sc.tl.umap(adata, neighbors_key=key)
    assert silhouette_score(adata.obsm["X_umap"], truth) > 0.5
    sc.tl.diffmap(adata, neighbors_key=key)
    assert np.isfinite(adata.obsm["X_diffmap"]).all()
    adata.obs["part"] = [f"{label}-{i % 2}" for i, label in enumerate(truth)]
    sc.tl.paga(adata, "part", neighbors_key=key)
    links = adata.uns["paga"]["connectivities"].toarray()
    assert links.argmax(axis=1).tolist() == [1, 0, 3, 2, 5, 4]
    adata.write_h5ad(tmp_path / "done.h5ad")


def test_the_two_matrices(adata):
    mugl.single_cell.neighbors(adata, n_pcs=30)
    weights, distances = adata.obsp["connectivities"], adata.obsp["distances"]
    assert (weights != weights.T).nnz == 0
    assert weights.max() == 1
    assert weights.max(axis=1).toarray().min() > 1 / 200
    np.testing.assert_array_equal(weights.indices, distances.indices)
    entries, X = distances.tocoo(), adata.X[:, :30]
    lengths = np.linalg.norm(X[entries.row] - X[entries.col], axis=1)
    np.testing.assert_allclose(entries.data, lengths, rtol=1e-5)
    assert adata.uns["neighbors"]["gap"] <= 1e-6


def test_a_sparse_view_and_a_copy(adata):
    adata.X = sparse.csr_matrix(adata.X)
    view = adata[1:200]
    done = mugl.single_cell.neighbors(view, use_rep="X", metric="cosine", copy=True)
    assert "neighbors" not in view.uns
    mugl.single_cell.neighbors(view, n_pcs=0, metric="cosine")
    assert (view.obsp["distances"] != done.obsp["distances"]).nnz == 0
    entries, X = view.obsp["distances"].tocoo(), view.X.toarray().astype(float)
    np.testing.assert_allclose(entries.data, cdist(X, X, "cosine")[entries.row, entries.col], 1e-5)
    assert view.uns["neighbors"]["params"]["use_rep"] == "X"
    assert not adata.obsp


def test_what_is_missing_is_named(adata):
    with pytest.raises(ValueError, match="n_pcs is 45, but 'X_pca' has 40"):
        mugl.single_cell.neighbors(adata, n_pcs=45)
    del adata.obsm["X_pca"]
    with pytest.raises(ValueError, match=r"Run scanpy\.pp\.pca first"):
        mugl.single_cell.neighbors(adata)
    with pytest.raises(TypeError, match="neighbors_graph"):
        mugl.single_cell.neighbors(adata.X)
    assert not adata.obsp
