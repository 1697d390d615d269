"""Workbooks: the chosen sheet as rows of text. openpyxl reads .xlsx, as it can see formulas."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import takewhile
from pathlib import Path
from typing import Any

from mugl._io.formats import calamine, open_document
from mugl._io.formats.stray_cells import Cells, without_strays
from mugl._io.formats.unreadable import reading_as
from mugl._io.messages import flag, listing, quote
from mugl._io.signals import ReadOptions
from mugl._io.tables.cells import Kind, Stored, cell_text, kind_of
from mugl._io.tables.grid import Row
from mugl._io.tables.layout import SAMPLE_COLUMNS, SAMPLE_ROWS
from mugl._support.extras import require


class SheetGrid:
    """The rows of one sheet."""

    delimiter: str | None = None

    def __init__(self, path: Path, options: ReadOptions) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles it does not support
            read = _read_excel if path.suffix.lower() in (".xlsx", ".xlsm") else _read_other
            name, rows = read(path, options)
        rows, notes = without_strays(rows, options)
        width = 1 + max(map(max, rows.values()), default=0)
        self._rows = [
            Row(number, [cells.get(j, "") for j in range(width)]) for number, cells in rows.items()
        ]
        self.notes = [f"Sheet: {quote(name)}", *notes]

    def rows(self) -> Iterator[Row]:
        return iter(self._rows)

    def parts(self, first_row: int, width: int, decimal: str) -> Iterator[Row]:
        return self.rows()

    def has_decimals(self) -> bool:
        return True


def _read_excel(path: Path, options: ReadOptions) -> tuple[str, Cells]:
    with reading_as("an Excel workbook"), _open(path) as book:
        only = options.sheet is not None or len(book.worksheets) == 1
        tops = {sheet.title: {} if only else _top(sheet) for sheet in book.worksheets}
    name = _choose_sheet(tops, options.sheet)
    rows, blanks, zeros = _load(path, name, options)
    _check_formulas(path, name, blanks, zeros if _awaits_calculation(path) else set())
    return name, rows


def _read_other(path: Path, options: ReadOptions) -> tuple[str, Cells]:
    reader = open_document if open_document.is_open_document(path) else calamine
    sheets = reader.read_sheets(path, options.sheet)
    name = _choose_sheet(sheets, options.sheet)
    rows = ((k, _texts(cells)) for k, cells in sheets[name].items() if not options.skips(k))
    return name, {number: texts for number, texts in rows if texts}


def _open(path: Path, *, formulas: bool = False) -> Any:
    openpyxl = require("openpyxl", "io")
    book = openpyxl.load_workbook(path, read_only=True, data_only=not formulas)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare too small a range
    return closing(book)


def _stored_rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    """The cells that are in the file, with the number of their row."""
    cell = require("openpyxl.cell.read_only", "io").ReadOnlyCell
    # openpyxl pads each row up to its last cell, even if that only has a colour, and has no switch.
    sheet._get_row = lambda row, *_: [cell(sheet, **each) for each in row]
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        if cells:
            yield number, [each for each in cells if isinstance(each, cell)]


def _top(sheet: Any) -> dict[int, dict[int, Any]]:
    rows = takewhile(lambda row: row[0] <= SAMPLE_ROWS, _stored_rows(sheet))
    return {number: _values(cells) for number, cells in rows}


def _values(cells: list[Any]) -> dict[int, Any]:
    return {cell.column - 1: cell.value for cell in cells}


def _texts(values: dict[int, Any]) -> dict[int, str]:
    return {j: text for j, value in values.items() if (text := _text(value)).strip()}


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))  # some formats have no integers
    return cell_text(value)


def _holds_numbers(rows: dict[int, dict[int, Any]]) -> bool:
    tops = (
        [value for j, value in row.items() if j < SAMPLE_COLUMNS]
        for number, row in rows.items()
        if number <= SAMPLE_ROWS
    )
    counts = (sum(kind_of(_text(value)) is Kind.NUMBER for value in row) for row in tops)
    return sum(found >= 2 for found in counts) >= 2


def _choose_sheet(sheets: dict[str, Any], chosen: str | None) -> str:
    names, tables = list(sheets), [name for name, rows in sheets.items() if _holds_numbers(rows)]
    if chosen is not None:
        if chosen not in names:
            raise ValueError(
                f"there is no sheet {quote(chosen)}. Give --sheet one of "
                f"{listing([quote(name) for name in names])}."
            )
        return chosen
    candidates = tables or names
    if len(candidates) != 1:
        raise ValueError(
            f"the table could be on any of the sheets {listing([quote(n) for n in candidates])}. "
            f"Choose one, as in {flag('sheet', *candidates[:1])}."
        )
    return candidates[0]


def _load(path: Path, name: str, options: ReadOptions) -> tuple[Cells, set[str], set[str]]:
    """The rows, and the addresses of cells that are in the file with no value, and with 0."""
    rows, blanks, zeros = Cells(), set[str](), set[str]()
    with reading_as("an Excel workbook"), _open(path) as book:
        for number, cells in _stored_rows(book[name]):
            if options.skips(number):
                continue
            if texts := _texts(_values(cells)):
                rows[number] = texts
            blanks.update(c.coordinate for c in cells if c.value is None and c.data_type == "n")
            zeros.update(cell.coordinate for cell in cells if cell.value == 0)
    return rows, blanks, zeros


def _awaits_calculation(path: Path) -> bool:
    """A program that cannot calculate sets this flag, and may store 0 for every result."""
    with reading_as("an Excel workbook"), zipfile.ZipFile(path) as archive:
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name)) for name in books)


def _check_formulas(path: Path, name: str, blanks: set[str], zeros: set[str]) -> None:
    """Refuse formulas that were never calculated: they would pass for empty cells or zeros."""
    if not (blanks or zeros):
        return
    with reading_as("an Excel workbook"), _open(path, formulas=True) as book:
        formulas = [
            c.coordinate for _, row in _stored_rows(book[name]) for c in row if c.data_type == "f"
        ]
    suspects = zeros if zeros.issuperset(formulas) else blanks
    if address := next((address for address in formulas if address in suspects), None):
        raise ValueError(
            f"cell {address} holds a formula with no saved result, as the workbook was never "
            "calculated. Open it in a spreadsheet program and save it again."
        )
