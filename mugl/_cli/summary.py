"""What `mugl learn` and `mugl fill` report on standard error."""

import argparse

import numpy as np
from scipy.sparse.csgraph import connected_components

import mugl
from mugl._cli.arguments import MODEL_OPTIONS
from mugl._io.messages import count, listing, quote
from mugl._io.signals import FileSignals

_PARAMETERS = ("rho1", "rho2", "alpha", "beta", "gamma")
_USUAL_FDR = 0.05  # the default of `significant`


def describe_input(
    args: argparse.Namespace, signals: FileSignals, nodes: str, names: list[str]
) -> list[str]:
    by_signal = signals.values if nodes == "columns" else signals.values.T
    gaps = by_signal != by_signal  # NaN, also in a sparse matrix
    n_signals = count(gaps.shape[0], "signal")
    layout = f"{', ' if args.long else f' in {nodes}, '}{n_signals}"
    layout = ", as a covariance" if vars(args).get("covariance") else layout
    lines = [f"Read {args.file}: {count(len(names), 'node')}{layout}", *signals.notes]
    if signals.column_names is not None:
        lines.append(f"Nodes: {listing([quote(name) for name in names])}")
    if (columns := signals.lines.get("columns")) and nodes == "rows" and any(columns.labels):
        lines.append(f"Signals: {listing([quote(label) for label in columns.labels])}")
    if gaps.sum():
        affected = count(int(np.count_nonzero(gaps.sum(axis=1))), "signal")
        action = "dropped" if vars(args).get("missing") == "drop" else "used pairwise"
        action = "" if args.model == "sensors" else f", {action}"
        lines.append(f"Gaps: {int(gaps.sum()):,} in {affected}{action}")
    return lines


def describe_graph(model: str, graph: mugl.LearnedGraph, seconds: float) -> list[str]:
    known = vars(graph) | (vars(graph.regularizer) if graph.regularizer else {})
    used = {name: known[name] for name in _PARAMETERS if name in MODEL_OPTIONS[model]}
    parameters = [f"{name} {value:.6g}" for name, value in used.items() if value is not None]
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
        _shape(graph),
        f"Fit{' before refining' * graph.refined}: {', '.join(fit)}, {seconds:.3f} s",
    ]


def describe_sensors(graph: mugl.SensorGraph, fdr: float | None, seconds: float) -> list[str]:
    """`graph` is whole, and with `fdr` only its significant edges are written."""
    rate = fdr or _USUAL_FDR
    sure = graph.significant(rate)
    lines = [
        "Model: sensors",
        _shape(sure if fdr else graph),
        f"Significant: {sure.adjacency.nnz // 2:,} of {count(graph.adjacency.nnz // 2, 'edge')}, "
        f"at a false discovery rate of {rate:g}"
        + (f". --fdr {rate:g} keeps only those" * (not fdr)),
    ]
    if inverse := [
        quote(str(graph.node_names[i])) for i in np.flatnonzero(graph.signs < 0).tolist()
    ]:
        lines.append(f"Inverse nodes: {listing(inverse)}")
    set_aside = count(int(graph.outliers.sum()), "value")
    return [*lines, f"Fit: {set_aside} set aside as spikes or stuck, {seconds:.3f} s"]


def _shape(graph: mugl.LearnedGraph) -> str:
    degrees = np.diff(graph.adjacency.indptr)
    components = connected_components(graph.adjacency, directed=False, return_labels=False)
    shape = [
        count(graph.adjacency.nnz // 2, "edge"),
        f"mean degree {degrees.mean():.1f}",
        count(components, "component"),
    ]
    if isolated := int(np.sum(degrees == 0)):
        shape.append(count(isolated, "isolated node"))
    return f"Graph: {', '.join(shape)}"
