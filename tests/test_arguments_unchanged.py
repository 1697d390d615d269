"""No public function or method changes an argument, in whatever container it comes."""

import ast
import copy
from functools import partial
from pathlib import Path
from typing import NamedTuple

import anndata
import forms
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsTransformer

import mugl
from mugl import baselines, datasets, metrics, reference
from mugl.estimators import MUGL, GraphCovariance, MUGLTransformer, NeighborsTransformer

pytestmark = pytest.mark.filterwarnings(
    'ignore:missing="drop" leaves only', "ignore:.* effective neighbours, the first being"
)


class Given(NamedTuple):
    """An argument's values, and the families of containers that it may come in."""

    values: np.ndarray
    families: tuple


plain = partial(Given, families=(forms.arrays,))
dense = partial(Given, families=(forms.arrays, forms.containers))
table = partial(Given, families=(forms.arrays, forms.containers, forms.matrices))
thin = partial(Given, families=(forms.matrices,))

# Whole numbers, which every type holds exactly.
rng = np.random.default_rng(0)
X, NEW, MANY = (rng.integers(200, size=(m, 9)).astype(float) for m in (12, 12, 720))
GAPPY, MANY_GAPPY = (np.where(rng.random(x.shape) < 0.05, np.nan, x) for x in (X, MANY))
TEXTS = rng.integers(1, 50, (40, 1700)) * (rng.random((40, 1700)) < 0.02) * 1.0  # stays sparse
DISTANCES, NEW_DISTANCES = (cdist(x, X, "chebyshev") for x in (X, NEW))
WEIGHTS = np.where(DISTANCES < 160, DISTANCES, 0)
POINT = np.arange(0.5, 66)  # one weight for each pair
LAPLACIAN, LABELS = reference.laplacian_map(POINT), np.arange(12.0) % 3
GRAPH = mugl.learn_graph(X, nodes="rows", standardize=True, missing="pairwise")
BASELINE = baselines.log_model(X, nodes="rows", degree=4)
SENSORS = mugl.sensor_graph(X, nodes="rows")
PROBLEM = reference.Problem(X, 1.0, 100.0, 10.0)

PREPARATIONS = [{}, {"center": True}, {"standardize": True}]
METRICS = [{}, {"metric": "cosine"}, {"metric": "correlation"}]
GIVEN = {"metric": "precomputed"}
HELPERS = {"mask": table(1.0 * (DISTANCES > 100)), "prior": table(WEIGHTS), "init": GRAPH}


def by_rows(function, **fixed):
    return partial(function, nodes="rows", **fixed)


def transformer(kind, method):
    """For `transform`, the model is fitted to `fitted` first."""

    def call(X, y=None, fitted=None, **parameters):
        model = kind(**parameters)
        if method == "transform":
            return model.fit(fitted).transform(X)
        return getattr(model, method)(X, y)

    cases = [{"X": table(X), "fitted": NEW} | options for options in METRICS]
    cases += [
        {"X": table(X), "fitted": NEW, "learn_metric": True, "mode": "distance"},
        {"X": thin(TEXTS), "fitted": sparse.csr_array(TEXTS[::2]), "mode": "distance"},
        {"X": thin(TEXTS), "fitted": sparse.csr_array(TEXTS[::2]), "metric": "cosine"},
        {"X": dense(DISTANCES), "fitted": DISTANCES, "mode": "distance"} | GIVEN,
        {"X": thin(WEIGHTS), "fitted": DISTANCES, "mode": "distance"} | GIVEN,
        {"X": thin(DISTANCES), "fitted": DISTANCES} | GIVEN,
    ]
    if kind is NeighborsTransformer:
        if method == "transform":  # some forms store a 0, which makes that row a fitted sample
            cases[-1]["X"] = thin(NEW_DISTANCES)
        cases += [
            {"X": table(X), "fitted": NEW, "refine": True},
            {"X": table(GAPPY), "fitted": GAPPY, "missing": "drop"},
        ]
    return call, cases + ([] if method == "transform" else [{"X": X, "y": dense(LABELS)}])


def graph_methods(owner, graph):
    def plot(**arguments):
        return graph.plot(Figure().add_subplot(), **arguments).collections[-1].get_offsets()

    drawn = {"positions": dense(X[:, :2]), "node_color": plain(LABELS)}
    return {
        f"{owner}.impute": (graph.impute, [{"X": table(GAPPY)}, {"X": dense(GAPPY[:, 0])}]),
        f"{owner}.smoothness": (graph.smoothness, [{"X_new": table(NEW)}]),
        f"{owner}.worst_case_moments": (graph.worst_case_moments, [{"X": table(X)}]),
        f"{owner}.plot": (plot, [drawn, {"positions": X[:, :2], "node_color": dense(X[:, 0])}]),
    }


