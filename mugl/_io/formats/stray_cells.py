"""Cells far to the right of a sheet's table, which would widen every one of its rows."""

import warnings
from collections import Counter
from itertools import pairwise

from mugl._io.messages import listing
from mugl._io.signals import ReadOptions
from mugl._io.tables.cells import Kind, kind_of

Cells = dict[int, dict[int, str]]
"""Those that are filled, by row from 1 and then by column from 0."""

_LEAST_GAP = 30  # empty columns, which is more than a screen shows. Fewer cost little


def without_strays(rows: Cells, options: ReadOptions) -> tuple[Cells, list[str]]:
    """The table's cells, and a note of any others."""
    edge = _edge(rows)
    strays = {(k, j): text for k, row in rows.items() for j, text in row.items() if j >= edge}
    if not strays or _are_named(strays, edge, options):
        return rows, []
    if numbers := [place for place, text in strays.items() if kind_of(text) is Kind.NUMBER]:
        warnings.warn(
            f"numbers far to the right of the table were skipped, in {_addresses(numbers)}. If "
            "they belong to it, delete the empty columns between.",
            stacklevel=1,
        )
    kept = ((k, {j: text for j, text in row.items() if j < edge}) for k, row in rows.items())
    note = f"Skipped: {_addresses(list(strays))} (far to the right)"
    return {k: row for k, row in kept if row}, [note]


def _edge(rows: Cells) -> float:
    """The first column of a wide gap, beyond which no column is half as full as the table's."""
    heights = Counter(j for row in rows.values() for j in row)
    tallest = max(heights.values(), default=0)
    last_full = max((j for j, height in heights.items() if 2 * height >= tallest), default=0)
    rest = sorted(j for j in heights if j >= last_full)
    return next((j + 1 for j, after in pairwise(rest) if after - j > _LEAST_GAP), float("inf"))


def _are_named(strays: dict[tuple[int, int], str], edge: float, options: ReadOptions) -> bool:
    """Whether a flag speaks of their columns, which must then be there."""
    keys = {*options.skip_columns, *(options.labels or ()), *(options.long or ())}
    by_number = any(key.isdecimal() and int(key) > edge for key in keys)
    return by_number or not keys.isdisjoint(map(str.strip, strays.values()))


def _addresses(places: list[tuple[int, int]]) -> str:
    return listing([f"{_letters(column)}{row}" for row, column in places])


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
