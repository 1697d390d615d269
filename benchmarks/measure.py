"""Measuring time and memory."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import mugl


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


def peak_memory(X: Any, threads: int) -> float:
    """Resident bytes that a degree=10 fit adds to a fresh process holding X. Linux only."""
    if not Path("/proc/self/status").exists():
        return float("nan")
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "X.npy", X)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_fit_and_measure, path, threads).result()


def _fit_and_measure(path: Path, threads: int) -> float:
    def status(field: str) -> float:
        return 1024.0 * int(Path("/proc/self/status").read_text().split(field)[1].split()[0])

    X = np.load(path)
    before = status("VmRSS:")
    mugl.learn_graph(X, nodes="rows", degree=10, n_threads=threads)
    return status("VmHWM:") - before
