"""scanpy's tools run on the graph that `single_cell.neighbors` stores."""

import inspect
import subprocess
import sys
from contextlib import nullcontext

import anndata
import numpy as np
import oracle
import pytest
import scanpy as sc
from scipy import sparse
from scipy.spatial.distance import cdist, squareform
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.neighbors import KNeighborsTransformer

import mugl
from mugl._index.base import EXACT
from mugl._index.dense import nn_descent
from mugl._index.dense.index import DenseIndex
from mugl._samples.cells import matrices, metrics
from mugl.single_cell import neighbors

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning:test_single_cell",
    "ignore:Most of the distance",
    "ignore:.*share no non-zero",
)


@pytest.fixture
def adata():
    X, labels = make_blobs(300, 60, centers=3, cluster_std=6, random_state=0)
    X[0] *= 1000  # an outlier
    cells = anndata.AnnData(np.vstack([X, X[[1] * 300]]).astype(np.float32))
    cells.obs["truth"] = np.r_[labels, labels[[1] * 300]]
    cells.obsm["X_pca"] = cells.X[:, :40]
    return cells


@pytest.fixture
def few():
    return anndata.AnnData(np.random.default_rng(0).normal(size=(120, 6)))


@pytest.fixture
def genes():
    X, labels = make_blobs(400, 80, centers=4, cluster_std=9, random_state=1)
    return anndata.AnnData(X.astype(np.float32), {"kind": labels.astype(str)})


@pytest.fixture
def one_search_tree(monkeypatch):
    """ingest asks for pynndescent's default number of trees, which its newer versions leave None.

    It then fails after any graph, scanpy's too.
    """
    from pynndescent import rp_trees

    make = rp_trees.make_forest
    monkeypatch.setattr(
        rp_trees, "make_forest", lambda X, k, n, *rest, **more: make(X, k, n or 1, *rest, **more)
    )


def table(matrix):
    """The partners and the distances, a row for each cell."""
    assert len(set(np.diff(matrix.indptr))) == 1
    return matrix.indices.reshape(matrix.shape[0], -1), matrix.data.reshape(matrix.shape[0], -1)


def assert_nearest(cells, truth, width):
    partners, lengths = table(cells.obsp["distances"])
    truth = np.where(np.eye(len(truth), dtype=bool) | np.isnan(truth), np.inf, truth)
    np.testing.assert_allclose(lengths, np.sort(truth)[:, :width], 1e-5, 1e-7)
    np.testing.assert_allclose(lengths, np.take_along_axis(truth, partners, 1), 1e-5, 1e-7)
    assert np.diff(np.sort(partners)).all()
    assert cells.uns["neighbors"]["params"]["n_neighbors"] == width + 1


def weights_of(cells, *arguments, **options):
    return neighbors(cells, *arguments, copy=True, **options).obsp["connectivities"].toarray()


@pytest.mark.xdist_group("umap")
@pytest.mark.parametrize("key", [None, "learned"])
def test_scanpys_tools_run_unchanged(adata, key, tmp_path):
    assert mugl.single_cell.neighbors(adata, key_added=key) is None
    adata.write_h5ad(tmp_path / "cells.h5ad")
    adata = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert set(adata.uns) == {key or "neighbors"}
    truth = adata.obs["truth"].to_numpy()

    sc.tl.leiden(adata, 0.3, flavor="igraph", n_iterations=2, neighbors_key=key)
    assert adjusted_rand_score(truth, adata.obs["leiden"]) > 0.95
    sc.tl.umap(adata, neighbors_key=key)
    assert silhouette_score(adata.obsm["X_umap"], truth) > 0.5
    sc.tl.diffmap(adata, neighbors_key=key)
    assert np.isfinite(adata.obsm["X_diffmap"]).all()
    adata.uns["iroot"] = 1
    sc.tl.dpt(adata, neighbors_key=key)
    assert adata.obs["dpt_pseudotime"].max() > 0
    adata.obs["part"] = [f"{label}-{i % 2}" for i, label in enumerate(truth)]
    sc.tl.paga(adata, "part", neighbors_key=key)
    links = adata.uns["paga"]["connectivities"].toarray()
    assert links.argmax(axis=1).tolist() == [1, 0, 3, 2, 5, 4]
    adata.write_h5ad(tmp_path / "done.h5ad")


