"""Turn the rows of a text table or a sheet into named signals."""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import compress, groupby, islice, product
from typing import Any

import numpy as np

from mugl._io.messages import count, flag, one_line, quote, row_listing
from mugl._io.signals import FileSignals, Heading, Lines, ReadOptions
from mugl._io.tables.body import body_parts, body_rows
from mugl._io.tables.cells import find_decimal, read_column
from mugl._io.tables.columns import Column, Role, Table, assign_roles, column_listing, select
from mugl._io.tables.grid import Bulk, Grid, Row
from mugl._io.tables.layout import find_layout
from mugl._io.tables.long import pivot
from mugl._io.tables.long_signs import doubt_if_long
from mugl._io.tables.square_tables import mark_row_names, square_table
from mugl._io.tables.text import TextGrid
from mugl._io.tables.vectors import vector_layout, with_vectors

_CELLS_AT_ONCE = 200_000  # as strings, cells take eight times the memory of their numbers
_TEXTS_KEPT = 50
_NO_VALUES = "no values"
_LABELS_KEPT = 20  # leading columns whose text is kept, as reading it again goes row by row


def read_table(grid: Grid, options: ReadOptions) -> FileSignals:
    layout = vector_layout(grid, options) or find_layout(grid, options)
    columns, labels = wanted_columns(
        layout.header.cells if layout.header else [None] * layout.width, options
    )
    undecided = [column.position for column in columns if column.position not in (labels or ())]
    decimal = options.decimal or "."
    if not (options.decimal or layout.has_vectors) and grid.has_decimals():
        decimal = find_decimal(body_rows(grid, layout), undecided, grid.delimiter)
    footnotes: list[int] = []
    parts = (
        grid.rows() if layout.has_vectors else grid.parts(layout.first_row, layout.width, decimal)
    )
    body = body_parts(grid, parts, layout, footnotes)
    rows, texts = _fill(columns, body, decimal, options.na_values)

    def cells_of(sources: Sequence[Column]) -> list[list[str]]:
        again: dict[Column, list[str]] = {each: [] for each in sources if each not in texts}
        for row in body_rows(grid, layout) if again else ():
            for column, cells in again.items():
                cells.append(sys.intern(row.cells[column.position].strip()))
        return [(texts | again)[column] for column in sources]

    notes = [grid.notes[0] + ", decimal commas" * (decimal == ","), *grid.notes[1:]]
    notes.append(f"Column names: {row_listing(layout.name_rows) if layout.header else 'none'}")
    omissions = {"above the table": layout.titles, "notes or totals": footnotes}
    if options.nodes == "rows" or options.is_record:
        omissions[_NO_VALUES] = _empty_rows(grid, rows, footnotes, options)
    if options.is_record and isinstance(grid, TextGrid) and len(rows):
        outer = (row for row in grid.empty_rows() if not rows[0] < row < rows[-1])
        omissions["blank"] = [row for row in outer if not options.skips(row)]
    signals = as_signals(
        Table(columns, rows, cells_of, grid.delimiter in (None, "|")), labels, options, omissions
    )
    signals.notes[:0] = notes
    return signals


def _empty_rows(grid: Grid, rows: np.ndarray, notes: list[int], options: ReadOptions) -> list[int]:
    """Those inside the table, which the grid left out."""
    if not len(rows) or rows[-1] - rows[0] < len(rows):
        return []
    absent = set(range(rows[0], rows[-1])).difference(rows.tolist(), notes)
    if isinstance(grid, TextGrid):  # a blank line is no row
        absent &= set(grid.empty_rows())
    return sorted(row for row in absent if not options.skips(row))


def wanted_columns(
    names: Sequence[str | None], options: ReadOptions
) -> tuple[list[Column], list[int] | None]:
    """The columns that are not skipped, and the positions of any given as labels."""
    everything = [Column(position, name) for position, name in enumerate(names)]
    labels = None
    if options.labels is not None:
        keys = [] if list(options.labels) == ["none"] else options.labels
        labels = [column.position for column in select(everything, keys, "labels")]
    unwanted = set(select(everything, options.skip_columns, "skip_columns"))
    return [column for column in everything if column not in unwanted], labels


