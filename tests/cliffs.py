"""Random inputs of the kinds that can stall `neighbors_graph`, and a count of the work on each."""

import warnings

import numpy as np
import oracle
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.neighbors import kneighbors_graph
from work import counted_work

import mugl
from mugl._index.costs import SignalCosts

# Per row. Ordinary rows have about 10 edges, and the solver passes over 200 to 400 pairs.
MOST_EDGES, MOST_PAIRS = 35, 5000


def cloud(rng, m):
    n = int(rng.choice([2, 5, 20, 100]))
    return rng.normal(size=(m, min(n, 12))) @ rng.normal(size=(min(n, 12), n))


def near_copies(rng, m):
    X, groups = cloud(rng, m), rng.choice([1, 3, 30, m // 8])
    copies = rng.random(m) < rng.uniform(0.1, 0.9)
    X[copies] = X[rng.integers(groups, size=m)][copies]
    return X * (1 + 10 ** rng.uniform(-15, -2) * rng.normal(size=X.shape)), {}


def mixed_scales(rng, m):
    X, decades = cloud(rng, m), rng.choice([2, 3, 4, 6, 10, 20, 50])
    levels = rng.random(m) if rng.random() < 0.3 else rng.random(m) < rng.uniform(0.02, 0.99)
    return X * 10.0 ** (-decades * levels[:, None]), {}


def far_clusters(rng, m):
    X, count = cloud(rng, m), rng.choice([2, 5, 30])
    centres = 10 ** rng.uniform(1, 9) * rng.normal(size=(count, X.shape[1]))
    return X + centres[rng.integers(count, size=m)], {}


def documents(rng, m, length, zipf=True):
    words = rng.zipf(1.3, m * length) if zipf else rng.integers(3 * m, size=m * length)
    words = np.unique(words, return_inverse=True)[1]
    return sparse.csr_array((np.ones(m * length), (np.arange(m * length) // length, words)))


def short_documents(rng, m):
    X = documents(rng, m, int(rng.integers(1, 6)), rng.random() < 0.7)
    X = TfidfTransformer().fit_transform(X) if rng.random() < 0.4 else X
    return X, {"metric": str(rng.choice(["cosine", "euclidean"]))}


def few_values(rng, m):
    return 1.0 * (rng.random((m, n := rng.choice([12, 40, 150]))) < rng.uniform(1, 5) / n), {}


def thin_mask(rng, m):
    X = (cloud, lambda *a: near_copies(*a)[0], lambda *a: few_values(*a)[0])[rng.integers(3)](
        rng, m
    )
    return kneighbors_graph(X, rng.integers(2, 16), mode="distance"), {"metric": "precomputed"}


def all_distances(rng, m):
    X = (near_copies, mixed_scales)[rng.integers(2)](rng, m)[0]
    return cdist(X, X), {"metric": "precomputed"}


def with_gaps(rng, m):
    X = (near_copies, mixed_scales)[rng.integers(2)](rng, m)[0]
    X[rng.random(m) < 0.1, -1] = np.nan
    return X, {"missing": "pairwise"}


KINDS = [
    near_copies, mixed_scales, far_clusters, short_documents, few_values, thin_mask, all_distances,
    with_gaps,
]  # fmt: skip


def fit_and_count(X, **options):
    """The graph and the work. Each exact fit of complete dense rows is checked by the oracle."""
    with counted_work() as work, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        graph = mugl.neighbors_graph(X, **options)
    oracle.assert_joined(graph, [costs.m for costs, _ in work.fits])
    assert np.diff(graph.adjacency.indptr).min() > 0
    for costs, part in work.fits:
        if type(costs) is SignalCosts and part.exact and part.converged:
            oracle.assert_optimal(costs.values * costs.unit, part, 1.001e-6)
    return graph, work


def verdict(seed, most_nodes=2500):
    """The outcome, a description and the number of steps."""
    rng, kind = np.random.default_rng([seed, 2]), KINDS[seed % len(KINDS)]
    m = int(rng.integers(most_nodes // 4, most_nodes))
    X, options = kind(rng, m)
    graph, work = fit_and_count(X, **options)
    edges, pairs, outcome = graph.adjacency.nnz / 2 / m, work.pairs / m, "converged"
    if not graph.converged:
        outcome = f"stopped: gap {graph.gap:.1e}"
    elif edges > MOST_EDGES or pairs > MOST_PAIRS:
        outcome = f"cliff: {edges:.0f} edges and {pairs:,.0f} pairs a row"
    return outcome, f"{kind.__name__} {X.shape}, {options}", graph.n_iter
