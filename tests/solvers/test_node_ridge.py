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


@given(
    st.integers(0, 2**32),
    st.integers(30, 90),
    st.floats(6, 10),
    st.sampled_from([0, 0.05]),
    st.sampled_from([BAND, 1e-8]),
)
def test_settled_nodes_have_their_degree_and_their_neighbours(
    level, seed, m, count, beta, accuracy
):
    pairs = pairs_of(np.random.default_rng(seed).normal(size=(m, 8))).take()
    t, alpha, threads = 0.3, 20.0, Threads(1) if seed % 2 else None
    with route("blocks"):
        listed = merge(m, [pairs], threads=threads)[0]
        batches = Batches(m, *listed[:2], threads)
    solver = NodeSolver(batches, listed, Model(0.0, 0.0, alpha, float(m)), np.full(m, 1e-6), 0.99)
    price, gamma, cheapest = solver.guess(count, t)
    prices, gamma, changes, settled = solver.sweep(
        count, Prices(price, -alpha / 2, t, beta), gamma, 500, True, BAND, accuracy
    )
    prices, gamma, _, at_rest = solver.sweep(count, prices, gamma, 500, False, BAND, accuracy)

    price, nu, costs = prices.nodes, prices.nu, squareform(pairs.z + t * pairs.b)
    np.testing.assert_allclose(cheapest, np.sort(costs)[:, 1])
    slack = np.add.outer(price, price) - costs
    weights = np.maximum(slack, 0) / (2 * (beta + np.add.outer(gamma, gamma))) * (1 - np.eye(m))
    degrees, counts = weights.sum(axis=1), oracle.effective_neighbours(weights)
    wanted = 2 * alpha / (np.sqrt((nu - price) ** 2 + 4 * alpha * beta) - (nu - price))
    bias = 4e-8  # of the barrier, at the finer accuracy
    assert changes > 0 and at_rest
    np.testing.assert_allclose(degrees, wanted, rtol=accuracy + bias)
    np.testing.assert_allclose(wanted.sum(), 2 * m, rtol=accuracy + bias)
    assert counts.min() >= (1 - BAND) * count
    if settled:  # with 6 neighbours, falling ridges go round in circles in one draw of a hundred
        assert counts[gamma > 0.11 * (beta + gamma.max())].max(initial=0) <= (1 + BAND) * count
    assert settled or count < 9
