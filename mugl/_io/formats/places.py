"""Rows and columns of the values that were read, as the user will find them in the file."""

from collections.abc import Sequence

from mugl._io.messages import flag, quote, spans
from mugl._io.signals import FileSignals

_MOST_PASTED = 200  # words after a flag


def shown(signals: FileSignals, side: str, k: int) -> str:
    """`side` is "rows" or "columns"."""
    if lines := signals.lines.get(side):
        label = lines.labels[k] if lines.labels else ""
        return f"{lines.numbers[k]}" + (f" ({quote(label)})" if label else "")
    return quote(names[k]) if (names := signals.names_of(side)) else f"{k} (from 0)"


def skipping(signals: FileSignals, side: str, positions: Sequence[int]) -> str | None:
    """The flag that leaves them out, if there is one and it is short enough to paste."""
    if not (positions and (lines := signals.lines.get(side))):
        return None
    if side == "rows":
        words = spans(int(lines.numbers[k]) for k in positions)
    else:
        words = [lines.labels[k] or str(lines.numbers[k]) for k in positions]
    return flag(f"skip_{side}", *words) if len(words) <= _MOST_PASTED else None
