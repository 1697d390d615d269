"""Checks on the scalar arguments of the generators, the scores and the clustering."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np


def as_count(value: Any, name: str, minimum: int = 1) -> int:
    """Return `value` as an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def as_amount(value: Any, name: str, maximum: float = math.inf) -> float:
    """Return `value` as a finite float between 0 and `maximum`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not (math.isfinite(value) and 0 <= float(value) <= maximum):
        allowed = "finite and at least 0" if maximum == math.inf else f"between 0 and {maximum:g}"
        raise ValueError(f"{name} must be {allowed}, not {value}.")
    return float(value)


def as_generator(seed: Any, stream: int = 0) -> np.random.Generator:
    """Return a random generator. One integer seed gives independent draws in each `stream`."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    if not isinstance(seed, Integral):
        raise TypeError(f"seed must be an integer, a numpy.random.Generator or None, not {seed!r}.")
    return np.random.default_rng([as_count(seed, "seed", minimum=0), stream])
