import copy
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pygsp
import pytest
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.cluster import SpectralClustering
from sklearn.datasets import load_digits, make_blobs
from sklearn.manifold import SpectralEmbedding
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

import mugl
from mugl._samples.new_rows import comparison
from mugl._support.threads import Threads
from mugl.estimators import MUGL, MUGLTransformer


@pytest.fixture
def X():
    return np.random.default_rng(0).normal(size=(60, 8))


@pytest.fixture(scope="module")
def digits():
    images, labels = load_digits(return_X_y=True)
    # These digits are alike enough to give a connected graph.
    chosen = np.flatnonzero(np.isin(labels, [2, 3, 5]))[:240]
    return images[chosen], labels[chosen]


def assert_same(first, second):
    np.testing.assert_allclose(first.toarray(), second.toarray(), rtol=1e-7, atol=1e-9)


@parametrize_with_checks(
    [
        MUGL(),
        MUGLTransformer(),
        MUGLTransformer(mode="distance"),
        MUGLTransformer(learn_metric=True),
        MUGLTransformer(metric="precomputed"),
    ]
)
def test_scikit_learn_contract(estimator, check):
    check(estimator)


@pytest.mark.parametrize(("kind", "nodes"), [(MUGL, "columns"), (MUGLTransformer, "rows")])
def test_estimators_match_learn_graph_after_cloning_and_pickling(X, kind, nodes):
    options = {"degree": 4, "rho1": 0.1, "total_weight": 3}
    frame = pd.DataFrame(X, columns=list("abcdefgh"), index=[f"s{i}" for i in range(60)])
    model = pickle.loads(pickle.dumps(clone(kind(**options)).fit(frame)))
    expected = mugl.learn_graph(frame, nodes=nodes, **options)
    assert_same(model.adjacency_, expected.adjacency)
    assert_same(model.laplacian_, expected.laplacian)
    assert model.graph_.node_names == tuple(frame.columns if kind is MUGL else frame.index)


def test_score_is_minus_the_smoothness_in_a_pipeline(X):
    pipeline = make_pipeline(StandardScaler(), MUGL()).fit(X[:40])
    new = pipeline[0].transform(X[40:])
    expected = np.trace(new @ (pipeline[1].laplacian_ @ new.T)) / 20
    assert pipeline.score(X[40:]) == pytest.approx(-expected)


def test_gaps_are_never_read_as_values(X):
    masked = np.ma.masked_greater(X, 2)
    with pytest.raises(ValueError, match="pairwise"):
        MUGL().fit(masked.filled(np.nan))
    model = MUGL(missing="pairwise")
    assert_same(model.fit(masked).adjacency_, model.fit(masked.filled(np.nan)).adjacency_)
    with pytest.raises(ValueError, match="masked"):
        MUGLTransformer().fit(masked)


def test_adjacency_goes_unchanged_into_other_libraries(digits):
    images, labels = digits
    model = MUGLTransformer(degree=25).fit(images)
    adjacency, before = model.adjacency_, model.adjacency_.copy()
    clustering = SpectralClustering(3, affinity="precomputed", random_state=0)
    clusters = clustering.fit_predict(adjacency)
    assert adjusted_rand_score(labels, clusters) > 0.7
    assert (make_pipeline(clone(model), clustering).fit_predict(images) == clusters).all()
    points = SpectralEmbedding(affinity="precomputed", random_state=0).fit_transform(adjacency)
    points = StandardScaler().fit_transform(points)
    assert LinearSVC(random_state=0).fit(points, labels).score(points, labels) > 0.9
    assert csgraph.connected_components(adjacency)[0] == 1
    assert np.isfinite(csgraph.dijkstra(adjacency, indices=0, unweighted=True)).all()
    assert csgraph.minimum_spanning_tree(adjacency).nnz == len(images) - 1
    assert_same(pygsp.graphs.Graph(adjacency).L, model.laplacian_)
    assert_same(adjacency, before)


def test_weights_are_affinities_and_not_distances(X):
    edges = MUGLTransformer(degree=10).fit_transform(X).tocoo()
    distances = np.linalg.norm(X[edges.row] - X[edges.col], axis=1)
    assert np.corrcoef(edges.data, distances)[0, 1] < -0.3


def test_unseen_samples_can_be_classified_in_a_search(digits):
    pipeline = make_pipeline(MUGLTransformer(), LinearSVC(random_state=0))
    search = GridSearchCV(pipeline, {"mugltransformer__degree": [5, 10]}, cv=2, error_score="raise")
    assert search.fit(*digits).best_score_ > 0.9


def test_fitted_samples_get_their_own_rows_and_repeats_the_first_ones(X):
    X[[7, 30]] = X[3]
    X[5, 0] = 0.0
    model = MUGLTransformer(degree=6)
    graph = model.fit_transform(X)
    expected = graph[np.where(np.isin(np.arange(60), [7, 30]), 3, np.arange(60))]
    X[5, 0] = -0.0
    assert_same(model.transform(X), expected)
    assert_same(model.transform(sparse.csr_array(X)), expected)
    mixed = model.transform(np.vstack([X[9], X[9] + 0.1, X[3], X[9]]))
    assert_same(mixed[[0, 2, 3]], expected[[9, 3, 9]])
    assert mixed[[1]].toarray().argmax() == 9
    assert mixed.indices.dtype == np.int32


def test_a_resampled_frame_is_accepted(X):
    frame = pd.DataFrame(X).sample(60, replace=True, random_state=0)
    model = MUGLTransformer()
    assert_same(model.fit_transform(frame), model.fit_transform(frame.to_numpy()))


