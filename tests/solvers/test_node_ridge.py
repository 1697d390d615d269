"""The sweeps over single nodes against a plain NumPy account of their result."""

import numpy as np
import oracle
from hypothesis import given
from hypothesis import strategies as st
from problems import pairs_of, route
from scipy.spatial.distance import squareform

from mugl._index.batches import Batches
from mugl._index.merging import merge
from mugl._solvers.node_ridge import BAND, NodeSolver
from mugl._support.records import Model, Prices
from mugl._support.threads import Threads


# With fewer neighbours, gammas that may fall can go round in circles: see `_FALLING_ROUNDS`.
@given(st.integers(0, 2**32), st.integers(30, 90), st.floats(6, 10), st.sampled_from([0, 0.05]))
def test_settled_nodes_have_their_degree_and_their_neighbours(level, seed, m, count, beta):
    pairs = pairs_of(np.random.default_rng(seed).normal(size=(m, 8))).take()
    t, alpha, nodes, threads = 0.3, 20.0, np.empty((m, 2)), Threads(1) if seed % 2 else None
    with route("blocks"):
        listed = merge(m, [pairs], threads=threads)[0]
        batches = Batches(m, *listed[:2], threads)
    solver = NodeSolver(batches, listed, Model(0.0, 0.0, alpha, float(m)), np.full(m, 1e-6), 0.99)
    solver.guess(count, t, nodes)
    prices = Prices(nodes[:, 0], -alpha / 2, t, beta)
    changes, nu = solver.sweep(count, prices, nodes, 500, True)

    price, gamma = nodes.T
    slack = np.add.outer(price, price) - squareform(pairs.z + t * pairs.b)
    weights = np.maximum(slack, 0) / (2 * (beta + np.add.outer(gamma, gamma))) * (1 - np.eye(m))
    degrees, counts = weights.sum(axis=1), oracle.effective_neighbours(weights)
    wanted = 2 * alpha / (np.sqrt((nu - price) ** 2 + 4 * alpha * beta) - (nu - price))
    assert changes > 0
    np.testing.assert_allclose(degrees, wanted, rtol=2 * BAND)
    np.testing.assert_allclose(wanted.sum(), 2 * m, rtol=BAND)
    assert counts.min() >= (1 - BAND) * count
    assert counts[gamma > 0.11 * (beta + gamma.max())].max(initial=0) <= (1 + BAND) * count