def signals(variants=PREPARATIONS, missing="pairwise"):
    cases = [{"X": table(X)} | options for options in variants]
    return [*cases, {"X": table(GAPPY), "missing": missing} | variants[-1]]


def neighbors(adata, **options):
    """Without its documented keys, `adata` is as it was."""
    cells = anndata.AnnData(adata, obsm={"X_pca": adata}, uns={"kept": 1})
    held = [forms.state(part) for part in (cells.X, cells.obsm["X_pca"], cells.obs, cells.var)]
    mugl.single_cell.neighbors(cells, n_neighbors=3, **options)
    assert held == [forms.state(p) for p in (cells.X, cells.obsm["X_pca"], cells.obs, cells.var)]
    assert (set(cells.uns), set(cells.obsm)) == ({"kept", "neighbors"}, {"X_pca"})
    assert set(cells.obsp) == {"connectivities", "distances"}
    return cells.obsp["distances"]


def compressed(values):
    """The sparse matrices that every AnnData holds."""
    return (f for f in forms.matrices(values) if f[0].startswith(("csr_matrix", "csc_matrix")))


CALLS = {
    "mugl.learn_graph": (
        by_rows(mugl.learn_graph),
        [
            *signals(PREPARATIONS + METRICS[1:]),
            {"X": table(GAPPY), "missing": "drop"},
            {"X": plain(MANY)},
            {"X": plain(MANY_GAPPY), "missing": "pairwise"},
            *({"X": thin(TEXTS)} | options for options in METRICS),
            {"X": thin(TEXTS.T), "nodes": "columns", "standardize": True},
            {"X": table(X.T), "nodes": "columns", "solver": "ls-pgd"},
            {"X": table(DISTANCES)} | GIVEN,
            {"X": X} | HELPERS,
            {"X": X, "regularizer": mugl.LogDet()} | HELPERS,
            {"X": X, "prior": GRAPH},
        ],
    ),
    "mugl.learn_graph_path": (
        by_rows(mugl.learn_graph_path),
        [
            {"X": table(X), "degrees": plain(np.array([5.0, 3]))},
            {"X": X, "rho2s": plain(np.array([9000.0, 3000]))} | HELPERS,
        ],
    ),
    "mugl.learn_graph_windows": (
        by_rows(mugl.learn_graph_windows, width=7, step=1, prior_strength=1),
        [*signals([{}, METRICS[1], PREPARATIONS[2]]), {"X": X} | HELPERS],
    ),
    "mugl.learn_graph_from_moments": (
        mugl.learn_graph_from_moments,
        [
            *({"mean": dense(X[:, 0]), "covariance": table(X @ X.T)} | o for o in PREPARATIONS),
            {"mean": X[:, 0], "covariance": X @ X.T} | HELPERS,
        ],
    ),
    "mugl.neighbors_graph": (
        partial(mugl.neighbors_graph, n_neighbors=3),
        [
            *signals(METRICS),
            {"X": table(X[[*range(12), 0]]), "learn_metric": True},
            {"X": thin(TEXTS), "learn_metric": True},
            {"X": table(X), "refine": True},
            {"X": thin(TEXTS), "refine": True},
            {"X": table(DISTANCES)} | GIVEN,
        ],
    ),
    "mugl.sensor_graph": (
        by_rows(mugl.sensor_graph),
        [
            {"X": table(X)},
            {"X": table(GAPPY), "standardize": False, "outliers": False},
            {"X": [X, GAPPY], "prior": HELPERS["prior"]},
            {"X": X, "prior": SENSORS},
        ],
    ),
    "mugl.SensorGraph.residuals": (SENSORS.residuals, [{"X": table(NEW)}, {"X": dense(X[:, 0])}]),
    "mugl.confidence_radii": (
        by_rows(mugl.confidence_radii, n_resamples=5),
        signals(missing="drop"),
    ),
    "mugl.spectral_clustering": (
        partial(mugl.spectral_clustering, n_clusters=2),
        [{"graph": table(WEIGHTS)}, {"graph": GRAPH}],
    ),
    "mugl.leiden": (mugl.leiden, [{"graph": table(WEIGHTS)}, {"graph": GRAPH}]),
    "mugl.layout": (mugl.layout, [{"graph": table(WEIGHTS)}, {"graph": GRAPH}]),
    "mugl.spread_labels": (
        mugl.spread_labels,
        [
            {"graph": table(WEIGHTS), "labels": LABELS - 1},
            {"graph": GRAPH, "labels": dense(LABELS)},
        ],
    ),
    "mugl.baselines.log_model": (
        by_rows(baselines.log_model, degree=4),
        [*signals(), {"X": X, "mask": HELPERS["mask"]}],
    ),
    "mugl.baselines.sigrep": (
        by_rows(baselines.sigrep, beta=1e-3, gamma=10),
        signals(missing="drop"),
    ),
    "mugl.baselines.vsgl": (by_rows(baselines.vsgl, n_steps=3), signals()),
    "mugl.datasets.factor_analysis_signals": (
        partial(datasets.factor_analysis_signals, n_signals=3, seed=0),
        [{"graph": table(WEIGHTS), "mean": dense(X[:, 0])}],
    ),
    "mugl.estimators.GraphCovariance.fit": (
        lambda X, y: GraphCovariance().fit(X, y).precision_,
        [{"X": dense(X), "y": dense(LABELS)}],
    ),
    "mugl.estimators.MUGL": (lambda mask: MUGL(mask=mask).fit(X.T), [{"mask": HELPERS["mask"]}]),
    "mugl.estimators.MUGL.fit": (
        lambda X, y=None, **parameters: MUGL(**parameters).fit(X, y),
        [*signals(), {"X": thin(TEXTS.T)}, {"X": X, "y": dense(LABELS)}],
    ),
    "mugl.estimators.MUGL.score": (
        MUGL(standardize=True).fit(X).score,
        [{"X": table(NEW), "y": dense(LABELS)}],
    ),
    "mugl.metrics.cluster_scores": (
        metrics.cluster_scores,
        [{"truth": dense(LABELS), "labels": dense(LABELS[::-1] % 2)}],
    ),
    "mugl.metrics.edge_scores": (
        metrics.edge_scores,
        [{"truth": table(WEIGHTS), "learned": table(DISTANCES)}],
    ),
    "mugl.single_cell.neighbors": (
        neighbors,
        [
            {"adata": cells, "use_rep": name, "metric": metric}
            for cells in (Given(X, (forms.arrays, compressed)), Given(TEXTS, (compressed,)))
            for name, metric in (("X", "cosine"), ("X_pca", "euclidean"))
        ]
        + [{"adata": Given(TEXTS, (compressed,)), "n_pcs": 1690}]
        + [
            {"adata": X, "distances": dense(DISTANCES)},
            {"adata": X, "distances": thin(DISTANCES)},
            {
                "adata": X,
                "metric": "seuclidean",
                "metric_kwds": Given(
                    X[0], (lambda variances: iter([("a dict", {"V": variances})]),)
                ),
            },
            {
                "adata": X,
                "transformer": Given(
                    X, (lambda _: iter([("k-NN", KNeighborsTransformer(n_neighbors=3))]),)
                ),
            },
        ],
    ),
    "mugl.reference.Problem": (
        lambda X: reference.Problem(X, 1.0, 1.0, 1.0).z,
        [{"X": dense(X)}],
    ),
    "mugl.reference.Problem.armijo": (
        partial(PROBLEM.armijo, value=np.inf, promise=0.0, beta=0.1, gamma=0.5),
        [{"w": plain(POINT), "v": plain(POINT % 3)}],
    ),
    "mugl.reference.pgd": (
        lambda problem: [*reference.pgd(problem, 1e-6, max_iter=2)],
        [{"problem": PROBLEM}],
    ),
    "mugl.reference.ls_pgd": (
        lambda problem: [*reference.ls_pgd(problem, max_iter=2)],
        [{"problem": PROBLEM}],
    ),
}
CALLS |= graph_methods("mugl.LearnedGraph", GRAPH)
CALLS |= graph_methods("mugl.SensorGraph", SENSORS)
CALLS |= graph_methods("mugl.baselines.BaselineGraph", BASELINE)
for name in ("fit", "fit_transform", "transform"):
    for kind in (MUGLTransformer, NeighborsTransformer):
        CALLS[f"mugl.estimators.{kind.__name__}.{name}"] = transformer(kind, name)