def rows_as_if_new(model, X):
    extension = copy.copy(model._extension)
    costs = cdist(X, X, "sqeuclidean") / X.shape[1]
    costs += extension.t * np.subtract.outer(X.mean(axis=1), X.mean(axis=1)) ** 2
    np.fill_diagonal(costs, np.inf)
    given = comparison.GivenComparison(np.sqrt(costs), None, None, Threads(1))
    vars(extension)["_by_merit"] = extension.prices
    return extension._solve(given, np.arange(len(X)))


def test_the_rule_for_new_samples_keeps_the_floor(X):
    model = MUGLTransformer(min_neighbors=10, rho2=0).fit(X)
    assert np.median(model.graph_.node_ridge) > 0
    error = (rows_as_if_new(model, X) - model.adjacency_).toarray()
    assert np.linalg.norm(error) < 0.05 * np.linalg.norm(model.adjacency_.data)
    rows = model.transform(X[:20] * np.geomspace(1.1, 1e3, 20)[:, None])
    np.testing.assert_allclose(oracle.effective_neighbours(rows), 10, rtol=0.05)


@pytest.mark.parametrize("alpha", [0, 0.3])
@pytest.mark.parametrize("degree", [4, 40])
def test_the_rule_for_new_samples_reproduces_the_fitted_rows(X, alpha, degree):
    model = MUGLTransformer(rho1=0.5, alpha=alpha, degree=degree, tol=1e-9).fit(X)
    rows = rows_as_if_new(model, X)
    np.testing.assert_allclose(rows.toarray(), model.adjacency_.toarray(), atol=1e-4)


def test_a_new_row_is_close_to_that_of_a_refit():
    X = make_blobs(305, 5, random_state=0)[0]
    model = MUGLTransformer(degree=15).fit(X[:300])
    graph = model.graph_
    refit = mugl.learn_graph(X, nodes="rows", rho1=graph.rho1, rho2=graph.rho2, alpha=graph.alpha)
    expected = refit.adjacency.toarray()[300:, :300]
    error = model.transform(X[300:]).toarray() - expected
    assert np.linalg.norm(error) < 0.3 * np.linalg.norm(expected)


def test_transform_does_not_depend_on_blocks_or_units(X, monkeypatch):
    expected = MUGLTransformer().fit(X[:40]).transform(X[40:]).toarray()
    monkeypatch.setattr(comparison, "BLOCK_ENTRIES", 100)
    given = MUGLTransformer(metric="precomputed", rho1=0).fit(cdist(X[:40], X[:40]))
    plain = MUGLTransformer(rho1=0).fit(X[:40]).transform(X[40:]).toarray()
    np.testing.assert_allclose(given.transform(cdist(X[40:], X[:40])).toarray(), plain, atol=1e-4)
    rows = MUGLTransformer().fit(1e6 * X[:40]).transform(1e6 * X[40:])
    np.testing.assert_allclose(rows.toarray(), expected, atol=1e-4)


def test_a_fitted_outlier_does_not_capture_new_samples(X):
    X[0] = 1000
    rows = MUGLTransformer(degree=6).fit(X[:40]).transform(X[40:] + 0.5).toarray()
    assert (rows[:, 0] < 0.05 * rows.sum(axis=1)).all()


@pytest.mark.parametrize("alpha", [0, 0.3])
def test_far_samples_fade(X, alpha):
    model = MUGLTransformer(alpha=alpha, degree=6).fit(X)
    near, far = model.transform(X[0] + [[0.01], [1e8]]).toarray().sum(axis=1)
    assert near > 0.1 and far < 1e-12 and (far > 0) == (alpha > 0)
    with pytest.raises(ValueError, match="too large"):
        model.transform(X * 1e200)


@pytest.mark.parametrize("alpha", [0, 0.3])
def test_new_rows_stay_bounded_without_rho2(X, alpha):
    model = MUGLTransformer(rho1=0, rho2=0, alpha=alpha).fit(X[:10])
    rows = model.transform(X[:10] + 1e-3).toarray()
    assert (rows.diagonal() > 0).all() and (rows.sum(axis=1) <= 10.001).all()


def test_new_rows_when_all_fitted_means_are_equal(X):
    X = np.round(10 * np.c_[X, -X])
    model = MUGLTransformer(rho1=1, degree=6).fit(X[:40])
    expected = MUGLTransformer(rho1=0, degree=6).fit(X[:40]).transform(X[40:])
    np.testing.assert_allclose(model.transform(X[40:]).toarray(), expected.toarray(), atol=1e-4)
    shifted = model.transform(X[40:] + 1).toarray().sum(axis=1)
    assert ((shifted > 0) & (shifted < 1e-3)).all()


def test_missing_scikit_learn_names_the_command():
    code = "import sys; sys.modules['sklearn'] = None; import mugl.estimators"
    folder = Path(mugl.__file__).parents[1]
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True
    )
    assert 'pip install ".[sklearn]"' in result.stderr


class Stricter(MUGL):
    def __init__(self, degree=3, note="unused"):
        super().__init__(degree=degree, standardize=True)
        self.note = note


class OnStandardRows(MUGLTransformer):
    def __init__(self, note="unused"):
        super().__init__(degree=6)
        self.note, self.standardize = note, True


def test_a_subclass_may_add_parameters_and_fix_others(X):
    X = X * np.arange(1, 9)
    model = pickle.loads(pickle.dumps(clone(Stricter(note="mine")).fit(X)))
    assert model.get_params() == {"degree": 3, "note": "mine"}
    assert_same(model.adjacency_, mugl.learn_graph(X, degree=3, standardize=True).adjacency)
    model = clone(OnStandardRows()).fit(X)
    expected = mugl.learn_graph(X, nodes="rows", degree=6, standardize=True).adjacency
    assert_same(model.adjacency_, expected)
    assert_same(model.transform(5 * X + 3), expected)
