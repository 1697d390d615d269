"""The commands and their flags."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any, NoReturn

import mugl
from mugl._io.messages import one_line
from mugl._io.tables.text import DELIMITERS

_EVERY_MODEL = ("center", "standardize", "missing", "n_threads")
_ITERATIVE = (*_EVERY_MODEL, "tol", "max_iter")

#: The flags that each model takes, under the names of its Python arguments.
MODEL_OPTIONS = {
    "mugl": (
        *_ITERATIVE,
        *("degree", "rho1", "rho2", "alpha", "total_weight", "mask", "solver", "global_search"),
        *("metric", "covariance", "min_neighbors", "search"),
    ),
    "likelihood": (
        *_ITERATIVE,
        *("degree", "rho1", "rho2", "alpha", "gamma", "total_weight", "mask", "metric"),
        "covariance",
    ),
    "sensors": (*_EVERY_MODEL, "fdr"),
    "neighbors": (
        *("n_neighbors", "metric", "learn_metric", "refine", "search"),
        *("missing", "tol", "max_iter", "n_threads"),
    ),
    "log": (*_ITERATIVE, "degree", "beta", "gamma", "mask"),
    "sigrep": (*_ITERATIVE, "beta", "gamma"),
    "vsgl": _EVERY_MODEL,
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Abbreviations would stop working whenever a flag is added.
        super().__init__(allow_abbrev=False, **settings)
        # Before Python 3.14, argparse takes a value such as -1e30 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mugl: error: {one_line(message)}. See {self.prog} --help.\n")


def _number_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor auto") from None


def _row_span(text: str) -> range:
    match = re.fullmatch(r"(\d+)(-)?(?(2)(\d*))", text)
    last = match and int(match[3] or (sys.maxsize - 1 if match[2] else match[1]))
    if not (match and last and 1 <= int(match[1]) <= last):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a row such as 3 or a span such as 1-15 or 40-"
        )
    return range(int(match[1]), last + 1)


def _delimiter(text: str) -> str:
    mark = {**DELIMITERS, "\\t": "\t"}.get(text, text)
    if len(mark) != 1 or mark in '"\r\n':
        raise argparse.ArgumentTypeError(f"give one character or one of {', '.join(DELIMITERS)}")
    return mark


def _decimal(text: str) -> str:
    mark = {"point": ".", "comma": ","}.get(text, text)
    if mark not in (".", ","):
        raise argparse.ArgumentTypeError("give point or comma")
    return mark


def _encoding(text: str) -> str:
    try:
        "a".encode(text)
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"{text!r} is not an encoding such as cp1252") from None
    return text


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mugl", description=mugl.__doc__ and mugl.__doc__.splitlines()[0])
    parser.add_argument("--version", action="version", version=f"mugl {mugl.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{learn,fill,demo}")

    learn = commands.add_parser(
        "learn",
        prog="mugl learn",
        usage="mugl learn FILE [-o OUT] [--plot PNG] [--node-table FILE] [options]",
        help="learn a graph from a table or an array",
        description="Learn a graph from FILE. A summary goes to standard error.",
    )
    add = learn.add_argument
    add("file", type=Path, metavar="FILE", help="a table, an array, a 10x folder, or - for stdin")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help=".csv, .tsv, .mtx, .npz or .graphml (default: CSV on standard output)",
    )
    add("--plot", type=Path, metavar="PNG", help="also draw the graph: .png, .svg or .pdf")
    add(
        "--node-table",
        type=Path,
        metavar="FILE",
        help="write each node's cluster, x, y and degree: .csv, .tsv or .parquet",
    )
    add("--seed", type=int, default=0, metavar="N", help="of the search, clusters and layout")
    add("-q", "--quiet", action="store_true", help="show only warnings and errors")
    _add_model_flags(learn)
    _add_file_flags(learn)
    _add_fill(commands)

    summary = "learn the graph of US weather stations from their temperatures"
    demo = commands.add_parser("demo", prog="mugl demo", help=summary, description=summary)
    demo.add_argument(
        "--plot",
        type=Path,
        nargs="?",
        const=Path("weather.png"),
        metavar="PNG",
        help="draw it on the stations' positions (default name: weather.png)",
    )
    return parser


def _add_fill(commands: Any) -> None:
    fill = commands.add_parser(
        "fill",
        prog="mugl fill",
        usage="mugl fill FILE [-o OUT] [--replace-outliers] [options]",
        help="fill the missing values of a table of sensors",
        description="Fill the missing values of FILE from the other sensors and from the signals "
        "before and after. A summary goes to standard error.",
    )
    fill.set_defaults(model="sensors")
    add = fill.add_argument
    add("file", type=Path, metavar="FILE", help="a table, an array, or - for stdin")
    formats = ".csv, .tsv, .parquet or .npy (default: CSV on standard output)"
    add("-o", "--output", type=Path, metavar="OUT", help=formats)
    add("--replace-outliers", action="store_true", help="also replace spikes and stuck values")
    add("-q", "--quiet", action="store_true", help="show only warnings and errors")
    add("--nodes", choices=["columns", "rows"], help="which are the sensors (default: columns)")
    add("--n-threads", type=int, metavar="N", help="most threads to use; -1 for all")
    _add_file_flags(fill)


def _add_model_flags(parser: argparse.ArgumentParser) -> None:
    """Add flags that default to None, which leaves the library's own defaults in force."""
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    parameter: dict[str, Any] = {"type": _number_or_auto, "metavar": "X"}

    add = parser.add_argument_group("the signals").add_argument
    add("--nodes", choices=["columns", "rows"], help="default: columns, but rows for neighbors")
    add(
        "--metric",
        choices=["euclidean", "cosine", "correlation", "precomputed"],
        help="how nodes are compared; precomputed reads distances (default: euclidean)",
    )
    add("--covariance", **switch, help="FILE is a covariance or correlation matrix")
    add("--refine", **switch, help="the best graph, in a few times the time (neighbors model)")
    add("--learn-metric", **switch, help="learn the metric first (neighbors model)")
    add("--center", **switch, help="remove each node's mean")
    add(
        "--standardize",
        action=argparse.BooleanOptionalAction,
        help="also scale each node to unit variance (default: only for the sensors model)",
    )
    add(
        "--missing",
        choices=["raise", "drop", "pairwise"],
        help="at gaps: stop (default), drop those signals, or use the signals each pair shares",
    )

    add = parser.add_argument_group("the model").add_argument
    add(
        "--model",
        choices=MODEL_OPTIONS,
        default="mugl",
        help="default: mugl; sensors or likelihood for direct links; neighbors for samples",
    )
    add("--fdr", type=float, metavar="Q", help="keep the edges significant at this rate (sensors)")
    add("--degree", type=float, metavar="K", help="mean number of neighbours to aim for")
    add("--min-neighbors", type=float, metavar="K", help="least effective neighbours of a node")
    add("--n-neighbors", type=float, metavar="K", help="of the neighbors model (default: 12)")
    add("--rho1", **parameter, help="uncertainty of the mean (default: auto)")
    add(
        "--rho2",
        **parameter,
        help="uncertainty of the covariance; larger is denser (default: auto)",
    )
    add("--alpha", **parameter, help="barrier against isolated nodes (default: auto)")
    add("--beta", **parameter, help="parameter of the log and sigrep models")
    add("--gamma", **parameter, help="of the likelihood, log and sigrep models")
    add("--total-weight", type=float, metavar="S", help="sum of the weights (default: nodes)")
    add("--mask", type=Path, metavar="FILE", help="matrix of allowed pairs: .mtx, .npy or .npz")

    add = parser.add_argument_group("the solver").add_argument
    add("--solver", choices=["auto", "newton", "ls-pgd", "pgd"], help="default: auto")
    add(
        "--search",
        choices=["exact", "approximate", "auto"],
        help="of all pairs, or of likely ones (default: exact, but auto for neighbors)",
    )
    add("--global-search", **switch, help="find the global optimum and a lower bound")
    add("--tol", type=float, metavar="X", help="gap at which to stop (default: 1e-6)")
    add("--max-iter", type=int, metavar="N", help="most iterations to take")
    add("--n-threads", type=int, metavar="N", help="most threads to use; -1 for all")


def _add_file_flags(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add = parser.add_argument_group("the file (detected unless given)").add_argument
    add("--na-values", **several, metavar="CODE", help="further codes for a gap, such as -200")
    add(
        "--long",
        nargs=2,
        metavar=("NODE", "VALUE"),
        help="the columns of a long table that name the node and hold the value",
    )
    add("--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns")
    add("--labels", **several, metavar="COLUMN", help="all the label columns, or none")
    add("--skip-columns", **several, metavar="COLUMN", help="names, or numbers from 1")
    add("--skip-rows", **several, type=_row_span, metavar="ROWS", help="such as 1-15 17 40-")
    add("--delimiter", type=_delimiter, metavar="MARK", help=f"{', '.join(DELIMITERS)} or a mark")
    add("--decimal", type=_decimal, metavar="{point,comma}", help="the decimal mark")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1251")
    add("--sheet", metavar="NAME", help="sheet of a workbook")
    add("--variable", metavar="NAME", help="of a file with several, or a 10x feature type")
    add("--max-size", type=float, metavar="MB", help="of an expanded file (default: 1000)")
