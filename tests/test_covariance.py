"""`GraphCovariance`: the Gaussian that it finds, awkward input, and its place in nilearn."""

import pickle

import numpy as np
import pytest

pytest.importorskip("sklearn")

from scipy.stats import multivariate_normal
from sklearn.covariance import LedoitWolf
from sklearn.utils.estimator_checks import parametrize_with_checks

import mugl
from mugl.estimators import GraphCovariance

pytestmark = pytest.mark.filterwarnings("error::UserWarning:mugl", "error:.*hardly vary")


def chain(m):
    return 2.2 * np.eye(m) - np.eye(m, k=1) - np.eye(m, k=-1)


def draw(n, m=8, seed=0):
    factor = np.linalg.cholesky(np.linalg.inv(chain(m)))
    return np.random.default_rng(seed).normal(size=(n, m)) @ factor.T


def correlations(covariance):
    scale = np.sqrt(covariance.diagonal())
    return covariance / scale / scale[:, None]


@parametrize_with_checks([GraphCovariance()])
def test_scikit_learn_contract(estimator, check):
    check(estimator)


def test_many_signals_give_the_true_precision():
    model = GraphCovariance().fit(draw(50_000) + 7)
    np.testing.assert_allclose(model.precision_, chain(8), atol=0.05)
    np.testing.assert_allclose(model.location_, 7, atol=0.03)


def test_few_signals_predict_better_than_ledoit_wolf():
    train, test = draw(30, 60), draw(500, 60, seed=1)
    assert GraphCovariance().fit(train).score(test) > LedoitWolf().fit(train).score(test)


def test_unrelated_features_stay_nearly_uncorrelated():
    """A penalty on the ground's degree, as rho2 is, gives a mean of 0.15 here."""
    X = np.random.default_rng(0).normal(size=(280, 50))
    found = correlations(GraphCovariance().fit(X).covariance_)
    assert found[np.triu_indices(50, 1)].mean() < 0.06


def test_the_result_follows_each_unit():
    X, units = draw(40), np.logspace(-100, 100, 8)
    plain, scaled = GraphCovariance().fit(X), GraphCovariance().fit((X + 3) * units)
    square = np.outer(units, units)
    np.testing.assert_allclose(scaled.covariance_ / square, plain.covariance_, atol=1e-5)
    np.testing.assert_allclose(scaled.precision_ * square, plain.precision_, atol=1e-5)


def test_the_inherited_methods_describe_the_same_gaussian():
    model, new = GraphCovariance().fit(draw(40) * 3 + 1), draw(10, seed=1)
    density = multivariate_normal(model.location_, model.covariance_)
    assert model.score(new) == pytest.approx(density.logpdf(new).mean())
    distances = 2 * (density.logpdf(model.location_) - density.logpdf(new))
    np.testing.assert_allclose(model.mahalanobis(new), distances)
    assert model.error_norm(model.covariance_ + np.eye(8)) == pytest.approx(1)
    np.testing.assert_array_equal(model.get_precision(), model.precision_)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_the_graph_has_the_real_nodes_by_name(library):
    module, X = pytest.importorskip(library), draw(200) * np.arange(1, 9) + 5
    table = module.table if library == "pyarrow" else module.DataFrame
    model = GraphCovariance().fit(table(dict(zip("abcdefgh", X.T, strict=True))))
    graph = model.graph_
    assert isinstance(graph, mugl.LearnedGraph)
    assert graph.converged
    assert graph.node_names == tuple("abcdefgh")
    links = -model.precision_ * np.outer(X.std(axis=0), X.std(axis=0)) * (1 - np.eye(8))
    np.testing.assert_allclose(graph.adjacency.toarray() / graph.regularizer.gamma, links)
    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    assert graph.smoothness(X) == pytest.approx(np.sum(standard @ graph.laplacian * standard) / 200)


