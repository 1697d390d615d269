"""`MUGLTransformer` in pipelines: steady rows, other metrics and distances."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN
from sklearn.datasets import load_digits, make_blobs, make_swiss_roll
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE, Isomap, trustworthiness
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsClassifier, kneighbors_graph
from sklearn.pipeline import make_pipeline

import mugl
from mugl.estimators import MUGLTransformer

IMAGES, LABELS = (part[:400] for part in load_digits(return_X_y=True))
SETTINGS = [
    {},
    {"metric": "cosine", "min_neighbors": 6},
    {"metric": "correlation", "mode": "distance"},
    {"learn_metric": True, "mode": "distance", "min_neighbors": 6},
    {"learn_metric": True, "metric": "cosine"},
]


def assert_same(first, second):
    np.testing.assert_allclose(first.toarray(), second.toarray(), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_rounding_in_a_pipeline_changes_no_row(options, kind):
    pipeline = make_pipeline(PCA(20, svd_solver="full"), MUGLTransformer(**options))
    fitted = pipeline.fit_transform(IMAGES.astype(kind))
    assert_same(pickle.loads(pickle.dumps(pipeline)).transform(IMAGES.astype(kind)), fitted)
    assert not fitted.diagonal().any()


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_a_row_does_not_depend_on_its_batch_or_container(options):
    model = MUGLTransformer(**options).fit(IMAGES[np.r_[:300, 4, 4]])
    batch = IMAGES[[4, 350, 4, 9, 4, 351, 350]]
    alone = sparse.vstack([model.transform(row[None]) for row in batch])
    assert_same(model.transform(batch), alone)
    assert_same(model.transform(sparse.csr_array(batch)), alone)


def test_a_sample_that_was_fitted_twice_but_for_rounding_gets_the_first_row():
    X = IMAGES[np.r_[:100, 4, 4]] * (1 + 1e-14 * np.arange(102)[:, None])
    model = MUGLTransformer().fit(X)
    assert_same(model.transform(X[[101, 100, 4]]), model.adjacency_[[4, 4, 4]])


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_of_tied_samples_the_earliest_top_up_a_row_in_any_batch(metric, container):
    rows = np.unique(np.random.default_rng(0).integers(1, 4, size=(900, 7)), axis=0) * 1.0
    rows = np.random.default_rng(1).permutation(rows)
    true = cdist(rows, rows[:600])
    X = true if metric == "precomputed" else rows
    model = MUGLTransformer(mode="distance", metric=metric, degree=3).fit(container(X[:600]))
    together = model.transform(container(X[600:640]))
    for k in range(40):
        alone = model.transform(container(X[[600 + k]]))
        assert alone.indices.tolist() == together[[k]].indices.tolist()
    edges = model.set_params(mode="affinity").transform(container(X[600:640])).toarray() > 0
    for k, linked in enumerate(edges):
        others = np.argsort(np.where(linked, np.inf, true[600 + k]), kind="stable")
        expected = {*np.flatnonzero(linked), *others[: max(16 - linked.sum(), 0)]}
        assert set(together[[k]].indices) == expected


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation", "precomputed"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_distances_follow_scikit_learns_conventions(metric, container):
    true = cdist(IMAGES, IMAGES[:300], metric.replace("precomputed", "cityblock"))
    X = true if metric == "precomputed" else IMAGES
    model = MUGLTransformer(mode="distance", metric=metric)
    fitted = model.fit_transform(container(X[:300]))
    # As matrices, since SciPy 1.11 sorts the rows of the arrays that it stacks.
    parts = fitted, model.transform(container(X[300:]))
    rows = sparse.vstack([sparse.csr_matrix(part) for part in parts], format="csr")
    assert np.diff(rows.indptr).min() == 16
    assert (fitted.indices[fitted.indptr[:-1]] == np.arange(300)).all()
    entries = rows.tocoo()
    np.testing.assert_allclose(entries.data, true[entries.row, entries.col], atol=1e-12)
    assert (np.diff(entries.data)[np.diff(entries.row) == 0] >= 0).all()
    assert ((model.adjacency_ > 0) > (fitted > 0)).nnz == 0
    np.testing.assert_allclose(rows.data[rows.indptr[300:-1]], true[300:].min(axis=1))


def test_a_sparse_matrix_of_distances_may_list_a_pair_once():
    listed = kneighbors_graph(IMAGES, 20, mode="distance")
    entries = MUGLTransformer(mode="distance", metric="precomputed").fit_transform(listed).tocoo()
    np.testing.assert_allclose(entries.data, cdist(IMAGES, IMAGES)[entries.row, entries.col])


def test_the_learned_metric_is_that_of_neighbors_graph():
    graph = mugl.neighbors_graph(IMAGES, learn_metric=True)
    model = MUGLTransformer(learn_metric=True, min_neighbors=12, rho1=0, rho2=0)
    assert_same(model.fit_transform(IMAGES), graph.adjacency)


def test_before_dbscan():
    X, labels = make_blobs(400, centers=[(0, 0), (9, 0), (0, 9)], cluster_std=0.6, random_state=0)
    steps = MUGLTransformer(mode="distance"), DBSCAN(1.0, metric="precomputed")
    assert adjusted_rand_score(labels, make_pipeline(*steps).fit_predict(X)) > 0.98


def test_before_isomap():
    X, position = make_swiss_roll(900, random_state=0)
    steps = MUGLTransformer(mode="distance"), Isomap(n_neighbors=7, metric="precomputed")
    pipeline = make_pipeline(*steps)
    assert abs(np.corrcoef(pipeline.fit_transform(X[:800])[:, 0], position[:800])[0, 1]) > 0.98
    assert abs(np.corrcoef(pipeline.transform(X[800:])[:, 0], position[800:])[0, 1]) > 0.98


def test_before_tsne():
    tsne = TSNE(perplexity=10, metric="precomputed", init="random", max_iter=300, random_state=0)
    pipeline = make_pipeline(MUGLTransformer(mode="distance", min_neighbors=31), tsne)
    assert trustworthiness(IMAGES, pipeline.fit_transform(IMAGES)) > 0.95


def test_before_a_classifier():
    steps = MUGLTransformer(mode="distance"), KNeighborsClassifier(metric="precomputed")
    pipeline = make_pipeline(*steps).fit(IMAGES[::2], LABELS[::2])
    usual = KNeighborsClassifier().fit(IMAGES[::2], LABELS[::2]).score(IMAGES[1::2], LABELS[1::2])
    assert pipeline.score(IMAGES[1::2], LABELS[1::2]) > usual - 0.05


def given_distances(container, noise=0.0):
    """With two copies of a row. `noise` is added where 0 is due, as a share of the largest."""
    rows = IMAGES[[*range(60), 3, 3]]
    true = cdist(rows, rows)
    listed = true <= np.sort(true, axis=1)[:, [20]]
    noisy = true + noise * true[listed].max() * (true == 0)
    if container is np.asarray:
        return noisy
    return container((noisy[listed], np.nonzero(listed)), true.shape)


@pytest.mark.parametrize("mode", ["affinity", "distance"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("noise", [-1e-17, -9e-4])
def test_distances_that_rounding_left_below_zero_count_as_zero(noise, container, mode):
    exact, rounded = (given_distances(container, share) for share in (0, noise))
    usual, model = (MUGLTransformer(mode=mode, metric="precomputed") for _ in range(2))
    for method in ("fit_transform", "transform"):
        expected, result = getattr(usual, method)(exact), getattr(model, method)(rounded)
        assert_same(result, expected)
        np.testing.assert_array_equal(result.indices, expected.indices)
    assert_same(mugl.learn_graph(rounded, metric="precomputed").adjacency, model.adjacency_)
    assert rounded.min() < 0


def test_a_new_row_is_judged_by_the_fitted_distances_and_not_by_its_batch():
    model = MUGLTransformer(metric="precomputed").fit(true := given_distances(np.asarray))
    alone = sparse.csr_array(([-1e-9], ([0], [7])), (1, 62))
    assert_same(model.transform(alone), model.adjacency_[[7]])
    with pytest.raises(ValueError, match=r"row 1 has -1, which is more than rounding"):
        model.transform([1e6 * true[0], true[1] - 1])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_distances_further_below_zero_are_refused(container):
    model = MUGLTransformer(metric="precomputed").fit(given_distances(container))
    for method in (model.transform, model.fit, model.fit_transform):
        with pytest.raises(ValueError, match="Negative values in data"):
            method(given_distances(container, -2e-3))
    with pytest.raises(ValueError, match="from itself"):
        mugl.learn_graph(given_distances(container, -2e-3), metric="precomputed")


def test_a_distance_that_was_rounded_to_zero_does_not_make_two_samples_one():
    points = np.random.default_rng(0).random((150, 2)) * 10
    distances = cdist(points, points).round()
    first = np.unique(distances, axis=0, return_index=True, return_inverse=True)
    assert np.count_nonzero(distances == 0) > 200
    model = MUGLTransformer(metric="precomputed").fit(distances)
    assert_same(model.transform(distances), model.adjacency_[first[1][first[2].ravel()]])
