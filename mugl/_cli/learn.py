"""`mugl learn`: read a file, fit a model, write the graph."""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy import sparse

import mugl
from mugl._cli.arguments import MODEL_OPTIONS
from mugl._cli.node_table import save_node_table
from mugl._cli.summary import describe_graph, describe_input, describe_sensors
from mugl._input.arrays import as_labelled
from mugl._io.formats import writers
from mugl._io.formats.arrays import read_mask
from mugl._io.formats.findings import in_terms_of
from mugl._io.formats.readers import naming, read_signals
from mugl._io.formats.suspects import warn_of_repeated_outliers
from mugl._io.messages import count, flag, say
from mugl._io.signals import FileSignals, ReadOptions
from mugl._support import checks
from mugl._support.extras import require

_ALL_OPTIONS = sorted({name for names in MODEL_OPTIONS.values() for name in names})


def run(args: argparse.Namespace) -> None:
    settings = _model_settings(args)
    _check_outputs(args)
    if args.mask:
        with naming(args.mask):
            settings["mask"] = read_mask(args.mask)
    report = (lambda text: None) if args.quiet else say

    options = read_options(args)
    signals = read(args, options)
    nodes = options.nodes_of(signals)
    if args.model not in ("sigrep", "vsgl"):
        settings["progress"] = shows_progress(args)
    table = labelled(signals)
    with in_terms_of(signals, options):
        start = time.perf_counter()
        graph = _fit(args.model, table, nodes=nodes, **settings)
        seconds = time.perf_counter() - start

    if signals.column_names is not None and sparse.issparse(table):
        graph = replace(graph, node_names=tuple(signals.names_of(nodes) or ()))

    # The summary waits for the fit, so that an error is the only line.
    names = [str(name) for name in graph.node_names]
    lines, more = describe_input(args, signals, nodes, names), {}
    if isinstance(graph, mugl.SensorGraph):
        lines += describe_sensors(graph, args.fdr, seconds)
        graph = graph.significant(args.fdr) if args.fdr else graph
        more = _evidence(graph)
    else:
        lines += describe_graph(args.model, graph, seconds)
    for line in lines:
        report(line)
    _write(args, graph, names, more, report)


def _check_outputs(args: argparse.Namespace) -> None:
    """Before the fit, whose time would otherwise be lost."""
    inputs = [path for path in (args.file, args.mask) if path]
    if args.output:
        writers.check_graph_path(args.output, inputs)
    elif sys.stdout is None and not args.node_table:
        raise ValueError("standard output is closed. Name a file with --output.")
    if args.plot:
        writers.check_picture_path(args.plot, inputs)
    if args.node_table:
        writers.check_node_table_path(args.node_table, inputs)
        if args.output and args.output.resolve() == args.node_table.resolve():
            raise ValueError("--output and --node-table name the same file. Give them two names.")


def _write(
    args: argparse.Namespace,
    graph: mugl.LearnedGraph,
    names: list[str],
    more: dict[str, Any],
    report: Callable[[str], None],
) -> None:
    adjacency, clusters, points = graph.adjacency, None, None
    options = {"seed": args.seed, "n_threads": args.n_threads}
    options["progress"] = None if shows_progress(args) else False
    if args.output:
        writers.save_graph(args.output, adjacency, names, **more)
        report(f"Wrote {args.output}")
    if args.node_table:
        clusters, points = save_node_table(args.node_table, adjacency, names, **options)
        report(f"Wrote {args.node_table}, with {count(int(clusters.max()) + 1, 'cluster')}")
    if args.plot:
        points = mugl.layout(adjacency, **options) if points is None else points
        axes = graph.plot(writers.new_axes(8, 7), positions=points, node_color=clusters)
        axes.set_axis_off()
        writers.save_picture(args.plot, axes)
        report(f"Wrote {args.plot}")
    if not (args.output or args.node_table):
        writers.write_edge_list(sys.stdout.buffer, adjacency, names, **more)


