"""The parts of `sensor_graph` against plain, dense computations."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.optimize import nnls
from sensor_records import record, scattered

from mugl._index.distances import Rows
from mugl._sensors import evidence, faults, filling
from mugl._sensors.field import Field
from mugl._sensors.filling import Gaps, Outlook
from mugl._sensors.regressions import over_neighbourhoods
from mugl._solvers.regression import Regression
from mugl._support.threads import Threads

seeds, sizes = st.integers(0, 2**32), st.integers(1, 32)


@settings(max_examples=25)
@given(seeds, sizes, st.sampled_from([1, 17, 192, 450]), st.sampled_from("df"))
def test_grams_match_their_numpy_twin(level, seed, count, n, kind):
    rng = np.random.default_rng(seed)
    X, nodes = rng.normal(size=(40, n)).astype(kind), rng.permutation(40)[:5].astype("i4")
    neighbours = rng.integers(40, size=(5, count), dtype="i4")
    counted = rng.random((40, n)) < rng.choice([0, 0.6, 0.997, 1], (40, 1))
    found = Regression().grams(Rows(X), nodes, neighbours, counted.view(np.uint8))
    offsets = (X[neighbours].astype(float) - X[nodes, None]) * counted[nodes, None]
    np.testing.assert_allclose(found, offsets @ offsets.transpose(0, 2, 1), atol=1e-5 * n)


@settings(max_examples=25)
@given(seeds, sizes, st.sampled_from([1, 5, 80]))
def test_weights_match_lawson_and_hanson(level, seed, count, n):
    """On the simplex the objective is |A w|^2, and A is a cone."""
    rng = np.random.default_rng(seed)
    offsets = (rng.normal(size=(3, count, n)) + rng.normal(size=(3, 1, n))) / np.sqrt(n)
    ridges, expected = 10 ** rng.uniform(-3, 0, (3, count)), rng.dirichlet(np.ones(count), 3)
    found = Regression().weights(offsets @ offsets.transpose(0, 2, 1), ridges, expected)
    for w, own, ridge, v in zip(found, offsets, ridges, expected, strict=True):
        pulls = np.sqrt(ridge)[:, None] * (np.eye(count) - v[:, None])
        system = np.vstack([own.T, pulls, np.ones(count)])
        twin = nnls(system, np.r_[np.zeros(len(system) - 1), 1], maxiter=10_000)[0]
        np.testing.assert_allclose(w, twin / twin.sum(), atol=1e-7)


def plain_score(X, node, other, chosen):
    """The signed root of the likelihood ratio, with Bartlett's count of the signals."""
    rest = [k for k in chosen if k != other]
    fits = [np.linalg.lstsq(X[:, at], X[:, node], rcond=None)[0] for at in (rest, [*rest, other])]
    without = np.square(X[:, node] - X[:, rest] @ fits[0]).sum()
    within = np.square(X[:, node] - X[:, [*rest, other]] @ fits[1]).sum()
    return np.sign(fits[1][-1]) * np.sqrt((len(X) - 2.5 - len(rest)) * np.log(without / within))


@pytest.mark.parametrize("seed", range(3))
def test_stepwise_scores_match_least_squares(seed, monkeypatch):
    monkeypatch.setattr(evidence, "_RIDGE", 0)
    X = record({(0, 1), (1, 2), (2, 3), (3, 4), (0, 4), (2, 5), (2, 6)}, seed=seed)
    others = np.array([np.delete(np.arange(7), i) for i in range(7)])
    known = np.ones(X.T.shape, bool)
    (around,) = over_neighbourhoods(lambda a, _: a, X.T.copy(), known, others, None, Threads(1))
    stepwise, picked = evidence.partial_scores(around, 7), scattered(others.shape, 0.5, seed)
    for scores, chosen in (stepwise, stepwise > 3), (evidence.scores_given(around, picked), picked):
        twin = [[plain_score(X, i, j, others[i, chosen[i]]) for j in others[i]] for i in range(7)]
        np.testing.assert_allclose(scores, twin, atol=2e-3)
    assert others[2, stepwise[2] > 3].tolist() == [1, 3, 5, 6]


