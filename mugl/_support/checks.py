"""Checks of single arguments."""

import math
import numbers
import os
import sys
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from mugl._support.message import Message

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def number(value: Any, name: str, *, positive: bool = False, hint: str = "") -> float:
    """A finite number that is at least 0, or above 0."""
    fits = type(value) is float or (isinstance(value, numbers.Real) and type(value) is not bool)
    if fits and 0 <= value < math.inf and (value > 0 or not positive):
        try:
            return float(value)
        except OverflowError:
            raise ValueError(
                Message("`{name}` is beyond the range of float64.", name=name)
            ) from None
    wanted = "above 0" if positive else "of at least 0"
    if fits or (hint and isinstance(value, str)):
        raise ValueError(
            Message(
                "`{name}` must be a finite number {wanted}{hint}, got {value!r}.",
                name=name,
                wanted=wanted,
                hint=hint,
                value=value,
            )
        )
    raise TypeError(
        Message(
            "`{name}` must be a number {wanted}{hint}, got {value!r}.",
            name=name,
            wanted=wanted,
            hint=hint,
            value=value,
        )
    )


def number_or_auto(value: Any, name: str, *, positive: bool = False) -> float | None:
    """None stands for "auto"."""
    if isinstance(value, str) and value == "auto":
        return None
    return number(value, name, positive=positive, hint=' or "auto"')


def fraction(value: Any, name: str, limit: float = 1.0) -> float:
    checked = number(value, name, positive=True)
    if checked >= limit:
        raise ValueError(
            Message(
                "`{name}` must lie strictly between 0 and {limit:.4g}, got {value!r}.",
                name=name,
                limit=limit,
                value=value,
            )
        )
    return checked


def proportion(value: Any, name: str) -> float:
    """A number from 0 to 1, both included."""
    checked = number(value, name)
    if checked > 1:
        raise ValueError(f"{name} must be between 0 and 1, got {value!r}.")
    return checked


def count(value: Any, name: str, minimum: int) -> int:
    if not isinstance(value, (int, numbers.Integral)) or isinstance(value, bool):
        raise TypeError(
            Message("`{name}` must be an integer, got {value!r}.", name=name, value=value)
        )
    if int(value) < minimum:
        raise ValueError(
            Message(
                "`{name}` must be at least {minimum}, got {value}.",
                name=name,
                minimum=minimum,
                value=value,
            )
        )
    return int(value)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def choice(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(f'"{option}"' for option in options)
        raise ValueError(f"{name} must be one of {listed}, got {value!r}.")
    return value


def generator(seed: Any, stream: int = 0) -> "np.random.Generator":
    """One integer seed gives independent draws in each `stream`."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**32, size=4, dtype=np.uint32))
    if not isinstance(seed, numbers.Integral):
        raise TypeError(
            f"seed must be an integer, a NumPy Generator or RandomState, or None; got {seed!r}."
        )
    return np.random.default_rng([count(seed, "seed", 0), stream])


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the caller's line, however deep in the package this is."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
