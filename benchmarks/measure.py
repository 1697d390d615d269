"""Measuring time and memory."""

import multiprocessing
import pickle
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import mugl

from . import peers

IDLE = 0.3  # seconds for which idle BLAS and OpenMP threads may still spin


def best_times(calls: dict[str, Callable[[], object]], budget: float = 6.0) -> dict[str, float]:
    """Each call's best time. They take turns, up to 9 times or for `budget` seconds each."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(9):
        for name, call in calls.items():
            if sum(times[name]) < budget:
                time.sleep(IDLE)
                start = time.perf_counter()
                call()
                times[name].append(time.perf_counter() - start)
    return {name: min(values) for name, values in times.items()}


def apart(function: Callable[[Path, int], Any], X: Any, threads: int) -> Any:
    """Run in a fresh process, which loads X from a file."""
    with tempfile.TemporaryDirectory() as folder:
        with open(path := Path(folder) / "X.pickle", "wb") as file:
            pickle.dump(X, file, protocol=5)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(function, path, threads).result()


def load(path: Path) -> Any:
    with open(path, "rb") as file:
        return pickle.load(file)


def faiss_time(X: Any, threads: int) -> float:
    """Timed apart, because importing FAISS can leave scikit-learn with one thread."""
    return apart(_time_faiss, X, threads)


def _time_faiss(path: Path, threads: int) -> float:
    X = load(path)
    peers.faiss_exact(X[:100], threads)
    with threadpool_limits(threads):
        return best_times({"faiss": lambda: peers.faiss_exact(X, threads)}, 2.0)["faiss"]


def peak_memory(X: Any, threads: int) -> float:
    """Resident bytes that a degree=10 fit adds to a fresh process holding X."""
    return time_and_memory(partial(mugl.learn_graph, nodes="rows", degree=10), X, threads)[1]


def time_and_memory(fit: Callable[..., Any], X: Any, threads: int) -> tuple[float, float, float]:
    """In a fresh process: seconds, resident bytes beyond X (Linux only), and edges."""
    return apart(partial(_fit_and_measure, fit), X, threads)


def _fit_and_measure(fit: Callable[..., Any], path: Path, threads: int) -> tuple[float, ...]:
    def status(field: str) -> float:
        if not (file := Path("/proc/self/status")).exists():
            return float("nan")
        return 1024.0 * int(file.read_text().split(field)[1].split()[0])

    X = load(path)
    before, start = status("VmRSS:"), time.perf_counter()
    graph = fit(X, n_threads=threads)
    return time.perf_counter() - start, status("VmHWM:") - before, graph.adjacency.nnz / 2
