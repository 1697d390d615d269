"""Past 46,340 nodes, a pair's key no longer fits in 32 bits. NumPy 1.x does not widen it itself."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree

import mugl
from mugl._samples.new_rows.spaces import GivenSpace
from mugl._support.keys import pair_ends, pair_keys, unordered_keys

M = 70_000
OPTIONS = {"nodes": "rows", "rho1": 0, "degree": 8}


@pytest.fixture(scope="module")
def points():
    """Some points, and the same a little earlier."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(M, 3))
    return X, X + 0.02 * rng.normal(size=X.shape)


def nearest(X, count):
    """Distances to each row's nearest others, with 32-bit indices."""
    distances, others = (part[:, 1:].ravel() for part in KDTree(X).query(X, count + 1))
    starts = count * np.arange(M + 1, dtype=np.int32)
    return sparse.csr_array((distances, others.astype(np.int32), starts), (M, M))


@pytest.mark.parametrize("kind", [np.int32, np.int64])
@pytest.mark.parametrize("m", [3, 46_342, np.int32(2**31 - 1)])
def test_keys_are_exact_and_lead_back_to_their_pairs(m, kind):
    head, tail = np.array([[0, 0, m - 2], [1, m - 1, m - 1]], dtype=kind)
    keys = pair_keys(head, tail, m)
    assert keys.dtype == np.int64
    assert keys.tolist() == [int(i) * int(m) + int(j) for i, j in zip(head, tail, strict=True)]
    np.testing.assert_array_equal(unordered_keys(tail, head, m), keys)
    np.testing.assert_array_equal(pair_ends(keys, m), [head, tail])


def test_a_large_prior(points):
    graph = mugl.learn_graph(points[0], prior=mugl.learn_graph(points[1], **OPTIONS), **OPTIONS)
    assert graph.converged
    assert graph.objective == pytest.approx(723.3762, abs=5e-4)  # 723.3813 with 32-bit keys


def test_many_given_distances_under_a_mask(points):
    given, mask = nearest(points[0], 15), nearest(points[0], 8)
    graph = mugl.learn_graph(given, metric="precomputed", mask=mask, degree=4)
    assert graph.objective == pytest.approx(1120.1642, abs=5e-4)


def test_the_transformer_mirrors_many_distances(points):
    given = nearest(points[0], 3)
    assert (GivenSpace(given).among_fitted(given) != given.maximum(given.T)).nnz == 0


def test_scores_tell_apart_pairs_whose_keys_agree_in_32_bits():
    def edge(i, j):
        return sparse.csr_array(([1.0, 1.0], np.array([[i, j], [j, i]], np.int32)), (M, M))

    first, second = (divmod(key, M) for key in (20_000, 20_000 + 2**32))
    assert mugl.metrics.edge_scores(edge(*first), edge(*second)).recall == 0
    classes = np.arange(2 * M, dtype=np.int32) // 2
    assert mugl.metrics.cluster_scores(classes, classes[::-1]).jaccard == 1
