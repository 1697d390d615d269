"""Workbooks by calamine, in a process of its own: on a damaged file it panics, or aborts."""

import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from mugl._io.formats.unreadable import reading_as
from mugl._support.extras import require

_PROGRAM = """
import sys
sys.path[:] = sys.argv[3:]
import pickle, python_calamine

def filled(sheet):
    if sheet.height:  # calamine panics on the rows of an empty sheet
        for number, row in enumerate(sheet.iter_rows(), 1):
            if row.count("") < len(row):
                yield number, {j: cell for j, cell in enumerate(row, sheet.start[1]) if cell != ""}

try:
    with open(sys.argv[1], "rb") as stream:
        book = python_calamine.CalamineWorkbook.from_filelike(stream)
        result = {
            name: dict(filled(book.get_sheet_by_name(name))) if sys.argv[2] in ("", name) else {}
            for name in book.sheet_names
        }
except Exception as error:
    result = str(error)
sys.stdout.buffer.write(pickle.dumps(result))
"""


def read_sheets(path: Path, wanted: str | None) -> dict[str, dict[int, dict[int, Any]]]:
    """The filled cells, by row from 1 and column from 0. If one is `wanted`, the rest are empty."""
    require("python_calamine", "io")
    command = [sys.executable, "-c", _PROGRAM, str(path), wanted or "", *map(str, sys.path)]
    reader = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    with reading_as("a workbook"):
        result = "it is damaged" if reader.returncode else pickle.loads(reader.stdout)
        if isinstance(result, str):
            raise ValueError(result)
    return result