def test_the_two_matrices(adata):
    mugl.single_cell.neighbors(adata, n_pcs=30)
    weights = adata.obsp["connectivities"]
    assert (weights != weights.T).nnz == 0
    assert weights.max() == 1
    assert weights.max(axis=1).toarray().min() > 1 / 200
    X = adata.X[:, :30]
    edges = mugl.neighbors_graph(X).adjacency.toarray() > 0
    assert (weights.toarray()[edges] > 0).all()
    assert weights.toarray()[~edges].max() <= np.float32(1e-6)
    assert np.diff(weights.indptr).min() >= 14
    assert_nearest(adata, cdist(X, X), 14)
    assert adata.uns["neighbors"]["gap"] <= 1e-6


def test_a_sparse_view_and_a_copy(adata):
    adata.X = sparse.csr_matrix(adata.X)
    view = adata[1:200]
    done = mugl.single_cell.neighbors(view, use_rep="X", metric="cosine", copy=True)
    assert "neighbors" not in view.uns
    mugl.single_cell.neighbors(view, n_pcs=0, metric="cosine")
    assert (view.obsp["distances"] != done.obsp["distances"]).nnz == 0
    entries, X = view.obsp["distances"].tocoo(), view.X.toarray().astype(float)
    np.testing.assert_allclose(entries.data, cdist(X, X, "cosine")[entries.row, entries.col], 1e-5)
    assert view.uns["neighbors"]["params"]["use_rep"] == "X"
    assert not adata.obsp


def test_what_is_missing_is_named(adata):
    with pytest.raises(ValueError, match="n_pcs is 45, but 'X_pca' has 40"):
        mugl.single_cell.neighbors(adata, n_pcs=45)
    del adata.obsm["X_pca"]
    with pytest.raises(ValueError, match=r"Run scanpy\.pp\.pca first"):
        mugl.single_cell.neighbors(adata, use_rep="X_pca")
    with pytest.raises(TypeError, match="neighbors_graph"):
        mugl.single_cell.neighbors(adata.X)
    assert not adata.obsp


@pytest.mark.xdist_group("umap")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_pcs": 10, "key_added": "learned", "refine": True},
        pytest.param({"metric": "cosine", "random_state": 1}, marks=pytest.mark.slow),
        {"n_pcs": 0, "seed": 2**40},
    ],
    ids=str,
)
@pytest.mark.usefixtures("one_search_tree")
def test_ingest_carries_labels_over(genes, options, tmp_path):
    known, new = genes[:300].copy(), genes[300:].copy()
    known.X[1:3] = known.X[0]
    sc.pp.pca(known, 60)
    neighbors(known, **options)
    known.write_h5ad(tmp_path / "known.h5ad")
    known, truth = anndata.read_h5ad(tmp_path / "known.h5ad"), new.obs.pop("kind")
    key = options.get("key_added")
    sc.tl.ingest(new, known, obs="kind", embedding_method="pca", neighbors_key=key)
    assert (new.obs["kind"].astype(str) == truth).mean() > 0.95
    assert new.obsm["rep"].shape[1] == {None: 60, 10: 10, 0: 80}[options.get("n_pcs")]


@pytest.mark.xdist_group("umap")
@pytest.mark.parametrize(("m", "n_neighbors"), [(120, 15), (15, 15), (9, 15), (120, 2)])
def test_the_distances_are_scanpys_own(few, m, n_neighbors):
    ours, theirs = few[:m].copy(), few[:m].copy()
    neighbors(ours, n_neighbors)
    sc.pp.neighbors(theirs, n_neighbors)
    assert type(ours.obsp["distances"]) is type(theirs.obsp["distances"])
    found, due = table(ours.obsp["distances"]), table(theirs.obsp["distances"])
    np.testing.assert_array_equal(found[0], due[0])
    np.testing.assert_allclose(found[1], due[1], 1e-6)


