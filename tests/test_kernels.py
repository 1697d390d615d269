"""Each compiled kernel against its NumPy twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from problems import pairs_of
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import mugl
from mugl import _core, reference
from mugl._fitting import quantiles
from mugl._pairs import distances, lists
from mugl._pairs.costs import SignalCosts, every_pair
from mugl._pairs.search import linear, searched, tiles
from mugl._solvers.newton import solver
from mugl._support.records import Model, Totals
from mugl._support.threads import Threads

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(2, 40))
def test_the_map_and_its_adjoint(seed, m):
    rng = np.random.default_rng(seed)
    w, matrix = rng.normal(size=m * (m - 1) // 2), rng.normal(size=(m, m))
    laplacian, adjoint = mugl.laplacian_map(w), mugl.adjoint_map(matrix)
    np.testing.assert_allclose(laplacian, reference.laplacian_map(w), atol=1e-12)
    np.testing.assert_allclose(adjoint, reference.adjoint_map(matrix), atol=1e-12)
    np.testing.assert_array_equal(squareform(-laplacian, checks=False), w)
    assert np.sum(laplacian * matrix) == pytest.approx(w @ adjoint, abs=1e-9)


@given(arrays(float, st.integers(1, 200), elements=st.floats(-1e18, 1e18)), st.floats(1e-6, 1e6))
def test_projection_of_any_vector(v, s):
    w = mugl.project_simplex(v, s)
    np.testing.assert_allclose(w, reference.project_simplex(v, s), rtol=0, atol=1e-10 * s)
    assert w.min() >= 0
    assert w.sum() == pytest.approx(s, rel=1e-9)


@pytest.mark.parametrize("s", [1e-3, 1.0, 1e3, 1e6])
@pytest.mark.parametrize("order", ["random", "rising", "falling", "ties", "constant"])
def test_projection_of_long_vectors(order, s):
    v = np.random.default_rng(0).normal(size=50_001)
    shaped = {
        "rising": np.sort(v),
        "falling": -np.sort(v),
        "ties": v.round(),
        "constant": 0 * v + 0.1,
    }
    v = shaped.get(order, v)
    np.testing.assert_allclose(
        mugl.project_simplex(v, s), reference.project_simplex(v, s), atol=1e-11
    )


def test_projection_at_the_ends_of_float64():
    assert mugl.project_simplex([1e308, -1e308, 1e308], 2.0).tolist() == [1, 0, 1]
    assert mugl.project_simplex([0.0, 0.0, -1e308, -1e308], 1e308).tolist()[:2] == [5e307] * 2
    assert mugl.project_simplex([-1e308, -1e308, -1e308, 1.0]).tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("kernel", [mugl.project_simplex, mugl.laplacian_map, mugl.adjoint_map])
@pytest.mark.parametrize(
    "bad", [[], None, 3.0, "abc", [np.nan], [1.0, np.inf, 2.0], [1j], np.ones((2, 3)), [[[1.0]]]]
)
def test_public_kernels_refuse_bad_arrays(kernel, bad):
    with pytest.raises((TypeError, ValueError)):
        kernel(bad)


def _random_point(seed, m):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, 5)) + rng.normal(size=(m, 1))
    model = Model(*rng.uniform(0.1, 2, 3), total=float(m), ridge=rng.uniform(0, 1))
    twin = reference.Problem(X, *model[:4], mugl.SquaredFrobenius(model.ridge / 2))
    return pairs_of(X), model, twin, m * rng.dirichlet(np.full(m * (m - 1) // 2, 3.0))


@given(seeds, st.integers(2, 50))
def test_objective_gradient_and_gap(seed, m):
    pairs, model, twin, w = _random_point(seed, m)
    state = _core.Descent(pairs.table, model, w.copy())
    assert Totals(*state.totals()).objective(model) == pytest.approx(twin.objective(w), rel=1e-11)
    np.testing.assert_allclose(state.gradient(), twin.gradient(w), atol=1e-10)
    assert state.gap() == pytest.approx(twin.gap(w), abs=1e-11)
    listed = solver.Newton(m, pairs.take(), model, 1e-6, w)
    assert listed.gap == pytest.approx(twin.gap(w), abs=1e-11)
    np.testing.assert_allclose(listed.totals(), state.totals(), atol=1e-10)


def test_gradient_matches_finite_differences():
    pairs, model, twin, w = _random_point(0, 9)
    steps = 1e-6 * np.eye(len(w))
    slopes = [(twin.objective(w + h) - twin.objective(w - h)) / 2e-6 for h in steps]
    np.testing.assert_allclose(_core.Descent(pairs.table, model, w).gradient(), slopes, atol=1e-6)


@given(seeds, st.integers(3, 40), st.floats(1e-3, 1e3))
def test_armijo_search(seed, m, eta):
    pairs, model, twin, w = _random_point(seed, m)
    state = _core.Descent(pairs.table, model, w.copy())
    state.descend(eta)
    assert state.project()
    gradient = twin.gradient(w)
    v = reference.project_simplex(w - eta * gradient, m) - w
    np.testing.assert_allclose(state.projection(), w + v, atol=1e-9)
    rise = twin.objective(w + 0.3 * v) - twin.objective(w)
    assert state.change(0.3) == pytest.approx(rise, abs=1e-8)
    promise = gradient @ v + v @ v / (2 * eta)
    step = twin.armijo(w, v, twin.objective(w), promise, 0.2, 0.7)[0]
    assert state.armijo(0.2, 0.7) == pytest.approx(step)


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
    distances.shared_costs(X, head, tail, z, b)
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


def _width(values, parts):
    cut = -(-(len(values) - 1) // parts) if len(values) > 4 else 0
    return np.sort(values)[-1 - cut] - np.sort(values)[cut]


@given(seeds, st.integers(5, 40))
def test_quantiles(seed, m):
    pairs = pairs_of(np.random.default_rng(seed).integers(9, size=(m, 4)))
    head, tail, z, b = pairs.take()
    dense = np.sort(squareform(z) + np.diag(np.full(m, np.inf)))
    first, middle = dense[:, 0], dense[:, (m - 1) // 2]
    rises = [np.median(dense[:, k] - first) for k in (1, 3)]
    expected = [np.median(first), _width(first, 10), *rises]
    np.testing.assert_allclose(quantiles.of_neighbours(dense[:, [2, 0, 3, 1]].copy()), expected)
    expected = [np.median(z - b), _width(z - middle[head] - middle[tail], 4)]
    np.testing.assert_allclose(quantiles.of_pairs(m, head, tail, z, b), expected)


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
    np.testing.assert_array_equal(np.sort(pairs.nearest(None, 3)), np.sort(dense)[:, :3])


@given(seeds, st.integers(2, 30))
def test_merging_and_the_sparse_matrix(seed, m):
    rng = np.random.default_rng(seed)
    pairs = pairs_of(rng.normal(size=(m, 2)))
    parts = [pairs.take(np.flatnonzero(rng.random(pairs.size) < 0.5)) for _ in range(3)]
    weights = rng.random(len(parts[0].z)).round(1)
    (head, tail, _, _), kept = lists.merge(m, parts, weights, None)
    assert len(head) == len(_as_set(parts))
    assert _as_set([(head, tail)]) == _as_set(parts)
    label = rng.permutation(m).astype(np.int32)
    matrix = sparse.csr_array(lists.symmetric_rows(m, head, tail, kept, label), (m, m))
    dense = np.zeros((m, m))
    dense[label[parts[0].head], label[parts[0].tail]] = weights
    np.testing.assert_array_equal(matrix.toarray(), dense + dense.T)
    assert matrix.has_sorted_indices
    assert matrix.nnz == 2 * np.count_nonzero(weights)


@pytest.mark.parametrize("lanes", tiles.lane_counts())
@given(seeds, st.integers(2, 300), st.sampled_from([1, 3, 9, 40, 150]), st.floats(0, 7))
def test_search_finds_exactly_the_pairs_within_its_radii(lanes, seed, m, n, spread):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, 3)) @ rng.normal(size=(3, n)) + rng.choice([0, 1]) * rng.normal(
        size=(m, n)
    )
    X[: m // 3] += 10**spread * rng.normal(size=n)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(searched, "LANES", lanes)
        pairs = searched.SearchedPairs(SignalCosts(X, False, Threads(1)))
        head, tail, z, b = pairs_of(X[pairs.order]).take()
        cost, room = z + 0.7 * b, np.full(m, rng.choice([2, 1000]))
        asked = np.quantile(cost, 0.05) * rng.uniform(-0.2, 1.2, size=m)
        nodes = None if rng.random() < 0.5 else np.arange(0, m - 1, 3)
        found, radius = pairs.within(asked, 0.7, nodes, lambda: room)
        nearest = pairs.nearest(None, 2)

    def below(radii, factor):
        inside = cost * factor < radii[head] + radii[tail]
        if nodes is not None:
            inside &= np.isin(head, nodes) | np.isin(tail, nodes)
        return _as_set([(head[inside], tail[inside])])

    assert (radius <= asked).all()
    assert below(radius, 1 + 1e-12) <= _as_set(found) <= below(asked, 1 - 1e-12)
    np.testing.assert_allclose(np.sort(nearest), np.sort(pairs_of(X).nearest(None, 2)), rtol=1e-12)
