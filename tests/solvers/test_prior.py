"""A prior graph."""

import numpy as np
import oracle
import pandas as pd
import pytest
from problems import route
from scipy import sparse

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
