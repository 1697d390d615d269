"""Matrix Market files. SciPy stops reading a value at its first odd character, so look first."""

import inspect
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from mugl._io.formats.sparse_files import checked
from mugl._io.formats.unreadable import reading_as
from mugl._io.messages import quote
from mugl._io.tables.cells import NUMBER

_BANNER = re.compile(rb"(?:\xef\xbb\xbf)?\s*%*[ \t]*MatrixMarket", re.IGNORECASE)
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
        if not (banner := _BANNER.match(text)):
            raise ValueError("it does not begin with %%MatrixMarket")
    text = b"%%MatrixMarket" + text[banner.end() :]  # versions of SciPy differ in what they allow
    header = _HEADER.match(text)
    start = header.end() if header else 0
    if text[start:].translate(None, _WHOLE):
        text = _with_plain_values(text[:start], text[start:], 1 + banner[0].count(b"\n"))
    # SciPy 1.18 warns unless it is told, and before 1.15 it cannot be.
    can_be_told = "spmatrix" in inspect.signature(scipy.io.mmread).parameters
    with reading_as("a Matrix Market file"):
        return checked(
            scipy.io.mmread(io.BytesIO(text), **{"spmatrix": False} if can_be_told else {})
        )


def _with_plain_values(header: bytes, body: bytes, first_line: int) -> bytes:
    if any(map(_NO_VALUE.search, _shapes(body))):
        body = _FORTRAN.sub(b"e", re.sub(rb"%.*", b"", body))
        if odd := _NO_VALUE.search(body):
            line = first_line + header.count(b"\n") + body.count(b"\n", 0, odd.start())
            shown = quote(odd[0].decode(errors="replace"))
            raise ValueError(f"line {line} holds {shown}, which is not a number. Correct it.")
    if body.translate(None, _WHOLE + b"+-"):  # R writes the integer 100000 as 1e+05
        header = re.sub(rb"(?i)\A(.*\s)(?:unsigned-)?integer\b", rb"\1real", header)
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
