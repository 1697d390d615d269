"""Memory, interruption, forks and threads."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
from joblib import Parallel, delayed
from threadpoolctl import threadpool_info, threadpool_limits

import mugl
from mugl._index.batches import Batches
from mugl._index.costs import every_pair
from mugl._solvers.newton.solver import Newton
from mugl._support import memory
from mugl._support.records import Model, PairList

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and fork")


def noise(m, n):
    return np.random.default_rng(0).normal(size=(m, n))


@pytest.fixture
def laptop(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 8e9)


@pytest.mark.parametrize(
    ("m", "twins", "options", "remedy"),
    [
        (50_000, 0, {"rho2": 1e12}, "smaller degree or rho2"),
        (50_000, 0, {"degree": 20_000}, "smaller degree or rho2"),
        (50_000, 50_000, {}, "duplicates"),
        (50_000, 50_000, {"rho1": 1, "rho2": 1, "alpha": 1}, "duplicates"),
        (60_000, 50_000, {}, "duplicates"),
        (60_000, 50_000, {"degree": 10, "alpha": 0}, "duplicates"),
        (50_000, 0, {"min_neighbors": 20_000, "search": "approximate"}, "smaller degree or rho2"),
        (200_000, 0, {"solver": "ls-pgd"}, 'solver="newton"'),
    ],
)
def test_a_job_that_cannot_fit_is_refused(laptop, m, twins, options, remedy):
    X = noise(m, 10)
    X[:twins] = X[0]
    with pytest.raises(MemoryError, match=rf"about [\d,.]+ GB, and 8.0 GB is available.*{remedy}"):
        mugl.learn_graph(X, nodes="rows", **options)


def test_a_large_job_with_many_ties_is_not_refused(laptop):
    X = np.random.default_rng(0).integers(30, size=(40_000, 3))
    assert mugl.learn_graph(X, nodes="rows", degree=15).converged


def test_many_signals_take_little_memory_beyond_their_own():
    X = np.random.default_rng(0).random((20, 500_000), dtype=np.float32)
    tracemalloc.start()
    assert mugl.learn_graph(X, nodes="rows").converged
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 4


def test_a_mask_that_strands_a_node_names_it():
    mask = np.ones((6, 6), dtype=bool)
    mask[4] = mask[:, 4] = False
    with pytest.raises(ValueError, match=r"node 4 has no pair in the mask.*alpha=0"):
        mugl.learn_graph(noise(9, 6), mask=mask)
    assert mugl.learn_graph(noise(9, 6), mask=mask, alpha=0).adjacency[[4]].nnz == 0


INTERRUPTED = """
import os, signal, threading, numpy as np, mugl
signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).normal(size={shape})
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    mugl.learn_graph(X, nodes="rows", **{options})
except KeyboardInterrupt:
    print("interrupted", mugl.learn_graph(X[:1000], nodes="rows").converged)
"""


@posix_only
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((400_000, 40), {}),
        ((400_000, 40), {"search": "approximate", "min_neighbors": 12, "rho2": 0}),
        ((100_000, 2), {"rho2": 0, "tol": 1e-20}),
        ((3000, 5), {"solver": "ls-pgd", "rho2": 0, "tol": 1e-20}),
        ((3000, 5), {"solver": "pgd", "rho2": 0, "tol": 1e-20}),
    ],
)
def test_ctrl_c_stops_a_long_fit(shape, options):
    script = INTERRUPTED.format(shape=shape, options=options)
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=300
    )
    assert done.stdout == "interrupted True\n", done.stderr


class Interrupt(BaseException):
    pass


@posix_only
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_during_a_cold_start_is_not_swallowed():
    """Close costs keep millions of pairs in the first projection, which looks for Ctrl-C."""
    head, tail = every_pair(2500)
    z = 1 + 0.1 * np.random.default_rng(0).random(len(head))
    pairs, model = PairList(head, tail, z, 0 * z), Model(0.0, 1e3, 0.0, 2500.0)

    def interrupt(*_):
        raise Interrupt

    usual = signal.signal(signal.SIGALRM, interrupt)
    try:
        solver = Newton(Batches(2500, head, tail), pairs, model, 1e-6)
        with pytest.raises(Interrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.001)
            solver.solve(1e-6, 100)
    finally:
        signal.signal(signal.SIGALRM, usual)
    assert solver.steps == 0


def fit(seed):
    X = np.random.default_rng(seed).normal(size=(1500, 140))
    return mugl.learn_graph(X, nodes="rows", n_threads=2).adjacency


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_fits_after_its_parent():
    expected = fit(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        oracle.assert_same_graph(pool.apply_async(fit, (0,)).get(300), expected, 0)


def test_fits_in_threads_and_workers_agree_and_leave_blas_as_found():
    with threadpool_limits(2, "blas"):
        before, expected = threadpool_info(), [fit(seed) for seed in range(6)]
        with ThreadPoolExecutor(4) as pool:
            in_threads = list(pool.map(fit, range(6)))
        assert threadpool_info() == before
    in_workers = Parallel(2)(delayed(fit)(seed) for seed in range(6))
    for graph, *others in zip(expected, in_threads, in_workers, strict=True):
        for other in others:
            oracle.assert_same_graph(graph, other, 0)
