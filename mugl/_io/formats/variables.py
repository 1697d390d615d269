"""Choosing among the variables of a file. Each has a shape and a type, and may be unread."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from mugl._io.messages import flag, listing, quote


def is_matrix(value: Any) -> bool:
    return getattr(value, "ndim", 0) == 2 and value.dtype.kind in "biuf" and max(value.shape) > 1


def choose(
    variables: dict[str, Any], wanted: str | None, fits: Callable[[Any], bool] = is_matrix
) -> tuple[str, list[str]]:
    """The wanted variable's name, or else that of the only one that fits; and a note of it."""
    contents = listing([f"{quote(name)} ({_describe(v)})" for name, v in variables.items()])
    if wanted is None:
        wanted = _only_matrix(variables, fits, contents)
        _warn_if_beside(wanted, variables)
    elif (wanted := wanted.removeprefix("/")) not in variables:
        raise no_variable(wanted, contents)
    if not fits(variables[wanted]):
        raise ValueError(
            f"{quote(wanted)} is {_describe(variables[wanted])}. Give --variable a matrix of real "
            "numbers."
        )
    return wanted, [f"Variable: {quote(wanted)} of {contents}"] if len(variables) > 1 else []


def no_variable(name: str, choices: str) -> ValueError:
    return ValueError(
        f"there is no variable {quote(name)}. --variable takes {choices or 'nothing here'}."
    )


def _only_matrix(variables: dict[str, Any], fits: Callable[[Any], bool], contents: str) -> str:
    matrices = [name for name, value in variables.items() if fits(value)]
    if not matrices:
        raise ValueError(
            "it holds no matrix of real numbers with at least two nodes"
            + (f", only {contents}" if contents else "")
            + ". Save the signals as a plain 2-D array."
        )
    # A vector beside a matrix is taken for labels or coordinates.
    matrices = [name for name in matrices if sorted(variables[name].shape)[-2] > 1] or matrices
    if len(matrices) > 1:
        largest = max(matrices, key=lambda name: math.prod(variables[name].shape))
        raise ValueError(
            f"it holds several matrices: {contents}. Choose one, as in {flag('variable', largest)}."
        )
    return matrices[0]


def _warn_if_beside(chosen: str, variables: dict[str, Any]) -> None:
    """The only matrix may be the times or the positions of signals that are stored otherwise."""
    shape = variables[chosen].shape
    for name, value in variables.items():
        larger = getattr(value, "ndim", 0) > 2 and math.prod(value.shape) > math.prod(shape)
        if larger or (min(shape) == 1 and hasattr(value, "dtype") and value.dtype.kind == "V"):
            warnings.warn(
                f"{quote(chosen)} ({_describe(variables[chosen])}) was read, as the only matrix. "
                f"If the signals are in {quote(name)} ({_describe(value)}), save them as a "
                "2-D array.",
                stacklevel=1,
            )
            return


def _describe(value: Any) -> str:
    if not hasattr(value, "shape"):
        return "Python objects"
    shape = " x ".join(map(str, value.shape)) or "scalar"
    other = {"c": "complex", "U": "text", "S": "text", "O": "cell", "V": "struct", "M": "dates"}
    return f"{shape} {other.get(value.dtype.kind, '')}".strip()
