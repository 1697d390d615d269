"""A table of distances or covariances, in which an empty row or column is still a node."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mugl._io.messages import one_line
from mugl._io.signals import FileSignals, ReadOptions
from mugl._io.tables.cells import Kind, kind_of
from mugl._io.tables.columns import Column, Role, Table
from mugl._io.tables.grid import Row
from mugl._support import memory

_ABOVE = 3  # rows that may stand above a triangle: a title, a count and the names


def staircase_width(rows: Iterator[Row]) -> int | None:
    """The longest row of a lower triangle that was saved without its blanks. None for any other."""
    widths = [len(row.cells) for _, row in zip(range(_ABOVE + 2), rows, strict=False)]
    if len(widths) < _ABOVE or widths[-1] != widths[-2] + 1:
        return None
    widths += (len(row.cells) for row in rows)
    steps = pairwise(widths[min(_ABOVE, len(widths) - 3) :])
    return max(widths) if all(below == above + 1 for above, below in steps) else None


def padded(row: Row, width: int) -> Row:
    """Names may leave out their corner, and are left for the layout to align."""
    if len(row.cells) > 1 and Kind.NUMBER not in map(kind_of, row.cells):
        return row
    return Row(row.number, row.cells + [""] * (width - len(row.cells)))


def mark_row_names(table: Table) -> None:
    """With a column to spare, the first names the rows, even if by numbers."""
    if len(table.columns) == len(table.rows) + 1:
        first, *others = table.columns
        first.is_index |= all(not c.n_texts and not np.isnan(c.values).all() for c in others)


def by_name(matrix: FileSignals, names: list[str]) -> FileSignals:
    """With `names` on both sides, and gaps where it has no entry."""
    memory.require(8.0 * len(names) ** 2, f"A matrix of {len(names):,} nodes", "Save it as .mtx.")
    place, values = {name: k for k, name in enumerate(names)}, np.full([len(names)] * 2, np.nan)
    sides = (
        [place[name] for name in side or ()] for side in (matrix.row_names, matrix.column_names)
    )
    values[np.ix_(*sides)] = matrix.values
    return FileSignals(values, names, names, matrix.notes)


def square_table(
    table: Table, by_role: dict[Role, list[Column]], options: ReadOptions
) -> FileSignals | None:
    """None if it has no such shape, or no name that can be trusted."""
    kept = (*by_role[Role.DATA], *(column for column in by_role[Role.EMPTY] if column.name != ""))
    columns = sorted(kept, key=lambda column: column.position)
    values = np.array([column.values for column in columns]).T
    across = [column.name for column in columns if column.name]
    labels = table.cells_of([*by_role[Role.LABELS], *by_role[Role.TEXT]][:1])
    down = [one_line(cell) for cell in labels[0]] if labels else []
    if len(set(across)) not in (0, len(columns)) or len(set(down)) < len(down):
        return None
    if across and down and (names := _both_sides(across, down)):
        return by_name(FileSignals(values, down, across), names)
    if not (across or down) and options.metric == "precomputed" and _lacks_diagonal(values):
        values = np.pad(values, ((1, 0), (0, 1)), constant_values=np.nan)
    if len(down) == len(columns) + 1 and np.isnan(values[0]).all():
        values = np.column_stack([values, np.full(len(values), np.nan)])
    if values.shape[0] != values.shape[1]:
        return None
    names = across if len(across) == len(values) else down or list(map(str, range(len(values))))
    return FileSignals(values, names, names)


def _both_sides(across: list[str], down: list[str]) -> list[str] | None:
    """The nodes, if the rows and the columns name the same ones."""
    if set(across) == set(down):
        return across
    # Without its diagonal, a triangle may lack the first row and the last column, or the reverse.
    for early, late in ((across, down), (down, across)):
        names = list(dict.fromkeys(early + late))
        if early in (names, names[:-1]) and late in (names, names[1:]):
            return names
    return None


def _lacks_diagonal(values: np.ndarray) -> bool:
    """Of a lower triangle. Similarities would have a diagonal that is constant."""
    diagonal, above = values.diagonal(), values[np.triu(np.ones(values.shape, bool), 1)]
    return bool(np.isnan(above).all() and 0 < diagonal.min() < diagonal.max())
