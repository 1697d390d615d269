"""Turn the rows of a text table or a sheet into named signals."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, islice
from typing import Any

import numpy as np

from mugl._cli.messages import count, flag, listing, one_line, quote, row_listing
from mugl._cli.signals import ReadOptions, Signals
from mugl._cli.tables.body import body_parts, body_rows
from mugl._cli.tables.cells import find_decimal, read_column
from mugl._cli.tables.columns import Column, Role, assign_roles, select
from mugl._cli.tables.grid import Bulk, Grid, Row
from mugl._cli.tables.layout import find_layout

_CELLS_AT_ONCE = 200_000  # as strings, cells take eight times the memory of their numbers
_TEXTS_KEPT = 50


CellsOf = Callable[[Sequence[Column]], dict[int, list[str]]]
"""From some columns to their cells as text, by the number of the row."""


def read_table(grid: Grid, options: ReadOptions) -> Signals:
    layout = find_layout(grid, options)
    columns, labels = wanted_columns(
        layout.header.cells if layout.header else [None] * layout.width, options
    )
    undecided = [column.position for column in columns if column.position not in (labels or ())]
    decimal = options.decimal or "."
    if not options.decimal and grid.has_decimals():
        decimal = find_decimal(body_rows(grid, layout, []), undecided, grid.delimiter)
    footnotes: list[int] = []
    parts = body_parts(grid, grid.parts(layout.first_row, layout.width, decimal), layout, footnotes)
    rows = _fill(columns, parts, decimal, options.na_values)

    def cells_of(sources: Sequence[Column]) -> dict[int, list[str]]:
        body = body_rows(grid, layout, [])
        return {row.number: [row.cells[each.position].strip() for each in sources] for row in body}

    notes = [grid.notes[0] + ", decimal commas" * (decimal == ","), *grid.notes[1:]]
    notes.append(f"Column names: {row_listing(layout.name_rows) if layout.header else 'none'}")
    omissions = {"above the table": layout.titles, "notes or totals": footnotes}
    signals = as_signals(columns, labels, rows, options.nodes, cells_of, omissions)
    signals.notes[:0] = notes
    return signals


def wanted_columns(
    names: Sequence[str | None], options: ReadOptions
) -> tuple[list[Column], list[int] | None]:
    """The columns that are not skipped, and the positions of any given as labels."""
    everything = [Column(position, name) for position, name in enumerate(names)]
    labels = None
    if options.labels is not None:
        keys = [] if list(options.labels) == ["none"] else options.labels
        labels = select(everything, keys, "labels")
    unwanted = set(select(everything, options.skip_columns, "skip_columns"))
    return [column for column in everything if column.position not in unwanted], labels


def as_signals(
    columns: Sequence[Column],
    labels: list[int] | None,
    rows: np.ndarray,
    nodes: str,
    cells_of: CellsOf,
    rows_left_out: dict[str, list[int]],
) -> Signals:
    """From filled columns and the numbers of their rows."""
    by_role: dict[Role, list[Column]] = {role: [] for role in Role}
    for column, role in zip(columns, assign_roles(columns, labels, nodes), strict=True):
        by_role[role].append(column)
    if nodes == "rows" and labels is None and by_role[Role.TEXT] and not by_role[Role.LABELS]:
        texts = [cells[0] for cells in cells_of(by_role[Role.TEXT][:1]).values() if cells[0]]
        if _first_repeat(texts) is None:  # names, and not classes
            by_role[Role.LABELS].append(by_role[Role.TEXT].pop(0))
    data = by_role[Role.DATA]
    if not data:
        raise ValueError("no column of measurements is left. Check --labels and --skip-columns.")
    values = np.array([column.values for column in data]).T
    filled = ~np.isnan(values).all(axis=1)
    kept = rows[filled].tolist()

    notes = [f"Labels: {_column_listing(by_role[Role.LABELS])}"] * bool(by_role[Role.LABELS])
    rows_left_out = rows_left_out | {"no values": rows[~filled].tolist()}
    omissions = {why: row_listing(numbers) for why, numbers in rows_left_out.items() if numbers}
    omissions |= {role.value: _column_listing(by_role[role]) for role in (Role.TEXT, Role.EMPTY)}
    if skipped := [f"{what} ({why})" for why, what in omissions.items() if what]:
        notes.append(f"Skipped: {'; '.join(skipped)}")

    # Signals are named by their place in the file, which is what an error should point to.
    if nodes == "columns":
        row_names, column_names = [f"row {number}" for number in kept], _column_names(data)
    else:
        row_names = _row_names(cells_of, by_role[Role.LABELS], kept)
        column_names = [f"column {column.position + 1}" for column in data]
    return Signals(values if filled.all() else values[filled], row_names, column_names, notes)


def _fill(
    columns: Sequence[Column], parts: Iterator[Row | Bulk], decimal: str, na_values: Sequence[str]
) -> np.ndarray:
    """Read the cells into `columns`, and return the rows' numbers."""
    numbers: list[int] = []
    blocks: list[list[np.ndarray]] = [[np.empty(0)] for _ in columns]
    for rows, cells in _in_runs(parts, max(64, _CELLS_AT_ONCE // (len(columns) + 1))):
        for column, block in zip(columns, blocks, strict=True):
            block.append(read_into(column, cells[column.position], rows, decimal, na_values))
        numbers += rows
    for column, block in zip(columns, blocks, strict=True):
        column.values = np.concatenate(block)
        block.clear()
    return np.array(numbers, dtype=np.int64)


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


def _column_listing(columns: Sequence[Column]) -> str:
    if not columns:
        return ""
    return f"column{'s' if len(columns) > 1 else ''} {listing([str(c) for c in columns])}"


def _first_repeat(names: Sequence[str]) -> tuple[int, int] | None:
    seen: dict[str, int] = {}
    for i, name in enumerate(names):
        if seen.setdefault(name, i) != i:
            return seen[name], i
    return None


def _column_names(columns: Sequence[Column]) -> list[str]:
    names = [
        str(i) if column.name is None else column.name or f"column {column.position + 1}"
        for i, column in enumerate(columns)
    ]
    if repeat := _first_repeat(names):
        one, other = (columns[i].position + 1 for i in repeat)
        raise ValueError(
            f"columns {one} and {other} are both named {quote(names[repeat[0]])}. Rename one, or "
            f"leave it out with --skip-columns {other}."
        )
    return names


def _row_names(cells_of: CellsOf, sources: Sequence[Column], rows: list[int]) -> list[str]:
    """Name the rows by the first label column, joined by as many more as tell them apart."""
    if not sources:
        return [str(i) for i in range(len(rows))]
    labels = cells_of(sources)
    for used in range(1, len(sources) + 1):
        names = [one_line(" ".join(labels[row][:used])) or f"row {row}" for row in rows]
        if (repeat := _first_repeat(names)) is None:
            return names
    assert repeat is not None
    raise ValueError(
        f"rows {rows[repeat[0]]} and {rows[repeat[1]]} are both named {quote(names[repeat[0]])}. "
        f"Rename one, choose other --labels, or number the {count(len(rows), 'node')} instead with "
        f"{flag('skip_columns', *(column.key for column in sources))}."
    )
