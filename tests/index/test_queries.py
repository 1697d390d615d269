"""Each kind of index answers a query for the nearest as a table of all costs does."""

from unittest import mock

import numpy as np
import oracle
import pytest
from scipy import sparse
from scipy.spatial.distance import squareform

from mugl._index import lists
from mugl._index.base import ROUGH, USUAL, Nearest
from mugl._index.costs import SignalCosts, every_pair
from mugl._index.dense.index import DenseIndex
from mugl._index.missing.costs import SharedSignalCosts
from mugl._index.missing.index import MissingIndex
from mugl._index.sparse.index import SparseCosts, SparseIndex
from mugl._index.stored import StoredIndex
from mugl._input.sparse_signals import SparseValues
from mugl._model.nearest import nearest
from mugl._model.problem import Problem
from mugl._support.threads import Threads

M = 90
KINDS = ["stored", "masked", "tree", "lists", "sparse", "missing", "mostly complete"]
NODES = {
    "all": None,
    "some": np.arange(0, M, 7, dtype=np.int32),
    "complete": np.arange(M - 9, M, dtype=np.int32),  # only the first third ever has gaps
}


def index_and_costs(kind):
    """With z and b as matrices in the data's numbering. z is inf where there is no pair."""
    rng, threads = np.random.default_rng(0), Threads(1)
    X, allowed = rng.normal(size=(M, 12)), np.ones(M * (M - 1) // 2, dtype=bool)
    if kind == "sparse":
        X *= rng.random(X.shape) < 0.6
    elif kind in ("missing", "mostly complete"):
        X[: M // 3][rng.random((M // 3, 12)) < 0.3] = np.nan
    X[M - 1] = X[M - 6]
    if kind == "masked":
        allowed = rng.random(len(allowed)) < 0.06
        ends = tuple(end[allowed] for end in every_pair(M))
        index = StoredIndex(SignalCosts(X, False, threads), ends, "")
    elif kind == "stored":
        index = StoredIndex(SignalCosts(X, False, threads), None, "")
    elif kind == "sparse":
        index = SparseIndex(SparseCosts(SparseValues(sparse.csr_array(X), 12, False), threads))
    elif kind in ("tree", "lists"):
        index = DenseIndex(SignalCosts(X, False, threads), clustered=kind == "lists")
    else:
        with mock.patch("mugl._index.missing.index.LEAST_COMPLETE", M if kind == "missing" else 20):
            index = MissingIndex(SharedSignalCosts(X, threads))
    z, b = oracle.pairwise_costs(X)
    z, b = squareform(np.where(allowed & ~np.isnan(z), z, np.inf)), squareform(np.nan_to_num(b))
    np.fill_diagonal(z, np.inf)
    return index, z, b


@pytest.mark.parametrize(("m", "count", "n_threads"), [(2, 3, 1), (40, 4, 1), (17_000, 2, 2)])
def test_pairs_by_node(m, count, n_threads):
    """The costs are often equal, and then the lower label comes first."""
    rng = np.random.default_rng(m)
    head, tail = rng.integers(m, size=(2, 2 * m), dtype=np.int32)
    head, tail = np.unique(np.sort([head, tail], axis=0)[:, head != tail], axis=1).copy()
    z, labels = rng.integers(3, size=len(head)) / 2, rng.permutation(m).astype(np.int32)
    nodes = rng.permutation(m)[: m - m // 10].astype(np.int32)
    partners, costs = lists.by_node(head, tail, z, nodes, labels, count, Threads(n_threads))

    offers = [[] for _ in range(m)]
    for i, j, cost in zip(np.r_[head, tail], np.r_[tail, head], np.r_[z, z], strict=True):
        offers[i].append((cost, labels[j]))
    expected = np.array([(sorted(offers[i]) + [(np.inf, 0)] * count)[:count] for i in nodes])
    np.testing.assert_array_equal(np.dstack([costs, partners]), expected)


@pytest.mark.parametrize("distinct", [False, True])
@pytest.mark.parametrize("nodes", NODES)
@pytest.mark.parametrize("kind", KINDS)
def test_the_table_of_neighbours(kind, nodes, distinct):
    (index, z, _), nodes = index_and_costs(kind), NODES[nodes]
    z = np.where(distinct & (z == 0), np.inf, z)[slice(None) if nodes is None else nodes]
    for count in (1, 5, M + 2):
        partners, costs = index.neighbor_table(Nearest(count, nodes, distinct=distinct))
        expected = np.sort(np.c_[z, np.full((len(z), 2), np.inf)])[:, :count]
        np.testing.assert_allclose(costs, expected, rtol=1e-12)
        listed = np.isfinite(costs)
        np.testing.assert_allclose(np.take_along_axis(z, partners, 1)[listed], costs[listed], 1e-12)
        for row, real in zip(partners, listed, strict=True):
            assert len(set(row[real])) == real.sum()


@pytest.mark.parametrize("t", [0, 3.0])
@pytest.mark.parametrize("nodes", NODES)
@pytest.mark.parametrize("kind", KINDS)
def test_partners_are_ranked_by_cost_less_price(kind, nodes, t):
    (index, z, b), nodes = index_and_costs(kind), NODES[nodes]
    price = np.random.default_rng(1).uniform(-0.5, 1.5, M)
    order = index.in_data_numbering(np.arange(M))
    z, b = z[np.ix_(order, order)], b[np.ix_(order, order)]
    pairs = index.kneighbors(Nearest(4, nodes, t, price))

    keys, asked = z + t * b - price, np.isin(np.arange(M), np.arange(M) if nodes is None else nodes)
    chosen = (keys < np.sort(keys)[:, 4:5]) & asked[:, None]
    expected = np.argwhere(np.triu(chosen | chosen.T)).tolist()
    assert sorted(np.c_[pairs.head, pairs.tail].tolist()) == expected
    np.testing.assert_allclose([pairs.z, pairs.b], [z[pairs[:2]], b[pairs[:2]]], 1e-9, 1e-15)


def curved(m):
    rng = np.random.default_rng(0)
    return np.sin(rng.normal(size=(m, 4)) @ rng.normal(size=(4, 30)) / 2)


def graph_of(ends):
    upper = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (1500, 1500))
    return upper + upper.T


def test_a_guide_leads_to_the_nearest():
    index = DenseIndex(SignalCosts(curved(1500), False, Threads(1)))
    exact = index.neighbor_table(Nearest(8))[0]
    # Half of the answer, which leaves the rest to the joins.
    ends = np.sort([np.arange(1500).repeat(4), exact[:, ::2].ravel()], axis=0)
    guide = graph_of(ends)
    with mock.patch("mugl._index.dense.nn_descent._Search.run", lambda search, *_: search):
        found = index.neighbor_table(Nearest(8, effort=USUAL, guide=guide))[0]
    assert (found[:, :, None] == exact[:, None]).any(axis=1).mean() > 0.97


def test_a_guide_s_edges_among_copies_make_no_row_its_own_neighbour():
    X = curved(1500)
    X[1200:] = X[:100].repeat(3, axis=0)
    problem = Problem.from_data(X, Threads(1), search="approximate")
    partners, z = nearest(problem, 8)
    ends = np.sort([np.arange(1500).repeat(8), partners.ravel()], axis=0)
    guide = graph_of(ends)
    found, costs = nearest(problem, 8, False, guide)
    assert problem.without_duplicates.index.approximate
    assert all(len({i, *row}) == 9 for i, row in enumerate(found))
    assert np.isclose(costs, z).mean() > 0.99


def test_the_tree_is_built_once_and_only_for_an_exact_query():
    with mock.patch.object(
        DenseIndex, "_build_tree", autospec=True, side_effect=DenseIndex._build_tree
    ) as build:
        index = DenseIndex(SignalCosts(curved(600), False, Threads(1)))
        radius, room = np.full(600, 0.01), np.full(600, 20.0)
        for effort in (ROUGH, USUAL):
            assert len(index.kneighbors(Nearest(5, effort=effort)).z) > 600
        index.kneighbors(Nearest(5, effort=USUAL, balanced=True))
        index.radius_neighbors(radius, 0.0, None, lambda: room, USUAL)
        assert not [call for call in build.call_args_list if call.args[0] is index]
        index.kneighbors(Nearest(5))
        index.radius_neighbors(radius, 0.0, None, lambda: room)
        assert sum(call.args[0] is index for call in build.call_args_list) == 1
