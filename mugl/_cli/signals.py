"""What the file readers are told, and what they hand back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from mugl._cli.unpacking import USUAL_LIMIT


@dataclass(frozen=True)
class ReadOptions:
    """The flags that say how to read a file. None leaves the choice to the reader."""

    nodes: str = "columns"
    header: bool | None = None
    labels: Sequence[str] | None = None
    skip_rows: Sequence[range] = ()
    skip_columns: Sequence[str] = ()
    na_values: Sequence[str] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    max_size: float = USUAL_LIMIT

    def skips(self, row: int) -> bool:
        return any(row in span for span in self.skip_rows)


@dataclass
class Signals:
    """Numbers in the file's own orientation, with NaN for gaps. A sparse file's stay sparse."""

    values: Any
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    notes: list[str] = field(default_factory=list)  # every choice the reader made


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

    delimiter: str | None  # None for a sheet
    notes: list[str]

    def rows(self) -> Iterator[Row]:
        """Start again at the top, leaving out blank rows and those of --skip-rows."""

    def parts(self, first_row: int, width: int, decimal: str) -> Iterator[Row | Bulk]:
        """The same, but plain rows from `first_row` on may come in bulk."""

    def has_decimals(self) -> bool:
        """False only if no cell can hold a decimal mark."""
