"""`neighbors_graph` against pynndescent and scikit-learn: whole calls, in one run.

python -m benchmarks.neighbors [--threads 2] [--only WORD]
"""

import argparse
import pickle
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.neighbors import KNeighborsTransformer, NearestNeighbors, kneighbors_graph
from threadpoolctl import threadpool_limits

import mugl
from mugl._simd import dispatch
from mugl.estimators import NeighborsTransformer

from . import inputs, peers
from .measure import IDLE, apart, best_times, load, time_and_memory
from .suite import header, row

DENSE: dict[str, Callable[[], Any]] = {
    "Sentence embeddings": inputs.embeddings,
    "Proteins on cells": inputs.proteins,
    "Fashion-MNIST": partial(inputs.fashion, 70_000),
    "Cells": partial(inputs.cells, 200_000),
    "A million cells": partial(inputs.cells, 1_000_000),
}
CLOUD = partial(inputs.noise, 1_000_000, 3)
EXACT: dict[str, tuple[Callable[[], Any], int, "partial[Any]"]] = {
    "USPS": (inputs.usps, 15, partial(mugl.neighbors_graph)),
    "20 Newsgroups, sparse tf-idf, cosine": (
        partial(inputs.tfidf, "news20"),
        15,
        partial(mugl.neighbors_graph, metric="cosine"),
    ),
    "Gaussian cloud": (CLOUD, 15, partial(mugl.neighbors_graph)),
    "Cells": (partial(inputs.cells, 3000), 15, partial(mugl.neighbors_graph)),
}
REFINED: dict[str, tuple[Callable[[], Any], str]] = {
    **{
        name: (DENSE[name], "euclidean")
        for name in ("Sentence embeddings", "Fashion-MNIST", "Cells")
    },
    "USPS": (inputs.usps, "euclidean"),
    "20 Newsgroups": (partial(inputs.tfidf, "news20"), "cosine"),
}
FOR_SCANPY: dict[str, Callable[[], Any]] = {
    "Proteins, for scanpy": inputs.proteins,
    "Embeddings, for scanpy": inputs.embeddings,
    "Cells, for scanpy": partial(inputs.cells, 100_000),
}
NEW_ROWS = 3000
FOR_NEW_ROWS: dict[str, Callable[[], Any]] = {
    "New embeddings": inputs.embeddings,
    "New cells": partial(inputs.cells, 200_000 + NEW_ROWS),
}
MOST_EXACT = 500_000  # nodes. Beyond that an exact search of these takes many minutes
RECALL_SAMPLE, WARM_UP, TURNS = 500, 12_000, 3


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call(*arguments, **options)
    return time.perf_counter() - start, result


def recall(X: Any, found: Any) -> float:
    sample = np.random.default_rng(0).choice(len(X), RECALL_SAMPLE, replace=False)
    true = NearestNeighbors(n_neighbors=16).fit(X).kneighbors(X[sample], return_distance=False)
    return float((true[:, :, None] == found[sample, None]).any(axis=2).mean())


def race(X: Any, threads: int) -> tuple[list[str], float, Any]:
    """Both our calls and pynndescent take turns. Returns cells, its best time and our graph."""
    from pynndescent import NNDescent

    build = partial(NNDescent, n_neighbors=16, n_jobs=threads, random_state=0)
    build(X[:WARM_UP])  # which compiles it
    fit, turns = partial(mugl.neighbors_graph, X, n_threads=threads), []
    for _ in range(TURNS):
        theirs, index = timed(build, X)
        time.sleep(IDLE)
        before, (plain, graph) = time.process_time(), timed(fit)
        busy = (time.process_time() - before) / plain
        turns.append((theirs, plain, timed(fit, refine=True)[0], busy))
    theirs, plain, refined, _ = np.min(turns, axis=0)
    cells = [f"{theirs:.1f} s ({recall(X, index.neighbor_graph[0]):.3f})"]
    cells += [f"**{plain / theirs:.2f}x**", f"**{refined / theirs:.2f}x**"]
    return [*cells, f"{np.median(turns, axis=0)[3]:.2f}"], theirs, graph


