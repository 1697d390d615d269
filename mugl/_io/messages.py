"""Wording for standard error."""

import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from itertools import groupby

from mugl._support.message import Message

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]+")
_LISTED = 6
_NOT_FLAGS = {
    "X": "the input",
    "LogDet": "--model likelihood",
    "learn_graph_from_moments": "--covariance",
}


def one_line(text: str) -> str:
    """Replace line breaks and other control characters, which XML cannot hold, by a space."""
    return _CONTROL.sub(" ", text).strip()


def say(text: str) -> None:
    if sys.stderr is not None:  # print would fall back on standard output
        print(one_line(text), file=sys.stderr)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quote(text: str) -> str:
    """Show a cell, cut short if it is long."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listing(items: Sequence[str]) -> str:
    rest = len(items) - _LISTED
    return ", ".join(items[:_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def spans(numbers: Iterable[int]) -> list[str]:
    """Runs of numbers, as --skip-rows takes them: 1-3 and 7."""
    runs = groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    listed = ([number for _, number in run] for _, run in runs)
    return [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in listed]


def row_listing(numbers: Sequence[int]) -> str:
    return f"row{'s' if len(numbers) > 1 else ''} {listing(spans(numbers))}"


def flag(name: str, *values: str) -> str:
    """Spell a Python argument as a flag that can be pasted into a shell."""
    return " ".join(["--" + name.replace("_", "-"), *map(shlex.quote, values)])


def with_flags(problem: BaseException | str) -> str:
    """The text of an error or a warning, with the library's arguments spelt as flags."""
    message = message_of(problem)
    return message.spelt(_as_flag) if isinstance(message, Message) else str(problem)


def message_of(problem: BaseException | str) -> object:
    return problem if isinstance(problem, str) else next(iter(problem.args), None)


def _as_flag(name: str, value: str) -> str:
    if name in _NOT_FLAGS:
        return _NOT_FLAGS[name]
    return flag(name) if value in ("", "True") else flag(name, value.strip('"'))
