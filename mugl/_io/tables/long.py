"""--long: a table with a row for each node and time becomes one with a column for each node."""

import re
import warnings
from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import sparse

from mugl._io.messages import count, flag, listing, one_line, quote
from mugl._io.signals import FileSignals, Heading, ReadOptions
from mugl._io.tables.columns import (
    MOST_ROWS,
    Column,
    Table,
    column_listing,
    require_numbers,
    select,
)
from mugl._io.tables.keys import (
    Key,
    combined,
    first_rows,
    joined,
    n_distinct,
    read_keys,
    signal_keys,
    sortable,
)
from mugl._io.tables.square_tables import by_name
from mugl._support import memory

_BYTES_PER_CELL = 24  # of the wide table, with the copies that reading makes
_PADDED_NUMBER = re.compile(r"0\d+|\d+\.\d*0(e\+\d+)?")
_SMALL_MATRIX = 250_000  # cells, which cost next to nothing
_CELLS_PER_PAIR = 4  # up to which a matrix takes about the memory of its list, as text


def pivot(table: Table, labels: Sequence[int] | None, options: ReadOptions) -> FileSignals:
    """The signals are told apart by `labels`, or else by the columns that serve."""
    node_key, value_key = options.long or ("", "")
    whole = any(column.name == node_key.strip() for column in table.columns)
    wanted = [node_key] if whole else node_key.split(",")
    *names, value = (select(table.columns, [key], "long")[0] for key in (*wanted, value_key))
    if value in names:
        raise ValueError("--long takes two columns: the nodes' names, and then their values.")
    require_numbers(value)
    others = [column for column in table.columns if column not in (*names, value)]
    others = others if labels is None else [c for c in others if c.position in labels]
    as_text = names if len(names) == 1 else []
    if options.is_square and as_text and _is_spelt_out(table, as_text):
        as_text = [*names, *others]  # or 007 on one side would not be the 7 on the other
    keys = read_keys(table, [*names, *others], as_text)
    for key in keys[: len(names)]:
        _require_filled(key, table.rows)
    node, keys = combined(keys[: len(names)]), keys[len(names) :]
    name = node.column
    if labels is None:
        keys = signal_keys(node, keys) or (_partners(node, keys) if options.is_square else [])
    if not keys:
        raise ValueError(
            f"no column tells the rows of a {name} apart and is shared with the others, as a date "
            "would be. Add one, or name it with --labels."
        )
    for key in keys:
        _require_filled(key, table.rows)
    signals = joined(*(key.codes for key in keys))
    _require_no_repeat(node, keys, signals, table.rows)
    if np.isnan(value.values).all():
        raise ValueError("its column of values is empty. Check --long.")
    is_list = options.metric == "precomputed" and _is_thin(node, signals)
    spread = _listed if is_list else _record if options.is_record else _spread
    wide = spread(node, keys, signals, value.values)
    used = {*names, value, *(key.column for key in keys)}
    if options.is_record and (unused := [c for c in table.columns if c not in used]):
        wide.notes.append(f"Skipped: {column_listing(unused)} (not used)")
    by = listing([str(key.column) for key in keys])
    wide.notes.insert(0, f"Long table: nodes from {name}, values from {value}, signals by {by}")
    if is_list:
        return wide
    if options.is_square:  # a list of pairs, in which a node need not stand on both sides
        everyone = dict.fromkeys([*(wide.column_names or ()), *(wide.row_names or ())])
        return by_name(wide, list(everyone))
    return wide if options.nodes == "columns" else wide.transposed()


def _partners(node: Key, keys: list[Key]) -> list[Key]:
    """Of a chain or a tree, whose pairs share few ends: the column that names the same nodes."""
    names = set(_names([node], node.codes))
    alike = [key for key in keys if not names.isdisjoint(_names([key], key.codes))]
    return alike if len(alike) == 1 else []


def _is_spelt_out(table: Table, names: list[Column]) -> bool:
    """Whether some name is a number in more digits than it needs."""
    return any(map(_PADDED_NUMBER.fullmatch, set(table.cells_of(names)[0])))


def _leave_out(rows: np.ndarray) -> str:
    few = len(rows) <= MOST_ROWS
    return f", or add {flag('skip_rows', *map(str, rows))}" if few else ""


