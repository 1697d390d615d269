"""The rival models beside graph-structure-learning, and GL-SigRep at scale.

Needs the ``bench`` extra, and MUGL_DATA set to a folder with usps.npz for the image tests. Run as
``python -m pytest benchmarks/test_rivals.py -s`` to see the figures.
"""

import time
from typing import Any

import numpy as np
import pytest
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

from mugl.baselines import log_model, sigrep

from . import inputs

peer = pytest.importorskip("graph_learn.smooth_learning")

Floats = NDArray[np.float64]
CONVERGED = {"maxit": 200_000, "tol": 1e-11, "edge_tol": 0.0}


@pytest.fixture(scope="module")
def usps() -> Floats:
    try:
        return inputs.usps().astype(np.float64)
    except FileNotFoundError as error:
        pytest.skip(str(error))


def objective(X: Floats, weights: Floats, beta: float, gamma: float) -> float:
    """The log-degree model's, with the nodes as rows."""
    w = squareform(weights, checks=False)
    barrier = np.log(weights.sum(axis=1)).sum()
    return float(pdist(X, "sqeuclidean") @ w - beta * barrier + gamma * (w @ w))


def ours(X: Floats, **options: Any) -> Floats:
    graph = log_model(X, nodes="rows", **options)
    assert graph.converged
    return graph.adjacency.toarray()


@pytest.mark.parametrize(("a", "b"), [(1.0, 1.0), (3.0, 0.5), (0.5, 4.0)])
def test_their_a_and_b_are_twice_our_beta_and_gamma(a: float, b: float) -> None:
    X = np.random.default_rng(0).normal(size=(30, 5)) / 3
    theirs = peer.gsp_learn_graph_log_degrees(pdist(X, "sqeuclidean"), a, b, **CONVERGED)
    np.testing.assert_allclose(ours(X, beta=a / 2, gamma=b / 2, tol=1e-9), theirs, atol=1e-6)


def test_their_estimator_run_to_convergence_gives_our_graph() -> None:
    X = np.random.default_rng(0).normal(size=(60, 20))
    model = peer.LogModel(avg_degree=6, **CONVERGED).fit(X.T)
    knob = 1 / (2 * model.theta_)
    np.testing.assert_allclose(ours(X, beta=knob, gamma=knob, tol=1e-9), model.weights_, atol=1e-6)


def test_our_default_is_more_accurate_than_theirs(usps: Floats) -> None:
    X = usps[:1000]
    model = peer.LogModel(avg_degree=10).fit(X.T)
    knob = 1 / (2 * model.theta_)
    exact, default = (ours(X, beta=knob, gamma=knob, tol=tol) for tol in (1e-10, 1e-6))
    errors = [np.linalg.norm(W - exact) / np.linalg.norm(exact) for W in (default, model.weights_)]
    values = [objective(X, W, knob, knob) for W in (default, model.weights_)]
    print(f"\nrelative error in W: ours {errors[0]:.1e}, theirs {errors[1]:.1e}")
    print(f"objective: ours {values[0]:,.3f}, theirs {values[1]:,.3f}")
    assert values[0] < values[1]
    assert errors[0] < errors[1] / 100


def test_sigrep_on_2000_images(usps: Floats) -> None:
    X, start = usps[:2000], time.perf_counter()
    graph = sigrep(X, nodes="rows", beta=0.1, gamma=1.0, n_threads=1)
    print(f"\n{graph}: {graph.n_iter} rounds in {time.perf_counter() - start:.1f} s")
    assert graph.converged
    assert graph.denoised is not None
    smoothed = graph.denoised + 0.1 * (graph.laplacian @ graph.denoised)
    np.testing.assert_allclose(smoothed, X, atol=1e-8)
