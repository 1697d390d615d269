"""The keys of a long table: the columns which, with the node, tell its rows apart."""

import re
from collections.abc import Sequence
from datetime import datetime, timezone
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from mugl._io.tables.cells import is_date
from mugl._io.tables.columns import Column, Table
from mugl._io.tables.names import is_label, may_be_counter, mentions_counter, names_nodes
from mugl._io.tables.patterns import is_compact_date, is_timestamp, is_whole

LEAST_SHARED = 1.5
"""Nodes for each signal, on average. A row's number or a measurement gives about 1."""
_EXACT = 2.0**53  # a float holds no larger whole number, such as a time in nanoseconds
_ISO_TIME = re.compile(r"\d{4}-\d\d(-\d\d|$)|\d\d:\d\d[:.\d]*$")
_AS_FULL = 0.5  # of the signals so far, which those that a further key adds must be


class Key(NamedTuple):
    column: Column
    codes: np.ndarray
    """From 0, in the order in which the cells first appear."""
    cells: np.ndarray
    is_time: bool

    def shown(self, i: int) -> str:
        return str(self.cells[i]).removesuffix("" if self.cells.dtype == object else ".0")


def is_text(column: Column) -> bool:
    return column.n_texts > int(np.count_nonzero(~np.isnan(column.values)))


def is_labels(column: Column) -> bool:
    name = column.name or ""
    if names_nodes(name) and (column.n_texts or is_whole(column.values)):
        return True
    return is_text(column) or column.is_index or is_label(name) or is_time(column)


def is_time(column: Column) -> bool:
    name = column.name or ""
    if mentions_counter(name) or may_be_counter(name) or name.lower().startswith("time"):
        return True
    if column.n_texts:
        return any(is_date(text) for _, text in column.texts[:1])
    with np.errstate(all="ignore"):
        return len(column.values) > 0 and (
            is_compact_date(column.values) or is_timestamp(column.values)
        )


def read_keys(table: Table, columns: Sequence[Column], as_text: Sequence[Column] = ()) -> list[Key]:
    """Numbers are compared by value, but in `as_text` as they were written."""
    written = [c for c in columns if c.n_texts or c in as_text or (np.abs(c.values) > _EXACT).any()]
    cells = dict(zip(written, table.cells_of(written), strict=True))
    keys = []
    for column in columns:
        if texts := cells.get(column):
            timed, seen = is_time(column) or is_date(texts[0]), dict[str, int]()
            texts = _filled_down(np.array(texts, object), np.array([not text for text in texts]))
            codes = np.fromiter((seen.setdefault(text, len(seen)) for text in texts), np.int64)
            meanings = [_instant(text) if timed else normalize("NFC", text) for text in seen]
            keys.append(Key(column, numbered(np.array(meanings, object))[codes], texts, timed))
        else:
            values = _filled_down(column.values, np.isnan(column.values) & is_labels(column))
            keys.append(Key(column, numbered(values), values, is_time(column)))
    return keys


def sortable(cells: np.ndarray) -> np.ndarray | None:
    """The ranks of numbers, or of ISO 8601 dates or times of day. Other text has no sure order."""
    try:
        values = cells.astype(float)
    except ValueError:
        values = np.array([str(_instant(text)) for text in cells])
        if not all(map(_ISO_TIME.match, values)):
            return None
    return np.unique(values, return_inverse=True)[1]


def _filled_down(cells: np.ndarray, blank: np.ndarray) -> Any:
    """A label may head its run of rows, as in merged cells. Fewer blanks than that are mistakes."""
    if 2 * np.count_nonzero(blank) < len(blank) or blank[:1].all():
        return cells
    return cells[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]


def _instant(text: str) -> str:
    """One spelling for a time, whatever its zone."""
    try:
        time = datetime.fromisoformat(text.replace("Z", "+00:00"))
        finer = re.search(r"\.\d{7}", text)  # than a datetime holds
        return text if finer else str(time.astimezone(timezone.utc) if time.tzinfo else time)
    except (ValueError, OverflowError):
        return text


def combined(keys: Sequence[Key]) -> Key:
    """One key for nodes that several columns name, as a latitude and a longitude do."""
    if len(keys) == 1:
        return keys[0]
    codes = joined(*(key.codes for key in keys))
    names = [
        " ".join(f"{key.column.key}={key.shown(i)}" for key in keys) for i in first_rows(codes)
    ]
    column = Column(keys[0].column.position, ",".join(key.column.key for key in keys))
    return Key(column, codes, np.array(names, object)[codes], False)


def numbered(values: np.ndarray) -> np.ndarray:
    _, first, codes = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def first_rows(codes: np.ndarray) -> list[int]:
    return np.unique(codes, return_index=True)[1].tolist()


def n_distinct(codes: np.ndarray) -> int:
    return int(codes.max(initial=-1)) + 1


def joined(*codes: np.ndarray) -> np.ndarray:
    """One code for each combination that occurs."""
    both = codes[0]
    for more in codes[1:]:
        both = numbered(both * n_distinct(more) + more)
    return both


def signal_keys(node: Key, candidates: Sequence[Key]) -> list[Key]:
    """The fewest that tell a node's rows apart, as far as any do, and that the nodes share."""
    chosen: list[Key] = []
    signals, cells = np.zeros_like(node.codes), node.codes
    ranked = sorted(candidates, key=lambda key: (not key.is_time, not is_labels(key.column)))
    for key in ranked:
        if n_distinct(cells) == len(cells):
            break
        more_signals, more_cells = joined(signals, key.codes), joined(cells, key.codes)
        before, after = map(_sizes, (signals, more_signals), (cells, more_cells))
        if _is_worth_adding(key, before, after, first=not chosen):
            chosen.append(key)
            signals, cells = more_signals, more_cells
    for key in chosen.copy():  # a year is needless beside a date
        rest = [other.codes for other in chosen if other is not key]
        if rest and n_distinct(joined(*rest)) == n_distinct(signals):
            chosen = [other for other in chosen if other is not key]
    return chosen


def _sizes(signals: np.ndarray, cells: np.ndarray) -> tuple[int, int]:
    return n_distinct(signals), n_distinct(cells)


def _is_worth_adding(
    key: Key, before: tuple[int, int], after: tuple[int, int], first: bool
) -> bool:
    """A column that only sets a few repeated rows apart must not hide them."""
    (n_signals, n_cells), (more_signals, more_cells) = before, after
    if more_cells == n_cells:
        return False
    if first and key.is_time:
        return more_signals < len(key.codes)  # otherwise it numbers the rows
    if more_cells < LEAST_SHARED * more_signals:
        return False
    if not is_labels(key.column) and more_cells < LEAST_SHARED * n_cells:
        return False
    fullness = (more_cells - n_cells) / max(more_signals - n_signals, 1)
    least = LEAST_SHARED if first or key.is_time else _AS_FULL * n_cells / n_signals
    return fullness >= least