def as_signals(
    table: Table, labels: list[int] | None, options: ReadOptions, left_out: dict[str, list[int]]
) -> FileSignals:
    """`left_out` has the numbers of the rows that are not in the table, by the reason."""
    if options.long:
        signals = pivot(table, labels, options)
        signals.notes += _skipped(left_out, {})
        return signals
    table = with_vectors(table, labels)
    if options.is_square and labels is None:
        mark_row_names(table)
    by_role = _roles_unless_long(table, labels, options)
    if not (data := by_role[Role.DATA]):
        raise ValueError("no column of measurements is left. Check --labels and --skip-columns.")
    notes = [f"Labels: {column_listing(by_role[Role.LABELS])}"] if by_role[Role.LABELS] else []
    if options.is_square and (matrix := square_table(table, by_role, options)):
        matrix.notes = notes + _skipped(left_out, {})
        return matrix
    absent, headings = left_out.get(_NO_VALUES, []), list[Heading]()
    if options.is_record:
        data, headings = _keep_columns(table, by_role)
    values = np.array([column.values for column in data]).T
    if len(headings) == len(data):  # without labels, only its place tells a row's time
        places = np.searchsorted(table.rows, absent)
        table = table._replace(rows=np.insert(table.rows, places, absent))
        values, absent = np.insert(values, places, np.nan, axis=0), []
    filled = ~np.isnan(values).all(axis=1) | options.is_record
    notes += _skipped(left_out | {_NO_VALUES: absent + table.rows[~filled].tolist()}, by_role)

    # Signals are named by their place in the file, which is what an error should point to.
    if options.nodes == "columns":
        row_names = [f"row {number}" for number in table.rows[filled].tolist()]
        column_names = _column_names(data, _origin(table, by_role))
    else:
        kept = np.flatnonzero(filled)
        if by_role[Role.LABELS]:
            row_names = _row_names(table, by_role[Role.LABELS], kept.tolist())
        else:
            row_names = list(map(str, _places(table.rows, absent, options)[kept].tolist()))
        column_names = [c.key if c.is_entry else f"column {c.position + 1}" for c in data]
    values, lines = values if filled.all() else values[filled], _lines(table, by_role, filled)
    return FileSignals(values, row_names, column_names, notes, lines=lines, headings=headings)


def _keep_columns(
    table: Table, by_role: dict[Role, list[Column]]
) -> tuple[list[Column], list[Heading]]:
    """Empty columns become dead sensors, unless their heading is empty too. Text is kept."""
    nodes = {*by_role[Role.DATA], *(c for c in by_role[Role.EMPTY] if c.name != "")}
    texts = by_role[Role.LABELS] + by_role[Role.TEXT]
    by_role[Role.DATA] = [column for column in table.columns if column in nodes]
    by_role[Role.EMPTY], by_role[Role.TEXT] = [c for c in by_role[Role.EMPTY] if c.name == ""], []
    cells = dict(zip(texts, table.cells_of(texts), strict=True))
    kept = (column for column in table.columns if column in nodes or column in cells)
    return by_role[Role.DATA], [Heading(column.name, cells.get(column)) for column in kept]


def _lines(table: Table, by_role: dict[Role, list[Column]], filled: np.ndarray) -> dict[str, Lines]:
    worded = [column for column in by_role[Role.LABELS][:1] if column.words]
    labels = list(compress(table.cells_of(worded)[0], filled)) if worded else []
    lines, data = {"rows": Lines(table.rows[filled], labels)}, by_role[Role.DATA]
    if not data[0].is_entry:
        uses = Counter(column.name for column in table.columns)
        # A name that repeats selects every such column, and one that begins with - is a flag.
        keys = [c.name if c.name and uses[c.name] == 1 and c.name[0] != "-" else "" for c in data]
        lines["columns"] = Lines([column.position + 1 for column in data], keys)
    return lines


def _roles_unless_long(
    table: Table, labels: list[int] | None, options: ReadOptions
) -> dict[Role, list[Column]]:
    """Any other complaint about a long table would lead away from --long."""
    if (doubt := doubt_if_long(table, labels, options)) is None:
        return _by_role(table, labels, options.nodes)
    if not doubt.stops:
        with suppress(ValueError):
            by_role = _by_role(table, labels, options.nodes)
            warnings.warn(doubt.text, stacklevel=1)
            return by_role
    raise ValueError(doubt.text)


def _by_role(table: Table, labels: list[int] | None, nodes: str) -> dict[Role, list[Column]]:
    by_role: dict[Role, list[Column]] = {role: [] for role in Role}
    for column, role in zip(table.columns, assign_roles(table.columns, labels, nodes), strict=True):
        by_role[role].append(column)
    if nodes == "rows" and labels is None and by_role[Role.TEXT] and not by_role[Role.LABELS]:
        texts = list(filter(None, table.cells_of(by_role[Role.TEXT][:1])[0]))
        if _first_repeat(texts) is None:  # names, and not classes
            by_role[Role.LABELS].append(by_role[Role.TEXT].pop(0))
    return by_role


def _skipped(rows: dict[str, list[int]], columns: dict[Role, list[Column]]) -> list[str]:
    skipped = [f"{row_listing(numbers)} ({why})" for why, numbers in rows.items() if numbers]
    for role in filter(columns.get, (Role.TEXT, Role.EMPTY)):
        skipped.append(f"{column_listing(columns[role])} ({role.value})")
    return [f"Skipped: {'; '.join(skipped)}"] if skipped else []


