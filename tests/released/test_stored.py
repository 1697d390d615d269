"""What a release stored still opens, and explicit parameters still give its graphs."""

import pickle
from pathlib import Path

import calls
import numpy as np
import pytest
from scipy import sparse

import mugl

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/graphs.npz"))
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def objects(release):
    return {path.stem: pickle.loads(path.read_bytes()) for path in release.glob("*.pickle")}


@pytest.mark.parametrize("name", calls.GRAPHS)
def test_explicit_parameters_give_the_released_graph(release, name):
    stored, graph = np.load(release / "graphs.npz"), calls.GRAPHS[name]()
    upper = sparse.triu(graph.adjacency)
    expected = sparse.coo_array((stored[f"{name}.weights"], stored[f"{name}.pairs"]), upper.shape)
    assert abs(upper - expected).max() <= 1e-5 * expected.max()
    values = [graph.objective, graph.worst_case_risk]
    np.testing.assert_allclose(values, stored[f"{name}.values"], rtol=1e-6)


@pytest.mark.parametrize("stored_again", [False, True])
def test_stored_objects_answer_as_they_did(release, objects, stored_again):
    if stored_again:
        objects = pickle.loads(pickle.dumps(objects))
    expected = np.load(release / "answers.npz")
    for name, answer in calls.answers(objects).items():
        np.testing.assert_allclose(answer, expected[name], rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("name", ["step_rule", "regularizer", "scores"])
def test_stored_values_equal_new_ones(objects, name):
    assert objects[name] == calls.OBJECTS[name]()


@pytest.mark.parametrize("name", ["graph", "baseline_graph", "estimator", "transformer"])
def test_stored_objects_lack_no_attribute(objects, name):
    old, new = objects[name], calls.OBJECTS[name]()
    assert type(old) is type(new)
    assert set(vars(old)) == set(vars(new))
    assert repr(old).partition("gap")[0] == repr(new).partition("gap")[0]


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
@pytest.mark.parametrize("name", [name for name in calls.OBJECTS if name != "functions"])
def test_new_pickles_name_no_private_module(name, protocol):
    value = calls.OBJECTS[name]()
    stored = pickle.dumps(value, protocol)
    assert b"mugl._" not in stored
    assert repr(pickle.loads(stored)) == repr(value)