def test_the_graph_fills_a_gap_in_the_units_of_the_data():
    model = GraphCovariance().fit(draw(200) * np.arange(1, 9) + 5)
    signal = np.where(np.arange(8) == 3, np.nan, model.location_)
    np.testing.assert_allclose(model.graph_.impute(signal), model.location_)


def test_a_pickle_names_no_private_module():
    model = GraphCovariance().fit(draw(40))
    stored = pickle.dumps(model)
    assert b"mugl.estimators" in stored
    assert b"mugl._" not in stored
    assert pickle.loads(stored).score(draw(5)) == model.score(draw(5))


AWKWARD = {
    "one duplicate": draw(40)[:, [0, 0, 1, 2, 3]],
    "each twice": np.tile(draw(40), 2),
    "all the same": np.tile(draw(40, 1), 5),
    "nearly the same": draw(5000, 1) + 1e-3 * draw(5000, seed=1),
    "the same but for rounding": draw(40, 1) + 1e-8 * draw(40, seed=1),
    "opposite": draw(40, 1) * [1, -1],
    "a sum of others": np.c_[draw(40), draw(40).sum(axis=1)],
    "two signals": draw(2, 30),
    "three signals": draw(3, 30),
    "flags": draw(40) > 0,
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_gives_a_positive_definite_pair(name):
    model = GraphCovariance().fit(X := AWKWARD[name])
    assert model.graph_.converged
    assert np.linalg.eigvalsh(model.covariance_).min() > 0
    np.testing.assert_array_equal(model.covariance_, model.covariance_.T)
    np.testing.assert_allclose(model.covariance_ @ model.precision_, np.eye(X.shape[1]), atol=1e-6)


def test_duplicates_are_almost_fully_correlated():
    model = GraphCovariance().fit(draw(400)[:, [0, 0, 1, 2]])
    assert correlations(model.covariance_)[0, 1] > 0.99


def test_one_feature_gets_its_variance_and_no_edge():
    model = GraphCovariance().fit(X := 3 * draw(20, 1))
    np.testing.assert_allclose(model.covariance_, [[X.var()]])
    assert model.graph_.adjacency.shape == (1, 1)
    assert model.graph_.smoothness(X) == 0


def spoiled(rows, value):
    X = draw(20)
    X[rows, 2] = value
    return X


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (spoiled(3, np.nan), "NaN or masked values in node 2. Impute"),
        (np.ma.masked_equal(spoiled(3, -99), -99), "NaN or masked values in node 2"),
        (spoiled(3, np.inf), "inf in node 2"),
        (spoiled(slice(None), 0.1), "constant in node 2.*remove"),
        (spoiled(3, 1e200), "range of float64 in node 2"),
        (draw(20) * 1e-200, "range of float64"),
        (draw(1), "1 sample"),
        (np.eye(2, 5000), "at most 4,999 features"),
    ],
)
def test_bad_input_is_named(X, message):
    with pytest.raises(ValueError, match=message):
        GraphCovariance().fit(X)


@pytest.mark.parametrize("kind", ["correlation", "partial correlation", "precision", "tangent"])
def test_it_runs_inside_nilearn(kind):
    connectome = pytest.importorskip("nilearn.connectome")
    subjects = [draw(3000, seed=seed) for seed in range(3)]
    measure = connectome.ConnectivityMeasure(cov_estimator=GraphCovariance(), kind=kind)
    found = measure.fit_transform(subjects)
    truth = {
        "correlation": correlations(np.linalg.inv(chain(8))),
        "partial correlation": 2 * np.eye(8) - correlations(chain(8)),
        "precision": chain(8),
        "tangent": np.zeros((8, 8)),  # all subjects are at the group's mean
    }
    np.testing.assert_allclose(found, [truth[kind]] * 3, atol=0.2 if kind == "precision" else 0.08)
    if kind == "tangent":
        np.testing.assert_allclose(measure.mean_, np.linalg.inv(chain(8)), atol=0.08)
