"""Recognising a long table, whose columns would otherwise be taken for the nodes."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mugl._io.messages import count, flag
from mugl._io.signals import ReadOptions
from mugl._io.tables.columns import Column, Table, column_listing
from mugl._io.tables.keys import (
    LEAST_SHARED,
    Key,
    combined,
    is_labels,
    is_text,
    is_time,
    joined,
    n_distinct,
    read_keys,
    signal_keys,
)
from mugl._io.tables.names import (
    is_coordinate,
    is_period,
    names_nodes,
    names_recordings,
    value_rank,
)
from mugl._io.tables.patterns import is_whole

_WIDEST = 50  # columns. Looking costs another pass over the file, and a wider table is seldom long
_NARROW = 4  # columns, among which plain numbers may be keys
_LEAST_ROWS = 12  # in which plain numbers cross by design, and not by chance
_MOSTLY = 0.8  # of the rows must have a key of their own. The rest are for --long to report
_CALENDAR = re.compile(
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?"
    r"|[qh][1-4]|[ap]m|spring|summer|autumn|fall|winter|djf|mam|jja|son",
    re.IGNORECASE,
)


class _LongForm(NamedTuple):
    node: Key
    keys: list[Key]
    measurements: list[Column]


class Doubt(NamedTuple):
    text: str
    stops: bool
    """Whether the table makes no sense as it stands."""


def doubt_if_long(table: Table, labels: Sequence[int] | None, options: ReadOptions) -> Doubt | None:
    if options.is_square or (reading := _reading(table, labels)) is None:
        return None
    node, keys, measurements = reading
    ranks = {c: rank for c in measurements if (rank := value_rank(c.name or "")) is not None}
    value = min(ranks, key=ranks.__getitem__, default=measurements[0])
    by_column = options.nodes == "columns"
    if len(measurements) == 1:
        stop = by_column or labels is None
    else:  # which may be the nodes, in recordings that were stacked or in samples
        stop = by_column and (bool(ranks) or len(measurements) == 2 or bool(_place(table.columns)))
        stacked = labels is not None or names_recordings(node.column.name or "")
        if stacked or not (any(key.is_time for key in keys) or (by_column and ranks)):
            return None
    text = _advice(reading, value, options)
    if len(measurements) > 1:
        known = [column.key for column in table.columns if column not in measurements]
        text += f" To take its {options.nodes} as the nodes, add {flag('labels', *known)}."
    return Doubt(text, stop)


def _advice(reading: _LongForm, value: Column, options: ReadOptions) -> str:
    node, keys, _ = reading
    n_nodes, known = n_distinct(node.codes), ~np.isnan(value.values)
    n_signals = len(np.unique(joined(*(key.codes for key in keys))[known]))
    has_gaps = np.count_nonzero(known) < n_signals * len(np.unique(node.codes[known]))
    flags = flag("long", node.column.key, value.key)
    flags += " --missing pairwise" * bool(has_gaps and options.missing == "raise")
    by = column_listing([key.column for key in keys])
    return (
        f"the table is long: column {node.column} names {count(n_nodes, 'node')}, with a row for "
        f"each value in {by}. For their graph, pivot it with {flags}."
    )


def _reading(table: Table, labels: Sequence[int] | None) -> _LongForm | None:
    columns = [c for c in table.columns if c.n_texts or not np.isnan(c.values).all()]
    if not 3 <= len(columns) <= _WIDEST:
        return None
    place = _place(columns)
    labelling = [c for c in columns if is_labels(c) or c in place or c.position in (labels or ())]
    plain = [c for c in columns[:-1] if c not in labelling and _may_be_key(c, len(columns))]
    if len(labelling + plain) < 2 or not (place or any(map(_may_be_nodes, labelling + plain))):
        return None
    keys = read_keys(table, labelling + plain)
    placing = [key for key in keys if key.column in place]
    keys = [key for key in keys if key.column not in place]
    nodes = sorted(
        (key for key in keys if not key.is_time and _may_be_nodes(key.column)), key=_rank
    )
    for node in filter(_repeats, nodes + ([combined(placing)] if place else [])):
        chosen = signal_keys(node, [key for key in keys if key is not node])
        used = [key.column for key in (node, *chosen)]
        others = (c for c in columns if c not in (*labelling, *used) and not is_text(c))
        measurements = [c for c in others if not _describes(node, c)]
        if chosen and measurements and _cross(node, chosen, strictly=bool(set(used) & set(plain))):
            return _LongForm(node, chosen, measurements)
    return None


def _place(columns: Sequence[Column]) -> list[Column]:
    """A latitude and a longitude, which name the points of a grid."""
    found = [column for column in columns if is_coordinate(column.name or "")]
    return found if len(found) == 2 else []


def _may_be_key(column: Column, width: int) -> bool:
    return width <= _NARROW or bool(column.words)  # some tickers are numbers


def _may_be_nodes(column: Column) -> bool:
    calendar = bool(column.words) and all(map(_CALENDAR.fullmatch, column.words))
    if is_time(column) or calendar or is_period(column.name or ""):
        return False
    return bool(column.n_texts) or is_whole(column.values)


def _repeats(key: Key) -> bool:
    return 2 <= n_distinct(key.codes) <= len(key.codes) / LEAST_SHARED


def _rank(key: Key) -> tuple[bool, ...]:
    name = key.column.name or ""
    return not names_nodes(name), names_recordings(name), not is_labels(key.column)


def _describes(node: Key, column: Column) -> bool:
    """Whether it is an unnamed index, or keeps one value for each node as a latitude does."""
    typical = np.empty(n_distinct(node.codes))
    typical[node.codes] = column.values
    return column.name == "" or np.array_equal(typical[node.codes], column.values)


def _cross(node: Key, keys: list[Key], strictly: bool) -> bool:
    """Whether the rows are the cells of a table of nodes and signals."""
    signals = joined(*(key.codes for key in keys))
    n_rows, n_cells = len(signals), n_distinct(joined(signals, node.codes))
    if strictly:
        full = 2 * n_rows > n_distinct(signals) * n_distinct(node.codes)
        if not (n_cells == n_rows >= _LEAST_ROWS and full):
            return False
    return n_cells >= max(_MOSTLY * n_rows, LEAST_SHARED * n_distinct(signals))
