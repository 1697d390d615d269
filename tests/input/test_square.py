"""Matrices that compare the nodes: triangles are mirrored, and none passes for signals."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import mugl
from mugl.estimators import MUGLTransformer

X = np.random.default_rng(0).normal(size=(50, 20)).cumsum(axis=1)
DISTANCES = cdist(X.T, X.T)


@pytest.mark.parametrize("blank", [0, np.nan, np.inf])
@pytest.mark.parametrize("side", [np.asarray, np.transpose, pd.DataFrame])
def test_a_triangle_is_mirrored(blank, side):
    triangle = np.where(np.tri(20, k=-int(np.isnan(blank))), DISTANCES, blank)
    found, expected = (
        mugl.learn_graph(d, metric="precomputed") for d in (side(triangle), DISTANCES)
    )
    np.testing.assert_array_equal(found.adjacency.toarray(), expected.adjacency.toarray())


@pytest.mark.parametrize("mode", ["affinity", "distance"])
def test_the_transformer_mirrors_it_too(mode):
    model = MUGLTransformer(metric="precomputed", mode=mode)
    expected = model.fit_transform(DISTANCES).toarray()
    np.testing.assert_array_equal(model.fit_transform(np.tril(DISTANCES)).toarray(), expected)
    np.testing.assert_allclose(model.transform(np.tril(DISTANCES)).toarray(), expected)


def test_a_triangle_with_a_stray_entry_is_refused():
    with pytest.raises(ValueError, match="one way and"):
        mugl.learn_graph(np.tril(DISTANCES, 1), metric="precomputed")


@pytest.mark.parametrize(
    "matrix",
    [
        pd.DataFrame(X).cov(),
        pd.DataFrame(X).corr().round(2),
        pd.DataFrame(X * np.logspace(-9, 9, 20)).assign(stuck=1.0).cov(),
        np.corrcoef(X[:5].T).astype(np.float32),
    ],
)
@pytest.mark.parametrize("fit", [mugl.learn_graph, mugl.neighbors_graph, mugl.baselines.vsgl])
def test_a_covariance_draws_a_warning(matrix, fit):
    with pytest.warns(UserWarning, match="covariance or correlation.*learn_graph_from_moments"):
        fit(matrix)


def test_a_correlation_is_no_distance():
    with pytest.raises(ValueError, match="learn_graph_from_moments"):
        mugl.learn_graph(np.corrcoef(X.T), metric="precomputed")


@pytest.mark.parametrize("matrix", [X[:20], np.abs(X[:20]), np.eye(5), X[:20] + X[:20].T])
def test_other_square_matrices_are_signals(matrix):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mugl.learn_graph(matrix)
    assert not caught
