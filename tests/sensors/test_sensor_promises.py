"""What `sensor_graph` promises of its edges, its outliers and its filled values."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sensor_records import changed, links, noise, record, rms, scattered, weight_kept
from sklearn.metrics import average_precision_score

import mugl

WEATHER = mugl.datasets.load_weather().temperatures


@pytest.fixture(scope="module")
def weather_graph():
    return mugl.sensor_graph(WEATHER)


@pytest.mark.parametrize("lasting", [0, 0.9])
def test_noise_has_no_significant_edge(lasting):
    assert sum(not links(mugl.sensor_graph(noise(200, 30, lasting, k))) for k in range(40)) >= 36


@pytest.mark.parametrize("lasting", [0, 0.9])
@pytest.mark.parametrize("truth", [nx.grid_2d_graph(12, 12), nx.barabasi_albert_graph(150, 1, 0)])
def test_meshes_and_trees_are_found(truth, lasting):
    pairs = {tuple(sorted(pair)) for pair in nx.convert_node_labels_to_integers(truth).edges}
    found = links(mugl.sensor_graph(record(pairs, 500, lasting)))
    assert len(found & pairs) >= 0.92 * max(len(found), len(pairs))


@pytest.mark.parametrize("size", [4, 25])
def test_spikes_leave_the_weight_where_it_was(weather_graph, size):
    spikes = scattered(WEATHER.shape, 0.01) * np.sign(noise(*WEATHER.shape))
    graph = mugl.sensor_graph(WEATHER + size * spikes * np.nanstd(WEATHER, axis=0))
    assert weight_kept(graph, weather_graph) >= 0.92


def test_residuals_name_a_biased_station():
    graph, later = mugl.sensor_graph(WEATHER[::2]), WEATHER[1::2]
    stations = range(0, 144, 8)
    biased = (changed(later, np.s_[:, k], later[:, k] + 5) for k in stations)
    named = [np.nanmean(graph.residuals(X) ** 2, axis=0).argmax() for X in biased]
    assert np.mean(np.equal(named, stations)) >= 0.85


@pytest.mark.parametrize("length", [1, 20])
@pytest.mark.parametrize("X", [WEATHER, record(lasting=0.9)], ids=["weather", "slow chain"])
def test_filling_beats_space_or_time_alone_and_its_intervals_cover(X, length):
    hidden = np.repeat(scattered(X.shape, 0.1), length, axis=0)[: len(X)] & ~np.isnan(X)
    gappy, order = changed(X, hidden, np.nan), np.random.default_rng(0).permutation(len(X))
    filled, deviations = mugl.sensor_graph(gappy).impute(gappy, return_std=True)
    in_space = mugl.sensor_graph(gappy[order]).impute(gappy[order])[np.argsort(order)]
    in_time = pd.DataFrame(gappy).interpolate(limit_direction="both").to_numpy()
    errors = (filled - X)[hidden]
    assert rms(errors) < min(rms((other - X)[hidden]) for other in (in_space, in_time))
    assert 0.01 < np.mean(np.abs(errors) > 1.96 * deviations[hidden]) <= 0.1


def test_netsim_subjects_one_by_one(data_dir):
    data, upper = np.load(data_dir / "series" / "netsim3.npz"), np.triu_indices(15, 1)
    truth = ((data["A"] != 0) | (data["A"].T != 0))[upper]
    subjects = np.split(data["X"].T, 50)
    z = np.array([mugl.sensor_graph(X).z_scores.toarray()[upper] for X in subjects])
    assert 2 * np.sum((z > 2) & truth) / np.sum(1 * (z > 2) + truth) >= 0.92
    assert np.mean([average_precision_score(truth, scores) for scores in z]) >= 0.97
