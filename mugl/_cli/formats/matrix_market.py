"""Matrix Market files. SciPy stops reading a value at its first odd character, so look first."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from mugl._cli.formats.sparse_files import checked
from mugl._cli.formats.unreadable import reading_as
from mugl._cli.messages import quote
from mugl._cli.tables.cells import NUMBER

_HEADER = re.compile(rb"(?:[ \t\r]*(?:%.*)?\n)*")
_WHOLE = b"0123456789 \t\r\n"
_VALUE = rf"(?:{NUMBER}|[-+]?(?:nan|inf(?:inity)?))".encode()
_NO_VALUE = re.compile(rb"(?<!\S)(?!" + _VALUE + rb"(?!\S))\S+", re.IGNORECASE)
# Fortran writes 1.5D+03 or 1.5Q+03, and leaves the letter out of 1.5+103.
_FORTRAN = re.compile(rb"(?<=[\d.])(?:[dq](?=[-+\d])|(?=[-+]\d{3}))", re.IGNORECASE)
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789\t\r\n", b"000000000   ")
_PIECE = 2**22  # bytes whose values are listed at once


def read_matrix_market(path: Path) -> Any:
    with reading_as("a Matrix Market file"):
        # SciPy's reader can crash on a NUL, or on a last line that does not end.
        if b"\0" in (text := path.read_bytes() + b"\n"):
            raise ValueError("it is not plain text")
    header = _HEADER.match(text)
    start = header.end() if header else 0
    if text[:start].lower().count(b"%%matrixmarket") and text[start:].translate(None, _WHOLE):
        text = _with_plain_values(text[:start], text[start:])
    with reading_as("a Matrix Market file"):
        return checked(scipy.io.mmread(io.BytesIO(text)))


def _with_plain_values(header: bytes, body: bytes) -> bytes:
    if any(map(_NO_VALUE.search, _shapes(body))):
        body = _FORTRAN.sub(b"e", re.sub(rb"%.*", b"", body))
        if odd := _NO_VALUE.search(body):
            line = header.count(b"\n") + body.count(b"\n", 0, odd.start()) + 1
            shown = quote(odd[0].decode(errors="replace"))
            raise ValueError(f"line {line} holds {shown}, which is not a number. Correct it.")
    if body.translate(None, _WHOLE + b"+-"):  # R writes the integer 100000 as 1e+05
        header = re.sub(rb"(?i)\A(.*\s)integer\b", rb"\1real", header)
    return header + body


def _shapes(body: bytes) -> set[bytes]:
    """The few forms that the values take, with a 0 for each run of digits."""
    shapes, start = set[bytes](), 0
    while start < len(body):
        stop = body.find(b"\n", start + _PIECE) + 1 or len(body)
        marks = np.frombuffer(body[start:stop].translate(_DIGITS_AS_ZEROS), np.uint8)
        zeros = marks == ord("0")
        first = marks[np.r_[True, ~(zeros[1:] & zeros[:-1])]]
        shapes.update(first.tobytes().split())
        start = stop
    return shapes
