"""Errors and warnings that know which arguments they name, so that the command can show flags."""

from collections.abc import Callable
from typing import Any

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
