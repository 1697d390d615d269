"""Newton's step: the quadratic model, minimised roughly over weights that stay non-negative."""

from typing import Any

import numpy as np

from mugl._solvers.logdet.point import Point, dot
from mugl._solvers.logdet.resistance import Hessian
from mugl._support.records import Floats

_ROUNDS = 12  # of conjugate gradients and a projection. What is left then waits for the next step
_ROUND_SHARE = 0.3  # of the residual, at which it is worth seeing which weights have reached 0
_MOST_PRODUCTS = 100  # in one round: an unfinished solve still gives a direction of descent
_HALVINGS = 10  # of a projected move. If none descends, the move stops at the first weight's 0


class QuadraticModel:
    """The mean term is concave, so only its tangent is taken."""

    def __init__(self, point: Point, hessian: Hessian) -> None:
        self._point, self._hessian, model = point, hessian, point.problem.model
        hessian.load(point.inverse, point.head, point.tail)
        self._on_simplex, self.gradient = model.total is not None, point.gradient()
        self._by_node = point.beta + (
            model.alpha / point.degrees**2 if model.alpha else 0 * point.term
        )
        self._by_pair = 2 * (point.beta + model.pull)
        self._of_norm = (
            self._both_ends(point.degrees / point.totals.norm) + 2 * point.w / point.totals.norm
        )
        self.diagonal = point.problem.gamma * np.square(point.resistances())
        self.diagonal += self._both_ends(self._by_node) + self._by_pair + 1e-300

    def _both_ends(self, values: Floats) -> Floats:
        return values.take(self._point.head) + values.take(self._point.tail)

    def multiply(self, v: Floats) -> Floats:
        point = self._point
        product = point.problem.gamma * self._hessian.multiply(v)
        product += self._both_ends(self._by_node * point.sum_by_node(v)) + self._by_pair * v
        return product - point.beta * dot(self._of_norm, v) * self._of_norm

    def step(self, accuracy: float) -> Floats:
        """To a residual of that share of the gradient, after Moré and Toraldo (1991)."""
        w, slope, goal = self._point.w, self.gradient, None
        held = np.zeros(len(w), dtype=bool)
        for _ in range(_ROUNDS):
            free = (w > 0) | ((self._scaled(slope, w > 0, True) < 0) & ~held)
            size = self._size(slope, free)
            if size <= (goal := goal or accuracy**2 * size):
                break
            move, change = self._descend(slope, free, max(goal / 2, _ROUND_SHARE**2 * size))
            if (projected := self._project(w, slope, move, change)) is not None:
                w, slope = projected
                continue
            # A far node's pairs with a cluster are nearly one variable, which clipping throws off.
            room = np.divide(w, -move, out=np.full(len(w), np.inf), where=move < 0)
            held |= (first := room <= (length := room.min()))
            w, slope = np.where(first, 0, np.maximum(w + length * move, 0)), slope + length * change
        return w - self._point.w

    def _project(
        self, w: Floats, slope: Floats, move: Floats, change: Floats
    ) -> tuple[Floats, Floats] | None:
        """The weights and their slope after as much of the move as lowers the model."""
        level = dot(slope, w) / w.sum() if self._on_simplex else 0.0
        for length in 0.5 ** np.arange(_HALVINGS):
            if (new := w + length * move).min() >= 0:
                return new, slope + length * change
            if not (new := np.maximum(new, 0)).any():
                continue
            new *= w.sum() / new.sum() if self._on_simplex else 1
            turn = self.multiply(new - w)
            if dot(slope - level + turn / 2, new - w) < 0:
                return new, slope + turn
        return None

    def cautious_step(self) -> Floats:
        """Along the scaled gradient, which descends whatever the curvature."""
        w = self._point.w
        return np.asarray(np.maximum(-self._scaled(self.gradient, w > 0, True), -w))

    def _scaled(self, slope: Floats, among: Any, free: Any) -> Floats:
        """Over the diagonal, and on the simplex less the level that `among` have in common."""
        if self._on_simplex:
            slope = slope - dot(slope, among / self.diagonal) / (among / self.diagonal).sum()
        return np.asarray(free * slope / self.diagonal)

    def _size(self, slope: Floats, free: Any) -> float:
        scaled = self._scaled(slope, free, free)
        return dot(scaled * self.diagonal, scaled)

    def _descend(self, slope: Floats, free: Any, goal: float) -> tuple[Floats, Floats]:
        """Conjugate gradients on the free weights: their move, and the change in the slope."""
        (move, change, search), size = np.zeros((3, len(slope))), 1.0
        for _ in range(_MOST_PRODUCTS):
            scaled, previous = self._scaled(slope + change, free, free), size
            if not (size := dot(scaled * self.diagonal, scaled)) > goal:
                break
            search = size / previous * search - scaled
            product = self.multiply(search)
            if not (energy := dot(search, product)) > 0:
                break
            move += size / energy * search
            change += size / energy * product
        return move, change