for name in ("gap", "gradient", "objective"):
    CALLS[f"mugl.reference.Problem.{name}"] = getattr(PROBLEM, name), [{"w": plain(POINT)}]
for h in (mugl.LogDet(1.0), mugl.SquaredFrobenius(1.0)):
    for name in ("value", "gradient"):
        laplacians = [{"laplacian": plain(LAPLACIAN)}]
        CALLS[f"mugl.{type(h).__name__}.{name}"] = getattr(h, name), laplacians
for module, kind in ((mugl, dense), (reference, plain)):
    CALLS |= {
        f"{module.__name__}.adjoint_map": (module.adjoint_map, [{"matrix": kind(LAPLACIAN)}]),
        f"{module.__name__}.laplacian_map": (module.laplacian_map, [{"w": kind(POINT)}]),
        f"{module.__name__}.project_simplex": (module.project_simplex, [{"v": kind(-X[:, 0])}]),
    }

# Records hold what they are given and run no code on it.
RECORDS = {"LearnedGraph", "BaselineGraph", "SensorGraph", "Weather", "ClusterScores", "EdgeScores"}
# Numbers, words, flags and frozen settings; and what is passed in order to be used up or drawn on.
NO_ARRAYS = set(
    """alpha ax beta c0 c1 c2 callback center copy covariance_norm degree delta edges_per_node eta
    eta_max eta_min gamma global_search key_added kind learn_metric max_iter method metric
    balanced fdr knn resolution out outliers random_state refine return_std rng use
    min_neighbors missing mode n_clusters n_neighbors n_nodes n_pcs n_resamples n_signals n_steps
    n_threads nodes noise prior_strength probability progress promise regularizer rho1 rho2 s search
    seed solver standardize step threshold tol total_weight use_rep value width""".split()  # noqa: SIM905
)


