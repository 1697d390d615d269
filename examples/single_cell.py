"""From the counts of sorted blood cells to a picture, on scanpy's graph and on mugl's.

python examples/single_cell.py pbmc_counts.npz

The file has the CSR parts of a cells x genes matrix, and each cell's population in `y`. The counts
are from Zheng et al. 2017; benchmarks/data.py says where to get them. This needs scanpy and igraph.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import scanpy as sc
from scipy import sparse
from sklearn.metrics import adjusted_mutual_info_score

import mugl

if len(sys.argv) != 2:
    sys.exit(__doc__)
file = np.load(sys.argv[1])
counts = file["data"].astype(np.float32), file["indices"], file["indptr"]
adata = sc.AnnData(sparse.csr_matrix(counts, tuple(file["shape"])))
adata.obs["population"] = file["y"].astype(str)

sc.pp.normalize_total(adata, target_sum=1e4)
sc.pp.log1p(adata)
sc.pp.highly_variable_genes(adata, n_top_genes=2000)
sc.pp.pca(adata, 50)

sc.pp.neighbors(adata, key_added="scanpy")
mugl.single_cell.neighbors(adata, key_added="mugl", learn_metric=True)

figure, axes = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
for key, ax in zip(("scanpy", "mugl"), axes, strict=True):
    sc.tl.leiden(adata, flavor="igraph", n_iterations=2, neighbors_key=key)
    score = adjusted_mutual_info_score(adata.obs["population"], adata.obs["leiden"])
    print(title := f"{key}: Leiden's AMI with the populations is {score:.3f}")
    sc.tl.umap(adata, neighbors_key=key)
    legend = "right margin" if key == "mugl" else None
    sc.pl.umap(adata, color="population", title=title, legend_loc=legend, ax=ax, show=False)
figure.savefig("single_cell.png", dpi=110)
print("Saved single_cell.png")
