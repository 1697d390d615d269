"""The automatic parameters: how well they recover graphs, and what must not move them."""

import itertools

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

import mugl
from mugl import datasets, metrics
from mugl._model.parameters import degree_range

FAMILIES = (
    datasets.gaussian_graph,
    datasets.erdos_renyi_graph,
    datasets.preferential_attachment_graph,
)


def mean_degree(graph):
    return graph.adjacency.nnz / graph.adjacency.shape[0]


def parameters(graph):
    return np.array([graph.rho1**2, graph.rho2, graph.alpha])


def smooth_signals(m, seed=0):
    truth = datasets.erdos_renyi_graph(m, probability=4 / m, seed=seed)
    return datasets.factor_analysis_signals(truth, 80, seed=seed)


@pytest.mark.filterwarnings("ignore:The mean degree")
def test_table_one_beats_any_single_degree():
    rng, scores = np.random.default_rng(1), []
    for family, n, noise, _ in itertools.product(FAMILIES, (30, 80), (0.1, 1), range(10)):
        truth = family(20, seed=rng)
        X = datasets.factor_analysis_signals(truth, n, noise=noise, seed=rng)
        graphs = [mugl.learn_graph(X), *mugl.learn_graph_path(X, degrees=[3, 4, 5, 6])]
        scores.append([metrics.edge_scores(truth, graph).f_measure for graph in graphs])
    default, *fixed = np.mean(scores, axis=0)
    assert default > 0.59
    assert default > max(fixed) + 0.01


def test_trees_come_out_sparser_than_geometric_graphs():
    def learned_degree(family):
        samples = (datasets.factor_analysis_signals(family(seed=s), 80, seed=s) for s in range(10))
        return np.mean([mean_degree(mugl.learn_graph(X)) for X in samples])

    assert learned_degree(datasets.preferential_attachment_graph) < 3
    assert learned_degree(datasets.gaussian_graph) > 5


@pytest.mark.parametrize(("name", "m", "floor"), [("USPS", 100, 0.507), ("COIL-20", 200, 0.62)])
def test_images_cluster(data_dir, name, m, floor):
    if name == "USPS":
        with np.load(data_dir / "usps.npz") as content:
            images, labels = content["images"], content["labels"]
    else:
        content = loadmat(data_dir / "COIL20.mat")
        images, labels = content["fea"], content["gnd"].ravel()
    rng, scores = np.random.default_rng(1), []
    for _ in range(15):
        chosen = rng.choice(len(images), m, replace=False)
        graph = mugl.learn_graph(images[chosen], nodes="rows")
        clusters = mugl.spectral_clustering(graph, len(set(labels[chosen])))
        scores.append(metrics.cluster_scores(labels[chosen], clusters).fowlkes_mallows)
    assert np.mean(scores) > floor


def test_thousands_of_images_hold_together(data_dir):
    with np.load(data_dir / "usps.npz") as content:
        graph = mugl.learn_graph(content["images"][:3000], nodes="rows")
    assert np.bincount(connected_components(graph.adjacency)[1]).max() > 2970


def test_weather_is_connected_and_local():
    weather = datasets.load_weather()
    graph = mugl.learn_graph(weather.temperatures, missing="pairwise")
    east = weather.longitude * np.cos(np.radians(weather.latitude.mean()))
    distances = squareform(pdist(np.c_[weather.latitude, east]))
    close = distances <= np.sort(distances, axis=1)[:, [5]]
    assert connected_components(graph.adjacency)[0] == 1
    assert metrics.edge_scores(close | close.T, graph).f_measure > 0.62


@pytest.mark.parametrize("m", [20, 300])
def test_choice_follows_units_and_ignores_order_shifts_and_route(m):
    X, rng = smooth_signals(m), np.random.default_rng(0)
    expected = pytest.approx(parameters(mugl.learn_graph(X)), rel=1e-2)
    assert parameters(mugl.learn_graph(1e3 * X)) / 1e6 == expected
    assert parameters(mugl.learn_graph(X[:, rng.permutation(m)])) == expected
    assert parameters(mugl.learn_graph(X + 50 * rng.normal(size=(80, 1)))) == expected
    moments = X.mean(axis=0), np.cov(X.T, bias=True)
    assert parameters(mugl.learn_graph_from_moments(*moments, n_signals=80)) == expected


@pytest.mark.parametrize("points", [np.indices((6, 6)).reshape(2, -1).T, np.eye(12)])
@pytest.mark.parametrize("unit", [0.1, np.pi])
def test_rounding_does_not_break_ties(points, unit):
    exact, rounded = (mugl.learn_graph(X, nodes="rows") for X in (points, unit * (points + 0.3)))
    assert np.array_equal(exact.adjacency.toarray() > 0, rounded.adjacency.toarray() > 0)


@pytest.mark.parametrize("m", [10, 40])
def test_rho2_does_not_follow_a_far_node(m):
    X = smooth_signals(m)
    far, farther = (mugl.learn_graph(np.c_[X, k * X[:, 0]]).rho2 for k in (1e2, 1e4))
    assert 0.3 < far / mugl.learn_graph(X).rho2 < 3
    assert 0.5 < farther / far < 2


def test_duplicates_and_pairs_without_a_shared_signal():
    X = smooth_signals(30)
    X[:40, :5] = X[40:, 5:10] = np.nan
    graph = mugl.learn_graph(np.c_[X, X[:, -3:]], missing="pairwise")
    fewest, most = degree_range(33)
    assert graph.converged
    assert 0.95 * fewest <= mean_degree(graph) <= 1.05 * most


@pytest.mark.parametrize("m", [2, 3, 4, 10, 100, 10**4, 10**6])
def test_degree_range_is_attainable_and_modest(m):
    fewest, most = degree_range(m)
    assert 0 < fewest < most <= min(m - 1, 15)


@pytest.mark.parametrize("m", [2, 3, 4, 5])
@pytest.mark.parametrize("n", [1, 2, 10])
def test_a_handful_of_nodes(m, n):
    for seed in range(20):
        graph = mugl.learn_graph(np.random.default_rng(seed).normal(size=(n, m)))
        assert graph.converged
        assert graph.laplacian.diagonal().min() > 0
