"""Measuring time and memory."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import mugl

from . import peers


def best_times(calls: dict[str, Callable[[], object]], budget: float = 6.0) -> dict[str, float]:
    """Each call's best time. They take turns, up to 9 times or for `budget` seconds each."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(9):
        for name, call in calls.items():
            if sum(times[name]) < budget:
                time.sleep(0.3)  # idle BLAS and OpenMP threads spin for a while
                start = time.perf_counter()
                call()
                times[name].append(time.perf_counter() - start)
    return {name: min(values) for name, values in times.items()}


def _apart(function: Callable[[Path, int], float], X: Any, threads: int) -> float:
    """Run in a fresh process, which loads X from a file."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "X.npy", X)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(function, path, threads).result()


def faiss_time(X: Any, threads: int) -> float:
    """Timed apart, because importing FAISS can leave scikit-learn with one thread."""
    return _apart(_time_faiss, X, threads)


def _time_faiss(path: Path, threads: int) -> float:
    X = np.load(path)
    peers.faiss_exact(X[:100], threads)
    with threadpool_limits(threads):
        return best_times({"faiss": lambda: peers.faiss_exact(X, threads)})["faiss"]


def peak_memory(X: Any, threads: int) -> float:
    """Resident bytes that a degree=10 fit adds to a fresh process holding X. Linux only."""
    return _apart(_fit_and_measure, X, threads) if Path("/proc/self").exists() else float("nan")


def _fit_and_measure(path: Path, threads: int) -> float:
    def status(field: str) -> float:
        return 1024.0 * int(Path("/proc/self/status").read_text().split(field)[1].split()[0])

    X = np.load(path)
    before = status("VmRSS:")
    mugl.learn_graph(X, nodes="rows", degree=10, n_threads=threads)
    return status("VmHWM:") - before
