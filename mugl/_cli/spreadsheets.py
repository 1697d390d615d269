"""Excel workbooks, read by openpyxl."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from mugl._cli.cells import Kind, Stored, kind_of
from mugl._cli.layout import SAMPLE_COLUMNS, SAMPLE_ROWS
from mugl._cli.messages import flag, listing, quote
from mugl._cli.signals import ReadOptions, Row
from mugl._cli.unreadable import reading_as
from mugl._support.extras import require


class SheetGrid:
    """The rows of one sheet."""

    delimiter: str | None = None

    def __init__(self, path: Path, options: ReadOptions) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles it does not support
            name = _choose_sheet(path, options.sheet)
            rows, blanks = _load(path, name, options)
            _check_formulas(path, name, blanks)
        width = max((len(row.cells) for row in rows), default=0)
        self._rows = [Row(number, cells + [""] * (width - len(cells))) for number, cells in rows]
        self.notes = [f"Sheet: {quote(name)}"]

    def rows(self) -> Iterator[Row]:
        return iter(self._rows)


def _open(path: Path, *, formulas: bool = False) -> Any:
    openpyxl = require("openpyxl", "io")
    book = openpyxl.load_workbook(path, read_only=True, data_only=not formulas)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare too small a range
    return closing(book)


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(value)
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def _holds_numbers(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True, max_col=SAMPLE_COLUMNS), SAMPLE_ROWS)
    counts = (sum(kind_of(_text(value)) is Kind.NUMBER for value in row) for row in rows)
    return sum(found >= 2 for found in counts) >= 2


def _choose_sheet(path: Path, chosen: str | None) -> str:
    with reading_as("an Excel workbook"), _open(path) as book:
        names = [sheet.title for sheet in book.worksheets]
        tables = [sheet.title for sheet in book.worksheets if _holds_numbers(sheet)]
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


def _load(path: Path, name: str, options: ReadOptions) -> tuple[list[Row], set[str]]:
    """Return the rows, and the addresses of cells that are in the file but have no value."""
    rows = []
    blanks: set[str] = set()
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
    return rows, blanks


def _check_formulas(path: Path, name: str, blanks: set[str]) -> None:
    """Refuse formulas that were never calculated: a column of them would pass for empty."""
    if not blanks:
        return
    with reading_as("an Excel workbook"), _open(path, formulas=True) as book:
        formulas = (cell for row in book[name].iter_rows() for cell in row if cell.data_type == "f")
        address = next((cell.coordinate for cell in formulas if cell.coordinate in blanks), None)
    if address:
        raise ValueError(
            f"cell {address} holds a formula with no saved result. "
            "Open the workbook in a spreadsheet program and save it again."
        )
