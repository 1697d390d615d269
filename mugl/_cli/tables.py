"""Turn the rows of a text table or a sheet into named signals."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from mugl._cli.cells import find_decimal, read_column
from mugl._cli.columns import Column, Role, assign_roles, select
from mugl._cli.layout import Layout, body_rows, find_layout
from mugl._cli.messages import count, flag, listing, one_line, quote, row_listing
from mugl._cli.signals import Grid, ReadOptions, Row, Signals

_CELLS_AT_ONCE = 200_000  # as strings, cells take eight times the memory of their numbers
_TEXTS_KEPT = 50


def read_table(grid: Grid, options: ReadOptions) -> Signals:
    layout = find_layout(grid, options)
    names = layout.header.cells if layout.header else [None] * layout.width
    everything = [Column(position, name) for position, name in enumerate(names)]
    labels = None
    if options.labels is not None:
        keys = [] if list(options.labels) == ["none"] else options.labels
        labels = select(everything, keys, "labels")
    unwanted = set(select(everything, options.skip_columns, "skip_columns"))
    columns = [column for column in everything if column.position not in unwanted]

    undecided = [column.position for column in columns if column.position not in (labels or ())]
    decimal = options.decimal or find_decimal(
        body_rows(grid, layout, []), undecided, grid.delimiter
    )
    footnotes: list[int] = []
    rows = _fill(columns, body_rows(grid, layout, footnotes), decimal, options.na_values)
    by_role: dict[Role, list[Column]] = {role: [] for role in Role}
    for column, role in zip(columns, assign_roles(columns, labels), strict=True):
        by_role[role].append(column)
    data = by_role[Role.DATA]
    if not data:
        raise ValueError("no column of measurements is left. Check --labels and --skip-columns.")
    values = np.column_stack([column.values for column in data])
    filled = ~np.isnan(values).all(axis=1)
    kept = [int(number) for number in rows[filled]]

    notes = list(grid.notes)
    if decimal == ",":
        notes[0] += ", decimal commas"
    notes.append(f"Column names: {f'row {layout.header.number}' if layout.header else 'none'}")
    if by_role[Role.LABELS]:
        notes.append(f"Labels: {_column_listing(by_role[Role.LABELS])}")
    omissions = {
        "above the table": layout.titles and row_listing(layout.titles),
        "notes or totals": footnotes and row_listing(footnotes),
        "no values": not filled.all() and row_listing(rows[~filled]),
        "text": _column_listing(by_role[Role.TEXT]),
        "empty": _column_listing(by_role[Role.EMPTY]),
    }
    if skipped := [f"{what} ({why})" for why, what in omissions.items() if what]:
        notes.append(f"Skipped: {'; '.join(skipped)}")

    # Signals are named by their place in the file, which is what an error should point to.
    if options.nodes == "columns":
        row_names, column_names = [f"row {number}" for number in kept], _column_names(data)
    else:
        sources = by_role[Role.LABELS] or (by_role[Role.TEXT][:1] if labels is None else [])
        row_names = _row_names(grid, layout, sources, kept)
        column_names = [f"column {column.position + 1}" for column in data]
    return Signals(values if filled.all() else values[filled], row_names, column_names, notes)


def _fill(
    columns: Sequence[Column], rows: Iterator[Row], decimal: str, na_values: Sequence[str]
) -> np.ndarray:
    """Read the cells into `columns`, and return the rows' numbers."""
    numbers: list[int] = []
    blocks = [np.empty((len(columns), 0))]
    while chunk := list(islice(rows, max(64, _CELLS_AT_ONCE // (len(columns) + 1)))):
        cells = list(zip(*(row.cells for row in chunk), strict=True))
        block = np.empty((len(columns), len(chunk)))
        for j, column in enumerate(columns):
            own = cells[column.position]
            block[j], texts = read_column(own, decimal, na_values)
            column.n_texts += len(texts)
            room = _TEXTS_KEPT - len(column.texts)
            column.texts += [(chunk[i].number, own[i].strip()) for i in texts[:room]]
        blocks.append(block)
        numbers += [row.number for row in chunk]
    for column, values in zip(columns, np.hstack(blocks), strict=True):
        column.values = values
    return np.array(numbers, dtype=np.int64)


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


def _row_names(grid: Grid, layout: Layout, sources: Sequence[Column], rows: list[int]) -> list[str]:
    """Name the rows by the first label column, joined by as many more as tell them apart."""
    if not sources:
        return [str(i) for i in range(len(rows))]
    labels = {
        row.number: [row.cells[column.position].strip() for column in sources]
        for row in body_rows(grid, layout, [])
    }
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
