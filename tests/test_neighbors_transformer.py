"""`NeighborsTransformer`: the graph of `neighbors_graph`, and the rows of new samples."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN
from sklearn.datasets import load_digits, make_blobs
from sklearn.neighbors import KNeighborsClassifier, KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import mugl
from mugl._index.dense.index import DenseIndex
from mugl._model.problem import MOST_STORED_NODES
from mugl.estimators import NeighborsTransformer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of the odd samples made here

OPTIONS = [
    {},
    {"metric": "cosine"},
    {"metric": "correlation"},
    {"refine": True},
    {"refine": True, "metric": "cosine"},
    {"learn_metric": True},
    {"learn_metric": True, "metric": "correlation"},
    {"search": "approximate"},
]
each_option = pytest.mark.parametrize(
    "options", OPTIONS, ids=["-".join(f"{k}={v}" for k, v in o.items()) for o in OPTIONS]
)
each_mode = pytest.mark.parametrize("mode", ["affinity", "distance"])
each_layout = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])


@pytest.fixture(scope="module")
def digits():
    return load_digits(return_X_y=True)


@pytest.fixture
def X(digits):
    return digits[0][:150] + np.random.default_rng(0).random((150, 64)) * (digits[0][:150] > 0)


@pytest.fixture
def new(digits):
    return digits[0][150:180].copy()


def assert_same(first, second, rtol=1e-7):
    np.testing.assert_allclose(first.toarray(), second.toarray(), rtol, rtol * second.max())


def assert_linked(rows):
    assert np.isfinite(rows.data).all()
    assert (rows.data > 0).all()
    assert np.diff(rows.indptr).all()


def effective_neighbours(rows):
    return rows.sum(axis=1) ** 2 / rows.multiply(rows).sum(axis=1)


def shares(rows):
    return rows.toarray() / rows.sum(axis=1)[:, None]


@parametrize_with_checks(
    [
        NeighborsTransformer(),
        NeighborsTransformer(mode="distance"),
        NeighborsTransformer(refine=True),
        NeighborsTransformer(metric="precomputed"),
    ]
)
def test_scikit_learn_contract(estimator, check):
    check(estimator)


@each_option
@pytest.mark.parametrize("form", [np.asarray, np.float32, np.uint8, sparse.csr_array])
def test_graph_is_that_of_neighbors_graph_and_fitted_samples_get_their_rows(X, options, form):
    model, expected = (
        NeighborsTransformer(8, **options),
        mugl.neighbors_graph(form(X), 8, **options),
    )
    assert_same(model.fit_transform(form(X)), expected.adjacency, rtol=0)
    assert_same(model.transform(form(X)), expected.adjacency, rtol=0)


def test_a_frame_names_the_nodes_and_the_features(X, new):
    frame = pd.DataFrame(X, index=[f"s{i}" for i in range(150)]).add_prefix("p")
    model = NeighborsTransformer().fit(frame)
    assert model.graph_.node_names == tuple(frame.index)
    assert_same(model.graph_.adjacency, mugl.neighbors_graph(frame).adjacency, rtol=0)
    assert_same(
        model.transform(pd.DataFrame(new).add_prefix("p")),
        NeighborsTransformer().fit(X).transform(new),
    )
    with pytest.raises(ValueError, match="feature names"):
        model.transform(frame.iloc[:, ::-1])


@each_mode
@each_layout
@pytest.mark.parametrize("metric", ["euclidean", "correlation"])
def test_features_with_gaps_are_dropped_from_new_samples_too(X, new, mode, layout, metric):
    X[3, 20] = new[0, 20] = np.nan
    model = NeighborsTransformer(mode=mode, metric=metric, missing="drop")
    complete = NeighborsTransformer(mode=mode, metric=metric)
    assert_same(model.fit_transform(layout(X)), complete.fit_transform(np.delete(X, 20, axis=1)))
    assert_same(model.transform(layout(new)), complete.transform(np.delete(new, 20, axis=1)))
    new[0, 21] = np.nan
    with pytest.raises(ValueError, match="gaps"):
        model.transform(layout(new))


def test_samples_with_gaps_give_a_graph_but_link_no_others(X, new):
    X[3, 20] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        NeighborsTransformer().fit(X)
    model = NeighborsTransformer(missing="pairwise")
    assert_same(model.fit_transform(X), mugl.neighbors_graph(X, missing="pairwise").adjacency)
    assert_same(model.graph_.adjacency, model.fit_transform(np.ma.masked_invalid(X)))
    with pytest.raises(ValueError, match="fitted samples have gaps"):
        model.transform(new)
    with pytest.raises(ValueError, match="fitted samples have gaps"):
        model.set_params(mode="distance").fit_transform(X)


@each_option
def test_distances_of_fitted_samples_are_the_same_by_either_route(X, options):
    model = NeighborsTransformer(mode="distance", **options)
    assert_same(model.fit_transform(X), model.transform(X))


@each_option
@each_layout
def test_new_samples_have_about_n_neighbors_and_the_fitted_scale(X, new, options, layout):
    model = NeighborsTransformer(8, **options).fit(layout(X))
    assert_linked(rows := model.transform(layout(new)))
    least = 3 if options.get("refine") else 7.5  # reweighting favours a few neighbours
    assert least < np.median(effective_neighbours(rows)) < 8.5
    assert 0.5 < np.median(rows.sum(axis=1)) / np.median(model.graph_.adjacency.sum(axis=1)) < 2


@each_option
@each_mode
def test_a_row_depends_on_nothing_but_its_sample(X, new, options, mode):
    model = NeighborsTransformer(mode=mode, n_threads=1, **options).fit(X)
    rows = model.transform(batch := np.vstack([new, X[:3], new[:1] * 1e6]))
    X[:] = 0
    for twin in model, pickle.loads(pickle.dumps(model)), copy.deepcopy(model):
        assert_same(twin.set_params(n_threads=3).transform(batch), rows, rtol=0)
    for row in 0, 31, 33:  # BLAS rounds a learned metric's products by the size of the batch
        assert_same(model.transform(batch[[row]]), rows[[row]], rtol=1e-9)
    assert model.transform(sparse.csr_array(batch)).nnz == rows.nnz


def odd_samples(kind, X):
    noise = np.random.default_rng(1).normal(size=(200, 64))
    return {
        "copies": np.vstack([X, X[:5], np.tile(X[7], (30, 1))]),
        "near copies": np.vstack([X, X[:5] + 1e-9 * noise[:5], X[7] + 1e-12 * noise[:30]]),
        "remote row": np.vstack([X, np.full(64, 1e20)]),
        "crowd": np.vstack([X, X[7] + 1 + 1e-4 * noise]),
    }[kind]


@pytest.mark.parametrize("options", [{}, {"refine": True}, {"learn_metric": True}], ids=str)
@pytest.mark.parametrize("kind", ["copies", "near copies", "remote row", "crowd"])
def test_odd_samples_leave_the_others_their_neighbours(X, new, kind, options):
    odd = odd_samples(kind, X)
    model = NeighborsTransformer(**options).fit(odd)
    assert_same(model.graph_.adjacency, mugl.neighbors_graph(odd, **options).adjacency, rtol=0)
    assert_same(model.transform(odd[10:150]), model.graph_.adjacency[10:150])
    assert_linked(model.transform(odd))
    assert_linked(rows := model.transform(new))
    plain = NeighborsTransformer(**options).fit(X).transform(new)
    assert np.median(np.minimum(shares(rows)[:, :150], shares(plain)).sum(axis=1)) > 0.8
    assert_same(pickle.loads(pickle.dumps(model)).transform(new), rows, rtol=0)


@pytest.mark.parametrize("options", [{}, {"refine": True}], ids=str)
@pytest.mark.parametrize("kind", ["copies", "near copies", "remote row", "crowd"])
def test_distances_to_odd_samples_are_true(X, new, kind, options):
    odd = odd_samples(kind, X)
    model = NeighborsTransformer(mode="distance", **options)
    for samples, rows in (odd, model.fit_transform(odd)), (new, model.transform(new)):
        true, entries = cdist(samples, odd), rows.tocoo()
        np.testing.assert_allclose(entries.data, true[entries.row, entries.col], 1e-6, 1e-8)
        np.testing.assert_allclose(rows.data[rows.indptr[:-1]], true.min(axis=1), 0.2, 1e-8)
        assert np.diff(rows.indptr).min() >= 16


@pytest.mark.parametrize("options", [{}, {"refine": True}, {"learn_metric": True}], ids=str)
def test_a_new_member_of_a_crowd_gets_its_nearest_in_the_crowd(X, options):
    odd = odd_samples("crowd", X)
    model = NeighborsTransformer(8, **options).fit(odd[:-10])
    assert len(model._extension.parts) == 2
    rows = model.transform(odd[-10:])
    assert shares(rows)[:, 150:].sum(axis=1).min() > 0.9
    assert 5 < np.median(effective_neighbours(rows)) < 14


@pytest.mark.parametrize("options", [{}, {"refine": True}], ids=str)
def test_a_remote_new_sample_is_linked(X, options):
    far = np.full((3, 64), [[1e3], [1e20], [1e100]])
    assert_linked(NeighborsTransformer(**options).fit(X).transform(far))


@each_option
def test_the_first_of_identical_samples_stands_for_all(options):
    same, new = np.tile([1.0, 2, 4], (20, 1)), np.array([[1.0, 2, 4], [4, 2, 4]])
    model = NeighborsTransformer(**options).fit(same)
    expected = [model.graph_.adjacency.toarray()[0], np.eye(20)[0]]
    np.testing.assert_array_equal(model.transform(new).toarray(), expected)
    assert model.set_params(mode="distance").fit_transform(same).max() < 1e-30  # rounding
    entries = model.transform(new).tocoo()
    true = cdist(new, same, options.get("metric", "euclidean"))
    np.testing.assert_allclose(entries.data, true[entries.row, entries.col], atol=1e-12)
    assert entries.nnz >= 2 * 16


@each_option
@each_mode
@pytest.mark.parametrize("m", [2, 3])
def test_very_few_samples(X, new, options, mode, m):
    model = NeighborsTransformer(mode=mode, **options)
    assert_same(model.fit_transform(X[:m]), model.transform(X[:m]))
    rows = model.transform(new)
    assert np.isfinite(rows.data).all()
    assert np.diff(rows.indptr).min() >= (m if mode == "distance" else 1)


@each_layout
@pytest.mark.parametrize("metric", ["cosine", "correlation"])
@pytest.mark.parametrize("n_fitted", [0, 1, 3])
def test_blank_samples_are_like_each_other_and_unrelated_to_the_rest(
    X, new, layout, metric, n_fitted
):
    X[:n_fitted] = new[0] = 0 if metric == "cosine" else 3
    model = NeighborsTransformer(metric=metric).fit(layout(X))
    assert_linked(model.transform(layout(new)))
    entries = model.set_params(mode="distance").transform(layout(new)).tocoo()
    with np.errstate(invalid="ignore"):
        true = np.nan_to_num(cdist(new, X, metric), nan=1)
    true[0, :n_fitted] = 0
    np.testing.assert_allclose(entries.data, true[entries.row, entries.col], atol=1e-9)


@each_mode
def test_precomputed_distances_give_what_the_samples_give(X, new, mode):
    given, plain = (NeighborsTransformer(mode=mode, metric=m) for m in ("precomputed", "euclidean"))
    expected = mugl.neighbors_graph(cdist(X, X), metric="precomputed").adjacency
    assert_same(given.fit_transform(cdist(X, X)), given.transform(cdist(X, X)))
    assert_same(given.graph_.adjacency, expected, rtol=0)
    assert_same(given.transform(cdist(new, X)), plain.fit(X).transform(new), rtol=1e-4)


@each_mode
@pytest.mark.parametrize("refine", [False, True])
def test_sparse_precomputed_distances_link_listed_pairs_only(X, new, mode, refine):
    def nearest(A):
        D = cdist(A, X)
        return sparse.csr_array(D * (np.sort(D)[:, [40]] >= D))

    model = NeighborsTransformer(mode=mode, metric="precomputed", refine=refine).fit(nearest(X))
    expected = mugl.neighbors_graph(nearest(X), metric="precomputed", refine=refine)
    assert_same(model.graph_.adjacency, expected.adjacency, rtol=0)
    assert_linked(rows := model.transform(nearest(new)))
    assert nearest(new).toarray()[rows.nonzero()].all()


@pytest.mark.parametrize("kind", ["copies", "near copies", "remote row", "crowd"])
def test_precomputed_distances_of_odd_samples(X, new, kind):
    odd = odd_samples(kind, X)
    model = NeighborsTransformer(metric="precomputed").fit(cdist(odd, odd))
    assert_same(model.transform(cdist(odd[10:150], odd)), model.graph_.adjacency[10:150])
    plain = NeighborsTransformer().fit(odd).transform(new)
    assert_same(model.transform(cdist(new, odd)), plain, rtol=1e-3)


def test_distances_go_before_a_classifier_and_dbscan():
    points, labels = make_blobs(300, centers=[[0, 0], [10, 0], [0, 10]], random_state=0)
    first = NeighborsTransformer(mode="distance")
    classifier = make_pipeline(first, KNeighborsClassifier(metric="precomputed"))
    assert classifier.fit(points[:200], labels[:200]).score(points[200:], labels[200:]) == 1
    found = make_pipeline(first, DBSCAN(eps=2, metric="precomputed")).fit_predict(points)
    assert len(set(zip(found, labels, strict=True))) == len(set(found)) == 3


@each_option
@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_do_not_matter(X, new, options, unit):
    plain, scaled = (NeighborsTransformer(**options).fit(X * u) for u in (1, unit))
    assert_same(scaled.transform(new * unit), plain.transform(new), rtol=1e-3)
    assert_same(scaled.transform(X * unit), scaled.graph_.adjacency, rtol=0)
    plain, scaled = (m.set_params(mode="distance") for m in (plain, scaled))
    ratio = scaled.transform(new * unit).max() / plain.transform(new).max()
    unitless = "metric" in options or "learn_metric" in options
    assert ratio == pytest.approx(1 if unitless else unit, rel=1e-3, abs=0)


@pytest.mark.parametrize("refine", [False, True])
def test_a_pickle_holds_the_samples_once(refine):
    rows = np.random.default_rng(0).normal(size=(400, 384)).astype(np.float32)
    model = NeighborsTransformer(metric="cosine", refine=refine).fit(rows)
    model.transform(rows[:5] + 1)
    axes = 8 * 384 * 128 if refine else 0  # of the learned metric
    assert len(pickle.dumps(model)) - axes < (1.7 if refine else 1.3) * rows.nbytes


@pytest.fixture
def indexes(monkeypatch):
    built, build = [], DenseIndex.__init__

    def counted(self, *args, **kwargs):
        built.append(self)
        build(self, *args, **kwargs)

    monkeypatch.setattr(DenseIndex, "__init__", counted)
    return built


@each_option
@each_mode
def test_transform_uses_the_index_of_the_fit(digits, new, indexes, options, mode):
    mugl.neighbors_graph(samples := digits[0][200 : 201 + MOST_STORED_NODES], **options)
    of_the_fit = len(indexes)
    model = NeighborsTransformer(mode=mode, **options)
    model.fit_transform(samples)
    model.transform(new)
    assert len(indexes) == 2 * of_the_fit > 0


def test_single_cell_neighbors_builds_one_index(digits, indexes):
    anndata = pytest.importorskip("anndata")
    from mugl import single_cell

    cells = anndata.AnnData(obsm={"X_pca": digits[0][: MOST_STORED_NODES + 1]})
    single_cell.neighbors(cells, use_rep="X_pca")
    assert len(indexes) == 1


def test_approximate_search_keeps_nearly_all_of_the_weight(digits):
    models = [NeighborsTransformer(search=search) for search in ("exact", "approximate")]
    exact, quick = (model.fit(digits[0][:1500]).transform(digits[0][1500:]) for model in models)
    assert [model.graph_.exact for model in models] == [True, False]
    assert exact.multiply(quick > 0).sum() > 0.97 * exact.sum()


def test_refined_rows_vote_no_worse(digits):
    images, labels = digits

    def accuracy(refine):
        rows = NeighborsTransformer(refine=refine).fit(images[::6]).transform(images[1::6])
        return np.mean((rows @ np.eye(10)[labels[::6]]).argmax(axis=1) == labels[1::6])

    assert accuracy(True) >= accuracy(False) > 0.9


@pytest.mark.parametrize("kind", ["copies", "remote row", "crowd"])
def test_distances_in_a_learned_metric_reach_the_rows_that_were_set_aside(X, new, kind):
    odd = odd_samples(kind, X)
    model = NeighborsTransformer(mode="distance", learn_metric=True).fit(odd)
    entries, learned = model.transform(new).tocoo(), model._space.learned
    true = cdist(learned.coordinates(new), learned.coordinates(odd))
    np.testing.assert_allclose(entries.data, true[entries.row, entries.col], 1e-6)


@each_option
def test_texts_that_stay_sparse_get_the_rows_of_their_dense_form(options):
    rng = np.random.default_rng(0)
    texts = rng.random((130, 2000)) * (rng.random((130, 2000)) < 0.02)
    texts[[0, 100]] = 0
    model = NeighborsTransformer(**options).fit(sparse.csr_array(texts[:100]))
    assert model._space.stays_sparse
    assert_same(model.transform(sparse.csr_array(texts[:100])), model.graph_.adjacency, rtol=0)
    assert_linked(rows := model.transform(sparse.csr_array(texts[100:])))
    assert_same(pickle.loads(pickle.dumps(model)).transform(texts[100:]), rows, rtol=0)
    # The two fits meet the floor of neighbours within 5% each, and so differ a little. A metric
    # that is learned on noise has no axes of its own, so refining magnifies that.
    dense = NeighborsTransformer(**options).fit(texts[:100]).transform(texts[100:])
    assert np.minimum(shares(rows), shares(dense)).sum(axis=1).mean() > (
        0.75 if options.get("refine") else 0.9
    )


@pytest.mark.parametrize("count", [5, 11])
def test_a_row_that_lists_few_distances_keeps_the_fitted_scale(X, new, count):
    nearest = KNeighborsTransformer(n_neighbors=count)
    pipeline = make_pipeline(nearest, NeighborsTransformer(metric="precomputed")).fit(X)
    usual = np.median(pipeline[1].graph_.adjacency.sum(axis=1))
    assert 0.5 < np.median(pipeline.transform(new).sum(axis=1)) / usual < 2
