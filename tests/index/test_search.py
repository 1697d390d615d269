"""Searching the pairs gives the graph that holding all of them gives."""

import numpy as np
import oracle
import pytest
from problems import route
from scipy import sparse

import mugl
from mugl._index.dense import index
from mugl._solvers import radii, restricted


def manifold(m, n, seed=0):
    rng = np.random.default_rng(seed)
    return np.sin(3 * rng.random((m, 3)) @ rng.normal(size=(3, n))) + 0.05 * rng.normal(size=(m, n))


def assert_exact(X, **options):
    with route("searched"):
        found = mugl.learn_graph(X, nodes="rows", **options)
    with route("stored"):
        stored = mugl.learn_graph(X, nodes="rows", **options)
    oracle.assert_optimal(X, found)
    assert found.gap == pytest.approx(oracle.gap(X, found), abs=1e-9)
    assert found.rho2 == pytest.approx(stored.rho2, rel=1e-5)
    oracle.assert_same_graph(found, stored)
    return found


@pytest.mark.parametrize("options", [{}, {"degree": 10}, {"degree": 60, "alpha": 0}, {"rho2": 30}])
def test_images_with_hubs(usps, options):
    assert_exact(usps[:2000], **options)


@pytest.mark.parametrize("options", [{}, {"degree": 10}])
def test_duplicates_and_ties(data_dir, options):
    assert_exact(np.load(data_dir / "letter.npz")["images"][:4000], **options)


@pytest.mark.parametrize("n", [2, 3, 20, 300])
@pytest.mark.parametrize("kind", ["outliers", "clusters", "offset", "means", "noise", "tails"])
def test_hard_geometry(kind, n):
    rng, X, options = np.random.default_rng(1), manifold(1200, n), {"degree": 10}
    if kind == "outliers":
        X[:5] *= 10.0 ** np.arange(2, 11, 2)[:, None]
    elif kind == "clusters":
        X += 1e6 * rng.normal(size=(4, n))[rng.integers(4, size=len(X))]
    elif kind == "offset":
        X += 1e8
    elif kind == "means":
        X += 30 * rng.normal(size=(len(X), 1))
        options["rho1"] = 3000
    else:
        X = rng.normal(size=X.shape) if kind == "noise" else rng.standard_t(2, size=X.shape)
    assert_exact(X, **options)


@pytest.mark.parametrize(("leaves", "room"), [(1, 1), (3, 8), (16, 500)])
def test_any_tile_size(monkeypatch, level, leaves, room):
    monkeypatch.setattr(index, "GROUP_LEAVES", leaves)
    monkeypatch.setattr(radii, "LEAST_CAPACITY", room)
    assert_exact(manifold(1001, 40), degree=12)


def test_every_call_and_thread_count_gives_the_same_bits():
    X = manifold(6000, 150)
    first, *others = (mugl.learn_graph(X, nodes="rows", n_threads=k) for k in (1, 1, 2, 5))
    for other in others:
        assert (first.adjacency != other.adjacency).nnz == 0
        assert (first.gap, first.n_iter) == (other.gap, other.n_iter)


@pytest.mark.slow
def test_more_nodes_than_sixteen_bits_count():
    X = np.random.default_rng(0).normal(size=(66_000, 3))
    graph = mugl.learn_graph(X, nodes="rows", degree=10, rho1=0)  # which halves the oracle's time
    oracle.assert_optimal(X, graph)
    assert graph.adjacency.nnz / len(X) == pytest.approx(10, rel=0.05)


def test_a_sparse_mask_costs_only_its_entries():
    m = 200_000
    X, mask = manifold(m, 4), sparse.diags([1.0, 1.0], [1, 7], shape=(m, m))
    graph = mugl.learn_graph(X, nodes="rows", mask=mask, degree=3)
    edges = sparse.triu(graph.adjacency).tocoo()
    assert graph.converged
    assert set(np.unique(edges.col - edges.row)) == {1, 7}
    assert 2 * edges.nnz / m == pytest.approx(3, rel=0.05)


def test_a_full_mask_changes_nothing():
    X = manifold(900, 10)
    masked = mugl.learn_graph(X, nodes="rows", mask=np.ones((900, 900), dtype=bool))
    oracle.assert_same_graph(masked, mugl.learn_graph(X, nodes="rows"))


@pytest.mark.parametrize("name", ["degree", "rho2"])
def test_a_path_shares_one_search(monkeypatch, name):
    X, values = manifold(3000, 30), [6, 20, 12]
    within, full_searches = index.DenseIndex.radius_neighbors, []

    def counted(self, radius, t, nodes, *others):
        full_searches.append(nodes is None or 2 * len(nodes) > self.m)
        return within(self, radius, t, nodes, *others)

    with monkeypatch.context() as patch:
        patch.setattr(index.DenseIndex, "radius_neighbors", counted)
        graphs = mugl.learn_graph_path(X, nodes="rows", **{f"{name}s": values})
    assert sum(full_searches) == 1
    for value, graph in zip(values, graphs, strict=True):
        oracle.assert_optimal(X, graph)
        oracle.assert_same_graph(graph, mugl.learn_graph(X, nodes="rows", **{name: value}))


@pytest.mark.parametrize("kind", [np.float32, np.uint8, np.int16])
def test_memory_mapped_input_is_read_in_place(tmp_path, monkeypatch, kind):
    np.save(tmp_path / "X.npy", (100 * manifold(1500, 30) + 125).astype(kind))
    X, embed, seen = np.load(tmp_path / "X.npy", mmap_mode="r"), index.Projection.embed, []
    monkeypatch.setattr(
        index.Projection,
        "embed",
        lambda self, costs: seen.append(costs.values) or embed(self, costs),
    )
    oracle.assert_optimal(X, mugl.learn_graph(X, nodes="rows"))
    assert np.shares_memory(seen[0], X)


def test_progress_shows_phase_share_and_time_left(capsys):
    X = manifold(3000, 30)
    quiet = mugl.learn_graph(X, nodes="rows")
    assert capsys.readouterr() == ("", "")
    oracle.assert_same_graph(quiet, mugl.learn_graph(X, nodes="rows", progress=True), 0)
    out, err = capsys.readouterr()
    assert not out
    assert err.endswith("\n")
    for words in ("searching all pairs", "solving", "100%", "s left"):
        assert words in err


def test_nodes_of_very_unequal_amplitude():
    rng = np.random.default_rng(0)
    assert_exact(rng.normal(size=(1500, 20)) * np.exp(2 * rng.normal(size=(1500, 1))))


@pytest.mark.filterwarnings("ignore::mugl.ConvergenceWarning")
def test_the_gap_of_an_unsolved_dense_problem_takes_few_pairs(monkeypatch):
    X, sizes, newton = manifold(3000, 3), [], restricted.Newton

    def recorded(m, edges, *others):
        sizes.append(len(edges.z))
        return newton(m, edges, *others)

    monkeypatch.setattr(restricted, "Newton", recorded)
    graph = mugl.learn_graph(X, nodes="rows", rho2=1e12, max_iter=0)
    assert graph.gap == pytest.approx(oracle.gap(X, graph))
    assert max(sizes) < 0.1 * 3000 * 2999 / 2
