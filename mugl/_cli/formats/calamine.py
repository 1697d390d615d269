"""Workbooks by calamine, in a process of its own: on a damaged file it panics, or aborts."""

import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from mugl._cli.formats.unreadable import reading_as
from mugl._support.extras import require

_PROGRAM = """
import sys
sys.path[:] = sys.argv[2:]
import pickle, python_calamine
try:
    with open(sys.argv[1], "rb") as stream:
        book = python_calamine.CalamineWorkbook.from_filelike(stream)
        result = {name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names}
except Exception as error:
    result = str(error)
sys.stdout.buffer.write(pickle.dumps(result))
"""


def read_sheets(path: Path) -> dict[str, list[list[Any]]]:
    require("python_calamine", "io")
    command = [sys.executable, "-c", _PROGRAM, str(path), *map(str, sys.path)]
    reader = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    with reading_as("a workbook"):
        result = "it is damaged" if reader.returncode else pickle.loads(reader.stdout)
        if isinstance(result, str):
            raise ValueError(result)
    return result
