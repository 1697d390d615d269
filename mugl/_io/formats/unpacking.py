"""Compressed files and standard input, which become a plain file in a temporary folder."""

import bz2
import gzip
import lzma
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from mugl._io.formats.unreadable import reading_as
from mugl._io.messages import listing, quote
from mugl._support import memory

STANDARD_INPUT = Path("-")
_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_ZIPPED_FORMATS = ".xlsx", ".xlsm", ".xlsb", ".ods", ".npz"
_SIGNATURES = {
    b"\x1f\x8b": ".gz",
    b"BZh91AY": ".bz2",
    b"\xfd7zXZ": ".xz",
    b"PK\x03\x04": ".zip",
    b"\x93NUMPY": ".npy",
    b"PAR1\x15": ".parquet",
    b"ARROW1\0": ".feather",
    b"\xff\xff\xff\xff": ".arrows",
    b"CDF\x01": ".nc",
    b"CDF\x02": ".nc",
    b"CDF\x05": ".nc",
    b"\x89HDF": ".h5",
    b"MATLAB 5": ".mat",
    b"MATLAB 7": ".mat",
    b"%%MatrixMarket": ".mtx",
    b"\xd0\xcf\x11\xe0": ".xls",
}
_MEMBERS = {"xl/workbook.xml": ".xlsx", "content.xml": ".ods"}
_BLOCK = 2**22


@contextmanager
def unpacked(path: Path, limit: float) -> Iterator[Path]:
    """A plain file with the same contents, whose extension tells its format. `limit` is in MB."""
    if path != STANDARD_INPUT and path.suffix.lower() not in (*_OPENERS, ".zip", ".gzip"):
        yield _checked(path)
        return
    # Windows deletes no file that a library, after an error, still holds open.
    with tempfile.TemporaryDirectory(prefix="mugl-", ignore_cleanup_errors=True) as name:
        if path == STANDARD_INPUT:
            if sys.stdin is None or sys.stdin.isatty():
                raise ValueError("nothing is piped to standard input. Name a file instead.")
            path = _copy(sys.stdin.buffer, Path(name, "input"), float("inf"))
        elif path.suffix.lower() == ".gzip" or (path.is_file() and _format_of(path) == ".parquet"):
            # Parquet compresses inside, and is often named for it all the same.
            with path.open("rb") as stream:
                path = _copy(stream, Path(name, "input"), float("inf"))
        if path.suffix.lower() in (*_OPENERS, ".zip"):
            (folder := Path(name, "expanded")).mkdir()
            path = _expand(path, folder, limit)
        if path.suffix.lower() in (*_OPENERS, ".zip", ".tar"):
            raise ValueError("it holds another archive. Unpack it first.")
        yield _checked(path)


def _expand(path: Path, folder: Path, limit: float) -> Path:
    if (suffix := path.suffix.lower()) != ".zip":
        with _OPENERS[suffix](path) as stream:
            return _copy(stream, folder / path.stem, limit, f"a {suffix} file")
    with reading_as("a .zip file"):
        archive = zipfile.ZipFile(path)
    with archive:
        # macOS adds a hidden twin of each file.
        names = [
            n
            for n in archive.namelist()
            if n[-1:] != "/" and not PurePosixPath(n).name.startswith(".")
        ]
        if len(names) != 1:
            files = listing([quote(name) for name in names]) or "nothing"
            raise ValueError(f"it must hold one file, but holds {files}. Unpack the one you want.")
        _check_size(archive.getinfo(names[0]).file_size, limit, memory.available())
        with reading_as("a .zip file"):
            stream = archive.open(names[0])
        with stream:
            target = folder / f"member{PurePosixPath(names[0]).suffix[:12]}"
            return _copy(stream, target, limit, "a .zip file")


def _copy(stream: Any, target: Path, limit: float, kind: str = "a stream") -> Path:
    size, room = 0, memory.available()
    with target.open("wb") as file:
        while True:
            with reading_as(kind):
                block = stream.read(_BLOCK)
            if not block:
                break
            _check_size(size := size + len(block), limit, room)
            file.write(block)
    if not size:
        raise ValueError("it is empty. Save it again.")
    return target if target.suffix else target.rename(target.with_suffix(_format_of(target)))


def _check_size(size: int, limit: float, room: float) -> None:
    if size > room:
        raise MemoryError(f"The file expands past the {room / 1e9:.1f} GB that are available.")
    if size > 1e6 * limit:
        raise ValueError(f"it expands to over {limit:,g} MB. If that is right, raise --max-size.")


def _format_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(16)
    suffix = next(
        (suffix for mark, suffix in _SIGNATURES.items() if start.startswith(mark)), ".txt"
    )
    if suffix != ".zip":
        return suffix
    with reading_as("a .zip file"), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    usual = ".npz" if all(name.endswith(".npy") for name in names) else ".zip"
    return next((_MEMBERS[name] for name in names if name in _MEMBERS), usual)


def _checked(path: Path) -> Path:
    """Some formats are archives inside."""
    if path.suffix.lower() in _ZIPPED_FORMATS and zipfile.is_zipfile(path):
        with reading_as("an archive"), zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        memory.require(size, "Its contents", "Save a part of them.")
    return path