def _require_filled(key: Key, rows: np.ndarray) -> None:
    blank = [key.codes[i] for i in first_rows(key.codes) if key.shown(i) in ("", "nan")]
    if blank:
        rows = rows[np.isin(key.codes, blank)]
        raise ValueError(f"row {rows[0]} has no {key.column}. Fill it in{_leave_out(rows)}.")


def _require_no_repeat(node: Key, keys: list[Key], signals: np.ndarray, rows: np.ndarray) -> None:
    cells = joined(signals, node.codes)
    if n_distinct(cells) == len(cells):
        return
    first = np.array(first_rows(cells))[cells]
    repeats = np.flatnonzero(first != np.arange(len(cells)))
    i = int(repeats[0])
    place = " and ".join(f"{key.column} {quote(key.shown(i))}" for key in (node, *keys))
    others = f", and {count(len(repeats) - 1, 'more row')} repeat one" * (len(repeats) > 1)
    raise ValueError(
        f"rows {rows[first[i]]} and {rows[i]} both have {place}{others}. Keep one of each"
        f"{_leave_out(rows[repeats])}. If more columns tell them apart, name all with --labels."
    )


def _names(keys: list[Key], codes: np.ndarray) -> list[str]:
    return [one_line(" ".join(key.shown(i) for key in keys)) for i in first_rows(codes)]


def _is_thin(node: Key, partners: np.ndarray) -> bool:
    """Whether the matrix of a list of pairs would be large, and far larger than the list."""
    n_nodes = max(n_distinct(node.codes), n_distinct(partners))
    return n_nodes**2 > max(_SMALL_MATRIX, _CELLS_PER_PAIR * len(partners))


def _listed(node: Key, keys: list[Key], partners: np.ndarray, values: np.ndarray) -> FileSignals:
    """A list of pairs as a sparse matrix, with its nodes in the order of the dense one."""
    known = ~np.isnan(values)
    place: dict[str, int] = {}
    ends = []
    for side, codes in (([node], node.codes), (keys, partners)):
        names, numbers = _names(side, codes), np.zeros(n_distinct(codes), np.int32)
        for code in np.unique(codes[known]).tolist():
            numbers[code] = place.setdefault(names[code], len(place))
        ends.append(numbers[codes[known]])
    matrix = sparse.csr_array((values[known], ends[::-1]), (len(place), len(place)))
    return FileSignals(matrix, list(place), list(place))


def _wide(node: Key, signals: np.ndarray, values: np.ndarray) -> np.ndarray:
    shape = n_distinct(signals), n_distinct(node.codes)
    what = "A table of {:,} signals and {:,} nodes".format(*shape)
    memory.require(_BYTES_PER_CELL * shape[0] * shape[1], what, "Save fewer of either.")
    wide = np.full(shape, np.nan)
    wide[signals, node.codes] = values
    return wide


def _record(node: Key, keys: list[Key], signals: np.ndarray, values: np.ndarray) -> FileSignals:
    """In the order of time: by appearance, a time that the first node lacks would come last."""
    first, order = np.array(first_rows(signals)), np.arange(n_distinct(signals))
    times = [sortable(key.cells[first]) for key in keys]
    if all(each is not None for each in times):
        order = np.lexsort(np.array(times)[::-1])
    else:
        by_node = np.argsort(node.codes, kind="stable")
        if np.any((np.diff(signals[by_node]) < 0) & (np.diff(node.codes[by_node]) == 0)):
            warnings.warn(
                "the signals stand as they first appear, which may not be the order of time. Sort "
                "the file by time, or write the times as in 2024-01-31 18:00.",
                stacklevel=1,
            )
    names = _names([node], node.codes)
    headings = [Heading(key.column.key, [key.shown(i) for i in first[order]]) for key in keys]
    rows = np.array(_names(keys, signals), object)[order].tolist()
    wide = _wide(node, signals, values)[order]
    return FileSignals(wide, rows, names, headings=[*headings, *map(Heading, names)])


def _spread(node: Key, keys: list[Key], signals: np.ndarray, values: np.ndarray) -> FileSignals:
    wide = _wide(node, signals, values)
    names, times = _names([node], node.codes), _names(keys, signals)
    rows, columns = (~np.isnan(wide).all(axis=axis) for axis in (1, 0))
    empty = listing([quote(name) for name in compress(names, ~columns)])
    notes = [f"Nodes with no values: {empty}"] if empty else []
    wide = wide[np.ix_(rows, columns)]
    return FileSignals(wide, list(compress(times, rows)), list(compress(names, columns)), notes)
