"""`sensor_graph` on the faults of real records. No other warning than the expected one may come."""

import numpy as np
import pytest
from sensor_records import CHAIN, changed, links, noise, record, rms, scattered, weight_kept

import mugl

pytestmark = pytest.mark.filterwarnings("error")
ONE, HALF = np.s_[:, 5], np.s_[:, 1::2]
STRICT = 1e-3  # a false discovery rate at which 20 nodes have no false edge


@pytest.fixture(params=[0, 0.9], ids=["white", "slow"])
def X(request):
    return record(lasting=request.param)


def filled_in_part(graph, X):
    """The errors at a tenth of the values, and their standard deviations."""
    hidden = scattered(X.shape, 0.1, 7) & ~np.isnan(X)
    filled, deviations = graph.impute(changed(X, hidden, np.nan), return_std=True)
    assert np.isfinite(filled).all() and np.isfinite(deviations).all()
    return (filled - X)[hidden], deviations[hidden]


@pytest.mark.parametrize("options", [{}, {"outliers": False}, {"standardize": False}])
@pytest.mark.parametrize("m", [2, 3, 20])
def test_a_chain_is_found(X, m, options):
    graph = mugl.sensor_graph(X[:, :m], **options)
    assert links(graph, STRICT) == {(i, i + 1) for i in range(m - 1)}
    assert graph.outliers.sum() == 0 and (graph.signs == 1).all()


@pytest.mark.parametrize("n", [5, 6, 8, 12])
def test_few_signals_give_numbers_and_no_certainty(X, n):
    graph = mugl.sensor_graph(X[:n])
    assert links(graph, STRICT) == set() and np.isfinite(graph.residuals(X[:n])).all()
    assert (filled_in_part(graph, X[:n])[1] > 0).all()


@pytest.mark.parametrize("value", [np.nan, 0.1])
@pytest.mark.parametrize(("where", "count"), [(ONE, 1), (HALF, 10)])
def test_dead_nodes_get_one_warning_and_change_nothing(X, where, count, value):
    with pytest.warns(UserWarning, match=f"{count} node.* without edges") as caught:
        graph = mugl.sensor_graph(changed(X, where, value))
    alive = np.delete(np.arange(20), where[1])
    expected, weights = mugl.sensor_graph(X[:, alive]).adjacency, graph.adjacency
    assert len(caught) == 1 and weights.nnz == expected.nnz
    np.testing.assert_allclose(weights[alive][:, alive].toarray(), expected.toarray(), 1e-5)
    later = changed(X, where, np.nan)
    if np.isnan(value):
        with pytest.warns(UserWarning, match="Nothing is known of"):
            np.testing.assert_array_equal(graph.impute(later), later)
    else:
        np.testing.assert_array_equal(graph.impute(later), changed(X, where, value))


@pytest.mark.parametrize("threshold", [0.5, 2])
def test_rain_is_no_outlier_and_a_dry_spell_is_not_stuck(X, threshold):
    graph = mugl.sensor_graph(changed(X, HALF, np.maximum(X[HALF] - threshold, 0)))
    assert graph.outliers.sum() <= 0.005 * X.size


@pytest.mark.parametrize("where", [np.s_[100:250, 5], np.s_[100:250, ::2]])
def test_a_stuck_stretch_is_set_aside(X, where):
    graph = mugl.sensor_graph(changed(X, where, -7))
    np.testing.assert_array_equal(graph.outliers.toarray(), changed(0 * X, where, 1))
    assert links(graph) >= CHAIN


@pytest.mark.parametrize("where", [ONE, HALF])
def test_inverse_sensors_are_turned(X, where):
    turned = changed(X, where, -X[where])
    graph, plain = mugl.sensor_graph(turned), mugl.sensor_graph(X)
    np.testing.assert_array_equal(graph.signs, np.sign(turned * X)[0])
    assert weight_kept(graph, plain) > 0.9999
    assert rms(filled_in_part(graph, turned)[0]) == pytest.approx(rms(filled_in_part(plain, X)[0]))


@pytest.mark.parametrize("mix", [(1, 0), (-3, 0), (1, 1)])
def test_a_copy_or_a_sum_of_others_harms_no_other_node(X, mix):
    wider = np.column_stack([X, X[:, :2] @ mix])
    graph, gappy = mugl.sensor_graph(wider), changed(wider, scattered(wider.shape, 0.1), np.nan)
    assert links(graph) >= {(0, 20)} | {pair for pair in CHAIN if pair[0] > 1}
    plain = mugl.sensor_graph(X).impute(gappy[:, :20])
    assert rms((graph.impute(gappy) - wider)[:, 3:20]) < 1.05 * rms((plain - X)[:, 3:])


def test_copies_fill_each_other(X):
    doubled = np.hstack([X, X])
    filled = mugl.sensor_graph(doubled).impute(changed(doubled, np.s_[50:90, 3], np.nan))
    np.testing.assert_allclose(filled, doubled, atol=1e-2)


@pytest.mark.parametrize("code", [-9999, 1e38, -1.7e308])
@pytest.mark.parametrize("share", [0.01, 0.2])
@pytest.mark.parametrize("nodes", [5, slice(None)], ids=["one node", "whole rows"])
def test_codes_count_as_missing(X, code, share, nodes):
    where = np.flatnonzero(scattered(len(X), share)), nodes
    coded, gappy = changed(X, where, code), changed(X, where, np.nan)
    graph = mugl.sensor_graph(coded)
    np.testing.assert_array_equal(graph.outliers.toarray(), np.isnan(gappy))
    assert weight_kept(graph, mugl.sensor_graph(gappy)) > 0.9999 and links(graph) >= CHAIN
    assert np.abs(graph.residuals(coded)[where]).min() > 100


