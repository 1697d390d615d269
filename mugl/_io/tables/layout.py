"""Which rows are titles, column names, numbers and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mugl._io.messages import count, one_line, quote
from mugl._io.signals import ReadOptions
from mugl._io.tables.cells import Kind, any_number, is_date, is_error, kind_of
from mugl._io.tables.grid import Grid, Row
from mugl._io.tables.names import is_label, may_be_counter

# Layout is judged on the top left corner, so its cost does not grow with the file.
SAMPLE_ROWS = 300
SAMPLE_COLUMNS = 100


@dataclass(frozen=True)
class Layout:
    header: Row | None
    first_row: int
    width: int
    titles: list[int]
    name_rows: Sequence[int]
    dated: bool
    """Whether the first row of numbers begins with a date."""
    long: bool
    has_vectors: bool = False


def find_layout(grid: Grid, options: ReadOptions) -> Layout:
    """Find the first rows of numbers, then work upwards to their names."""
    sample = _TopRows(grid, options)
    rows = sample.rows
    start = sample.first_full_row()
    top = start
    while top > 0 and sample.may_be_data(top - 1):
        top -= 1
    header = None
    if options.header is not False:
        header = sample.names_above(top)
        header = header and sample.with_groups(header)
    elif top > 0 and sample.may_be_names(top - 1) and len(rows[top - 1].cells) == sample.width:
        number = rows[top - 1].number
        raise ValueError(
            f"row {number} holds text, not numbers. Drop --no-header, or add --skip-rows {number}."
        )
    if header is None:
        top = next(i for i in range(top, start + 1) if sample.has_values(i))
        if options.header or (options.header is None and sample.numbers_are_names(top)):
            header, top = sample.with_groups(rows[top]), top + 1
        elif options.metric == "precomputed" and sample.begins_triangle(top - 1):
            top -= 1
    elif joined := sample.with_numbers_below(header, top):
        header, top = joined, top + 1
    if header is not None:
        top = sample.first_dated(top)
    if top == len(rows):
        raise ValueError("there are no rows of numbers below the column names.")
    named = range(header.number, header.number + header.height) if header else ()
    titles = [row.number for row in rows[:top] if row.number not in named]
    if header is not None:
        header = sample.aligned(header, rows[top:])
    dated = sample.is_dated(top)
    return Layout(header, rows[top].number, sample.width, titles, named, dated, bool(options.long))


def fitted(row: Row, width: int) -> Row:
    if len(row.cells) == width:
        return row
    if len(row.cells) < width or any(map(str.strip, row.cells[width:])):
        raise ValueError(
            f"row {row.number} has {count(len(row.cells), 'cell')} where the table has {width}. "
            f"Correct it, check --delimiter, or leave it out with --skip-rows {row.number}."
        )
    return Row(row.number, row.cells[:width])


class _TopRows:
    """The top of a table, with the columns that mostly hold numbers."""

    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.rows = list(islice(grid.rows(), SAMPLE_ROWS))
        self.delimiter = grid.delimiter
        if not self.rows:
            raise ValueError("it is empty. Save the table again.")
        kinds = [
            [kind_of(cell, options.na_values) for cell in row.cells[:SAMPLE_COLUMNS]]
            for row in self.rows
        ]
        widths: Counter[int] = Counter()
        for row, found in zip(self.rows, kinds, strict=True):
            if len(row.cells) > 1:
                widths[len(row.cells)] += found.count(Kind.NUMBER)
        if not widths.total():
            raise ValueError(
                f"no table of numbers was found in {count(len(self.rows), 'row')} from the top. "
                "It needs two columns or more; check --delimiter and --skip-rows."
            )
        self.width = widths.most_common(1)[0][0]
        table = [
            found
            for row, found in zip(self.rows, kinds, strict=True)
            if len(row.cells) == self.width and Kind.NUMBER in found
        ]
        columns = list(zip(*table, strict=True))
        self.numeric = [
            j for j, c in enumerate(columns) if c.count(Kind.NUMBER) >= max(c.count(Kind.TEXT), 1)
        ] or [j for j, c in enumerate(columns) if Kind.NUMBER in c]
        self.left = next(j for j, c in enumerate(columns) if c.count(Kind.GAP) < len(c))
        self.counts = [Counter(found[j] for j in self.numeric if j < len(found)) for found in kinds]

    def _cells(self, row: Row) -> list[str]:
        return [row.cells[j].strip() if j < len(row.cells) else "" for j in self.numeric]

    def first_full_row(self) -> int:
        numbers = [
            found[Kind.NUMBER] if len(row.cells) == self.width else 0
            for row, found in zip(self.rows, self.counts, strict=True)
        ]
        enough = min(2, max(numbers))
        return next(i for i, found in enumerate(numbers) if found >= enough)

    def may_be_data(self, i: int) -> bool:
        found, cells = self.counts[i], self.rows[i].cells
        if not found[Kind.TEXT]:
            return True
        if self.delimiter == " " and cells[0].startswith("#"):
            return False
        if len(cells) != self.width:
            return found[Kind.NUMBER] > found[Kind.TEXT]
        return found[Kind.NUMBER] > 0 or self._is_labelled_as_data(i)

    def _is_labelled_as_data(self, i: int) -> bool:
        """Whether a row without numbers, below other text, has labels like the rows with them."""
        if i == 0 or len(self.rows[i - 1].cells) != self.width or not self.may_be_names(i - 1):
            return False
        row, full = (
            self.rows[i],
            (self.rows[k] for k in range(i, len(self.rows)) if self.has_values(k)),
        )
        below = [other.cells for other in full if len(other.cells) == self.width]
        return all(map(is_error, self._cells(row))) or any(
            cell == cells[j] or (is_date(cell) and is_date(cells[j]))
            for j, cell in enumerate(row.cells[:SAMPLE_COLUMNS])
            if j not in self.numeric and kind_of(cell) is Kind.TEXT
            for cells in below
        )

    def has_values(self, i: int) -> bool:
        return self.counts[i][Kind.NUMBER] >= (1 if len(self.rows[i].cells) == self.width else 2)

    def may_be_names(self, i: int) -> bool:
        cells = self._uncommented(self.rows[i]).cells
        if self.delimiter == " ":  # any sentence splits into words
            return len(cells) in (self.width, self.width - 1) and len(cells) > 1
        named = sum(map(bool, self._cells(Row(0, [""] * (len(cells) == self.width - 1) + cells))))
        named += bool(named and self.numeric[0] == 0 and not cells[0].strip())  # pandas' index
        return sum(bool(cell.strip()) for cell in cells) > 1 and 2 * named > len(self.numeric)

    def names_above(self, top: int) -> Row | None:
        """Choose the column names among the text rows just above the numbers."""
        found: list[Row] = []
        for i in reversed(range(top)):
            row = self.rows[i]
            if not self.may_be_names(i) or (found and row.number + 1 < found[-1].number):
                break
            if found and len(row.cells) != len(found[-1].cells):
                break
            found.append(row)
        if len(found) < 2:
            return found[0] if found else None
        # Rows of units are in brackets or repeat themselves, and so do rows of group names.
        distinct = [
            row
            for row in found
            if len(set(cells := self._cells(row))) == len(cells)
            and all(cells[1:])
            and not all(cell.startswith(("(", "[")) for cell in cells[1:] or cells)
        ]
        return distinct[0] if len(distinct) == 1 else _joined(found[::-1])

    def with_groups(self, header: Row) -> Row:
        """Names that repeat are told apart by the row above, whose cells may be merged."""
        names = self._cells(header)
        above = next((row for row in self.rows if row.number == header.number - 1), None)
        if len(set(names)) == len(names) or above is None or len(above.cells) != len(header.cells):
            return header
        return _joined([above, header]) if sum(map(bool, self._cells(above))) > 1 else header

    def with_numbers_below(self, header: Row, top: int) -> Row | None:
        """Names that repeat may be told apart by a row of numbers, such as heights."""
        names, below = self._cells(header), self.rows[top]
        if len(set(names)) == len(names) or below.number != header.number + header.height:
            return None
        if len(below.cells) != len(header.cells) or below.cells[self.left].strip():
            return None
        side = [
            row.cells[self.left] for row in self.rows[top + 1 :] if len(row.cells) == self.width
        ]
        if not _is_corner("", side):  # the blank is then a gap in a row of data
            return None
        names = self._cells(joined := _joined([header, below]))
        return joined if len(set(names)) == len(names) else None

    def begins_triangle(self, i: int) -> bool:
        """Without the diagonal, the first node has its name and no distance."""
        if i < 0 or self.counts[i + 1][Kind.NUMBER] != 1:
            return False
        alone = sum(bool(cell.strip()) for cell in self.rows[i].cells) == 1
        below = self.rows[i + 1].cells
        return alone and kind_of(below[0]) is not Kind.NUMBER and bool(any_number(below[1]))

    def is_dated(self, i: int) -> bool:
        return any(map(is_date, self.rows[i].cells[self.left :][:1]))

    def first_dated(self, top: int) -> int:
        """Above dates, rows that begin with a word describe the columns: their height, say."""
        for i in range(top, len(self.rows) // 2):
            is_word = "".join(self.rows[i].cells[self.left :][:1]).strip()[:1].isalpha()
            if self.is_dated(i) or not is_word:
                return i if all(map(self.is_dated, range(i, 2 * i + 1))) else top
        return top

    def numbers_are_names(self, top: int) -> bool:
        """Whether the first row, which holds numbers, names the columns (station numbers, say)."""
        first = self.rows[top]
        below = [row for row in self.rows[top + 1 :] if len(row.cells) == self.width]
        if not below or len(first.cells) < self.width - 1:
            return False
        corner = first.cells[self.left].strip()
        side = [row.cells[self.left].strip() for row in below]
        cells = self._cells(self.with_groups(first))[self.left in self.numeric :]
        distinct = all(cells) and len(set(cells)) == len(cells)
        if _is_corner(corner, side) and (distinct or corner):
            return True
        texts = [cell for cell in self._cells(first) if kind_of(cell) is Kind.TEXT]
        if self.counts[top][Kind.TEXT]:
            words = {text for text in texts if text[0].isalpha()}
            if len(words) >= max(2, self.counts[top][Kind.NUMBER]):
                return True
            raise ValueError(
                f"row {first.number}, column {self.numeric[self._cells(first).index(texts[0])] + 1}"
                f" holds {quote(texts[0])} among numbers. Correct it, or add --header if this row "
                "names the columns."
            )
        values = np.array([[any_number(c) for c in self._cells(r)] for r in [first, *below]], float)
        if _stands_out(values) or (self.left in self.numeric and _stands_out(values[:, 1:], 3)):
            raise ValueError(
                f"row {first.number} ({', '.join(self._cells(first)[:3])}, ...) could be column "
                "names or measurements. Say which with --header or --no-header."
            )
        return False

    def _uncommented(self, row: Row) -> Row:
        """Take off the "# " that numpy.savetxt puts before the names."""
        first, *rest = row.cells
        if self.delimiter == " " and first == "#" and len(row.cells) != self.width:
            return Row(row.number, rest)
        return Row(row.number, [re.sub(r"^# +(?=\S)", "", first), *rest])

    def aligned(self, header: Row, body: list[Row]) -> Row:
        """Give the header one name for each column."""
        names = [one_line(cell) for cell in self._uncommented(header).cells]
        full = [row.cells for row in body if len(row.cells) == self.width]
        if not any(cell.strip() for cells in full for cell in cells[len(names) :]):
            names += [""] * (self.width - len(names))
        elif len(names) == self.width - 1 and _are_row_names([cells[0] for cells in full]):
            names.insert(0, "")  # R writes no name above its row names
        return fitted(Row(header.number, names), self.width)


def _joined(rows: list[Row]) -> Row:
    """Several rows of names as one. A blank above a name is a cell merged with the one before."""
    *groups, names = ([cell.strip() for cell in row.cells] for row in rows)
    for above in groups:
        for j in range(1, len(above)):
            above[j] = above[j] or above[j - 1]
    cells = [
        " ".join(filter(None, parts)) if parts[-1] or j else ""
        for j, parts in enumerate(zip(*groups, names, strict=True))
    ]
    return Row(rows[0].number, cells, rows[-1].number - rows[0].number + 1)


def _are_row_names(cells: list[str]) -> bool:
    if all(cell.isdecimal() for cell in cells):
        return bool(np.all(np.diff([float(cell) for cell in cells]) > 0))
    return all(kind_of(cell) is not Kind.NUMBER for cell in cells)


def _is_corner(corner: str, side: list[str]) -> bool:
    """Whether the top left cell is the heading of the cells below it, and not one of them."""
    if not corner:
        return all(side) and _are_row_names(side)
    if is_label(corner):
        return not any(map(is_label, side))
    if may_be_counter(corner) and all(kind_of(cell) is Kind.NUMBER for cell in side):
        return True
    dates = all(cell[:1].isdigit() and kind_of(cell) is Kind.TEXT for cell in side)
    return dates and kind_of(corner) is Kind.TEXT and not any(map(str.isdigit, corner))


def _stands_out(values: np.ndarray, least: int = 2) -> bool:
    """Whether the first row is unlike the rest in the ways that numbers used as names are."""
    first, rest = values[0], values[1:][np.isfinite(values[1:])]
    if not np.isfinite(first).all() or not rest.size or not least <= len(set(first)) == len(first):
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(values[:2], axis=1)
        even = [np.allclose(row, row[0], rtol=1e-6, atol=0) for row in steps]
        whole = np.all(first == np.round(first)) and np.mean(rest == np.round(rest)) < 0.25
        span = np.ptp(rest)
        far = np.all((first > rest.max() + span) | (first < rest.min() - span)) and len(values) > 3
    rising = len(first) >= 8 and np.all(steps[0] > 0) and not np.all(steps[1] > 0)
    counts_up = len(first) >= 3 and even[0] and not even[1] and steps[0, 0] > 0
    return bool(whole or far or rising or counts_up)
