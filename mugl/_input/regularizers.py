"""The paper's general regulariser h."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mugl._input.arrays import finite_array
from mugl._support import checks
from mugl._support.pickles import pickled_by_name
from mugl._support.records import Floats


class Regularizer(Protocol):
    """Any object with these two methods of the dense m x m Laplacian."""

    def value(self, laplacian: Floats, /) -> float: ...

    def gradient(self, laplacian: Floats, /) -> Any: ...


@pickled_by_name
@dataclass(frozen=True)
class SquaredFrobenius:
    """The regulariser ``h(L) = gamma |L|_F^2``. Every solver takes it, at any size.

    Parameters
    ----------
    gamma : float
        Its weight, at least 0. More gives a denser graph.

    Examples
    --------
    >>> SquaredFrobenius(0.5).value([[1.0, -1.0], [-1.0, 1.0]])
    2.0
    """

    gamma: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", checks.number(self.gamma, "gamma"))

    def value(self, laplacian: Any) -> float:
        """h(L)."""
        return self.gamma * float(np.square(laplacian, dtype=np.float64).sum())

    def gradient(self, laplacian: Any) -> Floats:
        """The m x m gradient of h at L."""
        return 2 * self.gamma * np.asarray(laplacian, dtype=np.float64)


@pickled_by_name
@dataclass(frozen=True)
class LogDet:
    """The regulariser h(L) = -gamma log pdet(L), which keeps direct links and drops the others.

    pdet is the product of the eigenvalues above 0. With it the graph is that of the likeliest
    Gaussian field, as with the graphical lasso, but its links are all positive. It takes up to
    5,000 nodes.

    Parameters
    ----------
    gamma : float or "auto"
        Its weight, above 0. "auto" gives the maximum of the likelihood, scaled to `total_weight`.

    Examples
    --------
    >>> round(LogDet(1.0).value([[1.0, -1.0], [-1.0, 1.0]]), 3)
    -0.693
    """

    gamma: float | str = "auto"

    def __post_init__(self) -> None:
        gamma = checks.number_or_auto(self.gamma, "gamma", positive=True)
        object.__setattr__(self, "gamma", "auto" if gamma is None else gamma)

    def value(self, laplacian: Any) -> float:
        """h(L), which is inf unless the graph is connected."""
        values = np.linalg.eigvalsh(laplacian)
        if values[1] <= len(values) * 2.0**-52 * values[-1]:
            return math.inf
        return -self._number() * float(np.log(values[1:]).sum())

    def gradient(self, laplacian: Any) -> Floats:
        """The m x m gradient of h at L."""
        return np.asarray(-self._number() * np.linalg.pinv(laplacian, 1e-13, hermitian=True))

    def _number(self) -> float:
        if isinstance(self.gamma, str):
            raise ValueError('gamma="auto" is set by a fit. Use the result\'s `regularizer`.')
        return self.gamma


class CheckedRegularizer:
    """A user's regulariser as a function of the weights of listed pairs, in the solver's units."""

    def __init__(self, inner: Regularizer, m: int, head: Any, tail: Any, unit: float) -> None:
        self._inner, self._m, self._head, self._tail, self._scale = inner, m, head, tail, unit**2

    def _call(self, method: str, weights: Floats) -> Any:
        laplacian = np.zeros((self._m, self._m))
        laplacian[self._head, self._tail] = laplacian[self._tail, self._head] = -weights
        np.fill_diagonal(laplacian, -laplacian.sum(axis=1))
        try:
            return getattr(self._inner, method)(laplacian)
        except MemoryError:
            raise
        except Exception as error:
            raise ValueError(
                f"regularizer.{method} raised {type(error).__name__}: {error}"
            ) from error

    def value(self, weights: Floats) -> float:
        value = self._call("value", weights)
        if np.ndim(value) or np.asarray(value).dtype.kind not in "fiu" or not value > -math.inf:
            raise ValueError(
                f"regularizer.value returned {value!r}. It must return a number, which may be "
                "+inf outside its domain."
            )
        return float(value) / self._scale

    def gradient(self, weights: Floats) -> Floats:
        """F* of the gradient."""
        matrix = finite_array(self._call("gradient", weights), "regularizer.gradient(L)", 2)
        if matrix.shape != (self._m, self._m):
            raise ValueError(
                f"regularizer.gradient(L) must have L's shape, {(self._m, self._m)}, "
                f"got {matrix.shape}."
            )
        i, j = self._head, self._tail
        return ((matrix[i, i] - matrix[i, j]) + (matrix[j, j] - matrix[j, i])) / self._scale