@given(seeds, st.integers(0, 60), st.integers(1, 500), st.floats(0.001, 0.4))
def test_discoveries_match_adjusted_p_values(seed, count, unlisted, fdr):
    z = np.random.default_rng(seed).normal(2, 1.5, count).round(1)  # with ties
    p = np.r_[stats.norm.sf(z), np.ones(unlisted)]
    order, adjusted = np.argsort(-p), np.empty(len(p))
    adjusted[order] = np.minimum.accumulate(p[order] * len(p) / np.arange(len(p), 0, -1))
    np.testing.assert_array_equal(evidence.discoveries(z, len(p), fdr), adjusted[:count] <= fdr)


@pytest.fixture(params=[(0, 0), (2, 0), (0, 1), (0.7, 2)])
def small_field(request, monkeypatch):
    """Two recordings with gaps, and the Hessian of the energy in which inertia does not fade."""
    monkeypatch.setattr(filling, "_SHORT_GAP", 1e15)
    monkeypatch.setattr(filling, "_ALONE", 0)
    monkeypatch.setattr(filling, "_BLOCK_ENTRIES", 100)
    (memory, inertia), rng, m, n = request.param, np.random.default_rng(0), 6, 24
    upper = np.triu(rng.random((m, m)) * (rng.random((m, m)) < 0.6), 1)
    field = Field.of(sparse.csr_array(upper + upper.T), 0.1 + rng.random(m))
    field = replace(field, memory=memory, inertia=inertia * rng.random(m))
    follows, hidden = np.arange(n) % 15 > 0, scattered((m, n), 0.4)
    hidden[:, [0, 14, 15, -1]] = True
    precision = np.diag(field.degrees) - upper - upper.T
    steps = np.diff(np.eye(n), axis=0)[follows[1:]]
    in_time = memory * precision + np.diag(field.inertia * field.degrees)
    hessian = np.kron(precision, np.eye(n)) + np.kron(in_time, steps.T @ steps)
    return field, follows, hidden, hessian[hidden.ravel()], rng.normal(size=(m, n))


def test_filled_values_minimise_the_energy(small_field):
    field, follows, hidden, rows, X = small_field
    found = Gaps(field, hidden, follows).filled(np.where(hidden, np.nan, X), 1e-12)
    twin = np.linalg.solve(rows[:, hidden.ravel()], -rows[:, ~hidden.ravel()] @ X[~hidden])
    np.testing.assert_allclose(found[hidden], twin, atol=1e-9)
    np.testing.assert_array_equal(found[~hidden], X[~hidden])


def test_deviations_match_the_dense_inverse(small_field, monkeypatch):
    for name, value in {"_DRAWS": 1500, "_WIDER": 0, "_BLOCK_ENTRIES": 2**21}.items():
        monkeypatch.setattr(filling, name, value)
    field, follows, hidden, rows, X = small_field
    measured = (field.degrees * np.sqrt(1 + 4 * (field.memory + field.inertia))) ** -0.5
    gaps, zeros = Gaps(replace(field, deviations=measured), hidden, follows), np.zeros(len(X))
    found = gaps.deviations(gaps.filled(0 * X, 1e-9), Outlook(0 * field.weights, zeros, zeros))
    twin = np.sqrt(np.linalg.inv(rows[:, hidden.ravel()]).diagonal())
    np.testing.assert_allclose(found[hidden], twin, 0.05)
    assert not found[~hidden].any()


def test_a_code_is_far_from_the_rest_and_comes_again():
    X, expected = record(n=100).T[:7].copy(), np.zeros((7, 100), bool)
    X[0, :3], X[0, 3:5], X[1, 9] = -9999, 9999, -9999
    X[2] = np.r_[np.full(3, 255), X[2, 3:] > 0]
    expected[0, :5] = expected[1, 9] = expected[2, :3] = True
    X[3, 9], X[4, 9] = 400, 500  # a real extreme that two nodes share
    X[5], X[6] = X[5] > 1, np.nan
    np.testing.assert_array_equal(faults.codes(X), expected)
