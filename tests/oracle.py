"""Checks of a graph that share no code with mugl: SciPy's distances, in blocks, in float64."""

import math
from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist


def _scaled(X):
    """X with differences of size about 1, the power of two it was divided by, and b(i, j)."""
    X = np.asarray(X, dtype=np.float64)
    unit = 2.0 ** np.frexp(np.ptp(X, axis=0).max())[1]
    X = X / unit
    # Sums in two parts: with a large rho1 the gap turns on the last digits of the means.
    origin = (-X[0]).tolist()
    high = [math.fsum(row.tolist() + origin) for row in X]
    low = [math.fsum([*row.tolist(), *origin, -part]) for row, part in zip(X, high, strict=True)]
    high, low = np.array(high), np.array(low)
    return X, unit, lambda i, j: (((high[i] - high[j]) + (low[i] - low[j])) / X.shape[1]) ** 2


def _edge_sums(X, b, weights):
    edges = sparse.triu(weights).tocoo()
    z = np.concatenate(
        [
            ((X[edges.row[k : k + 4096]] - X[edges.col[k : k + 4096]]) ** 2).mean(axis=1)
            for k in range(0, edges.nnz, 4096)
        ]
    )
    return z @ edges.data, b(edges.row, edges.col) @ edges.data, edges.data @ edges.data


