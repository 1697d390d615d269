"""Workbooks: Excel's own by openpyxl, which can see formulas, and the others by calamine."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from mugl._cli.formats.calamine import read_sheets
from mugl._cli.formats.unreadable import reading_as
from mugl._cli.messages import flag, listing, quote
from mugl._cli.signals import ReadOptions
from mugl._cli.tables.cells import Kind, Stored, cell_text, kind_of
from mugl._cli.tables.grid import Row
from mugl._cli.tables.layout import SAMPLE_COLUMNS, SAMPLE_ROWS
from mugl._support.extras import require


class SheetGrid:
    """The rows of one sheet."""

    delimiter: str | None = None

    def __init__(self, path: Path, options: ReadOptions) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles it does not support
            read = _read_excel if path.suffix.lower() in (".xlsx", ".xlsm") else _read_other
            name, rows = read(path, options)
        width = max((len(row.cells) for row in rows), default=0)
        self._rows = [Row(row.number, row.cells + [""] * (width - len(row.cells))) for row in rows]
        self.notes = [f"Sheet: {quote(name)}"]

    def rows(self) -> Iterator[Row]:
        return iter(self._rows)

    def parts(self, first_row: int, width: int, decimal: str) -> Iterator[Row]:
        return self.rows()

    def has_decimals(self) -> bool:
        return True


def _read_excel(path: Path, options: ReadOptions) -> tuple[str, list[Row]]:
    with reading_as("an Excel workbook"), _open(path) as book:
        tops = {
            sheet.title: list(
                islice(sheet.iter_rows(values_only=True, max_col=SAMPLE_COLUMNS), SAMPLE_ROWS)
            )
            for sheet in book.worksheets
        }
    name = _choose_sheet(tops, options.sheet)
    rows, blanks, zeros = _load(path, name, options)
    _check_formulas(path, name, blanks, zeros if _awaits_calculation(path) else set())
    return name, rows


def _read_other(path: Path, options: ReadOptions) -> tuple[str, list[Row]]:
    sheets = read_sheets(path)
    name = _choose_sheet(sheets, options.sheet)
    rows = (Row(k, list(map(_text, cells))) for k, cells in enumerate(sheets[name], start=1))
    return name, [
        row for row in rows if any(map(str.strip, row.cells)) and not options.skips(row.number)
    ]


def _open(path: Path, *, formulas: bool = False) -> Any:
    openpyxl = require("openpyxl", "io")
    book = openpyxl.load_workbook(path, read_only=True, data_only=not formulas)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare too small a range
    return closing(book)


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))  # some formats have no integers
    return cell_text(value)


def _holds_numbers(rows: list[Any]) -> bool:
    tops = (row[:SAMPLE_COLUMNS] for row in rows[:SAMPLE_ROWS])
    counts = (sum(kind_of(_text(value)) is Kind.NUMBER for value in row) for row in tops)
    return sum(found >= 2 for found in counts) >= 2


def _choose_sheet(sheets: dict[str, list[Any]], chosen: str | None) -> str:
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


def _load(path: Path, name: str, options: ReadOptions) -> tuple[list[Row], set[str], set[str]]:
    """The rows, and the addresses of cells that are in the file with no value, and with 0."""
    rows, blanks, zeros = [], set[str](), set[str]()
    with reading_as("an Excel workbook"), _open(path) as book:
        for number, cells in enumerate(book[name].iter_rows(), start=1):
            if options.skips(number):
                continue
            texts = [_text(cell.value) for cell in cells]
            if any(map(str.strip, texts)):
                rows.append(Row(number, texts))
            blanks.update(
                cell.coordinate
                for cell in cells
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")
            )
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
            c.coordinate for row in book[name].iter_rows() for c in row if c.data_type == "f"
        ]
    suspects = zeros if zeros.issuperset(formulas) else blanks
    if address := next((address for address in formulas if address in suspects), None):
        raise ValueError(
            f"cell {address} holds a formula with no saved result, as the workbook was never "
            "calculated. Open it in a spreadsheet program and save it again."
        )
