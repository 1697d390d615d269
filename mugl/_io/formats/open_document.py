"""OpenDocument sheets (.ods). calamine would fill the whole rectangle up to a stray cell."""

import datetime
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from mugl._io.formats.unreadable import reading_as
from mugl._support import memory

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_BYTES_PER_CELL = 200  # as a value and as text. A few bytes of the file can repeat one without end


def is_open_document(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "content.xml" in archive.namelist()
    return False


def read_sheets(path: Path, wanted: str | None) -> dict[str, dict[int, dict[int, Any]]]:
    """The filled cells, by row from 1 and column from 0. If one is `wanted`, the rest are empty."""
    sheets: dict[str, dict[int, dict[int, Any]]] = {}
    name, number, n_cells = "", 1, 0
    with reading_as("a workbook"), zipfile.ZipFile(path) as book, book.open("content.xml") as file:
        for event, element in iterparse(file, ("start", "end")):
            if (event, element.tag) == ("start", _TABLE + "table"):
                name, number = element.attrib[_TABLE + "name"], 1
                sheets[name] = {}
            elif (event, element.tag) == ("end", _TABLE + "table-row"):
                height = int(element.get(_TABLE + "number-rows-repeated", 1))
                if wanted in (None, name) and (cells := _cells(element)):
                    if height > 1:
                        _require(n_cells := n_cells + height * len(cells))
                    sheets[name] |= dict.fromkeys(range(number, number + height), cells)
                number += height
                element.clear()
    return sheets


def _require(n_cells: int) -> None:
    memory.require(_BYTES_PER_CELL * n_cells, "Its repeated cells", "Save a part of the sheet.")


def _cells(row: Element) -> dict[int, Any]:
    cells, column = dict[int, Any](), 0
    for cell in row:
        width = int(cell.get(_TABLE + "number-columns-repeated", 1))
        if (value := _value(cell)) != "":
            _require(len(cells) + width)
            cells |= dict.fromkeys(range(column, column + width), value)
        column += width
    return cells


def _value(cell: Element) -> Any:
    """The stored value, which the cell's text shows only rounded, or in a local form."""
    kind = cell.get(_OFFICE + "value-type", "float")  # older pandas gives text a value too
    if kind in ("float", "percentage", "currency") and (text := cell.get(_OFFICE + "value")):
        return float(text)
    if (text := cell.get(_OFFICE + "boolean-value")) is not None:
        return text.lower() == "true"
    if (text := cell.get(_OFFICE + "date-value")) is not None:
        return text.replace("T", " ")
    if (text := cell.get(_OFFICE + "time-value")) is not None:
        return _time(text)
    if (text := cell.get(_OFFICE + "string-value")) is not None:
        return text
    return "\n".join(map(_text, cell.findall(_TEXT + "p")))


def _time(text: str) -> Any:
    with suppress(ValueError):  # a duration of a day or more stays text
        if parts := re.fullmatch(r"PT(\d+)H(\d+)M(\d+)(\.\d+)?S", text):
            hour, minute, second = map(int, parts.groups()[:3])
            return datetime.time(hour, minute, second, round(1e6 * float(parts[4] or 0)))
    return text


def _text(element: Element) -> str:
    if element.tag in (_TEXT + "s", _TEXT + "tab", _TEXT + "line-break"):
        return " " * min(int(element.get(_TEXT + "c", 1)), 100)  # more is only layout
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)
