"""This checkout's time over that of another built checkout, on the benchmarks' jobs.

python -m benchmarks.regression OTHER_CHECKOUT [--only WORD] [--seconds 4]

Each checkout runs in a process of its own. They take turns, and their best times are compared.
"""

import argparse
import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from . import inputs

Job = Callable[[], object]
LEAST_TURNS = 3
TURN_SECONDS = 0.1  # short jobs repeat within a turn, so that their caches are warm


def fit(X: Any, **options: Any) -> Any:
    import mugl

    return mugl.learn_graph(X, nodes="rows", **options)


def neighbours(X: Any, **options: Any) -> Any:
    import mugl

    return mugl.neighbors_graph(X, **{"search": "exact"} | options)


def default_call(make: Callable[[], Any], refine: bool) -> Job:
    return partial(neighbours, make(), search="auto", refine=refine)


def small_fits(m: int, warm: bool = False, **options: Any) -> Job:
    fits = [
        (X[:, 2:].copy(), fit(X[:, :-2], **options) if warm else None)
        for X in inputs.recordings(m, 102)
    ]
    return lambda: [fit(X, init=init, n_threads=1, **options) for X, init in fits]


def projection() -> Job:
    import mugl

    return partial(mugl.project_simplex, inputs.noise(2000 * 1999 // 2, 1)[:, 0], 2000)


def log_model() -> Job:
    import mugl

    return partial(mugl.baselines.log_model, inputs.usps(1000), nodes="rows", degree=10)


LARGE: dict[str, Callable[[], Any]] = {
    "embeddings": inputs.embeddings,
    "proteins": inputs.proteins,
    "Fashion-MNIST": partial(inputs.fashion, 70_000),
    "cells": partial(inputs.cells, 200_000),
    "a million cells": partial(inputs.cells, 1_000_000),
}
JOBS: dict[str, Callable[[], Job]] = {
    **{f"default, m = {m}": partial(small_fits, m) for m in (20, 50, 100, 300)},
    **{f"warm, m = {m}": partial(small_fits, m, True) for m in (20, 100, 300)},
    **{f"degree 6, m = {m}": partial(small_fits, m, degree=6) for m in (20, 300)},
    "projection": projection,
    "LS-PGD": lambda: partial(fit, inputs.manifold(2000), solver="ls-pgd", max_iter=30),
    "log-degree model": log_model,
    "300 images": lambda: partial(fit, inputs.usps(300), degree=10, rho1=0),
    "1,000 images": lambda: partial(fit, inputs.usps(1000).astype(np.float64), n_threads=1),
    "USPS": lambda: partial(fit, inputs.usps(), degree=10),
    "USPS, default": lambda: partial(fit, inputs.usps()),
    "neighbours: USPS": lambda: partial(neighbours, inputs.usps()),
    "neighbours: text": lambda: partial(neighbours, inputs.tfidf("news20"), metric="cosine"),
    "neighbours: embeddings": lambda: partial(neighbours, inputs.embeddings(20_000)),
    "neighbours: cloud": lambda: partial(neighbours, inputs.noise(100_000, 3)),
    **{
        f"samples: {name}{', refined' * refine}": partial(default_call, make, refine)
        for name, make in LARGE.items()
        for refine in (False, True)
    },
    "large: Fashion-MNIST": lambda: partial(fit, inputs.fashion(20_000), degree=10),
    "large: smooth functions": lambda: partial(fit, inputs.manifold(100_000), degree=10),
    "large: noise": lambda: partial(fit, inputs.noise(20_000, 100), degree=10),
    "large: cloud": lambda: partial(fit, inputs.noise(300_000, 3), degree=10),
}


def use(checkout: Path) -> None:
    sys.path.insert(0, str(checkout))
    import mugl

    assert Path(mugl.__file__).is_relative_to(checkout)
    warnings.simplefilter("ignore", mugl.ConvergenceWarning)


@lru_cache(1)
def job(name: str) -> Job:
    return JOBS[name]()


def turn(name: str) -> float:
    call, times = job(name), list[float]()
    while sum(times) < TURN_SECONDS:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--only", default="", help="run the jobs whose name has this word")
    parser.add_argument("--seconds", type=float, default=4, help="to spend on each job")
    arguments = parser.parse_args()
    checkouts = Path(__file__).resolve().parents[1], arguments.other.resolve()
    spawn = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, spawn, use, checkouts[:1]) as this,
        ProcessPoolExecutor(1, spawn, use, checkouts[1:]) as other,
    ):
        for name in filter(lambda name: arguments.only in name, JOBS):
            times, end = list[list[float]](), time.monotonic() + arguments.seconds
            while len(times) < LEAST_TURNS or time.monotonic() < end:
                times.append([pool.submit(turn, name).result() for pool in (this, other)])
            ours, theirs = np.min(times, axis=0)
            print(f"{name:<34} {1e3 * ours:10.2f} ms {ours / theirs:6.2f}x", flush=True)


if __name__ == "__main__":
    main()