@pytest.mark.parametrize("m", [40, 900])  # stored pairs, and searched
@pytest.mark.parametrize("form", ["dense", "sparse", "gaps", "huge", "given"])
def test_copies_are_neighbours_at_distance_zero(m, form):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(m, 8))
    if form == "sparse":
        X = sparse.random(m, 3000, 0.004, random_state=0).toarray()
    X = generator.permutation(np.r_[X, X[[0] + [1] * 14 + [2] * 30]]) * (
        1e20 if form == "huge" else 1
    )
    truth, options = cdist(X, X), {}
    if form == "gaps":
        X[X > 2] = np.nan
        distinct, group = np.unique(np.nan_to_num(X, nan=9), axis=0, return_inverse=True)
        z = squareform(oracle.pairwise_costs(np.where(distinct == 9, np.nan, distinct))[0])
        truth = np.sqrt(8 * z[np.ix_(group.ravel(), group.ravel())])
        options = {"missing": "pairwise"}
    if form == "given":
        X, options = truth, {"metric": "precomputed"}
    cells = anndata.AnnData(sparse.csr_matrix(X) if form == "sparse" else X)
    neighbors(cells, use_rep="X", **options)
    assert_nearest(cells, truth, 14)


@pytest.mark.parametrize("kinds", [1, 2, 3])
def test_fewer_distinct_cells_than_neighbours(few, kinds):
    cells = anndata.AnnData(few.X[np.arange(21) % kinds])
    with pytest.warns(UserWarning, match="identical") if kinds == 1 else nullcontext():
        neighbors(cells)
    assert_nearest(cells, cdist(cells.X, cells.X), 14)


@pytest.mark.parametrize("n_neighbors", [15, nn_descent.MOST_PARTNERS + 2])
def test_an_approximate_fit_gets_no_search_of_all_pairs(n_neighbors, monkeypatch):
    monkeypatch.setattr(matrices, "MOST_ALWAYS_EXACT", 1000)
    table_of = DenseIndex.neighbor_table

    def no_exact_search(index, query):
        assert query.nodes is not None or query.effort != EXACT
        return table_of(index, query)

    monkeypatch.setattr(DenseIndex, "neighbor_table", no_exact_search)
    X = make_blobs(2000, 20, centers=5, random_state=0)[0]
    X[:300] = X[0] + 1e-4 * (X[:300] - X[0])  # a tight crowd
    cells = anndata.AnnData(X := np.r_[X, X[[500] * 20]])
    neighbors(cells, n_neighbors, search="approximate")
    assert not cells.uns["neighbors"]["exact"]
    (partners, lengths), truth = table(cells.obsp["distances"]), cdist(X, X)
    np.testing.assert_allclose(lengths, np.take_along_axis(truth, partners, 1), 1e-5)
    assert (partners != np.arange(len(X))[:, None]).all()
    assert (np.diff(lengths) >= 0).all()
    found = lengths <= 1.00001 * np.sort(truth)[:, [n_neighbors - 1]]
    assert found.mean() > 0.97
    assert found[:300].mean() > 0.8


def test_so_many_cells_that_their_pairs_are_merged_in_batches():
    X = np.random.default_rng(0).normal(size=(40_000, 9))
    neighbors(cells := anndata.AnnData(X), 6, search="approximate", tol=1e-2)
    lengths, truth = table(cells.obsp["distances"])[1][::200], cdist(X[::200], X)
    assert (lengths <= 1.00001 * np.sort(truth)[:, [5]]).mean() > 0.95


def test_cells_that_the_likely_search_leaves_short_are_searched_exactly(monkeypatch):
    monkeypatch.setattr(nn_descent, "surely_nearest", lambda *_: [])
    monkeypatch.setattr(DenseIndex, "_among_outliers", lambda *_: [(np.int32([0]), np.int32([1]))])
    monkeypatch.setattr(matrices, "MOST_ALWAYS_EXACT", 1000)
    cells = anndata.AnnData(make_blobs(1500, 20, random_state=0)[0])
    neighbors(cells, search="approximate")
    assert_nearest(cells, cdist(cells.X, cells.X), 14)


