"""Kernels and small fits against the NumPy reference: pytest benchmarks/test_speed.py"""

import tracemalloc
from collections import deque
from typing import Any

import numpy as np
import pytest

import mugl
from mugl import reference
from mugl._input.signals import prepare
from mugl._model.problem import Problem
from mugl._solvers import pgd
from mugl._solvers.monitor import Monitor
from mugl._support.records import Model
from mugl._support.threads import Threads

from . import inputs
from .conftest import Race


def usps(m: int) -> Any:
    try:
        return inputs.usps(m).astype(np.float64)
    except FileNotFoundError as error:
        pytest.skip(str(error))


def reference_fit(X: Any, graph: mugl.LearnedGraph) -> None:
    """Spectral LS-PGD from the signals, given the graph's parameters for free."""
    problem = reference.Problem(X, graph.rho1, graph.rho2, graph.alpha)
    deque(reference.ls_pgd(problem), 1)


def test_thirty_ls_pgd_iterations_at_2000_nodes(race: Race) -> None:
    X, threads = inputs.manifold(2000), Threads(1)
    graph = mugl.learn_graph(X, nodes="rows")
    model = Model(graph.rho1, graph.rho2, graph.alpha, 2000.0)
    twin = reference.Problem(X, *model[:3])
    pairs = (
        Problem.from_signals(prepare(X, "rows", False, False, "raise"), threads)
        .holding_all("")
        .stored
    )

    def ours() -> None:
        monitor = Monitor(1e-12, 30, None, threads.progress, 1.0)
        start = pgd.first_weights(pairs, model, None)
        options: dict[str, Any] = {"line_search": True, "rule": mugl.StepRule(), "extra": None}
        assert pgd.solve(pairs, model, start, monitor=monitor, **options).n_iter == 30

    def rival() -> None:
        assert sum(1 for _ in reference.ls_pgd(twin, tol=1e-12, max_iter=30)) == 31

    race(ours, rival, 10)


def test_projection_at_2000_nodes(race: Race) -> None:
    v = np.random.default_rng(0).normal(size=2000 * 1999 // 2)
    race(lambda: mugl.project_simplex(v, 2000), lambda: reference.project_simplex(v, 2000), 5)


def test_ls_pgd_memory_at_2000_nodes() -> None:
    X = inputs.manifold(2000)
    tracemalloc.start()
    assert mugl.learn_graph(X, nodes="rows", solver="ls-pgd").solver == "ls-pgd"
    vectors = tracemalloc.get_traced_memory()[1] / (8 * 2000 * 1999 / 2)
    tracemalloc.stop()
    print(f"LS-PGD held {vectors:.1f} vectors of pair length")
    assert vectors <= 6


def test_default_fit_of_1000_images(race: Race) -> None:
    X = usps(1000)
    graph = mugl.learn_graph(X, nodes="rows")
    problem = reference.Problem(X, graph.rho1, graph.rho2, graph.alpha)
    assert problem.gap(deque(reference.ls_pgd(problem), 1)[0]) <= 1e-6
    race(
        lambda: mugl.learn_graph(X, nodes="rows", n_threads=1), lambda: reference_fit(X, graph), 20
    )


@pytest.mark.parametrize("m", [20, 50, 100, 300])
def test_small_default_fits(race: Race, m: int) -> None:
    fits = [(X, mugl.learn_graph(X, nodes="rows")) for X in inputs.recordings(m, 100)]
    race(
        lambda: [mugl.learn_graph(X, nodes="rows", n_threads=1) for X, _ in fits],
        lambda: [reference_fit(X, graph) for X, graph in fits],  # type: ignore[func-returns-value]
        10,
    )


# Of a default fit of up to 50 nodes the solver is a quarter, and the manual claims no gain there.
@pytest.mark.parametrize(("m", "degree"), [(100, None), (300, None), (20, 6), (300, 6)])
def test_warm_starts_against_cold(race: Race, m: int, degree: int | None) -> None:
    """A window of 100 signals moves on by 2."""
    options: dict[str, Any] = {"nodes": "rows", "degree": degree, "n_threads": 1}
    fits = [
        (X[:, 2:].copy(), mugl.learn_graph(X[:, :-2], **options)) for X in inputs.recordings(m, 102)
    ]
    race(
        lambda: [mugl.learn_graph(X, init=earlier, **options) for X, earlier in fits],
        lambda: [mugl.learn_graph(X, **options) for X, _ in fits],
        1,
    )
