"""Scores graphs on the 17 labelled sets, per set and on average.

python -m benchmarks.quality [--sets NAME ...] [--jobs 2]
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import mugl
from mugl._fitting.neighbors import metric_for
from mugl._support.threads import Threads

from . import rivals
from .scores import Scores, judge
from .sets import SETS


def learned_coordinates(X: Any, metric: str) -> Any:
    """The sets under cosine have rows of unit length already."""
    return metric_for(X, metric, Threads()).coordinates(X)


GRAPHS: dict[str, Callable[[Any, str], Any]] = {
    "UMAP": rivals.umap,
    "10-NN": rivals.plain,
    "Gaussian 10-NN": rivals.gaussian,
    "Shared neighbours": rivals.shared,
    "`learn_graph`": lambda X, metric: mugl.learn_graph(X, nodes="rows", metric=metric).adjacency,
    "`neighbors_graph`": lambda X, metric: mugl.neighbors_graph(X, metric=metric).adjacency,
    "UMAP, learned metric": lambda X, metric: rivals.umap(learned_coordinates(X, metric), metric),
    "`learn_metric=True`": lambda X, metric: (
        mugl.neighbors_graph(X, metric=metric, learn_metric=True).adjacency
    ),
}


def score_set(name: str) -> list[Scores]:
    X, labels, metric = SETS[name]()
    return [judge(make(X, metric), labels) for make in GRAPHS.values()]


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cells) + " |" for cells in lines) + "\n"


def report(names: list[str], results: list[list[Scores]]) -> str:
    parts = np.array(results)
    scores = np.array([[scores.score for scores in row] for row in results])
    leads = scores - scores[:, :1]
    means = [
        [
            graph,
            *(f"{value:.3f}" for value in (scores[:, k].mean(), *parts[:, k].mean(axis=0))),
            *([f"{leads[:, k].mean():+.4f}", f"{leads[:, k].min():+.3f}"] if k else ["", ""]),
        ]
        for k, graph in enumerate(GRAPHS)
    ]
    columns = ["Graph", "Score", "Leiden", "Spreading", "Spectral", "Against UMAP", "Worst set"]
    each = [[name, *(f"{x:.3f}" for x in row)] for name, row in zip(names, scores, strict=True)]
    return table(columns, means) + "\n" + table(["Set", *GRAPHS], each)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS), metavar="NAME")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    print(report(arguments.sets, Parallel(arguments.jobs)(map(delayed(score_set), arguments.sets))))


if __name__ == "__main__":
    main()