def _evidence(graph: mugl.SensorGraph) -> dict[str, Any]:
    scored, signs = list(writers.edges(graph.z_scores)), graph.signs.tolist()
    return {"z": [z for _, _, z in scored], "sign": [signs[i] * signs[j] for i, j, _ in scored]}


def shows_progress(args: argparse.Namespace) -> bool:
    return not args.quiet and sys.stderr is not None and sys.stderr.isatty()


def read(args: argparse.Namespace, options: ReadOptions) -> FileSignals:
    signals = read_signals(args.file, options)
    if options.is_record and sparse.issparse(signals.values):
        signals.values = as_labelled(signals.values, "X").values
    return signals


def read_options(args: argparse.Namespace) -> ReadOptions:
    names = [option.name for option in fields(ReadOptions) if option.name in args]
    usual: dict[str, Any] = {"nodes": "rows" if args.model == "neighbors" else "columns"}
    if args.model == "sensors":
        usual |= {"is_record": True, "missing": "pairwise"}
    return ReadOptions(nodes_given=args.nodes is not None, **usual | _given(args, names))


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
    checks.count(args.seed, "seed", 0)
    if args.model == "neighbors":
        settings["seed"] = args.seed
    if args.model == "sensors":
        if settings.pop("missing", "pairwise") != "pairwise":
            raise ValueError("--model sensors uses every value that is there. Leave out --missing.")
        settings.pop("center", None)  # it always does
        if settings.pop("fdr", None) is not None:
            checks.fraction(args.fdr, "fdr")
    if args.model == "sigrep" and {args.beta, args.gamma} & {None, "auto"}:
        raise ValueError("--model sigrep cannot choose its parameters. Give --beta and --gamma.")
    if args.covariance and (args.missing or args.metric == "precomputed"):
        other = "--missing" if args.missing else "--metric precomputed"
        raise ValueError(f"{other} does not apply to --covariance. Leave one of them out.")
    return settings


def labelled(signals: FileSignals) -> Any:
    """Hand names to the library as a data frame, so that its messages and plots use them."""
    if signals.column_names is None or sparse.issparse(signals.values):
        return signals.values
    pandas = require("pandas", "io")
    return pandas.DataFrame(signals.values, signals.row_names, signals.column_names, copy=False)


def _neighbors_graph(table: Any, nodes: str, **settings: Any) -> mugl.LearnedGraph:
    return mugl.neighbors_graph(table if nodes == "rows" else table.T, **settings)


def _robust_graph(
    table: Any, nodes: str, covariance: bool = False, **settings: Any
) -> mugl.LearnedGraph:
    if covariance:  # the means are not known, so the graph is that of centred signals
        return mugl.learn_graph_from_moments(np.zeros(len(table)), table, **settings)
    return mugl.learn_graph(table, nodes=nodes, **settings)


def _likeliest_graph(table: Any, gamma: Any = "auto", **settings: Any) -> mugl.LearnedGraph:
    return _robust_graph(table, regularizer=mugl.LogDet(gamma), **settings)


def sensor_graph(table: Any, **settings: Any) -> mugl.SensorGraph:
    graph = mugl.sensor_graph(table, **settings)
    warn_of_repeated_outliers(np.asarray(table), graph.outliers.toarray())
    return graph


def _fit(model: str, table: Any, **settings: Any) -> mugl.LearnedGraph:
    functions: dict[str, Callable[..., mugl.LearnedGraph]] = {
        "mugl": _robust_graph,
        "likelihood": _likeliest_graph,
        "sensors": sensor_graph,
        "neighbors": _neighbors_graph,
        "log": mugl.baselines.log_model,
        "sigrep": mugl.baselines.sigrep,
        "vsgl": mugl.baselines.vsgl,
    }
    try:
        return functions[model](table, **settings)
    except TypeError as error:  # of the file's values, so no fault in the program
        raise ValueError(*error.args) from error