def yardstick(build: Callable[..., Any], path: Path, threads: int) -> tuple[float, Any]:
    return timed(build, load(path), threads)


def dense_row(name: str, threads: int) -> str:
    raced, theirs, graph = race(X := DENSE[name](), threads)
    cells = [name, f"{len(X):,} x {X.shape[1]}", *raced, f"{1 - graph.missed_weight:.3f}"]
    if len(X) > MOST_EXACT:
        report_growth(X, threads)
        return row(*cells, *["not run"] * 4)
    seconds, exact = timed(mugl.neighbors_graph, X, search="exact", n_threads=threads)
    share = (weights := exact.adjacency).multiply(graph.adjacency > 0).sum() / weights.sum()
    cells += [f"{share:.3f}", f"{seconds / theirs:.1f}x"]
    for build in (peers.hnsw, peers.faiss_ivf):
        seconds, found = apart(partial(yardstick, build), X, threads)
        cells.append(f"{seconds / theirs:.1f}x ({recall(X, found):.3f})")
    return row(*cells)


def report_growth(X: Any, threads: int) -> None:
    seconds, memory, _ = time_and_memory(mugl.neighbors_graph, X, threads)
    small = time_and_memory(mugl.neighbors_graph, inputs.cells(len(X) // 10), threads)
    growth = f"{seconds / small[0]:.1f}x the time and {memory / small[1]:.1f}x the memory"
    refined = time_and_memory(partial(mugl.neighbors_graph, refine=True), X, threads)[1]
    sizes = f"{memory / 1e9:.2f} GB, or {refined / 1e9:.2f} GB refined"
    print(f"(A million cells take {sizes}: {growth} of a tenth.)", file=sys.stderr)


def exact_row(name: str, threads: int) -> str:
    make, count, fit = EXACT[name]
    X, metric = make(), fit.keywords.get("metric", "euclidean")
    knn = partial(kneighbors_graph, X, count, metric=metric, n_jobs=threads)
    t = best_times({"knn": knn, "mugl": partial(fit, X, n_threads=threads)}, 2.0)
    cells = f"{t['knn']:.2f} s", f"**{t['mugl'] / t['knn']:.2f}x**"
    return row(name, "{:,} x {:,}".format(*X.shape), *cells)


def transform_row(name: str, threads: int) -> str:
    """Against `KNeighborsTransformer`, with the share of the exact rows' weight that is found."""
    fitted, new = np.split(
        X := np.random.default_rng(0).permutation(FOR_NEW_ROWS[name]()), [-NEW_ROWS]
    )
    ours = NeighborsTransformer(n_threads=threads).fit(fitted)
    models = {
        "mugl": ours,
        "knn": KNeighborsTransformer(n_neighbors=15, n_jobs=threads).fit(fitted),
    }
    cells = []
    for rows in new[:1], new:
        t = best_times({key: partial(model.transform, rows) for key, model in models.items()}, 1.5)
        cells += [f"{1e3 * t['knn']:,.0f} ms", f"**{t['mugl'] / t['knn']:.2f}x**"]
    found, exact = ours.transform(new), pickle.loads(stored := pickle.dumps(ours))
    exact._extension.parts[0].space.approximate = False
    weights = exact.transform(new)
    share = weights.multiply(found > 0).sum() / weights.sum()
    size = f"{len(fitted):,} x {X.shape[1]}"
    return row(name, size, *cells, f"{share:.3f}", f"{len(stored) / fitted.nbytes:.2f}x")


def refined_row(name: str, threads: int) -> str:
    make, metric = REFINED[name]
    X, fit = make(), partial(mugl.neighbors_graph, metric=metric)
    plain, refined = (
        time_and_memory(partial(fit, refine=flag), X, threads) for flag in (False, True)
    )
    calls = {str(flag): partial(fit, X, refine=flag, n_threads=threads) for flag in (False, True)}
    old, new = best_times(calls, 2.5).values()
    ratios = (f"{x:.2f}x" for x in (new / old, refined[1] / plain[1], refined[2] / plain[2]))
    return row(name, "{:,} x {:,}".format(*X.shape), f"{old:.1f} s", *ratios)


def scanpy_row(name: str, threads: int) -> str:
    """The whole call against the fit alone, and the recall of the distances that it stores."""
    from anndata import AnnData

    cells = AnnData(X := FOR_SCANPY[name]())
    calls = {
        "fit": partial(mugl.neighbors_graph, X, 16, n_threads=threads),
        "all": partial(
            mugl.single_cell.neighbors, cells, n_neighbors=16, use_rep="X", n_threads=threads
        ),
    }
    t, stored = best_times(calls, 2.5), cells.obsp["distances"].indices.reshape(len(X), -1)
    found = recall(X, np.column_stack([np.arange(len(X)), stored]))
    size = "{:,} x {:,}".format(*X.shape)
    return row(name, size, f"{t['fit']:.1f} s", f"{t['all'] / t['fit']:.2f}x", f"{found:.3f}")


def level_row(name: str, threads: int) -> str:
    X, best, seconds = inputs.embeddings(20_000), dispatch.in_use(), []
    for level in "baseline", best:
        dispatch.use(level)
        seconds.append(timed(mugl.neighbors_graph, X, search="exact", n_threads=threads)[0])
    return row(name, "20,000 x 384", f"{seconds[1]:.1f} s", f"{seconds[0] / seconds[1]:.1f}x")


def with_gaps(X: Any, count: int) -> Any:
    X = X.copy()
    X.ravel()[np.random.default_rng(0).choice(X.size, count, replace=False)] = np.nan
    return X


def variant_rows(only: str, threads: int) -> Iterator[str]:
    """Each variant's time over the plain call's."""
    samples = partial(mugl.neighbors_graph, n_threads=threads)
    sensors = partial(mugl.learn_graph, nodes="rows", n_threads=threads)

    def compare(name: str, fit: Any, X: Any, variant: Any, **options: Any) -> Iterator[str]:
        if only in name:
            plain = timed(fit, X)[0]
            yield row(name, f"{plain:.1f} s", f"{timed(fit, variant, **options)[0] / plain:.1f}x")

    X, fit = inputs.fashion(10_000), partial(samples, missing="pairwise")
    yield from compare("One NaN in 10,000 images", fit, X, with_gaps(X, 1))
    yield from compare("5% of their values missing", fit, X, with_gaps(X, X.size // 20))
    X = inputs.noise(20_000, 50)
    uneven = X * np.random.default_rng(1).lognormal(size=(len(X), 1))
    yield from compare("Log-normal amplitudes on 20,000 x 50 noise", samples, X, uneven)
    yield from compare("The same amplitudes, `learn_graph`", sensors, X, uneven)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--only", default="", help="run the rows whose name has this word")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # of blank rows, and of what the table shows
    mugl.show_config()
    ours = "Plain", "Refined", "Busy cores", "Estimate", "Share", "Exact"
    rivals = "pynndescent (recall)", *ours, "hnswlib", "FAISS"
    tables = [
        (DENSE, dense_row, rivals),
        (EXACT, exact_row, ["scikit-learn", "mugl"]),
        (FOR_NEW_ROWS, transform_row, ["One row", "mugl", "All rows", "mugl", "Share", "Pickle"]),
        (REFINED, refined_row, ["Plain call", "Time", "Memory", "Edges"]),
        (FOR_SCANPY, scanpy_row, ["The fit", "Whole call", "Recall"]),
        (["An exact fit of embeddings"], level_row, ["Best level", "`baseline`"]),
    ]
    with threadpool_limits(arguments.threads):
        for names, make_row, columns in tables:
            print(header("Input", "Size", *columns))
            for name in filter(lambda name: arguments.only in name, names):
                print(make_row(name, arguments.threads), flush=True)
        print(header("Variant", "Plain call", "Variant's time"))
        for line in variant_rows(arguments.only, arguments.threads):
            print(line, flush=True)


if __name__ == "__main__":
    main()