def _fill(
    columns: Sequence[Column], parts: Iterator[Row | Bulk], decimal: str, na_values: Sequence[str]
) -> tuple[np.ndarray, dict[Column, list[str]]]:
    """Read the cells into `columns`. Returns the rows' numbers, and the cells of likely labels."""
    numbers: list[int] = []
    texts: dict[Column, list[str]] = {column: [] for column in columns[:_LABELS_KEPT]}
    blocks: list[list[np.ndarray]] = [[np.empty(0)] for _ in columns]
    for rows, cells in _in_runs(parts, max(64, _CELLS_AT_ONCE // (len(columns) + 1))):
        for column, block in zip(columns, blocks, strict=True):
            block.append(read_into(column, cells[column.position], rows, decimal, na_values))
        numbers += rows
        for column in list(texts):
            if column.n_texts and not isinstance(run := cells[column.position], np.ndarray):
                texts[column] += map(sys.intern, map(str.strip, run))
            else:
                del texts[column]
    for column, block in zip(columns, blocks, strict=True):
        column.values = np.concatenate(block)
        block.clear()
    return np.array(numbers, dtype=np.int64), texts


def _in_runs(parts: Iterator[Row | Bulk], most: int) -> Iterator[tuple[Sequence[int], list[Any]]]:
    for kind, group in groupby(parts, type):
        run: Any = group
        while chunk := list(islice(run, 1 if kind is Bulk else most)):
            if kind is Bulk:
                yield chunk[0]
            else:
                yield (
                    [row.number for row in chunk],
                    list(zip(*(row.cells for row in chunk), strict=True)),
                )


def read_into(
    column: Column, cells: Any, rows: Sequence[int], decimal: str, na_values: Sequence[str]
) -> np.ndarray:
    """The numbers in some of a column's cells, whose texts it keeps note of."""
    if isinstance(cells, np.ndarray):
        return cells
    values, texts = read_column(cells, decimal, na_values)
    column.n_texts += len(texts)
    column.texts += [(rows[i], cells[i].strip()) for i in texts[: _TEXTS_KEPT - len(column.texts)]]
    if len(column.words) < _TEXTS_KEPT:
        column.words.update(cells[i].strip() for i in texts)
    return values


def _first_repeat(names: Sequence[str]) -> tuple[int, int] | None:
    seen: dict[str, int] = {}
    for i, name in enumerate(names):
        if seen.setdefault(name, i) != i:
            return seen[name], i
    return None


def _origin(table: Table, by_role: dict[Role, list[Column]]) -> int:
    """The position of node 0, which may be an empty column. A margin is no node."""
    origin = by_role[Role.DATA][0].position
    empty = {column.position: column for column in by_role[Role.EMPTY] if column.name is None}
    while origin - 1 in empty and (
        not table.has_margin or any(table.cells_of([empty[origin - 1]])[0])
    ):
        origin -= 1
    return origin


def _places(rows: np.ndarray, absent: list[int], options: ReadOptions) -> np.ndarray:
    """The nodes' numbers. A row that is left out between others keeps its own."""
    skipped = (range(max(s.start, rows[0]), min(s.stop, rows[-1])) for s in options.skip_rows)
    return np.arange(len(rows)) + np.searchsorted(sorted(set(absent).union(*skipped)), rows)


def _column_names(columns: Sequence[Column], origin: int) -> list[str]:
    names = [
        str(c.position - origin) if c.name is None else c.name or f"column {c.position + 1}"
        for c in columns
    ]
    if repeat := _first_repeat(names):
        one, other = (columns[i].position + 1 for i in repeat)
        raise ValueError(
            f"columns {one} and {other} are both named {quote(names[repeat[0]])}. Rename one, or "
            f"leave it out with --skip-columns {other}."
        )
    return names


def _row_names(table: Table, sources: Sequence[Column], kept: list[int]) -> list[str]:
    """Name the rows by the first label column, joined by as many more as tell them apart."""
    labels, rows = list(zip(*table.cells_of(sources), strict=True)), table.rows[kept].tolist()
    # Where the first labels are blank a later one stands in, unless that makes names repeat.
    for stands_in, used in product((True, False), range(1, len(sources) + 1)):
        joined = (
            one_line(" ".join(labels[i][:used]))
            or stands_in * next(filter(None, map(one_line, labels[i])), "")
            for i in kept
        )
        names = [name or f"row {row}" for name, row in zip(joined, rows, strict=True)]
        if (repeat := _first_repeat(names)) is None:
            return names
    assert repeat is not None
    raise ValueError(
        f"rows {rows[repeat[0]]} and {rows[repeat[1]]} are both named {quote(names[repeat[0]])}. "
        f"Rename one, choose other --labels, or number the {count(len(rows), 'node')} instead with "
        f"{flag('skip_columns', *(column.key for column in sources))}."
    )
