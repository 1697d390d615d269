import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import mugl
from mugl._graph.forces import Forces

seeds = st.integers(0, 2**32 - 1)


def path(m):
    return sparse.csr_array(np.eye(m, k=1) + np.eye(m, k=-1))


def star(m):
    weights = np.zeros((m, m))
    weights[0, 1:] = weights[1:, 0] = 1
    return sparse.csr_array(weights)


def connected(rng, m):
    weights = np.triu(rng.random((m, m)) * (rng.random((m, m)) < 0.1), 1)
    return sparse.csr_array(weights + weights.T + path(m).toarray())


def forces_of(graph):
    return Forces(
        (graph.data.astype("f"), graph.indices.astype("i"), graph.indptr.astype(np.int64))
    )


@given(seeds, st.integers(2, 40), st.sampled_from([32, 96]))
def test_the_steps_match_their_numpy_twin(seed, m, count):
    rng = np.random.default_rng(seed)
    graph, (repulsion, rate, momentum) = connected(rng, m), rng.random(3)
    forces, points, velocity = forces_of(graph), rng.normal(size=(m, 2)).astype("f"), 0
    firsts = [(i * 0x9E3779B9 % 2**32) * (200 - count) >> 32 for i in range(m)]
    for _ in range(2):
        others, moved = rng.normal(size=(2, 200)).astype("f"), np.empty_like(points)
        for start, stop in (m // 2, m), (0, m // 2):
            forces.step(points, others, moved, repulsion, rate, momentum, count, start, stop)
        towards = points - points[:, None]
        pull = graph.toarray() / (1 + (towards**2).sum(axis=2))
        away = points[:, None] - others.T[np.add.outer(firsts, np.arange(count))]
        push = repulsion / count / (1 + (away**2).sum(axis=2)) ** 2
        force = np.einsum("ij,ijk->ik", pull, towards) + np.einsum("ij,ijk->ik", push, away)
        velocity = momentum * velocity + rate * force
        np.testing.assert_allclose(moved, points + velocity, atol=1e-4)
        points = moved


@given(seeds, st.integers(2, 60))
def test_hops_match_their_numpy_twin(seed, m):
    graph = connected(np.random.default_rng(seed), m)
    twin = shortest_path(graph.toarray(), unweighted=True, indices=m // 2)
    np.testing.assert_array_equal(forces_of(graph).hops(m // 2), twin)


@pytest.mark.parametrize("side", [6, 40])
def test_a_grid_unfolds(side):
    points = mugl.layout(sparse.kronsum(path(side), path(side)))
    assert np.corrcoef(pdist(points), pdist(list(np.ndindex(side, side))))[0, 1] > 0.95


def test_nodes_stay_distinct_and_components_apart():
    graphs = [star(9), 1 - np.eye(6), star(321), path(320), path(1), path(2), path(3), path(1)]
    points = mugl.layout(sparse.block_diag(graphs))
    assert pdist(points).min() > 0
    parts = np.split(points, np.cumsum([each.shape[0] for each in graphs])[:-1])
    for k, part in enumerate(parts):
        for other in parts[:k]:
            assert (part.min(0) > other.max(0)).any() or (part.max(0) < other.min(0)).any()


def test_classes_come_apart_and_only_the_seed_changes_the_picture():
    rng, kinds = np.random.default_rng(0), np.arange(5000) % 10
    graph = mugl.neighbors_graph(rng.normal(size=(5000, 10)) + 5 * np.eye(10)[kinds])
    points = mugl.layout(graph, n_threads=1)
    nearest = KDTree(points).query(points, 2)[1][:, 1]
    assert (kinds[nearest] == kinds).mean() > 0.97
    np.testing.assert_array_equal(points, mugl.layout(graph.adjacency, n_threads=3))
    assert not np.allclose(points, mugl.layout(graph, seed=1))


@pytest.mark.parametrize("m", [20, 400])
@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_the_unit_of_the_weights_does_not_matter(m, unit):
    graph = path(m)
    np.testing.assert_allclose(mugl.layout(unit * graph), mugl.layout(graph), atol=1e-6)


@pytest.mark.parametrize("m", [1, 5])
def test_nodes_without_edges_get_places_of_their_own(m):
    assert len(np.unique(mugl.layout(np.zeros((m, m))), axis=0)) == m


def test_progress_shows_only_if_asked_or_watched(capsys, monkeypatch):
    monkeypatch.setattr("mugl._graph.layout._MANY_NODES", 400)
    mugl.layout(path(400))
    assert capsys.readouterr().err == ""
    mugl.layout(path(400), progress=True)
    assert "placing 400 nodes" in capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    mugl.layout(path(400))
    assert "placing 400 nodes" in capsys.readouterr().err
