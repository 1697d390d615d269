"""Queries by rows that are not in the index, against all their costs from NumPy."""

from unittest import mock

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from mugl._index.costs import SignalCosts
from mugl._index.dense.beam import Beam
from mugl._index.dense.index import DenseIndex
from mugl._index.dense.new_rows import DenseRanking, NewRows
from mugl._index.distances import Rows
from mugl._index.sparse.index import SparseCosts, SparseIndex
from mugl._index.sparse.new_rows import NewSparseRows, SparseRanking
from mugl._input.sparse_signals import SparseValues
from mugl._support.threads import Threads

pytestmark = pytest.mark.usefixtures("level")


def costs_between(new, fitted):
    """z and b, with a row for each new row."""
    new, fitted = new.astype(float), fitted.astype(float)
    z = cdist(new, fitted, "sqeuclidean") / new.shape[1]
    return z, np.square(new.mean(axis=1)[:, None] - fitted.mean(axis=1))


@pytest.mark.parametrize("n", [1, 7, 64, 301])
@pytest.mark.parametrize("kind", "dfhB")
def test_costs_to_other_rows(kind, n):
    rng = np.random.default_rng(n)
    new, fitted = (rng.uniform(0, 255, size=(m, n)).astype(kind) for m in (5, 9))
    own, theirs = (rng.integers(m, size=30, dtype=np.int32) for m in (5, 9))
    z = Rows(new).costs_to(own, Rows(fitted), theirs)
    np.testing.assert_allclose(z, costs_between(new, fitted)[0][own, theirs], rtol=1e-13)


def plain_beam(keys, graph, first, count, reach):
    seen, opened = set(first), set()
    while True:
        best = sorted(seen, key=keys.__getitem__)[:count]
        if not (due := [j for j in best[:reach] if j not in opened]):
            return best
        opened.add(due[0])
        seen.update(np.flatnonzero(graph[due[0]]))


@pytest.mark.parametrize(("count", "reach"), [(1, 0), (1, 1), (6, 2), (6, 9), (70, 70)])
@pytest.mark.parametrize("kind", "df")
def test_beam_search(kind, count, reach):
    rng = np.random.default_rng(count)
    new, fitted = (rng.normal(size=(m, 5)).astype(kind) for m in (20, 60))
    graph, price = rng.random((60, 60)) < 0.08, rng.random(60)
    graph[::9] = graph[-1] = False
    edges, rows = sparse.csr_array(graph), rng.permutation(20)[:15].astype(np.int32)
    first = rng.integers(60, size=(15, 3), dtype=np.int32)
    first[0] = 9  # it has no edges, so the row's list stays short
    columns, starts = edges.indices.astype(np.int32), edges.indptr.astype(np.int64)
    found = Beam(Rows(fitted), Rows(new), columns, starts, price).run(rows, first, count, reach)

    all_keys = costs_between(new, fitted)[0][rows] - price
    for partners, values, keys, start in zip(*found, all_keys, first, strict=True):
        best = plain_beam(keys, graph, start, count, reach)
        assert partners[: len(best)].tolist() == best
        np.testing.assert_allclose(values, [*keys[best], *[np.inf] * (count - len(best))], 0, 1e-13)


def assert_ranks_exactly(ranking_of, new, z, b):
    """`ranking_of` takes the prices and t."""
    rng, (n_new, m) = np.random.default_rng(1), z.shape
    rows = np.sort(rng.permutation(n_new)[: n_new - 7]).astype(np.int32)
    fitted, tolerance = rng.integers(m, size=len(rows), dtype=np.int32), 1e-11 * np.median(z)
    np.testing.assert_allclose(new.paired(rows, fitted), z[rows, fitted], 1e-11, tolerance)
    prices = np.quantile(z, 0.1) * rng.uniform(-0.3, 1, m)
    for price, t in [(np.zeros(m), 0.0), (prices, 0.0), (prices, 5.0)]:
        ranking, keys = ranking_of(price, t), (z + t * b - price)[rows]
        few = np.sort(keys, axis=None)[3 * len(rows) :][:2].mean()  # between two keys
        for count, below in [(1, np.inf), (6, np.inf), (6, few), (m, few), (3, keys.min() - 1)]:
            partners, values = ranking.cheapest(new, rows, count, below)
            expected = np.sort(np.where(keys < below, keys, np.inf))[:, :count]
            np.testing.assert_allclose(np.sort(values), expected, 1e-11, tolerance)
            listed = np.isfinite(values)
            named = np.take_along_axis(keys, partners, 1)
            np.testing.assert_allclose(named[listed], values[listed], 1e-11, tolerance)


def assert_dense_ranks_exactly(index, fitted, new):
    rows = NewRows(index, index.costs.of_new_rows(new, Threads(1)))
    assert_ranks_exactly(
        lambda price, t: DenseRanking(index, price, t, None), rows, *costs_between(new, fitted)
    )


def fitted_and_new(rng, n, hidden, kind):
    """Among the new rows are a fitted one, and one that is far from all."""
    X = rng.normal(size=(260, hidden)) @ rng.normal(size=(hidden, n)) + rng.normal(size=(260, 1))
    X[-1], X[-2] = X[3], 1e3 * X[-2]
    return np.split(X.astype(kind), [200])


@pytest.mark.parametrize(("n", "hidden"), [(2, 2), (20, 4), (150, 4), (150, 150)])
@pytest.mark.parametrize("kind", "df")
def test_the_cheapest_dense_rows(kind, n, hidden):
    fitted, new = fitted_and_new(np.random.default_rng(n), n, hidden, kind)
    with mock.patch("mugl._index.dense.index._CODES_PASS", 0):
        index = DenseIndex(SignalCosts(fitted, False, Threads(1)), in_place=True)
        assert index.tree.codes is None
    assert_dense_ranks_exactly(index, fitted, new)


@pytest.mark.parametrize("kind", "df")
def test_the_cheapest_dense_rows_by_byte_codes(kind):
    fitted, new = fitted_and_new(np.random.default_rng(0), 210, 210, kind)
    with (
        mock.patch("mugl._index.dense.index._CODES_PASS", 2),
        mock.patch("mugl._index.dense.embedding._WORTH_BOUNDING", 0),
    ):
        index = DenseIndex(SignalCosts(fitted, False, Threads(1)), in_place=True)
        assert index.tree.codes is not None
    assert_dense_ranks_exactly(index, fitted, new)


@pytest.mark.parametrize("centred", [False, True])
def test_the_cheapest_sparse_rows(centred):
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(130, 40)) * (rng.random((130, 40)) < 0.15)
    X[-1], X[-2] = X[3], 0
    fitted, new = map(sparse.csr_array, np.split(X, [90]))
    index = SparseIndex(SparseCosts(SparseValues(fitted, 40, centred), Threads(1)))
    X -= centred * X.mean(axis=1, keepdims=True)
    assert_ranks_exactly(
        lambda price, t: SparseRanking(index, price, t),
        NewSparseRows(index, new, Threads(1)),
        *costs_between(X[90:], X[:90]),
    )
