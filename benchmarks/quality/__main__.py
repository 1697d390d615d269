"""Scores graphs on the labelled sets, per set and on average.

python -m benchmarks.quality [--unseen] [--sets NAME ...] [--jobs 2]
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import mugl

from . import rivals, treatments
from .scores import Scores, judge
from .sets import SETS, TYPICAL, UNSEEN


def ours(X: Any, metric: str, **options: Any) -> Any:
    return mugl.neighbors_graph(X, metric=metric, **options).adjacency


GRAPHS: dict[str, Callable[[Any, str], Any]] = {
    "UMAP": rivals.umap,
    "10-NN": rivals.plain,
    "Gaussian 10-NN": rivals.gaussian,
    "Shared neighbours": rivals.shared,
    "`neighbors_graph`": ours,
    "The same, only reweighted": treatments.only_reweighted,
    "`learn_metric=True`": partial(ours, learn_metric=True),
    "UMAP, refined": treatments.refined_umap,
    "`refine=True`": partial(ours, refine=True),
    "The same, with 30 neighbours": partial(ours, refine=True, n_neighbors=30),
}


def score_set(name: str) -> list[Scores]:
    warnings.simplefilter("ignore", UserWarning)  # of blank rows
    X, labels, metric = (SETS | UNSEEN | TYPICAL)[name]()
    return [judge(make(X, metric), labels) for make in GRAPHS.values()]


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cells) + " |" for cells in lines) + "\n"


def report(names: list[str], results: list[list[Scores]]) -> str:
    parts = np.array(results)
    scores = np.array([[scores.score for scores in row] for row in results])
    means = [
        [
            graph,
            *(f"{value:.3f}" for value in (scores[:, k].mean(), *parts[:, k].mean(axis=0))),
            *(against(scores[:, k] - scores[:, 0]) if k else [""] * 3),
        ]
        for k, graph in enumerate(GRAPHS)
    ]
    columns = ["Graph", "Score", "Leiden", "Spreading", "Against UMAP", "Wins", "Worst set"]
    each = [[name, *(f"{x:.3f}" for x in row)] for name, row in zip(names, scores, strict=True)]
    return table(columns, means) + "\n" + table(["Set", *GRAPHS], each)


def against(leads: Any) -> list[str]:
    return [f"{leads.mean():+.3f}", str(np.count_nonzero(leads > 0)), f"{leads.min():+.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unseen", action="store_true", help="also those that choose nothing")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS), metavar="NAME")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    with Parallel(arguments.jobs) as parallel:
        for names in [arguments.sets] + [list(UNSEEN), list(TYPICAL)] * arguments.unseen:
            print(report(names, parallel(map(delayed(score_set), names))), flush=True)


if __name__ == "__main__":
    main()
