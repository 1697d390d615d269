"""The approximate search: what it finds, and that it says what it does not."""

import pickle

import numpy as np
import oracle
import pytest
from problems import random_problem, route
from work import counted_work

import mugl
from mugl._cli import main
from mugl._index.dense import index
from mugl._solvers import recall

pytestmark = pytest.mark.filterwarnings("ignore:The approximate search missed")


def curved(m, n=40, hidden=6):
    rng = np.random.default_rng(0)
    return np.sin(rng.normal(size=(m, hidden)) @ rng.normal(size=(hidden, n)) / 2)


def noise(m, n=100):
    return np.random.default_rng(0).normal(size=(m, n))


def truly_missed(graph, exact):
    weights = exact.adjacency
    return 1 - weights.multiply(graph.adjacency > 0).sum() / weights.sum()


@pytest.mark.parametrize("n", [12, 40, 300])
@pytest.mark.parametrize("options", [{}, {"degree": 8}, {"min_neighbors": 10, "rho2": 0}])
def test_easy_data_loses_little_and_claims_no_more(options, n):
    X = curved(3000, n)
    exact, graph = (
        mugl.learn_graph(X, nodes="rows", search=search, **options)
        for search in ("exact", "approximate")
    )
    assert (exact.exact, exact.missed_weight) == (True, 0)
    assert not graph.exact
    assert "approximate" in repr(pickle.loads(pickle.dumps(graph)))
    assert truly_missed(graph, exact) < 0.02
    assert graph.missed_weight == pytest.approx(truly_missed(graph, exact), abs=0.01)
    oracle.assert_optimal(X, graph, mask=graph.adjacency.toarray() > 0)


@pytest.mark.parametrize("routes", [5, 10, 20])
def test_the_audit_tells_what_is_missed_in_noise(monkeypatch, routes):
    monkeypatch.setattr(index, "MOST_PROBES", routes)
    monkeypatch.setattr(recall, "ACCEPTED_MISS", 1)
    X = noise(8000, 60)
    with pytest.warns(UserWarning, match=r'missed about \d+% .* search="exact"'):
        graph = mugl.neighbors_graph(X, search="approximate")
    missed = truly_missed(graph, mugl.neighbors_graph(X, search="exact"))
    assert missed > 0.05
    assert graph.missed_weight == pytest.approx(missed, abs=0.035)


def test_rows_of_very_unequal_length_find_their_like(monkeypatch):
    monkeypatch.setattr(recall, "ACCEPTED_MISS", 1)
    X = noise(8000, 50) * np.random.default_rng(1).lognormal(size=(8000, 1))
    exact, graph = (mugl.neighbors_graph(X, search=search) for search in ("exact", "approximate"))
    assert truly_missed(graph, exact) < 0.1
    assert graph.missed_weight == pytest.approx(truly_missed(graph, exact), abs=0.03)


@pytest.mark.filterwarnings("ignore:Most of the distance")
@pytest.mark.parametrize(
    "tails",
    [
        lambda *shape: np.random.default_rng(0).standard_cauchy(shape),
        lambda *shape: np.random.default_rng(0).pareto(0.8, shape),
    ],
)
def test_the_audit_is_right_under_heavy_tails(tails):
    exact = mugl.neighbors_graph(X := tails(7000, 40), search="exact")
    for graph in (mugl.neighbors_graph(X, search=search) for search in ("auto", "approximate")):
        assert graph.missed_weight == pytest.approx(truly_missed(graph, exact), abs=0.02)


def with_rare_kinds(n, kinds, size, distance):
    """Each kind differs from all other rows in a column of its own, and is otherwise spread out."""
    X, kind = curved(13_000, n), np.full(13_000, -1)
    rare = np.random.default_rng(1).choice(len(X), kinds * size, replace=False)
    kind[rare] = np.arange(len(rare)) // size
    offset = distance * np.sqrt(X.var(axis=0).sum())
    return np.c_[X, offset * (kind[:, None] == np.arange(kinds))], kind


def share_inside_kinds(weights, kind):
    """For each row of a rare kind."""
    edges = weights[rare := np.flatnonzero(kind >= 0)].tocoo()
    inside = edges.data * (kind[rare[edges.row]] == kind[edges.col])
    return np.bincount(edges.row, inside) / np.bincount(edges.row, edges.data)


@pytest.mark.filterwarnings("ignore:Most of the distance")
@pytest.mark.parametrize(
    "shape", [(9, 5, 20, 10), (40, 5, 20, 2), (200, 4, 30, 3), (12, 110, 20, 3)]
)
def test_rare_kinds_find_each_other(shape):
    X, kind = with_rare_kinds(*shape)
    graph = mugl.neighbors_graph(X, search="approximate")
    assert not graph.exact and share_inside_kinds(graph.adjacency, kind).min() > 0.5


