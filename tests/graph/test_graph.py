"""What a LearnedGraph promises."""

import copy
import dataclasses
import pickle

import networkx as nx
import numpy as np
import oracle
import pytest
from scipy import sparse

import mugl

X = np.random.default_rng(0).normal(size=(12, 800))
FITS = {
    "default": lambda: mugl.learn_graph(X[:, :20]),
    "isolated nodes": lambda: mugl.learn_graph(X[:, :20], alpha=0, degree=0.5),
    "ls-pgd": lambda: mugl.learn_graph(X[:, :20], solver="ls-pgd", standardize=True),
    "searched": lambda: mugl.learn_graph(X, degree=4),
    "rival": lambda: mugl.baselines.sigrep(X[:, :20], beta=0.1, gamma=0.1),
}


@pytest.fixture(scope="module", params=FITS)
def graph(request):
    return FITS[request.param]()


def test_the_matrices_are_canonical(graph):
    oracle.assert_valid(graph)
    weights = graph.adjacency.toarray()
    for matrix in (graph.adjacency, graph.laplacian):
        assert type(matrix) is sparse.csr_array
        assert matrix.dtype == np.float64
        assert matrix.indices.dtype == matrix.indptr.dtype == np.int32
        assert matrix.has_canonical_format
        assert matrix.data.all()
    expected = np.diag(weights.sum(axis=1)) - weights
    np.testing.assert_allclose(graph.laplacian.toarray(), expected, rtol=1e-14)


def test_it_is_immutable(graph):
    for name in [field.name for field in dataclasses.fields(graph)] + ["adjacency", "new"]:
        with pytest.raises(AttributeError):
            setattr(graph, name, 1)
    with pytest.raises(AttributeError):
        del graph.gap
    with pytest.raises(TypeError):
        graph.node_names[0] = "a"
    before = graph.adjacency.toarray()
    for matrix in (graph.adjacency, graph.laplacian):
        matrix.data[:] = matrix.indices[:] = matrix.indptr[:] = 0
    edges = graph.to_pandas()
    edges.loc[:, "weight"] = 0.0
    np.testing.assert_array_equal(graph.adjacency.toarray(), before)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g))])
def test_copies_are_whole(graph, clone):
    twin, new = clone(graph), X[:, : len(graph.node_names)]
    assert type(twin) is type(graph)
    assert (twin.adjacency != graph.adjacency).nnz == 0
    assert (repr(twin), twin.objective) == (repr(graph), graph.objective)
    assert twin.smoothness(new) == graph.smoothness(new)


def test_a_graph_does_not_keep_its_signals():
    signals = np.random.default_rng(0).normal(size=(5000, 5))
    graph = mugl.learn_graph(signals, standardize=True)
    assert len(pickle.dumps(graph)) < 2000


def test_attributes_are_plain_python_values(graph):
    for name in ("rho1", "rho2", "alpha", "objective", "gap", "worst_case_risk"):
        assert type(getattr(graph, name)) is float, name
    assert (type(graph.converged), type(graph.n_iter)) == (bool, int)
    assert graph.solver in ("newton", "ls-pgd")
    assert graph.lower_bound is None


def test_the_repr_is_one_line():
    graph = mugl.learn_graph([[0, 1]], rho1=0, rho2=1, alpha=0)
    assert repr(graph) == "<LearnedGraph: 2 nodes, 1 edge, mean degree 1, gap 0.0e+00, converged>"
    with pytest.warns(mugl.ConvergenceWarning):
        short = mugl.learn_graph(X[:, :20], solver="ls-pgd", max_iter=0)
    assert repr(short).startswith("<LearnedGraph: 20 nodes, 190 edges, mean degree 19, gap ")
    assert repr(short).endswith("NOT converged>")


def test_to_pandas_lists_each_edge_once(graph):
    edges, upper = graph.to_pandas(), sparse.triu(graph.adjacency).tocoo()
    assert list(edges.columns) == ["source", "target", "weight"]
    np.testing.assert_array_equal(edges.to_numpy().T, [upper.row, upper.col, upper.data])


def test_to_networkx_has_every_node_and_weight(graph):
    network = graph.to_networkx()
    assert type(network) is nx.Graph
    assert list(network) == list(graph.node_names)
    np.testing.assert_array_equal(nx.to_numpy_array(network), graph.adjacency.toarray())


@pytest.mark.parametrize("m", [20, 800])
@pytest.mark.parametrize("options", [{}, {"degree": 5}])
def test_the_reported_parameters_give_the_same_graph(m, options):
    graph = mugl.learn_graph(X[:, :m], **options)
    again = mugl.learn_graph(X[:, :m], rho1=graph.rho1, rho2=graph.rho2, alpha=graph.alpha)
    oracle.assert_same_graph(graph, again)
    assert again.objective == pytest.approx(graph.objective)
