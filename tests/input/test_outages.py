"""Means and spreads of nodes that lack a stretch of the record."""

import numpy as np
import oracle
import pytest

import mugl
from mugl._input import outages
from mugl._input.metric import prepare_for
from mugl._input.outages import whole_record_moments

WEATHER = mugl.datasets.load_weather().temperatures
WEATHER = WEATHER[:, ~np.isnan(WEATHER).any(axis=0)]
THIRD = np.random.default_rng(0).permutation(140)[:46]
REGION = np.argsort(-np.corrcoef(WEATHER.T)[70])[:28]
DAY = np.arange(365)[:, None]


def shared(start, stop, nodes=THIRD):
    return (start <= DAY) & (stop > DAY) & np.isin(range(140), nodes)


def staggered(length):
    starts = np.random.default_rng(0).integers(366 - length, size=140)
    return (starts <= DAY) & (starts + length > DAY)


def holed(hidden, X=WEATHER):
    return np.where(hidden, np.nan, X)


OUTAGES = {
    "winter": shared(0, 120),
    "summer": shared(150, 270),
    "end": shared(245, 365),
    "long": shared(0, 240),
    "region": shared(150, 270, REGION),
    "staggered": staggered(90),
}
OPTIONS = [
    {"standardize": True},
    {"standardize": True, "regularizer": mugl.LogDet()},
    {"center": True},
    {"metric": "correlation"},
    {"metric": "cosine"},
]


@pytest.mark.filterwarnings("ignore:.*no path to an observed node")
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("outage", OUTAGES)
def test_the_graph_is_about_that_of_the_full_record(outage, options):
    X = holed(hidden := OUTAGES[outage])
    inside, errors, shares = hidden[hidden.sum(axis=1).argmax()], [], []
    for signals in X, WEATHER:
        graph = mugl.learn_graph(signals, missing="pairwise", **options)
        errors.append(np.linalg.norm(graph.impute(X) - WEATHER))
        shares.append(graph.adjacency[inside][:, inside].sum() / graph.adjacency[inside].sum())
    assert errors[0] < 1.3 * errors[1]
    assert shares[0] == pytest.approx(shares[1], abs=0.1)


def bias(X, truth):
    """The root mean square errors of the gappy nodes' means and spreads, in true deviations."""
    recipe = prepare_for("euclidean", X, "columns", False, True, "pairwise").recipe
    errors = np.array([recipe.offset - truth.mean(axis=0), recipe.scale - truth.std(axis=0)])
    return np.sqrt(np.square(errors / truth.std(axis=0))[:, np.isnan(X).any(axis=0)].mean(axis=1))


def test_opposed_nodes_are_donors_too():
    truth = WEATHER * np.where(OUTAGES["summer"].any(axis=0), -1, 1)
    assert bias(holed(OUTAGES["summer"], truth), truth).max() < 0.08


def test_generations_of_sensors_that_never_meet():
    hidden = shared(150, 365, range(0, 140, 3)) | shared(0, 220, range(2, 140, 3))
    hidden |= ~shared(110, 260, range(140)) & (np.arange(140) % 3 == 1)
    assert bias(holed(hidden), WEATHER).max() < 0.25


def test_a_donors_false_reading_does_not_spread():
    truth = WEATHER.copy()
    truth[200, np.setdiff1d(range(0, 140, 5), THIRD)] = -9999
    assert bias(holed(OUTAGES["summer"], truth), truth).max() < 0.08


def test_nothing_moves_without_evidence():
    noise = np.random.default_rng(0).normal(size=WEATHER.shape)
    unrelated = np.where(OUTAGES["winter"].any(axis=0), noise, WEATHER)
    for X in (
        holed(OUTAGES["winter"], noise),
        holed(OUTAGES["winter"], unrelated),
        holed(shared(3, 365)),
        holed(shared(0, 120, range(140))),
        holed(OUTAGES["winter"], np.ones_like(noise)),
    ):
        assert len(whole_record_moments(X.T).nodes) == 0


def test_scattered_gaps_give_nearly_the_graph_of_each_nodes_own_moments():
    X = holed(np.random.default_rng(0).random(WEATHER.shape) < 0.2)
    own = mugl.learn_graph((X - np.nanmean(X, axis=0)) / np.nanstd(X, axis=0), missing="pairwise")
    graph = mugl.learn_graph(X, standardize=True, missing="pairwise")
    assert abs(graph.adjacency - own.adjacency).sum() < 0.02 * own.adjacency.sum()


@pytest.mark.parametrize("options", [{"standardize": True}, {"metric": "correlation"}])
def test_units_layout_and_threads_do_not_matter(options):
    X, options = holed(OUTAGES["staggered"]), options | {"missing": "pairwise"}
    graph = mugl.learn_graph(X, n_threads=1, **options)
    assert (mugl.learn_graph(X, n_threads=3, **options).adjacency != graph.adjacency).nnz == 0
    other = np.random.default_rng(0).permutation(X + 1e4) * np.geomspace(1e-290, 1e290, 140)
    oracle.assert_same_graph(mugl.learn_graph(other.T, nodes="rows", **options), graph)


def test_many_nodes_share_a_sample_of_donors(monkeypatch):
    """Only ten of them have the outage's signals, which a plain sample would miss."""
    rng, sizes, lines = np.random.default_rng(0), [], outages._lines
    truth = WEATHER[::4, rng.integers(140, size=4000)] + rng.normal(size=(92, 4000))
    X = truth.copy()
    X[:30, 10:] = np.nan
    monkeypatch.setattr(outages, "_WORK", 1)
    monkeypatch.setattr(outages, "_lines", lambda *a: sizes.append(len(a[2].known)) or lines(*a))
    assert bias(X, truth).max() < 0.15
    assert max(sizes) <= 48


def test_the_sample_does_not_depend_on_the_order_of_the_nodes(monkeypatch):
    monkeypatch.setattr(outages, "_WORK", 1)
    X = holed(OUTAGES["staggered"]).T
    np.testing.assert_allclose(
        whole_record_moments(X[::-1]).means[::-1], whole_record_moments(X).means
    )