@pytest.mark.filterwarnings("ignore:Most of the distance")
def test_rare_kinds_are_found_by_every_user_of_the_search():
    anndata = pytest.importorskip("anndata")
    X, kind = with_rare_kinds(20, 5, 20, 5)
    mugl.single_cell.neighbors(cells := anndata.AnnData(X), use_rep="X", search="approximate")
    for weights in (
        cells.obsp["distances"],
        mugl.learn_graph(X, nodes="rows", search="approximate").adjacency,
        mugl.neighbors_graph(X, search="approximate", refine=True).adjacency,
    ):
        assert share_inside_kinds(weights, kind).min() > 0.5


def test_it_goes_on_while_too_much_is_missed(monkeypatch):
    X = noise(5000, 25)
    exact, graph = (mugl.neighbors_graph(X, search=search) for search in ("exact", "approximate"))
    monkeypatch.setattr(recall, "ACCEPTED_MISS", 0)
    further = mugl.neighbors_graph(X, search="approximate")
    assert truly_missed(further, exact) < truly_missed(graph, exact) / 2


def test_auto_is_exact_where_that_is_cheap_or_needed(monkeypatch):
    assert mugl.neighbors_graph(curved(3000)).exact
    assert mugl.neighbors_graph(noise(15_000, 2), search="approximate").exact
    monkeypatch.setattr(index, "FEW_PARTNERS", 100)
    assert not mugl.neighbors_graph(curved(3000)).exact
    few_signals = mugl.neighbors_graph(noise(3000, 6))
    assert not few_signals.exact and few_signals.missed_weight < 0.005
    assert mugl.learn_graph(curved(3000), nodes="rows", search="auto", global_search=True).exact
    monkeypatch.setattr(index, "MOST_PROBES", 1)
    graph = mugl.neighbors_graph(X := noise(3000))
    assert graph.exact
    oracle.assert_optimal(X, graph)


def test_it_repeats_on_any_number_of_threads():
    X = curved(9000)
    first, *others = (mugl.neighbors_graph(X, search="approximate", n_threads=k) for k in (1, 2, 5))
    for other in others:
        oracle.assert_same_graph(first, other, 0)
        assert first.missed_weight == other.missed_weight


def test_a_seed_sets_the_approximate_graph_and_leaves_the_exact_one_alone():
    X = noise(3000, 30)
    first, same, other = (
        mugl.neighbors_graph(X, search="approximate", seed=s) for s in (5, 5, 2**70)
    )
    oracle.assert_same_graph(first, same, 0)
    assert 0 < truly_missed(other, first) < 0.1
    oracle.assert_same_graph(*(mugl.neighbors_graph(X, seed=s) for s in (0, 5)), 0)
    for bad in (-1, 0.5, None):
        with pytest.raises((TypeError, ValueError), match="seed"):
            mugl.neighbors_graph(X, seed=bad)


def test_a_path_a_warm_start_and_no_steps():
    X, options = curved(2000), {"nodes": "rows", "search": "approximate"}
    graphs = mugl.learn_graph_path(X, degrees=[5, 12], **options)
    graphs.append(mugl.learn_graph(X, degree=6, init=graphs[0], **options))
    assert all(graph.converged and graph.missed_weight < 0.02 for graph in graphs)
    with pytest.warns(mugl.ConvergenceWarning):
        assert not mugl.learn_graph(X, max_iter=0, **options).exact
    with pytest.raises(ValueError, match='needs search="exact"'):
        mugl.learn_graph(X, global_search=True, **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(60))
def test_awkward_data_gives_a_valid_graph_and_no_false_claim(seed):
    X = random_problem(seed, 300).X
    with route("searched"), counted_work() as work:
        graph = mugl.neighbors_graph(X, 5, search="approximate")
    oracle.assert_joined(graph, [costs.m for costs, _ in work.fits])
    assert graph.converged
    assert 0 <= graph.missed_weight <= 1
    if graph.exact and [costs.m for costs, _ in work.fits] == [len(X)]:
        oracle.assert_optimal(X, graph)


def test_the_command_says_so(tmp_path, capsys):
    np.save(tmp_path / "X.npy", curved(1000))
    assert (
        main(["learn", str(tmp_path / "X.npy"), "--nodes", "rows", "--search", "approximate"]) == 0
    )
    assert "on the pairs found, approximate, missing about" in capsys.readouterr().err
