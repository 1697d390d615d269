"""The bulk of a large text table, read by pyarrow's compiled parser, which rounds exactly.

The file is cut into pieces at line ends. A piece with anything out of the ordinary is handed back
as it is, so the rules and the errors are those of the reader that goes row by row.
"""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import NamedTuple

from mugl._io.signals import ReadOptions
from mugl._io.tables.cells import GAPS, Kind, kind_of
from mugl._io.tables.grid import Bulk, Row
from mugl._support.threads import Threads

PIECE = 2**22
"""Bytes: enough to repay the parser's start, and few enough to go through row by row."""
_ENDS = 2**15  # bytes at either end, where titles and totals are, which never go in bulk


class Form(NamedTuple):
    delimiter: str
    decimal: str
    encoding: str
    width: int
    options: ReadOptions


def read(
    data: bytes, first_row: int, sample: list[Row], form: Form
) -> Iterator[Bulk | tuple[bytes, int]]:
    """Runs of rows, or pieces of text with the number of their first row."""
    lone_returns = b"\r" in data and data.count(b"\r") != data.count(b"\r\n")
    if len(data) < PIECE + 2 * _ENDS or lone_returns or not find_spec("pyarrow"):
        yield data, 1
        return
    pieces, wordy = list(_cut(data)), _wordy_columns(sample, form)

    def task(number: int, _: int) -> Bulk | None:
        span, rows = pieces[number]
        skipped = any(s.start < rows.stop and rows.start < s.stop for s in form.options.skip_rows)
        if skipped or rows.start < first_row or number in (0, len(pieces) - 1):
            return None
        return _parse(data[span], rows, wordy, form)

    with Threads() as threads:
        parsed = threads.run(task, len(pieces), 1)
    for (span, rows), bulk in zip(pieces, parsed, strict=True):
        yield bulk or (data[span], rows.start)


def _cut(data: bytes) -> Iterator[tuple[slice, range]]:
    start, row = 0, 1
    while start < len(data):
        wanted = min(start + PIECE, len(data) - _ENDS) if start else _ENDS
        stop = data.find(b"\n", wanted) + 1 if wanted > start else 0
        # A quoted cell may span lines.
        if stop == 0 or (data.find(b'"', start, stop) >= 0 and data.count(b'"', start, stop) % 2):
            stop = len(data)
        lines = data.count(b"\n", start, stop)
        yield slice(start, stop), range(row, row + lines)
        start, row = stop, row + lines


def _wordy_columns(sample: list[Row], form: Form) -> set[int]:
    rows = [row.cells for row in sample[:: len(sample) // 10 + 1] if len(row.cells) == form.width]
    cells = ((j, cell) for cells in rows for j, cell in enumerate(cells))
    return {j for j, cell in cells if kind_of(cell, form.options.na_values) is Kind.TEXT}


def _parse(text: bytes, rows: range, wordy: set[int], form: Form) -> Bulk | None:
    import pyarrow
    from pyarrow import csv

    # A quoted cell with the delimiter in it may be a number with thousands.
    if text.count(form.delimiter.encode()) != len(rows) * (form.width - 1) or b"\0" in text:
        return None
    gaps = [spelt for gap in GAPS for spelt in (gap, gap.upper(), gap.title())] + ["NaN"]
    gaps += [code for code in form.options.na_values if kind_of(code) is Kind.TEXT]
    types = {
        str(j): pyarrow.string() if j in wordy else pyarrow.float64() for j in range(form.width)
    }
    try:
        table = csv.read_csv(
            pyarrow.py_buffer(
                text if form.encoding == "utf-8" else text.decode(form.encoding).encode()
            ),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=2 * len(text)),
            csv.ParseOptions(delimiter=form.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=gaps, decimal_point=form.decimal),
        )
    except (ValueError, TypeError):
        return None
    if table.num_rows != len(rows):
        return None
    columns = enumerate(table.columns)
    return Bulk(rows, [c.to_numpy().tolist() if j in wordy else c.to_numpy() for j, c in columns])
