"""Records drawn from a Gaussian field on a known graph."""

import numpy as np
from scipy import sparse

CHAIN = {(i, i + 1) for i in range(19)}


def noise(n, m, lasting=0.0, seed=0):
    """Of unit variance, with the autocorrelation `lasting`."""
    values = np.random.default_rng(seed).normal(size=(n, m))
    for t in range(1, n):
        values[t] = lasting * values[t - 1] + np.sqrt(1 - lasting**2) * values[t]
    return values


def record(pairs=CHAIN, n=400, lasting=0.0, seed=0):
    """Signals x nodes."""
    head, tail = np.transpose(sorted(pairs))
    weights = np.zeros((max(head.max(), tail.max()) + 1,) * 2)
    weights[head, tail] = weights[tail, head] = 1
    covariance = np.linalg.inv(np.diag(weights.sum(axis=1) + 0.15) - weights)
    return noise(n, len(weights), lasting, seed) @ np.linalg.cholesky(covariance).T


def changed(X, where, values):
    X = X.copy()
    X[where] = values
    return X


def scattered(shape, share, seed=1):
    return np.random.default_rng(seed).random(shape) < share


def links(graph, fdr=0.05):
    upper = sparse.triu(graph.significant(fdr).adjacency, format="coo")
    return set(zip(upper.row.tolist(), upper.col.tolist(), strict=True))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def weight_kept(first, second):
    first, second = (graph.adjacency / graph.adjacency.sum() for graph in (first, second))
    return first.minimum(second).sum()
