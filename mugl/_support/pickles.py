"""Pickles outlive releases, so they must not say which private module a class lives in."""

from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

_CLASSES: dict[str, Any] = {}


def _restore(name: str, *arguments: Any) -> Any:
    cls = _CLASSES[name]
    return cls.__new__(cls, *arguments)


_restore.__module__ = "mugl"  # stored pickles call it there


def pickled_by_name(cls: Class) -> Class:
    """Pickle the instances of a class under its bare name, which can then never change.

    Setting `__module__` would do too, but hides the class from `inspect.getsource`.
    """

    def reduce(self: Any, protocol: int) -> tuple[Any, ...]:
        usual: Any = object.__reduce_ex__(self, 2)
        _, (kind, *arguments), *state = usual
        return (_restore, (cls.__name__, *arguments), *state) if kind is cls else usual

    _CLASSES[cls.__name__] = cls
    cls.__reduce_ex__ = reduce  # type: ignore[method-assign, assignment]
    return cls


def without_caches(instance: object) -> dict[str, Any]:
    """The state to pickle, of a class whose private attributes are all worked out on demand."""
    return {key: value for key, value in vars(instance).items() if key[0] != "_"}
