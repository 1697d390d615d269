"""A column with a vector in each cell, as embeddings are saved. Each entry becomes a column."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from mugl._io.messages import count, flag, one_line, quote
from mugl._io.signals import ReadOptions
from mugl._io.tables.cells import NUMBER, Kind, kind_of
from mugl._io.tables.columns import MOST_ROWS, Column, Table
from mugl._io.tables.grid import Grid, Row
from mugl._io.tables.layout import Layout
from mugl._io.tables.names import is_label

_SAMPLE = 40  # rows. They may be very long
_EXCEL_CELL = 32_767  # characters, at which Excel cuts a text short
_LEAST_PLAIN = 4  # entries without square brackets or braces. Fewer are sooner a label: (0, 1)
_CALL = re.compile(r"[\w.]*\((.*?)(?:,\s*[a-z_]+=.*)?\)", re.DOTALL)  # array([1, 2], dtype=int8)
_SCALAR = re.compile(r"np\.\w+\(")  # NumPy 2 prints a list's items as np.float32(0.5)
_BLANKED = str.maketrans("[]{}(),;", " " * 8)
_ENTRY = re.compile(rf"{NUMBER}|[-+]?inf|nan|na|null|none|\.\.\.", re.IGNORECASE)
_BARE = re.compile(rf"(?=[-+]?\d*\.){NUMBER}(?:[,; ] *{NUMBER}){{{_LEAST_PLAIN - 1}}}(?:$|[,; ])")


def _entries(text: str) -> list[str]:
    call = _CALL.fullmatch(text)
    return _SCALAR.sub("", call[1] if call else text).translate(_BLANKED).split()


def is_bracketed(text: str, first: bool) -> bool:
    """Whether it is a list of numbers as JSON, Python, NumPy, R or PostgreSQL prints one.

    In the `first` column, a pair of numbers is sooner the label of a bin.
    """
    cut_short = text[:1] == "[" and (text.endswith("...") or len(text) == _EXCEL_CELL)
    if not (text[:1] + text[-1:] in ("[]", "{}") or cut_short or _CALL.fullmatch(text)):
        return False
    least = 2 + first if "[" in text or "{" in text else _LEAST_PLAIN
    entries = _entries(text)
    return len(entries) >= least and all(map(_ENTRY.fullmatch, entries[:least]))


def is_vector(text: str, first: bool) -> bool:
    return _BARE.match(text) is not None or is_bracketed(text, first)


def listed_columns(
    rows: Iterable[Row], test: Callable[[str, bool], bool] = is_vector
) -> dict[int, Row]:
    """The positions of the columns of vectors, each with the first row that has one."""
    found: dict[int, list[Row]] = {}
    top = list(islice(rows, _SAMPLE))
    for row in top:
        for j, cell in enumerate(map(str.strip, row.cells)):
            # The cheap tests spare the plain numbers of a wide table.
            if ("," in cell or " " in cell or ";" in cell) and test(cell, j == 0):
                found.setdefault(j, []).append(row)

    def are_most(j: int) -> bool:
        below = (row for row in top if row.number >= found[j][0].number)
        filled = sum(len(row.cells) <= j or kind_of(row.cells[j]) is not Kind.GAP for row in below)
        return len(found[j]) > max(filled / 2, 1)

    return {j: found[j][0] for j in found if are_most(j)}


def vector_layout(grid: Grid, options: ReadOptions) -> Layout | None:
    """Of a table with a column of vectors that is wanted. It may have no plain number at all."""
    if not (listed := listed_columns(grid.rows())):
        return None
    j, first = min(listed.items(), key=lambda item: item[1].number)
    above = [row for row in islice(grid.rows(), _SAMPLE) if row.number < first.number]
    width, header = len(first.cells), None
    while above and len(above[-1].cells) == width and _is_blank(above[-1].cells[j]):
        first = above.pop()
    if options.header is not False and above and width - len(above[-1].cells) in (0, 1):
        number, names, _ = above.pop()  # R writes no name above its row names
        header = Row(number, [""] * (width - len(names)) + [one_line(name) for name in names])
    unwanted = {*options.skip_columns, *(options.labels or ())}
    if all(unwanted & {str(k + 1), header and header.cells[k]} for k in listed if k < width):
        return None
    titles, named = [row.number for row in above], [header.number] if header else []
    return Layout(header, first.number, width, titles, named, False, False, has_vectors=True)


def _is_blank(cell: str) -> bool:
    return kind_of(cell.strip("[]{} ")) is Kind.GAP


def with_vectors(table: Table, labels: Sequence[int] | None) -> Table:
    """The table with its column of vectors, if it has one, spread over columns at the end."""
    free = [c for c in table.columns if not c.is_index and c.position not in (labels or ())]
    if not (vectors := [c for c in free if c.stacked or _holds_vectors(c)]):
        return table
    column = vectors[0]
    _require_alone(vectors, [other for other in free if other not in vectors])
    matrix = column.stacked() if column.stacked else _parsed(column, table)
    entries = [
        Column(column.position, f"{column.name}[{k}]" if column.name else str(k), x, is_entry=True)
        for k, x in enumerate(matrix.T)
    ]
    return table._replace(columns=[c for c in table.columns if c is not column] + entries)


def _holds_vectors(column: Column) -> bool:
    texts = [text for _, text in column.texts if not _is_blank(text)]
    return 2 * sum(is_vector(text, column.position == 0) for text in texts) > len(texts)


def _require_alone(vectors: list[Column], others: list[Column]) -> None:
    """Numbers beside an embedding are as likely to describe it as to belong to it."""
    numbers = [c for c in others if not (c.n_texts or np.isnan(c.values).all())]
    plain = [c for c in numbers if not (is_label(c.name or "") or (c.position, c.name) == (0, ""))]
    if rivals := [column.key for column in vectors[1:] + plain]:
        raise ValueError(
            f"column {vectors[0]} holds a list of numbers in each row. Take it alone with "
            f"{flag('skip_columns', *rivals)}, or leave it out with "
            f"{flag('skip_columns', *(column.key for column in vectors))}."
        )


def _parsed(column: Column, table: Table) -> np.ndarray:
    cells = table.cells_of([column])[0]
    vectors = [
        _numbers(cell, column, row) for cell, row in zip(cells, table.rows.tolist(), strict=True)
    ]
    lengths = np.array(list(map(len, vectors)))
    usual = Counter(lengths[lengths > 0].tolist()).most_common(1)[0][0]
    if (odd := table.rows[lengths != usual]).size:
        ways = [flag("skip_rows", *map(str, odd))] if len(odd) <= MOST_ROWS else []
        raise ValueError(
            f"the lists in column {column} differ in length: row {odd[0]} has "
            f"{count(lengths[lengths != usual][0], 'number')}, and most have {usual:,}. Make them "
            f"alike, or add {' or '.join([*ways, flag('skip_columns', column.key)])}."
        )
    return np.array(vectors)


def _numbers(cell: str, column: Column, row: int) -> np.ndarray:
    if "..." in cell or cell.count("[") > cell.count("]"):
        raise ValueError(
            f"the list in row {row}, column {column} was cut short when it was saved, so numbers "
            "are lost. Save the vectors whole: as lists, by tolist(), or in Parquet."
        )
    entries = [] if _is_blank(cell) else _entries(cell)
    with suppress(ValueError):
        return np.fromiter(map(float, entries), float, len(entries))
    if word := next((entry for entry in entries if not _ENTRY.fullmatch(entry)), None):
        raise ValueError(
            f"row {row}, column {column} holds {quote(word)} where a list of numbers is due. "
            f"Correct it, or leave it out with {flag('skip_rows', str(row))}."
        )
    return np.array([np.nan if _is_blank(entry) else float(entry) for entry in entries])