def test_scanpys_arguments_are_ours():
    ours, theirs = (inspect.signature(f).parameters for f in (neighbors, sc.pp.neighbors))
    assert list(ours)[:3] == list(theirs)[:3]
    assert {*theirs, "distances", "rng", "random_state"} <= set(ours)


def test_only_a_count_that_is_left_out_is_scanpys_for_the_distances(few):
    np.testing.assert_array_equal(weights_of(few), weights_of(few, 12))
    for arguments, width in {(): 14, (12,): 11, (7.5,): 7, (1,): 1}.items():
        neighbors(few, *arguments)
        assert_nearest(few, cdist(few.X, few.X), width)


def test_a_positional_call(adata):
    neighbors(adata, 15, 30, knn=True, transformer=None, metric=None, metric_kwds={}, rng=None)
    assert_nearest(adata, cdist(adata.X[:, :30], adata.X[:, :30]), 14)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "umap"},
        {"method": "jaccard"},
        {"method": "gauss", "knn": False},
        {"transformer": "pynndescent"},
        {"transformer": "sklearn", "method": "gauss"},
    ],
    ids=str,
)
def test_what_means_nothing_here_gets_one_warning(few, options):
    with pytest.warns(UserWarning, match="mugl ignores") as caught:
        weights = weights_of(few, **options)
    assert len(caught) == 1
    assert all(f"{name}={value!r}" in str(caught[0].message) for name, value in options.items())
    np.testing.assert_array_equal(weights, weights_of(few))


def test_the_seed_under_each_name(few):
    def seed(**options):
        return neighbors(few, copy=True, **options).uns["neighbors"]["params"]["random_state"]

    assert seed() == 0
    assert seed(seed=3) == seed(random_state=np.int64(3)) == seed(rng=3) == 3
    assert seed(random_state=None) != seed(random_state=None)
    for source in (np.random.RandomState, np.random.default_rng, np.random.SeedSequence):
        assert seed(rng=source(1)) == seed(random_state=source(1)) != seed(rng=source(2))


SPREADS = np.arange(1.0, 7)


@pytest.mark.parametrize(
    ("metric", "kwds", "in_scipy"),
    [
        ("l2", {}, "euclidean"),
        ("l1", {}, "cityblock"),
        ("manhattan", {}, "cityblock"),
        *((name, {}, name) for name in ("sqeuclidean", "correlation", "chebyshev", "canberra")),
        *(("minkowski", kwds, "minkowski") for kwds in ({}, {"p": 3}, {"p": 2, "w": SPREADS})),
        ("seuclidean", {"V": SPREADS}, "seuclidean"),
        ("mahalanobis", {"VI": np.diag(SPREADS) + 1}, "mahalanobis"),
        (lambda x, y, p: (abs(x - y) ** p).sum() ** (1 / p), {"p": 3}, "minkowski"),
    ],
)
def test_scanpys_metrics(few, metric, kwds, in_scipy):
    neighbors(few, metric=metric, metric_kwds=kwds)
    assert_nearest(few, truth := cdist(few.X, few.X, in_scipy, **kwds), 14)
    assert few.uns["neighbors"]["exact"]
    params = few.uns["neighbors"]["params"]
    assert (params["metric"], set(params.get("metric_kwds", {}))) == (metric, set(kwds))
    lengths = {"sqeuclidean": np.sqrt(truth), "correlation": np.sqrt(abs(truth))}.get(
        in_scipy, truth
    )
    due = weights_of(few, distances=lengths)
    np.testing.assert_allclose(few.obsp["connectivities"].toarray(), due, atol=0.05)


def test_a_metric_of_sets_on_sparse_counts():
    X = np.random.default_rng(0).poisson(0.5, (100, 200))
    cells = anndata.AnnData(sparse.csr_matrix(X))
    neighbors(cells, use_rep="X", metric="jaccard")
    assert_nearest(cells, cdist(X > 0, X > 0, "jaccard"), 14)