def _slopes(X, b, weights, t, curvature, node, mask):
    """grad . w and min(grad + 1e-9 z), over the allowed pairs. `curvature` is each node's share."""
    dot, lowest, step = 0.0, np.inf, min(2**20 // len(X), 64)
    for start in range(0, len(X) - 1, step):
        rows = slice(start, start + step)
        z = cdist(X[rows], X[start:], "sqeuclidean")
        z /= X.shape[1]
        slope = node[rows, None] + node[start:]
        slope += z + t * b(np.s_[rows, None], np.s_[start:]) if t else z
        w = sparse.triu(weights[rows, start:]).tocoo()
        slope[w.row, w.col] += (curvature[start + w.row] + curvature[start + w.col]) * w.data
        dot += slope[w.row, w.col] @ w.data
        slope += np.multiply(z, 1e-9, out=z)
        slope[np.tril_indices(len(z))] = np.inf
        if mask is not None:
            slope[~mask[rows, start:]] = np.inf
        lowest = min(lowest, slope.min())
    return dot, lowest


def shared_costs(X):
    """z and b of the rows over the signals that each pair shares, condensed; NaN if none."""
    z, b = [], []
    for i in range(len(X) - 1):
        differences = X[i + 1 :] - X[i]
        counts = np.where((known := ~np.isnan(differences)).any(axis=1), known.sum(axis=1), np.nan)
        z.append(np.nansum(differences**2, axis=1) / counts)
        b.append((np.nansum(differences, axis=1) / counts) ** 2)
    return np.concatenate(z), np.concatenate(b)


def pairwise_costs(X):
    """As `shared_costs`, but z also charges for the signals that a pair does not share."""
    X = X[:, ~np.isnan(X).all(axis=0)]
    (z, b), (i, j), n = shared_costs(X), np.triu_indices(len(X), 1), X.shape[1]
    known, squares = ~np.isnan(X), np.nan_to_num((X - np.nanmedian(X, axis=0)) ** 2)
    counts, sums = known.sum(axis=1), squares.sum(axis=1)
    unseen = (n - counts) * (sums + 4 * np.median(sums / counts)) / (counts + 4)
    shared, inside, outside = 1.0 * known @ known.T, squares @ known.T, squares @ ~known.T
    s, unrelated = np.maximum(shared[i, j], 1), inside[i, j] + inside[j, i]
    margin = np.exp((1 + np.sqrt(8 / s)) ** 2 - (1 + np.sqrt(8 / n)) ** 2)
    paid = np.divide(s * z, unrelated, out=np.ones_like(z), where=unrelated > 0)
    share = np.minimum(margin * paid + 0.6 ** np.minimum(s - 1, 20) * (s <= 20), 1)
    rest = outside[i, j] + outside[j, i] + unseen[i] + unseen[j]
    copies = (z == 0) & (counts[i] == s) & (counts[j] == s)
    return np.where(copies, 0, np.maximum(z, (s * z + share**2 * rest) / n)), b


def _passes(X, weights, mask):
    """The unit, z.w, b.w and w.w, and a function like `_slopes`."""
    if not np.isnan(X).any():
        X, unit, b = _scaled(X)
        return unit, _edge_sums(X, b, weights), partial(_slopes, X, b, weights, mask=mask)
    unit = 2.0 ** np.frexp(np.fmax.reduce(np.fmax.reduce(X) - np.fmin.reduce(X)))[1]
    (z, b), (i, j) = pairwise_costs(X / unit), np.triu_indices(len(X), 1)
    allowed, w = ~np.isnan(z) & (True if mask is None else mask[i, j]), weights.toarray()[i, j]
    assert not w[~allowed].any()
    z, b, w, i, j = (values[allowed] for values in (z, b, w, i, j))

    def slopes(t, curvature, node):
        slope = z + t * b + node[i] + node[j] + (curvature[i] + curvature[j]) * w
        return slope @ w, (slope + 1e-9 * z).min()

    return unit, (z @ w, b @ w, w @ w), slopes


def gap(X, graph, *, gamma=0.0, mask=None, prior=None):
    """The gap of a MUGL graph, with h = gamma |L|_F^2. The rows of X are the nodes."""
    if prior is not None:
        return dense_gap(X, graph, mask=mask, prior=prior)
    weights = graph.adjacency
    unit, (zw, bw, ww), slopes = _passes(np.asarray(X, dtype=np.float64), weights, mask)
    rho1 = graph.rho1 / unit
    rho2, alpha, gamma = (value / unit / unit for value in (graph.rho2, graph.alpha, gamma))
    degrees = weights.sum(axis=1)
    norm = np.sqrt(degrees @ degrees + 2 * ww)
    beta = rho2 / norm + 2 * gamma
    t = 0.0 if rho1 == 0 else rho1 / np.sqrt(bw) if bw > 0 else 1e200
    node = beta * degrees - (alpha / degrees if alpha else 0)
    own = np.zeros(len(X)) if graph.node_ridge is None else graph.node_ridge / unit / unit
    dot, lowest = slopes(t, beta + 2 * own, node)
    excess = dot - degrees.sum() / 2 * lowest
    size = zw + 2 * rho1 * np.sqrt(bw) + beta * norm**2 + alpha * len(degrees)
    size += 2 * own @ weights.power(2).sum(axis=1)
    return excess / size if excess > 0 else 0.0


def dense_gap(X, graph, *, mask=None, prior=None):
    """The gap with any log-determinant and prior, from dense matrices."""
    L, (i, j), (z, b) = graph.laplacian.toarray(), np.triu_indices(len(X), 1), pairwise_costs(X)
    w, degrees, norm = -L[i, j], L.diagonal(), np.linalg.norm(L)
    allowed = ~np.isnan(z) & (True if mask is None else mask[i, j])
    z, b = np.nan_to_num(z), np.nan_to_num(b)
    node = graph.rho2 / norm * degrees - (graph.alpha / degrees if graph.alpha else 0)
    slope = z + node[i] + node[j] + 2 * graph.rho2 / norm * w
    slope += graph.rho1 / np.sqrt(b @ w) * b if graph.rho1 else 0
    size = z @ w + 2 * graph.rho1 * np.sqrt(b @ w) + graph.rho2 * norm + graph.alpha * len(X)
    terms = (
        [] if graph.node_ridge is None else [2 * (graph.node_ridge[i] + graph.node_ridge[j]) * w]
    )
    if graph.regularizer is not None:
        label = connected_components(graph.adjacency)[1]
        heaviest = [np.argmax((degrees + 1) * (label == k)) for k in range(label.max() + 1)]
        G = np.linalg.inv(L + np.diag(np.isin(np.arange(len(L)), heaviest) * degrees.max()))
        terms.append(-graph.regularizer.gamma * (G[i, i] + G[j, j] - 2 * G[i, j]))
    if prior is not None:
        v = sparse.csr_array(getattr(prior, "adjacency", prior)).toarray()[i, j]
        terms.append(2 * graph.prior_pull * (w - v * w.sum() / v.sum()))
    slope, size = slope + sum(terms), size + sum(abs(term @ w) for term in terms)
    assert not w[~allowed].any()
    return max(slope @ w - w.sum() * (slope + 1e-9 * z)[allowed].min(), 0) / size


def log_model_gap(X, graph, *, mask=None):
    """The same for the log-degree model, whose gradient must be >= 0 and vanish on the edges."""
    weights, (X, unit, b), n = graph.adjacency, _scaled(X), np.shape(X)[1]
    beta, gamma = graph.beta / n / unit / unit, graph.gamma / n / unit / unit
    degrees = weights.sum(axis=1)
    zw, _, ww = _edge_sums(X, b, weights)
    dot, lowest = _slopes(X, b, weights, 0.0, np.full(len(X), gamma), -beta / degrees, mask)
    size = zw + 2 * gamma * ww + beta * len(degrees)
    return (abs(dot) - degrees.sum() / 2 * min(lowest, 0)) / size


def subgraph(graph, nodes):
    """What these checks read of a graph, for some of its nodes."""
    kept = {name: value for name, value in vars(graph).items() if not name.startswith("_")}
    parts = {"adjacency": graph.adjacency[nodes][:, nodes], "node_ridge": graph.node_ridge[nodes]}
    return SimpleNamespace(**kept | parts)


def effective_neighbours(graph):
    weights = sparse.csr_array(getattr(graph, "adjacency", graph))
    return weights.sum(axis=1) ** 2 / weights.power(2).sum(axis=1)


def assert_well_formed(graph):
    """A symmetric, non-negative adjacency without loops or stored zeros."""
    weights = graph.adjacency
    assert weights.has_sorted_indices
    assert np.isfinite(weights.data).all()
    assert (weights.data > 0).all()
    assert not weights.diagonal().any()
    assert (weights != weights.T).nnz == 0
    assert np.isfinite([graph.objective, graph.worst_case_risk]).all()
    assert graph.gap >= 0


def assert_valid(graph, total=None):
    assert_well_formed(graph)
    weights = graph.adjacency
    np.testing.assert_allclose(weights.sum() / 2, total or weights.shape[0], rtol=1e-9)


def assert_joined(graph, sizes):
    """Of fits with these `sizes` and a unit of weight a node, and of the edges of copies."""
    assert_well_formed(graph)
    edges = sparse.triu(graph.adjacency, format="coo")
    single = np.diff(graph.adjacency.indptr) == 1
    hung = edges.data[single[edges.row] | single[edges.col]].sum()
    assert (1 - 1e-6) * sum(sizes) <= edges.data.sum() <= (1 + 1e-6) * sum(sizes) + hung


def assert_optimal(X, graph, tol=1e-6, **options):
    assert_valid(graph, options.pop("total", None))
    assert graph.converged
    assert gap(X, graph, **options) <= tol


def assert_same_graph(first, second, atol=1e-4):
    """Weights agree to `atol` of the largest. Either may be a graph or a matrix."""
    first, second = (sparse.csr_array(getattr(g, "adjacency", g)) for g in (first, second))
    assert abs(first - second).max() <= atol * first.max()