def test_a_burst_of_spikes_is_set_aside(X):
    burst = np.s_[100:105, 5]
    graph = mugl.sensor_graph(changed(X, burst, X[burst] + 15))
    np.testing.assert_array_equal(graph.outliers.toarray(), changed(0 * X, burst, 1))
    assert weight_kept(graph, mugl.sensor_graph(X)) > 0.99


@pytest.mark.parametrize(("unit", "offset"), [(np.logspace(-150, 150, 20), 0), (1, 1e10)])
def test_units_and_offsets_do_not_matter(X, unit, offset):
    gappy = changed(X, scattered(X.shape, 0.1), np.nan)
    graph, plain = mugl.sensor_graph(gappy * unit + offset), mugl.sensor_graph(gappy)
    assert weight_kept(graph, plain) > 0.999
    filled = (graph.impute(gappy * unit + offset) - offset) / unit
    np.testing.assert_allclose(filled, plain.impute(gappy), atol=1e-2)


def test_integers_and_booleans_count_as_numbers(X):
    for values in np.rint(9 * X).astype(np.int8), X > 0:
        graph = mugl.sensor_graph(values)
        assert weight_kept(graph, mugl.sensor_graph(1.0 * values)) == pytest.approx(1)
        assert links(graph) >= CHAIN


def test_nodes_that_never_meet_have_no_edge_and_honest_error_bars(X):
    apart = changed(changed(X[:, :2], np.s_[:200, 0], np.nan), np.s_[200:, 1], np.nan)
    with pytest.warns(UserWarning, match="2 node.* without edges"):
        graph = mugl.sensor_graph(apart)
    filled, deviations = graph.impute(apart, return_std=True)
    assert graph.outliers.sum() == 0
    assert 0.5 < rms((filled - X[:, :2])[np.isnan(apart)] / deviations[np.isnan(apart)]) < 1.5


@pytest.mark.parametrize("overlap", [5, 20])
@pytest.mark.parametrize("m", [2, 20])
def test_old_and_new_sensors_that_barely_overlap_do_not_echo_each_other(m, overlap):
    X = record()[:, :m]
    gappy = changed(X, np.s_[:200, : m // 2], np.nan)
    gappy[200 + overlap :, m // 2 :] = np.nan
    graph, hidden = mugl.sensor_graph(gappy), np.isnan(gappy)
    filled, deviations = graph.impute(gappy, return_std=True)
    assert graph.outliers.sum() == 0 and links(graph) >= {p for p in CHAIN if p[1] < m // 2}
    # Next to nothing is known of them. The ridge leaves each a little weight across the change.
    assert rms((filled - X)[hidden]) < 1.1 * rms(X[hidden])
    assert rms((filled - X)[hidden] / deviations[hidden]) < 1.2


def test_whole_signals_may_be_missing(X):
    gappy = changed(X, np.r_[:9, 50:70, 200, 390:400], np.nan)
    graph, hidden = mugl.sensor_graph(gappy), np.isnan(gappy)
    filled, deviations = graph.impute(gappy, return_std=True)
    assert links(graph, STRICT) == CHAIN
    assert 0.5 < rms((filled - X)[hidden] / deviations[hidden]) < 1.3


@pytest.mark.parametrize("fault", [4, np.linspace(0, 8, 60)], ids=["bias", "drift"])
def test_residuals_name_a_node_that_is_faulty_for_a_stretch(X, fault):
    faulty = changed(X, np.s_[100:160, 5], X[100:160, 5] + fault)
    for fitted in X, faulty:
        squares = np.square(mugl.sensor_graph(fitted).residuals(faulty)[100:160]).mean(axis=0)
        assert squares[5] > 1.5 * np.delete(squares, 5).max()


def test_isolated_pairs_are_found_among_thousands_of_nodes():
    X = noise(150, 3200)
    X[:, 3100:] = X[:, :100] + 0.7 * X[:, 3100:]
    found = links(mugl.sensor_graph(X))
    assert found >= {(i, i + 3100) for i in range(100)} and len(found) <= 111


@pytest.mark.parametrize(
    ("X", "options", "words"),
    [
        (record()[:4], {}, "at least 5 values"),
        (record()[:, :1], {}, "needs 2 nodes"),
        (changed(record(), (3, 5), np.inf), {}, "infinite at node 5"),
        (1e150 * record(), {"standardize": False}, "Rescale them"),
        ([record(), record()[:, 1:]], {}, r"X\[1\] has 19 nodes"),
        ([], {}, "empty"),
        (record(), {"prior": np.zeros((20, 20))}, "prior has no edge"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_a_clear_error(X, options, words):
    with pytest.raises(ValueError, match=words):
        mugl.sensor_graph(X, **options)


@pytest.mark.parametrize("m", [3, 5, 9])
def test_an_inverse_sensor_is_turned_among_few(m):
    noise = np.random.default_rng(m).normal(size=(400, m + 1))
    few = noise[:, :1] + 0.5 * noise[:, 1:]
    few[:, 1] *= -1
    assert mugl.sensor_graph(few).signs.tolist() == [1, -1, *[1] * (m - 2)]