def test_another_metric_of_many_cells_keeps_the_nearest_pairs(monkeypatch):
    cells = anndata.AnnData(np.random.default_rng(0).normal(size=(400, 5)))
    due = weights_of(cells, metric="manhattan")
    for name, value in {"_MOST_COMPLETE": 100, "_MOST_QUIET": 300, "_BLOCK": 20_000}.items():
        monkeypatch.setattr(metrics, name, value)
    with pytest.warns(UserWarning, match="compares all pairs of 400 cells"):
        neighbors(cells, metric="manhattan")
    assert_nearest(cells, cdist(cells.X, cells.X, "cityblock"), 14)
    assert abs(cells.obsp["connectivities"] - due).sum() < 0.05 * due.sum()
    assert not cells.uns["neighbors"]["exact"]


def test_a_transformer_sets_the_metric_and_the_count_and_is_not_changed(few):
    transformer = KNeighborsTransformer(n_neighbors=8, p=1)
    before = dict(vars(transformer))
    with pytest.warns(UserWarning, match="n_neighbors and metric, as the transformer has its own"):
        neighbors(few, 20, metric="cosine", transformer=transformer)
    assert_nearest(few, cdist(few.X, few.X, "cityblock"), 7)
    assert few.uns["neighbors"]["params"]["metric_kwds"] == {"p": 1}
    assert vars(transformer) == before


def test_given_distances(genes):
    truth = cdist(genes.X[:, :3], genes.X[:, :3])
    given = truth + np.diag([np.inf] * 400)
    with pytest.warns(UserWarning, match="n_pcs, as the distances are given"):
        neighbors(genes, 15, 3, distances=given)
    assert_nearest(genes, truth, 14)
    assert np.isinf(given.diagonal()).all()
    assert not genes.obsm
    lists = genes.obsp["distances"]
    order = lists.indices.copy()
    neighbors(genes, 8, distances=lists)
    assert_nearest(genes, truth, 7)
    np.testing.assert_array_equal(lists.indices, order)
    with pytest.warns(UserWarning, match="similarities"):
        neighbors(genes, distances=1 / (1 + truth))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"method": "umpa"}, ValueError, "method must be one of"),
        ({"transformer": "annoy"}, ValueError, "transformer must be one of"),
        ({"transformer": KNeighborsTransformer}, TypeError, "an instance"),
        ({"transformer": KNeighborsTransformer(mode="connectivity")}, TypeError, "distances"),
        ({"metric": "euclid2"}, ValueError, "'euclid2' is unknown"),
        ({"metric": 2}, TypeError, "a name or a function"),
        ({"metric_kwds": {"p": 1}}, ValueError, r"metric_kwds \['p'\]"),
        ({"metric": "seuclidean", "metric_kwds": {"V": [1]}}, ValueError, r"shape \(6,\)"),
        ({"metric": lambda x, y: np.nan}, ValueError, "undefined"),
        ({"metric": "manhattan", "learn_metric": True}, ValueError, "metric='manhattan' alone"),
        ({"distances": np.ones((3, 3))}, ValueError, "each of the 120 cells"),
        ({"distances": np.tri(120, k=-1) + 1}, ValueError, "^distances gives.*symmetric"),
        ({"seed": 1, "random_state": 2}, TypeError, "seed and random_state"),
        ({"use": "X", "use_rep": "X"}, TypeError, "use and use_rep"),
        ({"use": "varm.PCs"}, ValueError, "is in varm"),
        ({"out": "graph"}, TypeError, "obsp.graph"),
        ({"out": "obsp.k", "key_added": "k"}, TypeError, "out and key_added"),
        ({"out": {"distances": "obsp.d"}}, TypeError, 'must map "connectivities"'),
        ({"out": dict.fromkeys(["connectivities", "distances"], "obsp.k")}, ValueError, "both"),
        ({"out": True, "copy": True}, ValueError, "stores nothing"),
        ({"rng": "1"}, TypeError, "rng must be"),
        ({"n_neighbours": 5}, TypeError, "n_neighbours"),
    ],
)
def test_what_would_give_a_wrong_graph_is_refused(few, options, error, words):
    with pytest.raises(error, match=words):
        neighbors(few, **options)
    assert not few.obsp
    assert not few.uns


