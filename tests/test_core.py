"""The paper's kernels against their NumPy twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from problems import pairs_of
from scipy.spatial.distance import squareform

import mugl
from mugl import _core, reference
from mugl._index.batches import Batches
from mugl._solvers.newton import solver
from mugl._support.records import Model, Totals

pytestmark = pytest.mark.usefixtures("level")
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
    listed = solver.Newton(Batches(m, *pairs.take()[:2]), pairs.take(), model, 1e-6, w)
    assert listed.gap == pytest.approx(twin.gap(w), abs=1e-11)
    np.testing.assert_allclose(Totals(*listed.totals()), Totals(*state.totals()), atol=1e-10)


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
