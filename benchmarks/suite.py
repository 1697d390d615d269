"""Whole fits against their peers: writes a table, and a plot of time and memory against m.

python -m benchmarks.suite [--threads 2] [--out FOLDER] [--only WORD]
"""

import argparse
import platform
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import mugl

from . import inputs, peers
from .measure import best_times, faiss_time, peak_memory

LARGE: dict[str, Callable[[], Any]] = {
    "USPS": inputs.usps,
    "Fashion-MNIST": partial(inputs.fashion, 20_000),
    "Smooth functions": partial(inputs.manifold, 50_000),
    "Gaussian noise": partial(inputs.noise, 20_000, 100),
}
GROWING: dict[str, tuple[Callable[[int], Any], list[int]]] = {
    "Fashion-MNIST, 784 signals": (inputs.fashion, [700, 2_000, 7_000, 20_000, 70_000]),
    "Smooth functions, 64 signals": (inputs.manifold, [1_000, 3_000, 10_000, 30_000, 100_000]),
}


def fit(X: Any, threads: int, degree: int | None = 10, **options: Any) -> mugl.LearnedGraph:
    graph = mugl.learn_graph(X, nodes="rows", degree=degree, n_threads=threads, **options)
    assert graph.converged
    return graph


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def header(*cells: str) -> str:
    return f"\n{row(*cells)}\n{'|---' * len(cells)}|"


def large_rows(threads: int, out: Path) -> Iterator[str]:
    yield header(
        *("Input", "Size", "mugl", "k-NN", "Ratio", "Default call"),
        *("Memory", "FAISS", "Bare pass"),
    )
    for name, load in LARGE.items():
        try:
            X = load()
        except FileNotFoundError as error:
            yield row(name, error, *[""] * 7)
            continue
        calls: dict[str, Callable[[], object]] = {
            "mugl": partial(fit, X, threads),
            "default": partial(fit, X, threads, None),
            "knn": partial(peers.nearest_neighbours, X, threads),
            "bare": partial(peers.bare_pass, X, threads),
        }
        t = best_times(calls, 2.0) | {"faiss": faiss_time(X, threads)}
        yield row(
            *(name, f"{len(X):,} x {X.shape[1]}", f"{t['mugl']:.2f} s", f"{t['knn']:.2f} s"),
            *(
                f"**{t['mugl'] / t['knn']:.2f}x**",
                f"{t['default'] / t['mugl']:.2f}x",
            ),
            f"{peak_memory(X, threads) / 1e9:.2f} GB",
            *(f"{t[key] / t['knn']:.2f}x" for key in ("faiss", "bare")),
        )


def peer_rows(threads: int, out: Path) -> Iterator[str]:
    def line(what: str, rival: str, ours: float, theirs: float) -> str:
        ratio = f"{theirs / ours:,.0f}" if theirs > 10 * ours else f"{theirs / ours:.2f}"
        return row(what, rival, f"{ours:.3g} s", f"{theirs:.3g} s", f"**{ratio}x**")

    yield header("Fit", "Against", "mugl", "Rival", "Faster by")
    X = inputs.usps(1000)
    t = best_times(
        {
            "mugl": partial(fit, X, threads),
            "log": lambda: mugl.baselines.log_model(X, nodes="rows", degree=10, n_threads=threads),
            "rival": partial(peers.log_model_package, X),
        }
    )
    package = "`LogModel(avg_degree=10)`"
    yield line("1,000 USPS images", package, t["mugl"], t["rival"])
    yield line("The same, `baselines.log_model`", package, t["log"], t["rival"])

    X, optima = inputs.usps(300), []
    graph = fit(X, threads, rho1=0)
    t = best_times(
        {
            "mugl": partial(fit, X, threads, rho1=0),
            "rival": lambda: optima.append(peers.convex_solver(X, graph)),
        }
    )
    assert abs(optima[0] - graph.objective) <= 1e-6 * abs(graph.objective)
    yield line("300 USPS images, rho1 = 0", "CVXPY with Clarabel", t["mugl"], t["rival"])

    X = inputs.fashion(20_000)
    t = best_times({"two": partial(fit, X, 2), "one": partial(fit, X, 1)})
    yield line("20,000 x 784 on two threads", "Itself on one", t["two"], t["one"])


def growth_rows(threads: int, out: Path) -> Iterator[str]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    time_axis, memory_axis = figure.subplots(1, 2)
    yield header("Input", "Nodes", "Time grows", "k-NN's time grows", "Memory grows")
    for number, (name, (load, sizes)) in enumerate(GROWING.items()):
        ours, theirs, memory = [], [], []
        for m in sizes:
            X = load(m)
            knn = partial(peers.nearest_neighbours, X, threads)
            t = best_times({"mugl": partial(fit, X, threads), "knn": knn}, 2.0)
            ours.append(t["mugl"])
            theirs.append(t["knn"])
            memory.append(peak_memory(X, threads) / 1e6)
        time_axis.loglog(sizes, ours, "o-", color=f"C{number}", label=name)
        time_axis.loglog(sizes, theirs, ":", color=f"C{number}")
        memory_axis.loglog(sizes, memory, "o-", color=f"C{number}")
        tenth = sizes.index(sizes[-1] // 10)
        factors = (f"{values[-1] / values[tenth]:.1f}x" for values in (ours, theirs, memory))
        yield row(name, f"{sizes[tenth]:,} to {sizes[-1]:,}", *factors)
    time_axis.set(xlabel="nodes", ylabel="seconds", title="Time (dotted: kneighbors_graph)")
    memory_axis.set(xlabel="nodes", ylabel="MB", title="Peak memory beyond the input")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(out / "scaling.png", dpi=100)


def main() -> None:
    parts = {"large": large_rows, "peers": peer_rows, "growth": growth_rows}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    parser.add_argument("--only", choices=parts, help="run one of the three tables")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    import sklearn.neighbors  # noqa: F401  loaded now, so that the thread limit covers it

    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scikit-learn", "faiss-cpu")
    )
    with threadpool_limits(arguments.threads), open(arguments.out / "results.md", "w") as file:

        def write(line: str) -> None:
            print(line, flush=True)
            print(line, file=file, flush=True)

        write(f"{arguments.threads} threads, {platform.machine()}, {packages}")
        for name in [arguments.only] if arguments.only else parts:
            try:
                for line in parts[name](arguments.threads, arguments.out):
                    write(line)
            except FileNotFoundError as error:
                write(f"\nThe rest of this table is left out: {error}")


if __name__ == "__main__":
    main()