@pytest.mark.parametrize(("form", "masked"), [(np.array, False), (sparse.csc_matrix, True)])
def test_missing_components_are_computed_as_by_scanpy(genes, form, masked, tmp_path):
    genes.X, before = form(genes.X), genes.X.copy()
    if masked:
        genes.var["highly_variable"] = np.arange(80) % 4 > 0
    with pytest.warns(UserWarning, match="3 principal components are computed"):
        ours = neighbors(genes, 15, 3, copy=True)
    assert not genes.obsm
    np.testing.assert_array_equal(sparse.csr_array(genes.X).toarray(), before)
    ours.write_h5ad(tmp_path / "cells.h5ad")
    sc.pp.pca(genes, 3)
    np.testing.assert_allclose(ours.obsm["X_pca"], genes.obsm["X_pca"], atol=1e-2)
    np.testing.assert_allclose(ours.varm["PCs"], genes.varm["PCs"], atol=1e-4)
    for name in ("variance", "variance_ratio"):
        np.testing.assert_allclose(ours.uns["pca"][name], genes.uns["pca"][name], 1e-3)
    assert "use_rep" not in ours.uns["neighbors"]["params"]


def test_components_that_cannot_be_had(genes):
    with pytest.raises(ValueError, match="too few for 80 principal components"):
        neighbors(genes, n_pcs=80)
    genes.X[0, 0] = np.nan
    with pytest.raises(ValueError, match="not all finite"):
        neighbors(genes)


def test_components_under_the_newer_key(genes):
    X = genes.obsm["pca"] = genes.X[:, :5]
    neighbors(genes)
    assert_nearest(genes, cdist(X, X), 14)
    assert genes.uns["neighbors"]["params"]["use_rep"] == "pca"
    X = genes.obsm["X_pca"] = genes.X[:, 5:10]
    neighbors(genes)
    assert_nearest(genes, cdist(X, X), 14)


def accessor(place):
    return pytest.importorskip("anndata.acc").A.resolve(place, vec=False)


@pytest.mark.parametrize("spelt", [str, accessor])
@pytest.mark.parametrize("argument", ["use", "use_rep"])
def test_the_cells_by_their_place(genes, argument, spelt):
    genes.layers["cubes"], genes.obsm["part"] = genes.X**3, genes.X[:, :5]
    for place, X, stored in [
        ("X", genes.X, {"use_rep": "X"}),
        ("obsm.part", genes.obsm["part"], {"use_rep": "part"}),
        ("layers.cubes", genes.layers["cubes"], {"layer": "cubes"}),
    ]:
        neighbors(genes, **{argument: spelt(place)})
        assert_nearest(genes, cdist(X, X), 14)
        params = genes.uns["neighbors"]["params"]
        assert {key: params[key] for key in {"use_rep", "layer"} & set(params)} == stored


OUTS = [
    ("obsp.k", "k", {"connectivities": "k", "distances": "k_distances"}),
    ({"connectivities": "obsp.c"}, "c", {"connectivities": "c"}),
    (
        {"connectivities": "obsp.connectivities", "distances": "obsp.d"},
        "neighbors",
        {"connectivities": "connectivities", "distances": "d"},
    ),
]
needs_out = pytest.mark.skipif(
    "out" not in inspect.signature(sc.pp.neighbors).parameters, reason="needs scanpy 1.13"
)


@pytest.mark.parametrize("spelt", [str, accessor])
@pytest.mark.parametrize(("out", "uns", "keys"), OUTS)
def test_out_says_where_the_matrices_go(few, out, uns, keys, spelt):
    due = neighbors(few, out=True)
    assert due._fields == ("connectivities", "distances")
    assert not few.obsp
    assert not few.uns
    out = {name: spelt(place) for name, place in out.items()} if type(out) is dict else spelt(out)
    assert neighbors(few, out=out) is None
    assert (set(few.uns), set(few.obsp)) == ({uns}, set(keys.values()))
    for name, key in keys.items():
        assert few.uns[uns][f"{name}_key"] == key
        assert (few.obsp[key] != getattr(due, name)).nnz == 0


