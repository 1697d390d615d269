"""The rivals and yardsticks of the suite."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist

import mugl


def nearest_neighbours(X: Any, threads: int) -> None:
    from sklearn.neighbors import kneighbors_graph

    kneighbors_graph(X, 10, n_jobs=threads)


def faiss_exact(X: Any, threads: int) -> None:
    import faiss

    faiss.omp_set_num_threads(threads)
    points = np.ascontiguousarray(X, dtype=np.float32)
    index = faiss.IndexFlatL2(points.shape[1])
    index.add(points)
    index.search(points, 11)


def faiss_ivf(X: Any, threads: int) -> Any:
    """Each row's 16 nearest, itself among them, from 16 of 4 sqrt(m) inverted lists."""
    import faiss

    faiss.omp_set_num_threads(threads)
    index = faiss.index_factory(X.shape[1], f"IVF{int(4 * len(X) ** 0.5)},Flat")
    index.train(X)
    index.add(X)
    index.nprobe = 16
    return index.search(X, 16)[1]


def hnsw(X: Any, threads: int) -> Any:
    """The same by hnswlib, with half its default effort in building."""
    import hnswlib

    index = hnswlib.Index("l2", X.shape[1])
    index.init_index(len(X), M=16, ef_construction=100)
    index.add_items(X, num_threads=threads)
    index.set_ef(32)
    return index.knn_query(X, 16, num_threads=threads)[0]


def bare_pass(X: Any, threads: int) -> None:
    """Float32 products over the upper triangle, thrown away: the floor of brute force."""
    points, out = np.ascontiguousarray(X, dtype=np.float32), np.empty((1024, 1024), np.float32)
    for i in range(0, len(points), 1024):
        for j in range(i, len(points), 1024):
            rows, columns = points[i : i + 1024], points[j : j + 1024]
            np.matmul(rows, columns.T, out=out[: len(rows), : len(columns)])


def log_model_package(X: Any) -> None:
    from graph_learn.smooth_learning import LogModel

    LogModel(avg_degree=10).fit(np.asarray(X, dtype=np.float64).T)


def convex_solver(X: Any, graph: mugl.LearnedGraph) -> float:
    """The optimum of the graph's problem, which must have rho1 = 0, by CVXPY with Clarabel."""
    import cvxpy as cp

    m, n = X.shape
    head, tail = np.triu_indices(m, 1)
    identity = sparse.identity(m, format="csr")
    w, degrees = cp.Variable(len(head), nonneg=True), cp.Variable(m)
    cost = pdist(X, "sqeuclidean") / n @ w - graph.alpha * cp.sum(cp.log(degrees))
    cost += graph.rho2 * cp.norm(cp.hstack([degrees, np.sqrt(2) * w]))
    constraints = [cp.sum(w) == m, (identity[head] + identity[tail]).T @ w == degrees]
    return float(cp.Problem(cp.Minimize(cost), constraints).solve(solver="CLARABEL"))
