import dataclasses
from importlib import resources

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.spatial.distance import pdist, squareform

from mugl.datasets import (
    erdos_renyi_graph,
    factor_analysis_signals,
    gaussian_graph,
    load_weather,
    preferential_attachment_graph,
)

GENERATORS = [gaussian_graph, erdos_renyi_graph, preferential_attachment_graph]


def test_weather_matches_an_independent_reader():
    weather = load_weather()
    folder = resources.files("mugl") / "_data"
    table = pd.read_csv(folder / "us_weather_2025.csv", index_col=0)
    stations = pd.read_csv(folder / "us_weather_2025_stations.csv")
    assert weather.temperatures.shape == (365, 144)
    assert np.isnan(weather.temperatures).sum() == 44
    np.testing.assert_allclose(weather.temperatures, table)
    assert weather.dates.astype(str).tolist() == table.index.tolist()
    assert weather.stations == tuple(table.columns) == tuple(stations["station"])
    assert weather.names == tuple(stations["name"])
    np.testing.assert_allclose(
        np.c_[weather.latitude, weather.longitude, weather.altitude],
        stations[["latitude", "longitude", "altitude_m"]],
    )
    assert "10.7289/V5D21VHZ" in (folder / "NOTICE").read_text()


def test_weather_is_frozen_and_not_shared_between_calls():
    weather = load_weather()
    with pytest.raises(dataclasses.FrozenInstanceError):
        weather.names = ()
    weather.temperatures[:] = 0
    assert load_weather().temperatures.any()
    assert repr(weather) == "Weather(365 days, 144 stations)"


@pytest.mark.parametrize("generate", GENERATORS)
def test_graphs_are_seeded_symmetric_and_scaled(generate):
    weights = generate(seed=1).toarray()
    np.testing.assert_array_equal(weights, weights.T)
    assert weights.min() == 0 and not weights.diagonal().any()
    assert np.trace(laplacian(weights)) == pytest.approx(40)
    np.testing.assert_array_equal(weights, generate(seed=1).toarray())
    assert not np.array_equal(weights, generate(seed=2).toarray())


def test_gaussian_graph_follows_the_definition():
    affinity = np.exp(-(pdist(np.random.default_rng(3).random((30, 2))) ** 2) / (2 * 0.5**2))
    affinity[affinity < 0.75] = 0
    graph = gaussian_graph(30, seed=np.random.default_rng(3))
    np.testing.assert_allclose(graph.toarray(), squareform(30 * affinity / affinity.sum()))


def test_erdos_renyi_pairs_are_equally_likely():
    draws = [squareform(erdos_renyi_graph(6, seed=seed).toarray()) > 0 for seed in range(500)]
    np.testing.assert_allclose(np.mean(draws, axis=0), 0.2, atol=0.06)
    assert erdos_renyi_graph(5, probability=0).nnz == 0
    assert erdos_renyi_graph(5, probability=1).nnz == 20


def test_attachment_is_preferential():
    graph = preferential_attachment_graph(5000, seed=0)
    assert graph.nnz == 2 * 4999 and connected_components(graph)[0] == 1
    # Two thirds of the nodes are leaves; uniform attachment would give a half.
    assert np.mean(np.diff(graph.indptr) == 1) == pytest.approx(2 / 3, abs=0.02)
    assert preferential_attachment_graph(50, edges_per_node=3, seed=0).nnz == 2 * (6 + 46 * 3)


def test_signals_have_the_model_moments_on_a_disconnected_graph():
    weights = np.zeros((6, 6))
    weights[[0, 0, 2, 1], [2, 4, 4, 5]] = 1, 2, 0.5, 0.7
    weights += weights.T
    signals = factor_analysis_signals(weights, 20_000, noise=0.5, mean=np.arange(6), seed=0)
    np.testing.assert_allclose(signals.mean(axis=0), np.arange(6), atol=0.02)
    expected = np.linalg.pinv(laplacian(weights)) + 0.25 * np.eye(6)
    np.testing.assert_allclose(np.cov(signals.T), expected, atol=0.02)


def test_default_means_are_uniform_and_only_shift_the_signals():
    graph = preferential_attachment_graph(500, seed=0)
    shift = factor_analysis_signals(graph, 3, seed=0)
    shift -= factor_analysis_signals(graph, 3, mean=0, seed=0)
    np.testing.assert_allclose(shift[0], shift[2], atol=1e-12)
    np.testing.assert_allclose(np.quantile(shift[0], [0, 0.5, 1]), [0, 0.5, 1], atol=0.06)


def test_a_graph_without_edges_gives_its_means():
    signals = factor_analysis_signals(np.zeros((3, 3)), 2, noise=0, mean=4)
    np.testing.assert_array_equal(signals, np.full((2, 3), 4))


def test_large_sparse_graphs_need_no_dense_matrix():
    assert erdos_renyi_graph(100_000, probability=1e-5, seed=0).nnz == pytest.approx(1e5, rel=0.02)
    graph = gaussian_graph(30_000, width=0.01, seed=0)
    signals = factor_analysis_signals(graph, 2, noise=0, mean=0, seed=0)
    rank = 30_000 - connected_components(graph)[0]
    smoothness = graph.sum(axis=1) @ signals[0] ** 2 - signals[0] @ (graph @ signals[0])
    assert smoothness == pytest.approx(rank, rel=0.03)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: gaussian_graph(1), ValueError, "n_nodes must be at least 2"),
        (lambda: gaussian_graph(2.5), TypeError, "n_nodes must be an integer"),
        (lambda: gaussian_graph(width=0), ValueError, "above 0"),
        (lambda: gaussian_graph(width="wide"), TypeError, "width must be a number"),
        (lambda: gaussian_graph(seed="a"), TypeError, "seed must be"),
        (lambda: erdos_renyi_graph(probability=2), ValueError, "between 0 and 1"),
        (lambda: preferential_attachment_graph(3, edges_per_node=3), ValueError, "at least 4"),
        (lambda: factor_analysis_signals(np.ones((3, 3)), 0), ValueError, "n_signals"),
        (lambda: factor_analysis_signals(np.ones((3, 3)), 1, noise=np.nan), ValueError, "noise"),
        (lambda: factor_analysis_signals(np.ones((3, 3)), 1, mean=[0, 1]), ValueError, "per node"),
        (
            lambda: factor_analysis_signals([[0, 1e-30, 0], [1e-30, 0, 1], [0, 1, 0]], 1),
            ValueError,
            "too small",
        ),
    ],
)
def test_bad_arguments_are_explained(call, error, message):
    with pytest.raises(error, match=message):
        call()
