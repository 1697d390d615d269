"""The kernels for costs, lists and the search against their NumPy twins."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import pairs_of
from scipy.spatial.distance import pdist

from mugl._index import distances, lists
from mugl._index.costs import SignalCosts, every_pair
from mugl._index.dense import index, linear
from mugl._support.threads import Threads

pytestmark = pytest.mark.usefixtures("level")
seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(2, 70), st.integers(1, 300), st.sampled_from("dfhB"))
def test_distances(seed, m, n, kind):
    X = np.random.default_rng(seed).uniform(0, 255, size=(m, n)).astype(kind)
    exact, costs = X.astype(float), SignalCosts(X, False, Threads(1))
    z = pdist(exact, "sqeuclidean") / n
    np.testing.assert_allclose(costs.condensed(), z, rtol=1e-13)
    listed = costs.listed(*every_pair(m))
    np.testing.assert_allclose(listed[0], z, rtol=1e-13)
    np.testing.assert_allclose(listed[1], pdist(exact.mean(axis=1)[:, None]) ** 2, atol=1e-9)
    remoteness = ((exact - exact.mean(axis=0)) ** 2).sum(axis=1)
    np.testing.assert_allclose(costs.remoteness(), remoteness, rtol=1e-9, atol=1e-9)
    in_parts = np.empty(len(z))
    costs.rows.all_pairs(in_parts, m // 3, m)
    costs.rows.all_pairs(in_parts, 0, m // 3)
    np.testing.assert_allclose(in_parts, z, rtol=1e-13)


def test_byte_distances_do_not_overflow():
    X = np.array([[0], [255]], dtype=np.uint8).repeat(100_000, axis=1)
    assert SignalCosts(X, False, Threads(1)).listed(*every_pair(2))[0].tolist() == [255**2]


@given(seeds, st.integers(2, 12), st.integers(1, 40))
def test_shared_costs(seed, m, n):
    rng = np.random.default_rng(seed)
    X = np.where(rng.random((m, n)) < 0.4, np.nan, rng.normal(size=(m, n)))
    head, tail = every_pair(m)
    z, b = np.empty((2, len(head)))
    distances.Rows(X).shared_costs(head, tail, z, b)
    gaps = np.ma.masked_invalid(X[head] - X[tail])
    np.testing.assert_allclose(z, (gaps**2).mean(axis=1).filled(np.nan))
    known = ~np.isnan(z)
    np.testing.assert_allclose(b[known], gaps.mean(axis=1)[known] ** 2, atol=1e-12)


@given(seeds, st.integers(1, 30), st.integers(1, 30), st.integers(1, 30))
def test_products_and_orthonormal_rows(seed, rows, inner, columns):
    rng = np.random.default_rng(seed)
    left, right = rng.normal(size=(rows, inner)), rng.normal(size=(columns, inner)).T
    product = linear.Packed(right).left_multiply(left)
    np.testing.assert_allclose(product, left @ right, atol=1e-12)
    linear.orthonormalise(product)
    rank = min(rows, inner, columns)
    twin = np.linalg.qr((left @ right)[:rank].T)[0].T
    np.testing.assert_allclose(np.abs(product[:rank]), np.abs(twin), atol=1e-7)
    kept = product[product.any(axis=1)]
    np.testing.assert_allclose(kept @ kept.T, np.eye(len(kept)), atol=1e-14)


@given(seeds, st.integers(1, 30), st.integers(1, 30), st.integers(1, 40))
def test_products_in_float32(seed, rows, inner, columns):
    rng = np.random.default_rng(seed)
    left, right = rng.normal(size=(rows, inner)).astype("f"), rng.normal(size=(inner, columns))
    product = linear.Packed(right, np.float32).left_multiply(left)
    assert product.dtype == np.float32
    assert (np.abs(product - left @ right) <= 1e-5 * np.abs(left) @ np.abs(right)).all()


@given(seeds, st.integers(2, 20), st.integers(1, 300), st.sampled_from("dfhB"))
def test_sketches_and_offsets(seed, m, n, kind):
    rng = np.random.default_rng(seed)
    X, directions = rng.uniform(0, 255, size=(m, n)).astype(kind), rng.normal(size=(3, n))
    exact, nodes = X.astype(float), rng.integers(m, size=5, dtype=np.int32)
    np.testing.assert_allclose(
        distances.Rows(X).offsets(nodes, 1), exact[nodes] - exact[1], rtol=1e-6
    )
    if gaps := kind in "df":
        X[0, 0], exact[0, 0] = np.nan, 0
    projections, lengths = np.empty((m, 3)), np.empty(m)
    for start, stop in (1, m), (0, 1):
        distances.Rows(X).sketch(directions, gaps, projections, lengths, start, stop)
    np.testing.assert_allclose(projections, exact @ directions.T, atol=1e-8)
    np.testing.assert_allclose(lengths, np.sqrt((exact**2).mean(axis=1)))


def _as_set(parts):
    return {pair for part in parts for pair in zip(part[0].tolist(), part[1].tolist(), strict=True)}


@given(seeds, st.integers(2, 150), st.booleans())
def test_picking_from_a_table(seed, m, masked):
    rng = np.random.default_rng(seed)
    mask = (rng.random((m, m)) < 0.3) | np.eye(m, k=1, dtype=bool) if masked else None
    pairs, radius = pairs_of(rng.normal(size=(m, 3)), mask), rng.random(m)
    head, tail, z, b = pairs.take()
    expected = np.flatnonzero(z + 0.5 * b < radius[head] + radius[tail])
    np.testing.assert_array_equal(lists.within(pairs.table, radius, 0.5), expected)
    dense = np.full((m, m + 3), np.inf)
    dense[head, tail] = dense[tail, head] = z
    np.testing.assert_array_equal(np.sort(pairs.nearest_costs(3, None)), np.sort(dense)[:, :3])


@given(seeds, st.integers(2, 300), st.sampled_from([1, 3, 9, 40, 150]), st.floats(0, 7))
def test_search_finds_exactly_the_pairs_within_its_radii(seed, m, n, spread):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, 3)) @ rng.normal(size=(3, n)) + rng.choice([0, 1]) * rng.normal(
        size=(m, n)
    )
    X[: m // 3] += 10**spread * rng.normal(size=n)
    assert_search_is_exact(rng, X, index.DenseIndex(SignalCosts(X, False, Threads(1))))


@settings(max_examples=20)
@given(seeds, st.integers(130, 300), st.integers(200, 300), st.floats(0, 2))
def test_byte_codes_bound_the_costs_too(seed, m, n, unevenness):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, n)) * rng.lognormal(0, unevenness / 10, (m, 1))
    X[:1] *= 10 ** (10 * unevenness)
    with (
        mock.patch.object(index, "_CODES_PASS", 2),
        mock.patch("mugl._index.dense.embedding._WORTH_BOUNDING", 0),
    ):
        pairs = index.DenseIndex(SignalCosts(X, False, Threads(1)))
        assert pairs.tree.codes is not None  # the tree is built on first use
    assert_search_is_exact(rng, X, pairs)


@given(seeds, st.integers(1, 40), st.integers(1, 40))
def test_narrowing(seed, n, depth):
    rows = np.random.default_rng(seed).normal(size=(4, n)) * [[1], [3], [0], [1e40]]
    kept, lengths = rows[:, :depth] / np.sqrt(n), np.empty(4)
    coordinates, left_out = np.empty(kept.shape, np.float32), np.empty(4, np.float32)
    linear.narrow(rows, kept, 1, 2, lengths, coordinates, left_out)
    np.testing.assert_allclose(lengths, np.square(rows).mean(axis=1))
    np.testing.assert_allclose(coordinates, np.r_[2 * kept[:3], 0 * kept[3:]], 1e-6)
    lacking = 4 * np.square(rows[:3, depth:]).sum(axis=1) / n
    np.testing.assert_allclose(left_out, [*lacking, linear.LONGEST], 1e-6, 1e-12)


def assert_search_is_exact(rng, X, pairs):
    (head, tail, z, b), m = pairs_of(X[pairs.order]).take(), len(X)
    cost, room = z + 0.7 * b, np.full(m, rng.choice([2, 1000]))
    asked = np.quantile(cost, 0.05) * rng.uniform(-0.2, 1.2, size=m)
    nodes = None if rng.random() < 0.5 else np.arange(0, m - 1, 3)
    found, radius = pairs.radius_neighbors(asked, 0.7, nodes, lambda: room)
    nearest = pairs.nearest_costs(2, None)

    def below(radii, factor):
        inside = cost * factor < radii[head] + radii[tail]
        if nodes is not None:
            inside &= np.isin(head, nodes) | np.isin(tail, nodes)
        return _as_set([(head[inside], tail[inside])])

    assert (radius <= asked).all()
    assert below(radius, 1 + 1e-12) <= _as_set(found) <= below(asked, 1 - 1e-12)
    np.testing.assert_allclose(
        np.sort(nearest), np.sort(pairs_of(X).nearest_costs(2, None)), rtol=1e-12
    )
