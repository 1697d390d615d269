"""`mugl learn`: read a file, fit a model, write the graph."""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import mugl
from mugl._cli.arguments import MODEL_OPTIONS
from mugl._cli.formats import writers
from mugl._cli.formats.arrays import read_mask
from mugl._cli.formats.readers import naming, read_signals
from mugl._cli.messages import count, flag, listing, quote, say
from mugl._cli.signals import ReadOptions, Signals
from mugl._support.extras import require

_ALL_OPTIONS = sorted({name for names in MODEL_OPTIONS.values() for name in names})
_PARAMETERS = ("rho1", "rho2", "alpha", "beta", "gamma")


def run(args: argparse.Namespace) -> None:
    settings = _model_settings(args)
    inputs = [path for path in (args.file, args.mask) if path]
    if args.output:
        writers.check_graph_path(args.output, inputs)
    elif sys.stdout is None:
        raise ValueError("standard output is closed. Name a file with --output.")
    if args.plot:
        writers.check_picture_path(args.plot, inputs)
    if args.mask:
        with naming(args.mask):
            settings["mask"] = read_mask(args.mask)
    report = (lambda text: None) if args.quiet else say

    args.nodes = args.nodes or ("rows" if args.model == "neighbors" else None)
    options = ReadOptions(**_given(args, [option.name for option in fields(ReadOptions)]))
    signals = read_signals(args.file, options)
    if args.model in ("mugl", "likelihood", "neighbors", "log"):
        settings["progress"] = not args.quiet and sys.stderr is not None and sys.stderr.isatty()
    if args.metric == "precomputed":
        _name_both_sides(signals, options.nodes)
    table = _labelled(signals)
    start = time.perf_counter()
    graph = _fit(args.model, table, nodes=options.nodes, **settings)
    seconds = time.perf_counter() - start

    if signals.column_names is not None and sparse.issparse(table):
        given = signals.row_names if options.nodes == "rows" else signals.column_names
        graph = replace(graph, node_names=tuple(given or ()))

    # The summary waits for the fit, so that an error is the only line.
    names = [str(name) for name in graph.node_names]
    for line in _describe_input(args, signals, options.nodes, names):
        report(line)
    for line in _describe_graph(args.model, graph, seconds):
        report(line)
    if args.output:
        writers.save_graph(args.output, graph.adjacency, names)
        report(f"Wrote {args.output}")
    if args.plot:
        writers.save_picture(args.plot, graph.plot(writers.new_axes(8, 7)))
        report(f"Wrote {args.plot}")
    if not args.output:
        writers.write_edge_list(sys.stdout.buffer, graph.adjacency, names)


def _given(args: argparse.Namespace, names: list[str]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _model_settings(args: argparse.Namespace) -> dict[str, Any]:
    settings = _given(args, _ALL_OPTIONS)
    for name in settings:
        if name not in MODEL_OPTIONS[args.model]:
            models = " or ".join(model for model in MODEL_OPTIONS if name in MODEL_OPTIONS[model])
            raise ValueError(
                f"{flag(name)} does not apply to --model {args.model}. "
                f"Leave it out, or use --model {models}."
            )
    if args.model == "sigrep" and {args.beta, args.gamma} & {None, "auto"}:
        raise ValueError("--model sigrep cannot choose its parameters. Give --beta and --gamma.")
    return settings


def _name_both_sides(signals: Signals, nodes: str) -> None:
    """In a matrix of distances, the side that would be the signals is the nodes again."""
    if signals.values.shape[0] == signals.values.shape[1]:
        names = signals.row_names if nodes == "rows" else signals.column_names
        signals.row_names = signals.column_names = names


def _labelled(signals: Signals) -> Any:
    """Hand names to the library as a data frame, so that its messages and plots use them."""
    if signals.column_names is None or sparse.issparse(signals.values):
        return signals.values
    pandas = require("pandas", "io")
    return pandas.DataFrame(signals.values, signals.row_names, signals.column_names, copy=False)


def _neighbors_graph(table: Any, nodes: str, **settings: Any) -> mugl.LearnedGraph:
    return mugl.neighbors_graph(table if nodes == "rows" else table.T, **settings)


def _likeliest_graph(table: Any, gamma: Any = "auto", **settings: Any) -> mugl.LearnedGraph:
    return mugl.learn_graph(table, regularizer=mugl.LogDet(gamma), **settings)


def _fit(model: str, table: Any, **settings: Any) -> mugl.LearnedGraph:
    functions: dict[str, Callable[..., mugl.LearnedGraph]] = {
        "mugl": mugl.learn_graph,
        "likelihood": _likeliest_graph,
        "neighbors": _neighbors_graph,
        "log": mugl.baselines.log_model,
        "sigrep": mugl.baselines.sigrep,
        "vsgl": mugl.baselines.vsgl,
    }
    try:
        return functions[model](table, **settings)
    except TypeError as error:  # of the file's values, so no fault in the program
        raise ValueError(*error.args) from error


def _describe_input(
    args: argparse.Namespace, signals: Signals, nodes: str, names: list[str]
) -> list[str]:
    by_signal = signals.values if nodes == "columns" else signals.values.T
    gaps = by_signal != by_signal  # NaN, also in a sparse matrix
    n_signals = count(gaps.shape[0], "signal")
    lines = [
        f"Read {args.file}: {count(len(names), 'node')} in {nodes}, {n_signals}",
        *signals.notes,
    ]
    if signals.column_names is not None:
        lines.append(f"Nodes: {listing([quote(name) for name in names])}")
    if gaps.sum():
        affected = count(int(np.count_nonzero(gaps.sum(axis=1))), "signal")
        action = "dropped" if args.missing == "drop" else "used pairwise"
        lines.append(f"Gaps: {int(gaps.sum()):,} in {affected}, {action}")
    return lines


def _describe_graph(model: str, graph: mugl.LearnedGraph, seconds: float) -> list[str]:
    known = vars(graph) | (vars(graph.regularizer) if graph.regularizer else {})
    used = {name: known[name] for name in _PARAMETERS if name in MODEL_OPTIONS[model]}
    parameters = [f"{name} {value:.6g}" for name, value in used.items() if value is not None]
    degrees = np.diff(graph.adjacency.indptr)
    components = connected_components(graph.adjacency, directed=False, return_labels=False)
    shape = [
        count(graph.adjacency.nnz // 2, "edge"),
        f"mean degree {degrees.mean():.1f}",
        count(components, "component"),
    ]
    if isolated := int(np.sum(degrees == 0)):
        shape.append(count(isolated, "isolated node"))
    fit = [f"gap {graph.gap:.1e}", "converged" if graph.converged else "not converged"]
    if not graph.exact and graph.regularizer:
        fit[-1] += f" on the pairs kept, without {graph.missed_weight:.1%} of the weight"
    elif not graph.exact:
        fit[-1] += " on the pairs found"
        fit.append(f"approximate, missing about {graph.missed_weight:.1%} of the weight")
    if graph.lower_bound is not None:
        fit.append(f"objective {graph.objective:.9g}, lower bound {graph.lower_bound:.9g}")
    return [
        f"Model: {', '.join([model, *parameters])}",
        f"Graph: {', '.join(shape)}",
        f"Fit{'s before refining' * graph.refined}: {', '.join(fit)}, {seconds:.3f} s",
    ]
