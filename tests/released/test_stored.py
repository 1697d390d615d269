"""What a release stored still opens, and explicit parameters still give its graphs."""

import functools
import pickle

import calls
import numpy as np
import pytest
from scipy import sparse
from store import HERE, RELEASES, answers, graphs, table

import mugl

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning", "ignore:.*left without edges"
)
OBJECTS = table([*RELEASES][-1], "OBJECTS")
VALUES = {"step_rule", "regularizer", "scores", "log_det", "log_det_auto"}

# Releases let the pairs win that a gap flattered. The share of these graphs' weight that mending
# this moves, rounded up; their objective and risk move by under 0.05%.
MENDED = {"pairwise": 0.006, "outage_standardized": 0.0021}


def each(name):
    """Every release with each of its calls in a table."""
    return [(release, call) for release in RELEASES for call in table(release, name)]


@functools.cache
def made(name):
    return OBJECTS[name]()


def load(release, name):
    pytest.importorskip("numpy._core", reason="NumPy 1.24 cannot open the arrays of NumPy 2")
    return pickle.loads((HERE / release / f"{name}.pickle").read_bytes())


def load_all(release):
    return {name: load(release, name) for name in table(release, "OBJECTS")}


def stored_graph(release, name, m):
    """The upper triangle of the weights, and the objective with the risk."""
    with np.load(HERE / release / "graphs.npz") as stored:
        upper = sparse.coo_array((stored[f"{name}.weights"], stored[f"{name}.pairs"]), (m, m))
        return upper, stored[f"{name}.values"]


@pytest.fixture(params=RELEASES)
def objects(request):
    return load_all(request.param)


def test_nothing_stored_goes_unchecked():
    assert {path.parent.name for path in HERE.glob("*/graphs.npz")} == set(RELEASES)
    assert {(p.parent.name, p.stem) for p in HERE.glob("*/*.pickle")} == set(each("OBJECTS"))
    for release in RELEASES:
        with np.load(HERE / release / "graphs.npz") as stored:
            names = {key.partition(".")[0] for key in stored}
        assert names == set(graphs(release))


@pytest.mark.parametrize(("release", "name"), each("GRAPHS") + each("OUTAGES"))
def test_explicit_parameters_give_the_released_graph(release, name):
    graph = graphs(release)[name]()
    expected, values = stored_graph(release, name, len(graph.node_names))
    moved = abs(sparse.triu(graph.adjacency) - expected)
    if name in MENDED:
        assert moved.sum() / 2 <= MENDED[name] * expected.sum()
    else:
        assert moved.max() <= 1e-5 * expected.max()
    rtol = 5e-4 if name in MENDED else 1e-6
    np.testing.assert_allclose([graph.objective, graph.worst_case_risk], values, rtol=rtol)


@pytest.mark.parametrize(("release", "name"), each("FLOORED"))
def test_a_floor_gives_the_released_graph_within_its_band(release, name):
    """Any count within 5% of the floor is right, so another solver may stop at another graph.

    Under the release, asking for 10% more or fewer neighbours, which is the band's whole width,
    moves 4 to 6% of these graphs' weight to other pairs, and their risk by up to 8%.
    """
    graph = table(release, "FLOORED")[name]()
    expected, (_, risk) = stored_graph(release, name, len(graph.node_names))
    assert abs(sparse.triu(graph.adjacency) - expected).sum() / 2 <= 0.06 * expected.sum()
    assert graph.worst_case_risk == pytest.approx(risk, rel=0.08)
    assert graph.converged and graph.exact


@pytest.mark.parametrize(("release", "name"), each("REFINED"))
def test_a_refined_graph_stays_like_the_released_one(release, name):
    """Its weights may improve. But their total stays, and most of it on the same pairs."""
    graph = table(release, "REFINED")[name]()
    expected, _ = stored_graph(release, name, len(graph.node_names))
    weights = sparse.triu(graph.adjacency, format="csr")
    assert weights.sum() == pytest.approx(expected.sum(), rel=0.01)
    assert weights.minimum(expected).sum() >= 0.7 * expected.sum()
    assert graph.refined and graph.converged and graph.exact


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("stored_again", [False, True])
def test_stored_objects_answer_as_they_did(release, stored_again):
    objects = load_all(release)
    said = answers(release, pickle.loads(pickle.dumps(objects)) if stored_again else objects)
    with np.load(HERE / release / "answers.npz") as expected:
        assert set(said) == set(expected)
        for name, answer in said.items():
            np.testing.assert_allclose(answer, expected[name], rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(("release", "name"), [c for c in each("OBJECTS") if c[1] in VALUES])
def test_stored_values_equal_new_ones(release, name):
    assert load(release, name) == made(name)


@pytest.mark.parametrize(
    ("release", "name"),
    [c for c in each("OBJECTS") if c[1].endswith(("graph", "estimator", "transformer"))],
)
def test_stored_objects_lack_no_attribute(release, name):
    old, new = load(release, name), made(name)
    assert type(old) is type(new)
    assert set(vars(old)) == set(vars(new))
    # Up to a graph's edges, which a floor or a better treatment of gaps may change.
    assert repr(old).partition("nodes,")[0] == repr(new).partition("nodes,")[0]


@pytest.mark.parametrize(("release", "name"), each("TRANSFORMERS"))
def test_a_stored_transformer_can_be_fitted_again(release, name):
    _, X, new = table(release, "TRANSFORMERS")[name]
    old, fresh = load(release, f"{name}_transformer"), made(f"{name}_transformer")
    np.testing.assert_allclose(old.fit(X).transform(new).toarray(), fresh.transform(new).toarray())


def test_stored_graphs_serve_as_priors_and_starts():
    names = "prior_graph", "log_det_graph", "log_det"
    pulled, pruned, regularizer = (load("638883b", name) for name in names)
    assert calls.fit(prior=pruned, init=pulled).converged
    assert calls.fit(prior=pulled, init=pruned, regularizer=regularizer).converged


def test_stored_objects_can_be_used_for_new_fits(objects):
    assert calls.fit(init=objects["baseline_graph"], regularizer=objects["regularizer"]).converged
    assert objects["estimator"].fit(calls.SMALL).graph_.converged
    assert objects["transformer"].fit(calls.SMALL.T).graph_.converged


def test_stored_names_lead_to_the_same_things(objects):
    for name, partial in objects["functions"].items():
        assert partial.func is getattr(mugl, name)
    assert isinstance(objects["warning"], mugl.ConvergenceWarning)
    assert [state.n_iter for state in objects["iterations"]] == [1, 2]


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize("name", [name for name in OBJECTS if name != "functions"])
def test_new_pickles_name_no_private_module(name, protocol):
    value = made(name)
    stored = pickle.dumps(value, protocol)
    assert b"mugl._" not in stored
    assert repr(pickle.loads(stored)) == repr(value)
