"""`mugl fill`: read a record, fill its missing values, write it back."""

import argparse
import re
import sys
import warnings
from dataclasses import replace

import numpy as np

from mugl._cli import learn
from mugl._cli.summary import describe_input
from mugl._io.formats import writers
from mugl._io.formats.findings import in_terms_of
from mugl._io.messages import count, flag, say
from mugl._io.signals import FileSignals, Heading

_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")  # as pandas stores it in Parquet
_SKIPPED = "Skipped: "


def run(args: argparse.Namespace) -> None:
    if args.output:
        writers.check_table_path(args.output, [args.file])
    elif sys.stdout is None:
        raise ValueError("standard output is closed. Name a file with --output.")
    options = learn.read_options(args)
    signals = learn.read(args, options)
    nodes, given = options.nodes_of(signals), signals.values
    settings = {"n_threads": args.n_threads, "progress": learn.shows_progress(args)}
    with in_terms_of(signals, options):
        graph = learn.sensor_graph(learn.labelled(signals), nodes=nodes, **settings)
        outliers = graph.outliers.toarray()
        values = np.where(outliers, np.nan, given) if args.replace_outliers else given
        if (gaps := np.isnan(values)).any():
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Nothing is known")  # said below, of the file
                filled = graph.impute(learn.labelled(replace(signals, values=values)))
            values = np.where(gaps, np.asarray(filled, values.dtype), values)

    if n_dead := np.count_nonzero(np.isnan(values).any(axis=int(nodes == "rows"))):
        warnings.warn(
            f"nothing can be filled in {count(int(n_dead), nodes[:-1])} without any value.",
            stacklevel=1,
        )
    headings = _headings(signals)
    _warn_of_losses(args, signals, headings)
    lines = describe_input(args, signals, nodes, [str(name) for name in graph.node_names])
    lines = [line for line in lines if not line.startswith(_SKIPPED)]  # those are warnings here
    lines += _describe(args, int(np.sum(np.isnan(given) & ~np.isnan(values))), int(outliers.sum()))
    if args.output:
        writers.save_table(args.output, values, headings)
        lines.append(f"Wrote {args.output}")
    for line in () if args.quiet else lines:
        say(line)
    if not args.output:
        writers.write_table(sys.stdout.buffer, values, headings)


def _headings(signals: FileSignals) -> list[Heading]:
    if signals.headings:
        return [
            Heading(name and _UNNAMED_INDEX.sub("", name), cells and _with_midnights(cells))
            for name, cells in signals.headings
        ]
    unnamed = [Heading(None)] * signals.values.shape[1]
    headings = [Heading(name) for name in signals.column_names or ()] or unnamed
    return [Heading(None, signals.row_names), *headings] if signals.row_names else headings


def _with_midnights(cells: list[str]) -> list[str]:
    """A typed midnight is read as a bare date, and a column of both forms is hard to parse."""
    if not any(_DAY.match(cell) and cell[10:11] == " " for cell in cells):
        return cells
    return [f"{cell} 00:00:00" if _DAY.fullmatch(cell) else cell for cell in cells]


def _warn_of_losses(
    args: argparse.Namespace, signals: FileSignals, headings: list[Heading]
) -> None:
    lost = [note.removeprefix(_SKIPPED) for note in signals.notes if note.startswith(_SKIPPED)]
    is_labelled = any(heading != (None, None) for heading in headings)
    if is_labelled and args.output and args.output.suffix.lower() == ".npy":
        lost.append("the names and labels (.npy holds only numbers)")
    if lost:
        warnings.warn(f"the output lacks {'; '.join(lost)}.", stacklevel=1)


def _describe(args: argparse.Namespace, n_filled: int, n_outliers: int) -> list[str]:
    fate = (
        "replaced"
        if args.replace_outliers
        else "kept" + ". --replace-outliers replaces them" * (n_outliers > 0)
    )
    lines = [f"Filled: {count(n_filled, 'value')}", f"Outliers: {n_outliers:,}, {fate}"]
    if skips := [flag(name) for name in ("skip_rows", "skip_columns") if getattr(args, name)]:
        lines.append(f"Not in the output: those of {' and '.join(skips)}")
    if args.long:
        lines.append(f"The output is wide, with a {(args.nodes or 'columns')[:-1]} for each node")
    return lines