def test_the_table_has_every_argument_that_can_hold_an_array():
    wanted = set()
    for line in Path(__file__).with_name("public_interface.txt").read_text().splitlines():
        name, call, rest = line.partition("(")
        if call and name.rpartition(".")[2] not in RECORDS:
            listed = ast.parse(f"def f({rest}: pass").body[0].args
            names = {arg.arg for arg in listed.args + listed.kwonlyargs} - NO_ARRAYS
            names -= {"labels"} if name.endswith(".plot") else set()  # a flag there
            names |= set(HELPERS) if listed.kwarg and "learn_graph" in name else set()
            wanted |= {(name, argument) for argument in names}
    tried = {
        (name, argument)
        for name, (_, cases) in CALLS.items()
        for case in cases
        for argument, value in case.items()
        if isinstance(value, Given | mugl.LearnedGraph | reference.Problem)
    }
    assert wanted - tried == set()


def numbers(result):
    if isinstance(result, list):
        return np.concatenate([numbers(part) for part in result], axis=None)
    if isinstance(result, tuple):
        return numbers(list(result))
    result = getattr(result, "graph_", result)
    result = getattr(result, "adjacency", result)
    return np.ravel(result.toarray() if sparse.issparse(result) else np.asarray(result, float))


def unchanged(function, arguments, form):
    before = {name: forms.state(value) for name, value in arguments.items()}
    result = function(**arguments)
    changed = [name for name, value in arguments.items() if forms.state(value) != before[name]]
    assert changed == [], form
    return numbers(result)


@pytest.mark.parametrize(
    ("name", "k"), [(name, k) for name, (_, cases) in CALLS.items() for k in range(len(cases))]
)
def test_no_argument_is_changed(name, k):
    """The results must agree too, or leaving a matrix untidy could mean misreading it."""
    function, case = CALLS[name][0], CALLS[name][1][k]
    given = {argument: value for argument, value in case.items() if isinstance(value, Given)}
    first = {argument: next(v.families[0](v.values))[1] for argument, v in given.items()}
    expected = unchanged(function, usual := copy.deepcopy(case) | first, "in the first form")
    for argument, (values, families) in given.items():
        for form, value in (each for family in families for each in family(values)):
            result = unchanged(function, usual | {argument: value}, f"{argument} as {form}")
            bar = 1e-3 * np.abs(expected).max()
            np.testing.assert_allclose(result, expected, 0, bar, err_msg=f"{argument} as {form}")


def test_labelled_arguments_keep_their_order():
    """They are matched to the nodes by label, which reorders them."""
    names = list("abcdefghijkl")
    frame, square = pd.DataFrame(X.T, columns=names), pd.DataFrame(WEIGHTS, names, names)
    turned = square.iloc[::-1, ::-1].copy()
    unchanged(mugl.learn_graph, {"X": frame, "mask": turned, "prior": turned.copy()}, "a fit")
    unchanged(metrics.edge_scores, {"truth": square, "learned": turned}, "scores")
    later = pd.DataFrame(GAPPY.T, columns=names[::-1])
    graph = mugl.learn_graph(frame, standardize=True, missing="pairwise")
    unchanged(graph.impute, {"X": later}, "impute")
    unchanged(graph.smoothness, {"X_new": later}, "smoothness")
