"""Which columns are measurements, which are labels, and which hold a mistake."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np

from mugl._io.messages import flag, listing, quote
from mugl._io.tables.cells import any_number, is_error
from mugl._io.tables.names import (
    is_counter,
    is_identifier,
    is_label,
    may_be_counter,
    may_be_date_part,
    may_be_identifier,
    mentions_counter,
)
from mugl._io.tables.patterns import (
    is_code,
    is_compact_date,
    is_date_part,
    is_ramp,
    is_sawtooth,
    is_timestamp,
    is_whole,
)

# 12 kg, 45%, $3, <0.1 or (2.5): measurements that must not be mistaken for labels.
_DRESSED_NUMBER = re.compile(r"[<>~≈≤≥$€£¥(]*\s*[-+]?(?P<number>\d[\d.,]*)\s*(?P<unit>[^\d_]{0,6})")
_LEAST_CYCLE = 9  # of a counter among the measurements. A shorter cycle may be a state
_MOST_CODES, MOST_ROWS = 8, 12  # that an error lists. A longer list is no remedy


class Role(Enum):
    DATA = "data"
    LABELS = "labels"
    TEXT = "text"
    EMPTY = "empty"


@dataclass(eq=False)
class Column:
    position: int  # from 0
    name: str | None  # None without a header
    values: np.ndarray = field(default_factory=lambda: np.empty(0))  # NaN for gaps and text
    is_index: bool = False  # the file says that it is labels
    is_entry: bool = False  # of the vectors in the file's column
    stacked: Callable[[], np.ndarray] | None = None  # reads cells that are typed as vectors
    n_texts: int = 0
    texts: list[tuple[int, str]] = field(default_factory=list)  # the first few, with their rows
    words: set[str] = field(default_factory=set)  # the distinct texts, until there are many

    @property
    def key(self) -> str:
        """What selects this column in a flag."""
        return self.name or str(self.position + 1)

    def __str__(self) -> str:
        return quote(self.name) if self.name else self.key


class Table(NamedTuple):
    """Columns that have been read, before they have roles."""

    columns: Sequence[Column]
    rows: np.ndarray
    """Their numbers in the file."""
    cells_of: Callable[[Sequence[Column]], list[list[str]]]
    """Some columns' cells as text. It may read the file again."""
    has_margin: bool = False
    """Whether blank columns on the left may be only a frame, as in a sheet."""


def column_listing(columns: Sequence[Column]) -> str:
    return f"column{'s' if len(columns) > 1 else ''} {listing([str(c) for c in columns])}"


def select(columns: Sequence[Column], keys: Sequence[str], option: str) -> list[Column]:
    """The columns given by name, or else by their number in the file."""
    chosen = []
    for key in keys:
        found = [column for column in columns if column.name == key.strip()]
        if not found and key.isdecimal():
            found = [column for column in columns if column.position == int(key) - 1]
        if not found:
            known = listing([str(column) for column in columns])
            raise ValueError(
                f"there is no column {quote(key)}. {flag(option)} takes names or numbers from 1, "
                f"with spaces between them; the columns are {known}."
            )
        chosen += found
    return chosen


def assign_roles(
    columns: Sequence[Column], labels: Sequence[int] | None, nodes: str = "columns"
) -> list[Role]:
    """Give each column a role. With `labels` given, no other column of numbers is labels."""
    roles: list[Role] = []
    doubtful, flawed = [], []
    first, leading = True, True  # nothing so far; no measurements so far
    for i, column in enumerate(columns):
        numbers, role = column.values[~np.isnan(column.values)], Role.DATA
        if column.is_index or column.position in (labels or ()):
            role = Role.LABELS
        elif column.n_texts and _is_flawed(column, len(numbers), first and labels is None):
            flawed.append(column)
        elif column.n_texts:
            role = Role.LABELS if leading and labels is None else Role.TEXT
        elif not len(numbers):
            role = Role.EMPTY
        elif labels is None and not column.is_entry:
            place = _Place(first, leading, nodes, columns[i + 1 :], columns[max(i - 1, 0) : i])
            if (guess := _numbers_role(column, numbers, place)) is None:
                doubtful.append(column)
            role = guess or Role.DATA
        roles.append(role)
        first &= role is Role.EMPTY
        leading &= role is not Role.DATA or doubtful[-1:] == [column]
    if flawed:
        raise ValueError(_about_text(flawed, flawed[0] is columns[0] and labels is None))
    if doubtful:
        # --labels replaces the guesses, so the advice has to repeat them.
        known = [c.key for c, role in zip(columns, roles, strict=True) if role is Role.LABELS]
        several = len(doubtful) > 1
        raise ValueError(
            f"{column_listing(doubtful)} could be labels or measurements. "
            f"Add {flag('labels', *known, *(c.key for c in doubtful))} "
            f"if {'they are' if several else 'it is'} labels, or "
            f"{flag('labels', *known or ['none'])} to keep {'them' if several else 'it'}."
        )
    return roles


def require_numbers(column: Column) -> None:
    if column.n_texts and not column.texts:
        raise ValueError(f"column {column} holds labels, not numbers. Choose another.")
    if column.n_texts:
        raise ValueError(_about_text([column], may_be_labels=False, may_go=False))


