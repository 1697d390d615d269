"""What the library finds in the data, worded with the file's own places and flags to paste."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from mugl._io.formats.places import shown, skipping
from mugl._io.formats.square_files import NEEDS_RECORD
from mugl._io.formats.suspects import found, warn_of_suspects
from mugl._io.messages import count, flag, listing, message_of, quote, with_flags
from mugl._io.signals import OTHER_SIDE, FileSignals, ReadOptions
from mugl._support.message import Finding

_SQUARE = re.compile(r"the input is symmetric .*? read as signals\.")  # and then others' flags
_NUMBERED_PAIR = re.compile(r"(?<=gives )(nodes? )(\d+)(?: and (\d+))?")


@contextmanager
def in_terms_of(signals: FileSignals, options: ReadOptions) -> Iterator[None]:
    """Around a fit: reword its findings, and then add those of the file that it did not make."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except ValueError as error:
        finding = _finding(error)
        text = _worded(finding, signals, options) if finding else with_flags(error)
        raise ValueError(_with_names(text, signals)) from error
    findings = []
    for warning in caught:
        if finding := _finding(warning.message):
            findings.append(finding)
            warnings.warn(_worded(finding, signals, options), stacklevel=1)
        elif options.is_record and (square := _SQUARE.match(with_flags(warning.message))):
            warnings.warn(f"{square[0]} {NEEDS_RECORD}", stacklevel=1)
        else:
            warnings.warn(warning.message, stacklevel=1)
    nodes = options.nodes_of(signals)
    named = {
        nodes: {i for finding in findings for i in finding.nodes},
        OTHER_SIDE[nodes]: {k for finding in findings for k in finding.signals},
    }
    warn_of_suspects(signals, named, [float(x) for finding in findings for x in finding.values])


def _finding(problem: BaseException | str) -> Finding | None:
    return message if isinstance(message := message_of(problem), Finding) else None


def _worded(finding: Finding, signals: FileSignals, options: ReadOptions) -> str:
    nodes = options.nodes_of(signals)
    if finding.values:
        return _of_values(finding.values, signals, options)
    if finding.signals:
        return _of_signals(finding.signals, signals, OTHER_SIDE[nodes])
    if skip := skipping(signals, nodes, finding.nodes):
        them = "it" if len(finding.nodes) == 1 else "them"
        whole, fault = with_flags(finding), with_flags(finding.fault)
        has_other_flag = "--" in whole.removeprefix(fault)
        return f"{whole if has_other_flag else fault} To leave {them} out, add {skip}."
    return with_flags(finding)


def _of_signals(positions: Sequence[int], signals: FileSignals, side: str) -> str:
    one, skip = len(positions) == 1, skipping(signals, side, positions)
    n_others = signals.values.shape[side == "columns"] - len(positions)
    return (
        f"most of the distance between nodes comes from {side[:-1] if one else side} "
        f"{listing([shown(signals, side, k) for k in positions])}, so the other "
        f"{count(n_others, 'signal')} have little say in the graph. Leave out what is no "
        f"measurement{f' with {skip}' if skip else ''}, or bring {'it' if one else 'them'} to the "
        "scale of the others."
    )


def _of_values(words: Sequence[str], signals: FileSignals, options: ReadOptions) -> str:
    rows, columns = found(signals.values, [float(word) for word in words])
    one, where = len(words) == 1, ""
    if len(rows):
        row, column = shown(signals, "rows", rows[0]), shown(signals, "columns", columns[0])
        where = f" ({count(len(rows), 'cell')}, the first in row {row}, column {column})"
    flags = _flags_for_gaps(words, rows, columns, signals, options)
    return (
        f"most of the distance between some nodes comes from the value{'s' * (not one)} "
        f"{listing(words)}, far from all others{where}. If {'it marks' if one else 'they mark'} a "
        f"gap or a wrong reading, add {flags}."
    )


def _flags_for_gaps(
    words: Sequence[str],
    rows: np.ndarray,
    columns: np.ndarray,
    signals: FileSignals,
    options: ReadOptions,
) -> str:
    """A node that has the codes throughout would be left without a value, so it is skipped."""
    side = options.nodes_of(signals)
    n_cells = np.bincount(rows if side == "rows" else columns)
    is_dead = n_cells == signals.values.shape[side == "rows"]
    skip = skipping(signals, side, np.flatnonzero(is_dead).tolist())
    if skip and not n_cells[~is_dead].any():
        return skip
    pairwise = "--missing pairwise" if options.missing == "raise" else None
    return " ".join(filter(None, [flag("na_values", *words), skip, pairwise]))


def _with_names(text: str, signals: FileSignals) -> str:
    """A sparse matrix takes no names to the library, whose errors then number the nodes."""
    if not (sparse.issparse(signals.values) and (names := signals.column_names)):
        return text

    def named(pair: re.Match[str]) -> str:
        return pair[1] + " and ".join(quote(names[int(i)]) for i in pair.groups()[1:] if i)

    return _NUMBERED_PAIR.sub(named, text)
