"""Pairs that share few signals get no weight by luck. Unless said, the columns are the nodes."""

import numpy as np
import pytest

import mugl

WEATHER = mugl.datasets.load_weather().temperatures
WEATHER = WEATHER[:, ~np.isnan(WEATHER).any(axis=0)]


def fit(X, **options):
    return mugl.learn_graph(X, missing="pairwise", **options)


FITS = {
    "default": fit,
    "centred": lambda X: fit(X, center=True),
    "standardised": lambda X: fit(X, standardize=True),
    "cosine": lambda X: fit(X, metric="cosine"),
    "LogDet": lambda X: fit(X, regularizer=mugl.LogDet()),
    "neighbours": lambda X: mugl.neighbors_graph(X.T, 5, missing="pairwise"),
    "refined": lambda X: mugl.neighbors_graph(X.T, 5, missing="pairwise", refine=True),
    "log model": lambda X: mugl.baselines.log_model(X, degree=5, missing="pairwise"),
    "vsgl": lambda X: mugl.baselines.vsgl(X, missing="pairwise"),
    "window": lambda X: mugl.learn_graph_windows(X, len(X), missing="pairwise")[0],
}


def share(graph, pairs):
    return graph.adjacency.toarray()[pairs].sum() / graph.adjacency.sum()


def overlaps(X):
    known = 1.0 * ~np.isnan(X)
    return known.T @ known


@pytest.mark.parametrize("model", FITS)
@pytest.mark.parametrize(("overlap", "digits"), [(1, 9), (1, 0), (3, 9), (20, 9)])
def test_in_noise_a_short_overlap_gains_nothing(model, overlap, digits):
    """Such pairs are 13% of all. Whole numbers often agree exactly."""
    count = 60 if model == "vsgl" else 6  # which puts all its weight on a pair or two
    draws = np.random.default_rng(0).normal(size=(count, 200, 20)).round(digits)
    draws[:, 100 + overlap :, :5] = draws[:, :100, 5:10] = np.nan
    assert np.mean([share(FITS[model](X), overlaps(X) == overlap) for X in draws]) < 0.23


def test_nor_does_it_in_the_search():
    X = np.random.default_rng(0).normal(size=(60, 800))
    X[31:, :200] = X[:30, 200:400] = np.nan
    assert share(fit(X), short := overlaps(X) == 1) < 1.5 * short.mean()


@pytest.mark.parametrize("model", FITS)
def test_stations_that_come_and_go(model):
    rng, day = np.random.default_rng(0), np.arange(365)[:, None]
    start = rng.integers(300, size=140)
    X = np.where((day < start) | (day >= start + rng.integers(30, 250, 140)), np.nan, WEATHER)
    short = (overlaps(X) > 0) & (overlaps(X) <= 10)
    assert share(FITS[model](X), short) < short.sum() / np.count_nonzero(overlaps(X))


def test_a_close_pair_is_found_from_a_short_overlap():
    X = np.random.default_rng(0).normal(size=(200, 20))
    X[:, 1] = X[:, 0] + 0.1 * X[:, 1]
    X[115:, 0] = X[:100, 1] = np.nan
    assert fit(X).adjacency.toarray().argmax() == 1


@pytest.mark.parametrize(
    ("m", "n", "apart", "lost"),
    [(400, 20, 1.5, 0.6), (1000, 20, 1.5, 0.6), (400, 20, 1.5, 0.8), (400, 200, 0.5, 0.6)],
)
def test_thin_rows_do_about_as_well_as_with_the_columns_means(m, n, apart, lost):
    rng, groups = np.random.default_rng(0), np.arange(m) % 4
    X = apart * rng.normal(size=(4, n))[groups] + rng.normal(size=(m, n))
    X[:, 1:][rng.random((m, n - 1)) < lost] = np.nan
    ours, filled = (
        share(mugl.neighbors_graph(rows, missing="pairwise"), groups[:, None] == groups)
        for rows in (X, np.where(np.isnan(X), np.nanmean(X, axis=0), X))
    )
    assert ours > filled - 0.05


@pytest.mark.parametrize("far", [0, 1e6])
def test_a_few_scattered_gaps_change_little(far):
    """Also if half the nodes lie far off, so that unrelated ones would cost very much."""
    X = WEATHER + far * (np.arange(140) % 2)
    gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.01, np.nan, X)
    full, found = (mugl.neighbors_graph(x.T, missing="pairwise").adjacency for x in (X, gappy))
    assert abs(found - full).sum() / 2 < 0.02 * full.sum()
