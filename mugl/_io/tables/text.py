"""Text tables: find the encoding and the delimiter, and let the csv module split the rows."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from mugl._io.messages import quote
from mugl._io.signals import ReadOptions
from mugl._io.tables import bulk
from mugl._io.tables.cells import Kind, kind_of
from mugl._io.tables.grid import Bulk, Row
from mugl._io.tables.layout import SAMPLE_COLUMNS, SAMPLE_ROWS
from mugl._io.tables.square_tables import padded, staircase_width
from mugl._io.tables.vectors import is_bracketed, listed_columns

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}

# UTF-32 first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BRACKET = re.compile(r"[\[{(]")
_LIST = re.compile(r"\[[-+\d\s.,eE]+\]")  # which may lack the quotation marks that it needs
_LONGEST_CELL = 2**31 - 1  # the csv module's own limit is less than a document or a long vector
_NOT_TEXT = (
    "this is not a text table. Save it as CSV, .xlsx, .npy, .npz or .mat, with that extension."
)


class TextGrid:
    """The rows of a delimited text file."""

    def __init__(self, data: bytes, options: ReadOptions) -> None:
        csv.field_size_limit(_LONGEST_CELL)
        self._data = data
        self._options = options
        self._encoding = _find_encoding(self._data, options.encoding)
        self._quotes_lists = False
        head = list(islice((line for line in self._lines() if line[1].strip()), SAMPLE_ROWS))
        self.delimiter = options.delimiter or self._beside_vectors(head) or _find_delimiter(head)
        names = {mark: name for name, mark in DELIMITERS.items()}
        name = names.get(self.delimiter, repr(self.delimiter))
        self._padded_to = staircase_width(_split(self._lines(), self.delimiter, strict=False))
        self.notes = [f"Format: {name}-separated, {self._encoding}"]

    def rows(self) -> Iterator[Row]:
        rows = _split(self._lines(), self.delimiter, strict=True)
        if self._padded_to is None:
            return rows
        return (padded(row, self._padded_to) for row in rows)

    def parts(self, first_row: int, width: int, decimal: str) -> Iterator[Row | Bulk]:
        unusual = self._encoding not in ("utf-8", "cp1252") or self.delimiter in (" ", decimal)
        if unusual or self._padded_to:
            yield from self.rows()
            return
        sample = [row for row in islice(self.rows(), SAMPLE_ROWS) if row.number >= first_row]
        form = bulk.Form(self.delimiter, decimal, self._encoding, width, self._options)
        for piece in bulk.read(self._data, first_row, sample, form):
            if isinstance(piece, Bulk):
                yield piece
            else:
                yield from _split(self._lines(*piece), self.delimiter, strict=True)

    def has_decimals(self) -> bool:
        return b"." in self._data or (b'"' if self.delimiter == "," else b",") in self._data

    def _beside_vectors(self, head: list[tuple[int, str]]) -> str | None:
        """The delimiter that leaves a column of vectors whole, if one does."""

        def rows(delimiter: str) -> Iterator[Row]:
            return _split(self._lines(), delimiter, strict=False)

        for quoted in (False, True) if any(_BRACKET.search(line) for _, line in head) else ():
            self._quotes_lists = quoted
            for delimiter in DELIMITERS.values():
                if listed_columns(rows(delimiter), is_bracketed):
                    return delimiter
        self._quotes_lists = False
        # Without brackets a list looks like a run of cells, so the table must be a regular one.
        for delimiter, inside in (("\t", ","), (",", "")):
            if all(delimiter in line.strip() for _, line in head):
                listed = listed_columns(rows(delimiter))
                if any(inside in row.cells[j] for j, row in listed.items()):
                    return delimiter
        return None

    def empty_rows(self) -> list[int]:
        """Rows of delimiters alone, as a row of gaps is written."""
        mark = self.delimiter
        return [k for k, line in self._lines() if mark in line and not line.strip(f"{mark}\n")]

    def _lines(self, data: bytes | None = None, first: int = 1) -> Iterator[tuple[int, str]]:
        raw = io.BytesIO(self._data if data is None else data)
        for number, line in enumerate(io.TextIOWrapper(raw, self._encoding, newline=None), first):
            if not self._options.skips(number):
                # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
                text = line.lstrip("\ufeff").replace("\0", "").rstrip("\x1a")
                yield number, _LIST.sub(r'"\g<0>"', text) if self._quotes_lists else text


def _find_encoding(data: bytes, chosen: str | None) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    declared = chosen or next(marked, None)
    if declared is None:
        head = data[:4096]
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
            declared = "utf-16-le" if odd > even else "utf-16-be"
        elif len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 100:
            raise ValueError(_NOT_TEXT)
    try:
        if declared or not data.isascii():
            data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        row = len(data[: error.start + 1].splitlines())
    else:
        return declared or "utf-8"
    # Western text has accents here and there; other scripts give long runs of high bytes.
    if declared is None and not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        words = re.findall(r"[^\t ,;|\"]+", data.splitlines()[row - 1].decode("cp1252"))
        example = next(word for word in words if not word.isascii())
        warnings.warn(
            f"the file is not UTF-8, so it was read as cp1252. If {quote(example)} in row {row} "
            "is misspelt, name the code page with --encoding.",
            stacklevel=1,
        )
        return "cp1252"
    raise ValueError(
        f"row {row} is not valid {declared or 'utf-8'} text. Name the file's code page with "
        "--encoding, such as cp1250, cp1251, cp1252, gbk or shift_jis."
    )


def _split(lines: Iterable[tuple[int, str]], delimiter: str, *, strict: bool) -> Iterator[Row]:
    consumed: list[int] = []  # a quoted cell may span lines

    def feed() -> Iterator[str]:
        for number, line in lines:
            consumed.append(number)
            yield line.replace("\t", " ").strip() + "\n" if delimiter == " " else line

    try:
        for cells in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=strict):
            if any(map(str.strip, cells)):
                yield Row(consumed[0], cells)
            consumed.clear()
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"row {consumed[0]} cannot be split into cells ({error}). Check its quotation "
                f"marks and --delimiter, or leave it out with --skip-rows {consumed[0]}."
            ) from error


def _find_delimiter(lines: list[tuple[int, str]]) -> str:
    """Choose the delimiter that lays bare the most numbers in rows of one width."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0][1])):
        return declared[1]
    scores = {}
    for delimiter in DELIMITERS.values():
        numbers: Counter[int] = Counter()
        texts: Counter[int] = Counter()
        rows: Counter[int] = Counter()
        for _, cells, _ in _split(lines, delimiter, strict=False):
            kinds = [kind_of(cell) for cell in cells[:SAMPLE_COLUMNS]]
            if len(cells) > 1 and Kind.NUMBER in kinds:
                numbers[len(cells)] += kinds.count(Kind.NUMBER)
                texts[len(cells)] += kinds.count(Kind.TEXT)
                rows[len(cells)] += 1
        if numbers:
            width, found = numbers.most_common(1)[0]
            # Commas and spaces also occur inside numbers and names; the others hardly do.
            if delimiter not in ", " and found > rows[width] > 1:
                return delimiter
            prose = delimiter == " " and texts[width] >= found
            # With one column of numbers, a decimal comma lays as many bare as the true delimiter.
            scores[delimiter] = (not prose, found, delimiter not in ", ", -texts[width])
    return max(scores, key=scores.__getitem__, default=",")
