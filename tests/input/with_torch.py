"""PyTorch is too large to install for every run, so pytest runs this file only when named."""

import numpy as np
import oracle
import pytest
import torch

import mugl

VALUES = torch.from_numpy(np.random.default_rng(0).normal(size=(40, 9)) * 20)
REAL = [torch.float64, torch.float32, torch.float16, torch.bfloat16, torch.float8_e5m2]


@pytest.mark.parametrize("kind", [*REAL, torch.int64, torch.int8, torch.bool], ids=str)
@pytest.mark.parametrize("fit", [mugl.learn_graph, mugl.neighbors_graph])
def test_every_type_gives_the_graph_of_its_values(fit, kind):
    tensor = VALUES > 0 if kind is torch.bool else VALUES.to(kind)
    oracle.assert_same_graph(fit(tensor), fit(tensor.double().numpy()), 1e-4)


@pytest.mark.parametrize(
    "view",
    [torch.nn.Parameter, lambda X: X.clone().requires_grad_() * 1, lambda X: (X * -1j).conj().imag],
    ids=["parameter", "in a computation", "lazily negated"],
)
def test_views_and_gradients(view):
    oracle.assert_same_graph(mugl.learn_graph(view(VALUES)), mugl.learn_graph(VALUES.numpy()), 0)


def test_other_arguments_may_be_tensors():
    allowed = torch.ones(9, 9).triu(2)

    def fit(wrap):
        prior = wrap(allowed + allowed.T)
        return mugl.learn_graph(wrap(VALUES), mask=wrap(allowed > 0), prior=prior)

    graph = fit(torch.Tensor.clone)
    oracle.assert_same_graph(graph, fit(torch.Tensor.numpy), 0)
    assert graph.smoothness(VALUES) == graph.smoothness(VALUES.numpy())
    assert mugl.metrics.edge_scores(torch.from_numpy(graph.adjacency.toarray()), graph).recall == 1
    assert len(list(mugl.learn_graph_windows(VALUES, 20, step=10))) == 3


@pytest.mark.parametrize("kind", REAL[:4], ids=str)
def test_gaps_are_filled_in_a_tensor_of_the_same_type(kind):
    graph, holed = mugl.learn_graph(VALUES), VALUES.to(kind, copy=True)
    holed[3, 4] = torch.nan
    filled = graph.impute(holed)
    assert filled.dtype == kind and holed.isnan().sum() == 1
    torch.testing.assert_close(
        filled, torch.from_numpy(graph.impute(holed.double().numpy())).to(kind)
    )


@pytest.mark.parametrize(
    ("tensor", "advice"),
    [
        (VALUES.to("meta"), r"X\.cpu\(\)"),
        (VALUES.to_sparse(), "sparse tensor"),
        (VALUES * 1j, "real part"),
    ],
)
def test_advice(tensor, advice):
    with pytest.raises(TypeError, match=advice):
        mugl.learn_graph(tensor)
