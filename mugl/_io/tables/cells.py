"""What one cell holds: a number, a gap or text."""

import math
import re
from collections.abc import Iterable, Sequence
from enum import Enum

import numpy as np

from mugl._io.messages import quote
from mugl._io.tables.grid import Row

GAPS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing"}
    | {"-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "?"}
)
NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
"""A plain number. Its digits match in one way only, or a row of them would backtrack for ever."""
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
# A month's name needs a year, as MARCH1 and 1-Mar are genes.
_DATE = re.compile(
    r"\s*(\d{1,4}([-/.])\d\d?\2\d|\d\d?:\d\d"
    rf"|(19|20)\d\d(-[01]\d|[- ]?(q[1-4]|m[01]\d|{_MONTH}))\b"
    rf"|{_MONTH}[- ](\d\d?,? )?(19|20)\d\d\b|\d\d?[- ]{_MONTH}[- ]\d\d)",
    re.IGNORECASE,
)
# 1.5D+03, and 1.5+103 where the letter has no room. The point tells them from codes such as 1D3.
_FORTRAN = re.compile(r"([-+]?(?:\d\.\d+|\.\d+))(?:[dDqQ]([-+]?\d{1,4})|([-+][123]\d\d))")
_WORDS = {"true": 1.0, "false": 0.0}
_PLAIN = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{FULLWIDTH FULL STOP}": ".",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{THIN SPACE}": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
)
_THOUSANDS = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '])\d{3}(?:\1\d{3})*(?:,\d*)?"),
}


class Stored(str):
    """A number that a spreadsheet stores as one, so that no decimal mark is in doubt."""


def cell_text(value: object) -> str:
    """Of a typed value. A date has no time of day."""
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return "" if value is None else str(value).removesuffix(" 00:00:00")


class Kind(Enum):
    NUMBER = "number"
    GAP = "gap"
    TEXT = "text"


def to_number(cell: str, decimal: str) -> float | None:
    """Read a number written with this decimal mark; None if the cell is something else."""
    if isinstance(cell, Stored):
        return float(cell)
    text = cell.strip().translate(_PLAIN)
    if grouped := _THOUSANDS[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    if "_" in text or (decimal == "," and "." in text):  # float() would accept 2024_01
        return None
    try:
        return float(text.replace(decimal, "."))
    except ValueError:
        if fortran := _FORTRAN.fullmatch(text.replace(decimal, ".")):
            return float(f"{fortran[1]}e{fortran[2] or fortran[3]}")
        return _WORDS.get(text.lower())


def any_number(cell: str) -> float | None:
    """Read a number with either decimal mark, for use before the file's own is known."""
    number = to_number(cell, ".")
    return to_number(cell, ",") if number is None else number


def kind_of(cell: str, na_values: Sequence[str] = ()) -> Kind:
    text = cell.strip()
    if text.lower() in GAPS:
        return Kind.GAP
    if any_number(cell) is not None:
        return Kind.NUMBER
    return Kind.GAP if text in na_values else Kind.TEXT


def is_date(cell: str) -> bool:
    """Whether it begins like a date or a time of day."""
    return _DATE.match(cell) is not None


def is_error(cell: str) -> bool:
    """Whether a spreadsheet wrote it for a formula that failed, as in #DIV/0!."""
    return re.fullmatch(r"#[A-Z/0]+[!?]", cell) is not None


def read_column(
    cells: Sequence[str], decimal: str, na_values: Sequence[str]
) -> tuple[np.ndarray, list[int]]:
    """Return the numbers, with NaN for all else, and the positions of the cells that hold text."""
    joined = "".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):
        plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
        try:
            return np.array([float(cell or "nan") for cell in plain]), []
        except ValueError:
            pass
    values = np.full(len(cells), math.nan)
    texts, words = [], set()  # labels repeat, and failing to read a number is slow
    for position, cell in enumerate(cells):
        if cell in words and not isinstance(cell, Stored):
            texts.append(position)
        elif (number := to_number(cell, decimal)) is not None:
            values[position] = number
        elif cell.strip().lower() not in GAPS and cell.strip() not in na_values:
            texts.append(position)
            words.add(cell)
    return values, texts


def find_decimal(rows: Iterable[Row], columns: Sequence[int], delimiter: str | None) -> str:
    """Choose the decimal mark by the cells that only one mark can explain."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, tuple[int, str]] = {}
    with_whole: set[int] = set()
    with_doubt: set[int] = set()
    for row in rows:
        cells = [row.cells[column] for column in columns]
        joined = "".join(cells)
        if "." not in joined and "," not in joined:
            if len(with_whole) < len(columns):
                with_whole.update(j for j, cell in enumerate(cells) if cell.strip().isdigit())
            continue
        for column, cell in enumerate(cells):
            if isinstance(cell, Stored):
                continue
            if "." not in cell and "," not in cell:
                if cell.strip().isdigit():
                    with_whole.add(column)
                continue
            marks = [mark for mark in votes if to_number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks:
                doubtful.setdefault("," if "," in cell else ".", (row.number, cell))
                with_doubt.add(column)
        if sum(votes.values()) >= 500:
            break
    if any(votes.values()):
        return "," if votes[","] > votes["."] else "."
    # 1.234 is a decimal unless there is a sign of points between thousands: semicolons, or 987
    # in the same column of a file that commas do not separate.
    if "," in doubtful or (
        doubtful and (delimiter == ";" or (delimiter != "," and with_whole & with_doubt))
    ):
        number, cell = doubtful.get(",") or doubtful["."]
        raise ValueError(
            f"{quote(cell)} in row {number} could have decimals or thousands. "
            "Name the decimal mark with --decimal point or --decimal comma."
        )
    return "."