@needs_out
@pytest.mark.xdist_group("umap")
@pytest.mark.parametrize("out", [False, "obsp.connectivities", *(case[0] for case in OUTS)])
def test_use_and_out_leave_the_keys_that_scanpy_does(few, out):
    few.layers["cubes"] = few.X**3
    theirs = few.copy()
    neighbors(few, use="layers.cubes", out=out)
    sc.pp.neighbors(theirs, use="layers.cubes", out=out)
    assert (set(few.uns), set(few.obsp)) == (set(theirs.uns), set(theirs.obsp))
    (ours,), (due,) = few.uns.values(), theirs.uns.values()
    for key in "connectivities_key", "distances_key":
        assert ours.get(key) == due.get(key)
    assert ours["params"]["layer"] == due["params"]["layer"]
    sc.tl.leiden(few, flavor="igraph", use=f"obsp.{ours['connectivities_key']}")
    assert few.obs["leiden"].nunique() > 1


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("holder", ["dask", "backed", "lazy"])
@pytest.mark.parametrize("use", [None, "X", "layers.same", "obsm.same"])
def test_cells_that_are_not_in_memory(genes, form, holder, use, tmp_path):
    genes.X = genes.layers["same"] = genes.obsm["same"] = form(genes.X)
    genes.var["highly_variable"] = np.arange(80) % 4 > 0
    genes.write_h5ad(path := tmp_path / "cells.h5ad")
    if holder == "backed":
        cells = anndata.read_h5ad(path, backed="r")
    elif holder == "dask":
        blocks = pytest.importorskip("dask.array").from_array(genes.X, (150, 80), asarray=False)
        cells = anndata.AnnData(blocks, var=genes.var, layers={"same": blocks})
        cells.obsm["same"] = blocks
    else:
        for module in "dask", "xarray":
            pytest.importorskip(module)
        if not hasattr(anndata.experimental, "read_lazy"):
            pytest.skip("needs anndata 0.12")
        cells = anndata.experimental.read_lazy(path)
    for each in cells, genes:
        with nullcontext() if use else pytest.warns(UserWarning, match="components are computed"):
            neighbors(each, n_pcs=10, use=use)
    assert abs(cells.obsp["connectivities"] - genes.obsp["connectivities"]).max() < 1e-3


@pytest.mark.parametrize("options", [{}, {"refine": True}])
@pytest.mark.parametrize("n_copies", [1, 5, 60])
def test_no_cell_has_fewer_entries_than_neighbours(few, n_copies, options):
    """scVelo cuts every cell's neighbours to the fewest that any has."""
    cells = anndata.AnnData(np.r_[few.X, few.X[[0] * n_copies], 5 * few.X[1:2]])
    weights = neighbors(cells, 30, out=True, **options).connectivities
    assert (weights > 0).sum(axis=1).min() >= 29
    assert (weights != weights.T).nnz == 0
    assert weights.dtype == np.float32


@pytest.mark.parametrize(("ours", "theirs"), [((), {"n_neighbors": None}), ((30,), {})])
def test_scvelos_moments_average_over_the_graph(few, ours, theirs):
    scv = pytest.importorskip("scvelo")
    few.layers["spliced"] = few.layers["unspliced"] = np.exp(few.X)
    neighbors(few, *ours)
    graph = few.obsp["connectivities"].copy()
    scv.pp.moments(few, **theirs)
    assert (few.obsp["connectivities"] != graph).nnz == 0
    linked = (graph.toarray() > 0) + np.eye(120)
    due = linked @ few.layers["spliced"] / linked.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(few.layers["Ms"], due, 1e-4)


def test_neither_scanpy_nor_scikit_learn_is_needed():
    program = """
import sys
sys.modules["scanpy"] = sys.modules["sklearn"] = None
import anndata, mugl, numpy
cells = anndata.AnnData(numpy.random.default_rng(0).normal(size=(70, 60)))
mugl.single_cell.neighbors(cells, metric="manhattan")
assert cells.obsm["X_pca"].shape == (70, 50)
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", program], check=True)