def _is_flawed(column: Column, n_numbers: int, first: bool) -> bool:
    """Whether the column is numbers with a flaw, and not text throughout."""
    if first and (column.name == "" or is_identifier(column.name or "")):
        return False
    texts = [text for _, text in column.texts]
    dressed = [_DRESSED_NUMBER.fullmatch(text) for text in texts if _is_dressed_number(text)]
    distinct = len(set(texts)) == len(texts)
    if first and distinct and len({match["unit"] for match in dressed if match}) > 2:
        return False  # 1a, 2b and 3c are names: measurements would share their unit
    if n_numbers:
        return not (first and distinct and len(texts) > 2 * n_numbers and not dressed)
    if first and is_counter(column.name or ""):
        return False
    return any(map(_is_dressed_number, texts[:1] + texts[-1:]))


def _about_text(flawed: Sequence[Column], may_be_labels: bool, may_go: bool = True) -> str:
    """Each remedy deals with all the flaws at once, or is not offered."""
    row, text = (column := flawed[0]).texts[0]
    words = sorted({word for each in flawed for word in each.words})
    rows = sorted({number for each in flawed for number, _ in each.texts})
    few = all(each.n_texts < np.count_nonzero(~np.isnan(each.values)) * 10 for each in flawed)
    remedy, ways = "Correct it", [flag("skip_columns", *(each.key for each in flawed))] * may_go
    if any_number(text) is not None:
        remedy = "Use one decimal mark throughout, check --decimal"
    elif few and len(words) <= _MOST_CODES:
        remedy += f", mark it as a gap with {flag('na_values', *words)}"
    elif may_be_labels and len(flawed) == 1:
        remedy += f", take it as labels with {flag('labels', column.key)}"
    elif len(words) <= _MOST_CODES and not any(map(_DRESSED_NUMBER.fullmatch, words)):
        remedy += f", mark it as a gap with {flag('na_values', *words)}"  # of a long outage
    if few and len(rows) <= MOST_ROWS:
        ways.insert(0, flag("skip_rows", *map(str, rows)))
    remedy += f", or leave it out with {' or '.join(ways)}" if ways else ""
    return f"row {row}, column {column} holds {quote(text)}, which is not a number. {remedy}."


class _Place(NamedTuple):
    """Where a column stands."""

    first: bool
    leading: bool
    nodes: str
    later: Sequence[Column]
    before: Sequence[Column]


def _is_dressed_number(text: str) -> bool:
    match = _DRESSED_NUMBER.fullmatch(text)
    numbers = (text, match["number"]) if match else (text,)
    return is_error(text) or any(any_number(number) is not None for number in numbers)


def _numbers_role(column: Column, numbers: np.ndarray, place: _Place) -> Role | None:
    """Tell an index from a measurement; None if name and values do not settle it."""
    name = column.name or ""
    role: Role | None = Role.DATA
    with np.errstate(all="ignore"):
        if place.leading or is_label(name):
            role = _role_by_name(column, numbers, place)
        if role is Role.LABELS or is_label(name):
            return role
        if place.leading and is_whole(numbers) and may_be_date_part(name, numbers):
            ordered = np.count_nonzero(np.diff(numbers) < 0) <= 1 or is_sawtooth(numbers, 1)
            if ordered or not place.first:
                return Role.LABELS
        if not _looks_like_labels(numbers, place):
            return role
    return Role.LABELS if mentions_counter(name) or may_be_counter(name) else None


def _looks_like_labels(numbers: np.ndarray, place: _Place) -> bool:
    """By its values alone, and only if the measurements are unlike it."""
    tests: list[Callable[[np.ndarray], bool]] = [is_timestamp, is_compact_date]
    if place.nodes == "columns":  # a constant signal, such as a blank pixel, does no harm
        tests += partial(is_code, leading=place.leading), is_ramp
    if place.leading:
        tests.append(lambda values: is_sawtooth(values) and np.diff(values).min() < 0)
        if place.before and not (place.first or place.before[0].n_texts):
            tests.append(is_date_part)
    elif place.nodes == "columns" and np.ptp(numbers) >= _LEAST_CYCLE:
        tests.append(is_sawtooth)
    if place.leading:  # two stand for the measurements, as either may be a sensor that is stuck
        others, alike = [*place.later[len(place.later) // 2 :][:1], *place.later[-1:]], all
    else:
        others, alike = [*place.before, *place.later[:1]], any
    return any(
        test(numbers) and not (others and alike(test(other.values) for other in others))
        for test in tests
    )


def _role_by_name(column: Column, numbers: np.ndarray, place: _Place) -> Role | None:
    first, leading, _, later, _ = place
    name = column.name or ""
    if first and column.name == "" and all(c.name or np.isnan(c.values).all() for c in later):
        return Role.LABELS  # the index that pandas and R write
    steps = np.diff(numbers)
    even = len(steps) >= 3 and steps[0] != 0 and np.allclose(steps, steps[0], 1e-3, 0)
    whole = is_whole(numbers)
    if is_label(name):
        ordered = np.all(steps >= 0) or np.all(steps <= 0)
        if ordered and (leading or whole):
            return Role.LABELS
        if whole and leading and (is_identifier(name) or not first):  # year, month, day
            return Role.LABELS
        # MeteoSwiss, for one, ends its tables with an annual mean called "year".
        return None if leading or whole or even else Role.DATA
    if (may_be_counter(name) and even) or (may_be_identifier(name) and whole):
        return Role.LABELS
    enough = 3 if may_be_counter(name) else 12
    rising = bool(len(steps) >= enough and np.all(steps >= 0) and np.count_nonzero(steps) >= 2)
    if rising and not even:  # cumulative counts rise in every column
        rising = not any(np.all(np.diff(c.values) >= 0) for c in later[:1])
    return None if even or rising else Role.DATA
