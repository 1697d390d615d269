"""The rows of numbers below the names, and where they end."""

import re
from collections.abc import Iterator

from mugl._cli.cells import Kind, kind_of
from mugl._cli.layout import SAMPLE_COLUMNS, Layout, fitted
from mugl._cli.messages import flag
from mugl._cli.signals import Bulk, Grid, Row

_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_UNSPLIT_NUMBERS = re.compile(r"\d[,;|\t ]+-?\d+[,.;|\t ]+-?\d|\d[;|\t]\s*-?\d")
_NUMBER_AT_END = re.compile(r"[-+\d.,\s]*")


def body_rows(grid: Grid, layout: Layout, skipped: list[int]) -> Iterator[Row]:
    """Yield the table's rows at one width, adding comments, footnotes and totals to `skipped`."""
    return (row for row in body_parts(grid, grid.rows(), layout, skipped) if isinstance(row, Row))


def body_parts(
    grid: Grid, parts: Iterator[Row | Bulk], layout: Layout, skipped: list[int]
) -> Iterator[Row | Bulk]:
    """As `body_rows`, where some runs of plain rows have been read already."""
    held: list[Row] = []  # footnotes, unless more of the table follows
    for row in parts:
        if isinstance(row, Row):
            if row.number < layout.first_row:
                continue
            if row.cells[0].startswith("#") and len(row.cells) < layout.width and _is_prose(row):
                skipped.append(row.number)
                continue
            if _may_be_footnote(row, layout.width) or _may_be_names(row, layout):
                held.append(row)
                continue
        if any(_may_be_names(earlier, layout) for earlier in held):
            raise ValueError(_about_tables(grid, layout))
        yield from (fitted(earlier, layout.width) for earlier in held)
        held.clear()
        yield fitted(row, layout.width) if isinstance(row, Row) else row
    yield from (
        row for row in held if not _may_be_footnote(row, layout.width) and fitted(row, layout.width)
    )
    skipped.extend(row.number for row in held if _may_be_footnote(row, layout.width))


def _may_be_names(row: Row, layout: Layout) -> bool:
    """Whether the row is the header again, or a row of distinct words."""
    if layout.header and row.cells == layout.header.cells:
        return True
    if len(row.cells) < 2 or _NUMBER_AT_END.fullmatch(row.cells[-1] + row.cells[-2]):
        return False
    kinds = [kind_of(cell) for cell in row.cells[:SAMPLE_COLUMNS]]
    words = {cell for cell, kind in zip(row.cells, kinds, strict=False) if kind is Kind.TEXT}
    return Kind.NUMBER not in kinds and len(words) > max(len(kinds) / 2, 2)


def _about_tables(grid: Grid, layout: Layout) -> str:
    starts, between, run, last, apart = list[int](), list[int](), list[Row](), 0, False
    for row in (row for row in grid.rows() if row.number >= layout.first_row):
        if _may_be_footnote(row, layout.width) or _may_be_names(row, layout):
            run.append(row)
            continue
        if any(_may_be_names(earlier, layout) for earlier in run):
            starts.append(run[0].number)
            between += [earlier.number for earlier in run]
            same = layout.header and [earlier.cells for earlier in run] == [layout.header.cells]
            apart |= not same or row.number > last + 2
        run, last = [], row.number
    others = [f"1-{starts[0] - 1}", *(f"{start}-" for start in starts[1:2])]
    choice = (
        f"Take the first with {flag('skip_rows', f'{starts[0]}-')}, or the second with "
        f"{flag('skip_rows', *others)}."
    )
    if apart:
        return f"a second table starts in row {starts[0]}. {choice}"
    return (
        f"row {starts[0]} repeats the column names. If the table goes on below, add "
        f"{flag('skip_rows', *map(str, between))}. If it is another: {choice}"
    )


def _is_prose(row: Row) -> bool:
    numbers = any(kind_of(cell) is Kind.NUMBER for cell in row.cells)
    return not numbers and not any(_UNSPLIT_NUMBERS.search(cell) for cell in row.cells)


def _may_be_footnote(row: Row, width: int) -> bool:
    filled = filter(None, map(str.strip, row.cells))
    if _TOTAL.fullmatch(next(filled)):
        return True
    return (len(row.cells) < width or next(filled, None) is None) and _is_prose(row)
