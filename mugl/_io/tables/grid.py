"""Rows of cells, as a text file or a sheet hands them to the parser."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol


class Row(NamedTuple):
    number: int  # from 1, as an editor or a spreadsheet shows it
    cells: list[str]
    height: int = 1  # of a header that was joined from several rows


class Bulk(NamedTuple):
    """A run of rows that a compiled reader has taken. Columns are numbers, or else their cells."""

    numbers: range
    columns: list[Any]


class Grid(Protocol):
    """A text table or a sheet, before any cell has a meaning."""

    notes: list[str]

    @property
    def delimiter(self) -> str | None:
        """None for a sheet."""

    def rows(self) -> Iterator[Row]:
        """Start again at the top, leaving out blank rows and those of --skip-rows."""

    def parts(self, first_row: int, width: int, decimal: str) -> Iterator[Row | Bulk]:
        """The same, but plain rows from `first_row` on may come in bulk."""

    def has_decimals(self) -> bool:
        """False only if no cell can hold a decimal mark."""
