"""A prior graph."""

from functools import partial

import numpy as np
import oracle
import pytest
from problems import route
from scipy import sparse
from scipy.spatial.distance import cdist

import mugl


def fit(X, **options):
    return mugl.learn_graph(X, nodes="rows", **options)


def noise(m, seed=0):
    return np.random.default_rng(seed).normal(size=(m, 12))


def distance(first, second):
    return sparse.linalg.norm(first.adjacency - second.adjacency)


@pytest.mark.parametrize("way", ["stored", "searched", "blocks"])
@pytest.mark.parametrize("strength", [0.01, 1, 1000])
@pytest.mark.parametrize(
    "options",
    [{}, {"alpha": 0}, {"rho2": 0}, {"rho2": 0, "alpha": 0}, {"min_neighbors": 5, "rho2": 0}],
)
def test_the_gap_covers_all_pairs(way, strength, options):
    X, prior = noise(200), fit(noise(200, 1))
    with route(way):
        graph = fit(X, prior=prior, prior_strength=strength, **options)
    oracle.assert_optimal(X, graph, prior=prior)


def test_the_strength_is_free_of_units_and_one_is_about_half_way():
    X = noise(100)
    plain, prior = fit(X), fit(X + 0.3 * noise(100, 1))
    oracle.assert_same_graph(fit(X, prior=prior, prior_strength=0), plain, 0)
    graph = fit(X, prior=prior)
    assert distance(graph, prior) / distance(graph, plain) == pytest.approx(1, abs=0.6)
    assert distance(fit(X, prior=prior, prior_strength=1e4), prior) < 0.01
    oracle.assert_same_graph(graph, fit(1e30 * X, prior=7 * prior.adjacency))
    oracle.assert_same_graph(plain, fit(X, prior=plain))
    pulled = graph.prior_pull * distance(graph, prior) ** 2 / 2
    barrier = graph.alpha * np.log(graph.adjacency.sum(axis=1)).sum()
    expected = graph.worst_case_risk - graph.rho1**2 - barrier + pulled
    assert graph.objective == pytest.approx(expected)


def test_a_degree_a_path_a_mask_and_the_global_search():
    X, prior = noise(150), fit(noise(150, 1), degree=3)
    for graph in mugl.learn_graph_path(X, nodes="rows", degrees=[8, 12], prior=prior):
        oracle.assert_optimal(X, graph, prior=prior)
    assert graph.adjacency.nnz / 150 == pytest.approx(12, rel=0.05)
    mask = np.add.outer(*[np.arange(150)] * 2) % 2 == 0
    oracle.assert_optimal(
        X, fit(X, prior=prior, mask=mask), prior=prior.adjacency * mask, mask=mask
    )
    graph = fit(X, prior=prior, global_search=True)
    assert graph.lower_bound == pytest.approx(graph.objective, rel=1e-4)
    assert fit(noise(2000), prior=fit(noise(2000, 1)), search="approximate").missed_weight < 0.05


def test_it_is_matched_by_label():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(noise(8), list("abcdefgh"))
    prior = fit(frame[::-1] ** 2)
    table = pd.DataFrame(prior.adjacency.toarray(), prior.node_names, prior.node_names)
    expected = fit(frame, prior=prior.adjacency.toarray()[::-1, ::-1])
    for given in (prior, table):
        oracle.assert_same_graph(fit(frame, prior=given), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": np.ones((5, 5))}, "prior has 5 nodes"),
        ({"prior": np.eye(6)}, "prior has no edge"),
        ({"prior": -np.ones((6, 6))}, "cannot be negative"),
        ({"prior": np.triu(np.ones((6, 6)))}, "not symmetric"),
        ({"prior": np.ones((6, 6)), "prior_strength": -1}, "at least 0"),
        ({"prior": np.ones((6, 6)), "prior_strength": 1e9}, "at most 1e"),
        ({"prior": np.ones((6, 6)), "solver": "pgd"}, 'needs solver="newton"'),
    ],
)
def test_bad_priors(options, message):
    with pytest.raises(ValueError, match=message):
        fit(noise(6), **options)


