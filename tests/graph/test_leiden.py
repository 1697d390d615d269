import random
import sys

import numpy as np
import pytest
from scipy import sparse

import mugl

SIZES = [30, 90, 60]
KINDS = np.repeat(np.arange(3), SIZES)
X = np.random.default_rng(0).normal(size=(len(KINDS), 20)) + 8 * np.eye(20)[KINDS]
GRAPH = mugl.neighbors_graph(X)
NOISE = mugl.neighbors_graph(np.random.default_rng(0).normal(size=(300, 10)))


@pytest.mark.parametrize("unit", [1, 1e-300, 1e300])
def test_it_finds_the_clusters_and_numbers_them_by_size(unit):
    labels = mugl.leiden(unit * GRAPH.adjacency, 0.5)
    np.testing.assert_array_equal(labels, np.array([2, 0, 1])[KINDS])


def test_a_higher_resolution_gives_more_clusters():
    counts = [mugl.leiden(NOISE, resolution).max() for resolution in (0.3, 1, 4)]
    assert counts[0] < counts[1] < counts[2]


def test_only_the_seed_changes_the_labels():
    state, first = random.getstate(), mugl.leiden(NOISE)
    assert random.getstate() == state
    random.random()
    np.testing.assert_array_equal(first, mugl.leiden(NOISE.adjacency.toarray()))
    assert (first != mugl.leiden(NOISE, seed=1)).any()


def test_a_node_without_edges_is_a_cluster():
    assert mugl.leiden(np.zeros((3, 3))).tolist() == [0, 1, 2]
    assert mugl.leiden(sparse.block_diag([[[0]], 1 - np.eye(3)])).tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(
    "options", [{"resolution": 0}, {"resolution": np.nan}, {"seed": -1}, {"seed": 0.5}]
)
def test_bad_arguments_are_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        mugl.leiden(GRAPH, **options)


def test_without_igraph_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "igraph", None)
    with pytest.raises(ImportError, match=r"pip install .*\[cluster\]"):
        mugl.leiden(GRAPH)
