"""Errors and warnings that know which arguments they name, so that the command can show flags."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

Spelling = Callable[[str, str], str]
"""From an argument's name and its value in Python's syntax, or "", to the words for it."""


class Message(str):
    """A `str.format` template in which backticks mark arguments: "Pass `missing="drop"`."

    As a string it is the text without the marks. Only the template is read for marks, never a
    value such as a node's name. To join messages, pass them as values: `+` gives a plain string.
    """

    _template: str
    _values: dict[str, Any]

    def __new__(cls, template: str, /, **values: Any) -> "Message":
        message = super().__new__(cls, template.replace("`", "").format(**values))
        message._template, message._values = template, values
        return message

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)  # an error from a worker process needs only its text

    def spelt(self, spelling: Spelling) -> str:
        values = {
            key: value.spelt(spelling) if isinstance(value, Message) else value
            for key, value in self._values.items()
        }
        pieces = [piece.format(**values) for piece in self._template.split("`")]
        pieces[1::2] = [spelling(*argument.partition("=")[::2]) for argument in pieces[1::2]]
        return "".join(pieces)


class Finding(Message):
    """A fault in the data and its remedy, with the facts for the command to word its own remedy.

    Positions count from 0 in the `X` that was passed, whatever a fit leaves out of it.
    """

    fault: Message
    """Whole sentences, without the remedy."""
    nodes: tuple[int, ...]
    """The positions of nodes that are better left out."""
    signals: tuple[int, ...]
    """The positions of signals that are better left out."""
    values: tuple[str, ...]
    """Numbers that may stand for gaps, in the fewest digits that give them back."""

    def __new__(
        cls,
        fault: Message,
        remedy: Message,
        *,
        nodes: Iterable[int] = (),
        signals: Iterable[int] = (),
        values: Iterable[str] = (),
    ) -> "Finding":
        made = super().__new__(cls, "{fault} {remedy}", fault=fault, remedy=remedy)
        finding = cast("Finding", made)
        finding.fault, finding.values = fault, tuple(values)
        finding.nodes, finding.signals = tuple(map(int, nodes)), tuple(map(int, signals))
        return finding


def listed(noun: str, words: Sequence[str], count: int | None = None) -> str:
    """As in "nodes 'a', 'b' and 3 more", where `words` are the first of `count`."""
    count = len(words) if count is None else count
    words = [*words, f"{count - len(words):,} more"] if count > len(words) else words
    if count == 1:
        return f"{noun} {words[0]}"
    return f"{noun}s {', '.join(words[:-1])} and {words[-1]}"