MODELS = {
    "default": {},
    "degree": {"degree": 3},
    "explicit": {"rho1": 0, "rho2": 1.0, "alpha": 0},
    "ridge": {"regularizer": mugl.SquaredFrobenius(0.1)},
    "floor": {"min_neighbors": 3},
    "global": {"global_search": True},
    "no steps": {"max_iter": 0},
    "likelihood": {"regularizer": mugl.LogDet()},
    "likelihood, degree": {"regularizer": mugl.LogDet(), "degree": 3},
    "likelihood, explicit": {"regularizer": mugl.LogDet(1.0), "rho2": 1.0, "solver": "newton"},
}
# Two halves, which the data or the mask keep apart, and a prior that only links them.
HALVES = np.add.outer(*[np.arange(20)] * 2) % 2 == 0
ACROSS = 1.0 * ~HALVES
IN_TURNS = np.where(HALVES[:, :12], noise(20), np.nan)
DISTANCES = cdist(noise(20), noise(20))
MASKED = "each is left out by the mask"


def searched(X, **options):
    with route("searched"):
        return fit(X, **options)


def path(degree=None, rho2=1.0, **options):
    values = {"rho2s": [rho2]} if degree is None else {"degrees": [degree]}
    return mugl.learn_graph_path(noise(20), nodes="rows", mask=HALVES, **values | options)[0]


def windows(**options):
    settings = {"nodes": "rows", "mask": HALVES, "prior_strength": 1}
    return mugl.learn_graph_windows(noise(20), 10, **settings | options)[0]


def moments(**options):
    mean, covariance = noise(20).mean(axis=1), np.cov(noise(20))
    return mugl.learn_graph_from_moments(mean, covariance, mask=HALVES, **options)


def given(distances, **options):
    return fit(distances, metric="precomputed", **options)


APART = {
    "mask": (partial(fit, noise(20), mask=HALVES), MASKED),
    "sparse mask": (partial(fit, noise(20), mask=sparse.csr_array(HALVES)), MASKED),
    "unlisted": (partial(given, sparse.csr_array(DISTANCES * HALVES)), "share no distance"),
    "infinite": (partial(given, np.where(HALVES, DISTANCES, np.inf)), "share no distance"),
    "distances, mask": (partial(given, DISTANCES, mask=HALVES), "left out by the mask"),
    "gaps": (partial(fit, IN_TURNS, missing="pairwise"), "share no signal"),
    "gaps, searched": (partial(searched, IN_TURNS, missing="pairwise"), "share no signal"),
    "path": (path, MASKED),
    "windows": (windows, MASKED),
    "moments": (moments, MASKED),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("form", APART)
def test_a_prior_needs_an_allowed_edge_in_every_model(form, model):
    call, cause = APART[form]
    with pytest.raises(ValueError, match=f"No edge of prior is an allowed pair: .*{cause}"):
        call(prior=ACROSS, **MODELS[model])


@pytest.mark.parametrize("model", ["default", "likelihood", "likelihood, degree"])
@pytest.mark.parametrize("form", APART)
def test_one_allowed_edge_is_enough_however_light(form, model):
    one = np.zeros((20, 20))
    one[0, 2] = one[2, 0] = 1
    call = partial(APART[form][0], **MODELS[model])
    graph = call(prior=1e300 * ACROSS + 1e-15 * one)
    assert graph.prior_pull > 0
    oracle.assert_same_graph(graph, call(prior=one))


@pytest.mark.parametrize("model", ["default", "degree", "likelihood", "likelihood, degree"])
@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (np.zeros((20, 20)), "prior has no edge"),
        (np.eye(20), "prior has no edge"),
        (sparse.csr_array((20, 20)), "prior has no edge"),
        (sparse.csr_array(([0.0, 0.0], ([0, 2], [2, 0])), (20, 20)), "prior has no edge"),
        (np.zeros((0, 0)), "at least one node"),
        (np.where(HALVES, 1e-300, 1e300), "No edge of prior"),  # too light to tell from 0
        (mugl.learn_graph(noise(20), nodes="rows", mask=ACROSS), "No edge of prior"),
    ],
)
def test_an_empty_prior_in_every_model(prior, message, model):
    with pytest.raises(ValueError, match=message):
        fit(noise(20), prior=prior, mask=HALVES, **MODELS[model])


@pytest.mark.parametrize("regularizer", [None, mugl.LogDet(1.0)])
@pytest.mark.parametrize("solver", ["pgd", "ls-pgd"])
def test_the_papers_solvers_ignore_no_prior(solver, regularizer):
    with pytest.raises(ValueError, match='prior needs solver="newton"'):
        fit(noise(20), prior=ACROSS, mask=HALVES, solver=solver, regularizer=regularizer)
