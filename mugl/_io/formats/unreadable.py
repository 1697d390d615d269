"""One error for all the ways in which other libraries fail on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # zip, zlib, XML and struct errors share no base class
        reason = str(error).split(". ")[0].rstrip(".") or type(error).__name__
        raise ValueError(
            f"it cannot be read as {kind} ({reason}). Check the extension, or save it again."
        ) from error
