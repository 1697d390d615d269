"""Which columns are measurements, which are labels, and which hold a mistake."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from mugl._cli.cells import any_number
from mugl._cli.messages import flag, listing, quote
from mugl._cli.names import is_counter, is_identifier, is_label, may_be_counter

# 12 kg, 45%, $3, <0.1, (2.5) or #REF!: measurements that must not be mistaken for labels.
_DRESSED_NUMBER = re.compile(
    r"[<>~≈≤≥$€£¥(]*\s*[-+]?(?P<number>\d[\d.,]*)\s*[^\d]{0,6}|#[A-Z/0]+[!?]"
)


class Role(Enum):
    DATA = "data"
    LABELS = "labels"
    TEXT = "text"
    EMPTY = "empty"


@dataclass
class Column:
    position: int  # from 0
    name: str | None  # None without a header
    values: np.ndarray = field(default_factory=lambda: np.empty(0))  # NaN for gaps and text
    n_texts: int = 0
    texts: list[tuple[int, str]] = field(default_factory=list)  # the first few, with their rows

    @property
    def key(self) -> str:
        """What selects this column in a flag."""
        return self.name or str(self.position + 1)

    def __str__(self) -> str:
        return quote(self.name) if self.name else self.key


def select(columns: Sequence[Column], keys: Sequence[str], option: str) -> list[int]:
    """Return the positions of columns given by name or else by number."""
    positions = []
    for key in keys:
        found = [column.position for column in columns if column.name == key.strip()]
        if not found and key.isdecimal() and 1 <= int(key) <= len(columns):
            found = [int(key) - 1]
        if not found:
            known = listing([str(column) for column in columns])
            raise ValueError(
                f"there is no column {quote(key)}. {flag(option)} takes names or numbers from 1, "
                f"with spaces between them; the columns are {known}."
            )
        positions += found
    return positions


def assign_roles(columns: Sequence[Column], labels: Sequence[int] | None) -> list[Role]:
    """Give each column a role. With `labels` given, no other column of numbers is labels."""
    roles: list[Role] = []
    doubtful = []
    first, leading = True, True  # nothing so far; no measurements so far
    for i, column in enumerate(columns):
        numbers = column.values[~np.isnan(column.values)]
        if labels is not None and column.position in labels:
            role = Role.LABELS
        elif column.n_texts:
            _check_text(column, len(numbers), first and labels is None)
            role = Role.LABELS if leading and labels is None else Role.TEXT
        elif not len(numbers):
            role = Role.EMPTY
        elif labels is not None or not (leading or is_label(column.name or "")):
            role = Role.DATA
        elif (guess := _numbers_role(column, numbers, columns[i + 1 :], first, leading)) is None:
            doubtful.append(column)
            role = Role.DATA
        else:
            role = guess
        roles.append(role)
        first &= role is Role.EMPTY
        leading &= role is not Role.DATA
    if doubtful:
        # --labels replaces the guesses, so the advice has to repeat them.
        known = [c.key for c, role in zip(columns, roles, strict=True) if role is Role.LABELS]
        raise ValueError(
            f"column {doubtful[0]} could be labels or measurements. Add "
            f"{flag('labels', *known, *(column.key for column in doubtful))} if it is labels, or "
            f"{flag('labels', *known or ['none'])} to keep it."
        )
    return roles


def _check_text(column: Column, n_numbers: int, first: bool) -> None:
    """Raise unless the column is text throughout, and not numbers with a flaw."""
    row, text = column.texts[0]
    if first and (column.name == "" or is_identifier(column.name or "")):
        return
    if n_numbers:
        names = len({text for _, text in column.texts}) == len(column.texts) > 2 * n_numbers
        if first and names and not any(_is_dressed_number(text) for _, text in column.texts):
            return
    elif (first and is_counter(column.name or "")) or not any(
        _is_dressed_number(text) for _, text in column.texts[:1] + column.texts[-1:]
    ):
        return
    if any_number(text) is not None:
        remedy = "Use one decimal mark throughout, check --decimal"
    else:
        remedy = f"Correct it, mark it as a gap with {flag('na_values', text[:40])}"
    raise ValueError(
        f"row {row}, column {column} holds {quote(text)}, which is not a number. {remedy}, or "
        f"leave it out with --skip-rows {row} or {flag('skip_columns', column.key)}."
    )


def _is_dressed_number(text: str) -> bool:
    match = _DRESSED_NUMBER.fullmatch(text)
    return any_number(text) is not None or (
        match is not None and any_number(match["number"] or "0") is not None
    )


def _numbers_role(
    column: Column, numbers: np.ndarray, later: Sequence[Column], first: bool, leading: bool
) -> Role | None:
    """Tell an index from a measurement; None if name and values do not settle it."""
    name = column.name or ""
    if first and column.name == "" and all(c.name or np.isnan(c.values).all() for c in later):
        return Role.LABELS  # the index that pandas and R write
    with np.errstate(all="ignore"):
        steps = np.diff(numbers)
        even = len(steps) >= 3 and steps[0] != 0 and np.allclose(steps, steps[0], 1e-3, 0)
    whole = bool(np.all(numbers == np.round(numbers)))
    if is_label(name):
        ordered = np.all(steps >= 0) or np.all(steps <= 0)
        if ordered and (leading or whole):
            return Role.LABELS
        if whole and leading and (is_identifier(name) or not first):  # year, month, day
            return Role.LABELS
        # MeteoSwiss, for one, ends its tables with an annual mean called "year".
        return None if leading or whole or even else Role.DATA
    if may_be_counter(name) and even:
        return Role.LABELS
    enough = 3 if may_be_counter(name) else 12
    rising = bool(len(steps) >= enough and np.all(steps >= 0) and np.count_nonzero(steps) >= 2)
    if rising and not even:  # cumulative counts rise in every column
        with np.errstate(all="ignore"):
            rising = not any(np.all(np.diff(c.values) >= 0) for c in later[:1])
    return None if even or rising else Role.DATA
