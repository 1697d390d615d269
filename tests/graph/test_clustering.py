from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, make_blobs, make_circles
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

from mugl._graph import spectrum
from mugl._graph.clustering import spectral_clustering
from mugl._graph.kmeans import kmeans
from mugl._input.adjacency import as_adjacency


def neighbours(points, k=10):
    graph = kneighbors_graph(points, k)
    return graph + graph.T


def cliques(*sizes):
    return sparse.block_diag([np.ones((size, size)) for size in sizes]).toarray()


def normalised(graph):
    root = np.sqrt(graph.toarray().sum(axis=1))
    return graph.toarray() / np.outer(root, root)


def inertia(points, labels):
    return sum(points[labels == k].var(axis=0).sum() * (labels == k).sum() for k in set(labels))


def test_matches_a_dense_implementation():
    graph = neighbours(load_digits().data[:900], 15)
    points = np.linalg.eigh(normalised(graph))[1][:, -10:]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    expected = KMeans(10, n_init=10, random_state=0).fit_predict(points)
    labels = spectral_clustering(SimpleNamespace(adjacency=graph), 10)
    assert adjusted_rand_score(expected, labels) > 0.98
    np.testing.assert_array_equal(labels, spectral_clustering(graph, 10))


@pytest.mark.parametrize("scale", [1e-300, 1, 5e307])
def test_separates_linked_rings_at_any_scale(scale):
    points, rings = make_circles(200, factor=0.4, noise=0.03, random_state=0)
    weights = neighbours(points, 8).toarray() + 1e-4
    assert adjusted_rand_score(rings, spectral_clustering(scale * weights, 2)) == 1


def test_surplus_components_share_the_smallest_cluster():
    labels = spectral_clustering(cliques(2, 5, 1, 4, 3), 3)
    assert labels.tolist() == [0] * 2 + [1] * 5 + [0] + [2] * 4 + [0] * 3


def test_the_spare_cluster_goes_to_the_weakest_link():
    weights = cliques(12, 4, 3, 1)
    weights[12, 16] = weights[16, 12] = 0.1
    assert spectral_clustering(weights, 3).tolist() == [0] * 12 + [1] * 4 + [2] * 4
    assert spectral_clustering(weights, 4).tolist() == [0] * 12 + [1] * 4 + [2] * 3 + [3]


@pytest.mark.parametrize("n_pairs", [2, 20])
def test_fragments_do_not_use_up_the_clusters(n_pairs):
    weights = cliques(100, 90, 80, 70, *[2] * n_pairs)
    weights[0, 100] = weights[100, 0] = weights[0, 190] = weights[190, 0] = 1
    weights[0, 270] = weights[270, 0] = 1
    expected = np.repeat(range(4), [100, 90, 80, 70 + 2 * n_pairs])
    np.testing.assert_array_equal(spectral_clustering(weights, 4), expected)


def test_as_many_components_as_clusters_are_the_clusters():
    weights = sparse.block_diag([nx.to_numpy_array(nx.path_graph(size)) for size in (200, 2)])
    assert spectral_clustering(weights, 2).tolist() == [0] * 200 + [1] * 2


def test_a_graph_of_fragments_fills_every_cluster():
    assert sorted(np.bincount(spectral_clustering(cliques(*[2] * 100), 3))) == [2, 2, 196]


@given(st.integers(1, 12), st.floats(0, 1), st.data())
def test_every_label_is_used_in_order(m, density, data):
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    weights = np.triu(rng.random((m, m)) < density, 1) * 10.0 ** rng.choice([-200, 0, 9], (m, m))
    k = data.draw(st.integers(1, m))
    labels = spectral_clustering(weights + weights.T, k)
    assert list(dict.fromkeys(labels)) == list(range(k))


def test_finds_identical_barely_connected_communities():
    community = nx.to_scipy_sparse_array(nx.random_regular_graph(6, 400, seed=0))
    weights = sparse.lil_array(sparse.block_diag([community] * 12), dtype=float)
    for first in range(400, 4800, 400):
        weights[0, first] = weights[first, 0] = 1e-14
    np.testing.assert_array_equal(spectral_clustering(weights, 12), np.arange(4800) // 400)


@pytest.mark.parametrize(
    "network",
    [
        nx.cycle_graph(500),
        nx.star_graph(500),
        nx.hypercube_graph(9),
        nx.grid_2d_graph(23, 23, periodic=True),
        nx.complete_graph(410),
        nx.complete_bipartite_graph(10, 400),
        nx.random_regular_graph(5, 500, seed=0),
        nx.barabasi_albert_graph(500, 1, seed=0),
    ],
)
def test_eigenpairs_come_with_their_multiplicity(network):
    graph = as_adjacency(nx.to_scipy_sparse_array(network))
    values, vectors, converged = spectrum.leading_eigenpairs(graph, 7, np.random.default_rng(0))
    matrix = normalised(graph)
    assert converged
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix)[::-1][:7], atol=1e-7)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-4)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(7), atol=1e-10)


def test_a_long_path_is_cut_in_the_middle():
    path = sparse.diags([1.0, 1.0], [-1, 1], shape=(20_000, 20_000))
    labels = spectral_clustering(path, 2)
    assert np.flatnonzero(np.diff(labels)) == pytest.approx([10_000], abs=100)


def test_an_unfinished_eigensolve_warns(monkeypatch):
    monkeypatch.setattr(spectrum, "_MAX_ROUNDS", 1)
    with pytest.warns(UserWarning, match="approximate"):
        labels = spectral_clustering(nx.to_scipy_sparse_array(nx.cycle_graph(500)), 3)
    assert set(labels) == {0, 1, 2}


def test_kmeans_is_as_good_as_scikit_learn():
    points = make_blobs(300, 5, centers=20, cluster_std=2.5, random_state=0)[0]
    labels = kmeans(points, 20, np.random.default_rng(0))
    assert (
        inertia(points, labels) < 1.03 * KMeans(20, n_init=10, random_state=0).fit(points).inertia_
    )


def test_kmeans_fills_every_cluster_from_identical_points():
    assert set(kmeans(np.ones((6, 2)), 4, np.random.default_rng(0))) == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("n_clusters", "error", "message"),
    [(0, ValueError, "at least 1"), (4, ValueError, "only 3 nodes"), (2.0, TypeError, "integer")],
)
def test_bad_cluster_counts_are_explained(n_clusters, error, message):
    with pytest.raises(error, match=message):
        spectral_clustering(cliques(3), n_clusters)
