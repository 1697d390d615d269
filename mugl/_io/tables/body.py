"""The rows of numbers below the names, and where they end."""

import re
import warnings
from collections.abc import Iterator
from itertools import pairwise

from mugl._io.messages import flag
from mugl._io.tables.cells import Kind, is_date, kind_of
from mugl._io.tables.grid import Bulk, Grid, Row
from mugl._io.tables.layout import SAMPLE_COLUMNS, Layout, fitted

_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
# These are also names (SD is a state), so they count only below dates or a total.
_STATISTIC = re.compile(
    r"(sd|se|sem|std|st\.? ?dev|variance|min(imum)?|max(imum)?|median|count|n|\d\d%):?",
    re.IGNORECASE,
)
_UNSPLIT_NUMBERS = re.compile(r"\d[,;|\t ]+-?\d+[,.;|\t ]+-?\d|\d[;|\t]\s*-?\d")
_NUMBER_AT_END = re.compile(r"[-+\d.,\s]*")


def body_rows(grid: Grid, layout: Layout) -> Iterator[Row]:
    """The table's rows at one width, without comments, footnotes and totals."""
    return (row for row in body_parts(grid, grid.rows(), layout, []) if isinstance(row, Row))


def body_parts(
    grid: Grid, parts: Iterator[Row | Bulk], layout: Layout, skipped: list[int]
) -> Iterator[Row | Bulk]:
    """As `body_rows`, where some runs have been read already. What it omits goes to `skipped`."""
    held: list[Row] = []  # footnotes, unless more of the table follows
    last: Row | Bulk | None = None
    for row in parts:
        if isinstance(row, Row):
            if row.number < layout.first_row:
                continue
            if row.cells[0].startswith("#") and len(row.cells) < layout.width and _is_prose(row):
                skipped.append(row.number)
                continue
            if not layout.has_vectors and _is_held(row, layout, held):
                held.append(row)
                continue
        if any(_may_be_names(earlier, layout) for earlier in held):
            raise ValueError(_about_tables(grid, layout))
        yield from (fitted(earlier, layout.width) for earlier in held)
        held.clear()
        if isinstance(row, Row) and isinstance(last, Row) and row.number > last.number + 1:
            _warn_if_headings(row, last)
        last = row
        yield fitted(row, layout.width) if isinstance(row, Row) else row
    for row in held:
        if _may_be_footnote(row, layout) or _is_statistic(row, layout, held):
            skipped.append(row.number)
        else:
            yield fitted(row, layout.width)


def _is_held(row: Row, layout: Layout, held: list[Row]) -> bool:
    """Whether only the rows after it can tell if it belongs to the table."""
    footnote = _may_be_footnote(row, layout)
    return footnote or _may_be_names(row, layout) or _is_statistic(row, layout, held)


def _filled(row: Row) -> Iterator[str]:
    return filter(None, map(str.strip, row.cells))


def _is_statistic(row: Row, layout: Layout, above: list[Row]) -> bool:
    if not _STATISTIC.fullmatch(next(_filled(row))):
        return False
    return layout.dated or any(_TOTAL.fullmatch(next(_filled(other))) for other in above)


def _may_be_names(row: Row, layout: Layout) -> bool:
    """Whether the row is the header again, or a row of distinct words."""
    if layout.header and row.cells == layout.header.cells:
        return True
    if layout.long or (layout.dated and is_date(row.cells[0])):
        return False  # labels beside a value that is flawed
    if len(row.cells) < 2 or _NUMBER_AT_END.fullmatch(row.cells[-1] + row.cells[-2]):
        return False
    cells = row.cells[:SAMPLE_COLUMNS]
    if any(kind_of(cell) is Kind.NUMBER for cell in reversed(cells)):
        return False
    if kind_of(cells[-1]) is Kind.GAP and any(map(is_date, cells)):
        return False  # a long table's labels, beside a gap
    return len({cell for cell in cells if kind_of(cell) is Kind.TEXT}) > max(len(cells) / 2, 2)


def _warn_if_headings(row: Row, above: Row) -> None:
    """After a break, numbers that count up may be a second table's years. They may be data too."""
    if _counts_up(row) and not _counts_up(above):
        warnings.warn(
            f"row {row.number} counts up, as the headings of a second table might. If one starts "
            f"there, leave it out with {flag('skip_rows', f'{row.number}-')}.",
            stacklevel=1,
        )


def _counts_up(row: Row) -> bool:
    cells = [cell.strip() for cell in row.cells[1:SAMPLE_COLUMNS]]  # the first may be a label
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    steps = {int(second) - int(first) for first, second in pairwise(cells)}
    return len(steps) == 1 and steps.pop() > 0


def _about_tables(grid: Grid, layout: Layout) -> str:
    starts, between, run, last, apart = list[int](), list[int](), list[Row](), 0, False
    for row in (row for row in grid.rows() if row.number >= layout.first_row):
        if _is_held(row, layout, run):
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


def _may_be_footnote(row: Row, layout: Layout) -> bool:
    filled = _filled(row)
    if _TOTAL.fullmatch(next(filled)):  # in a long table, a row with every label is a node's
        return not (layout.long and len(list(filled)) + 1 == layout.width)
    return (len(row.cells) < layout.width or next(filled, None) is None) and _is_prose(row)
