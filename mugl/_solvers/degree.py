"""Meeting a target number of edges by a search on one parameter, which more edges follow.

The answer is the first point of a fixed geometric grid that gives enough edges. So it does not
depend on where the search starts, on the order of the nodes or on the index, unless ties make the
number of edges fall somewhere as the parameter rises.
"""

import math
from collections.abc import Callable

TOLERANCE = 0.05
"""By what share of the target the number of edges may miss it."""
_GRID = math.log(1.04)  # edges grow no faster than the parameter, except at ties
_ENOUGH = 0.98  # of the target: half a step of the grid below it, which centres the answers
_LOWEST, _HIGHEST = -352, 2350  # a millionth of the anchor, below which the gap is blind; 1e40

# A count is refined through these accuracies until no decision hangs on its error.
_ACCURACIES, _COARSE_ACCURACY = (0.004, 1e-4, 1e-7), 0.03
_COARSE_TOLERANCE = 0.15  # about what the prices' next change will move the count by anyway
_MANY_EDGES = 1000  # from here the grid is so fine that the ends of the tolerance decide nothing

# The secant is on log edges against log parameter, whose slope is usually about a half.
_USUAL_SLOPE, _LEAST_SLOPE, _MOST_SLOPE = 0.5, 0.2, 1.5
_TELLING_GROWTH = 0.05  # a smaller change in log edges is mostly noise, and leaves the slope be
_SECANT_STEPS = 5  # after these the counts must have a jump or a plateau: double, or bisect
_LONGEST_FALL, _LONGEST_RISE = 60, 120  # factors of 10 and 100. Warm starts survive rises better
_BISECTIONS = 12  # within one step of the grid, to 1e-5; any jump that is left is a tie

CountEdges = Callable[[float, float], int | None]
"""From the parameter and a relative accuracy to the number of edges, or None to give up."""


class _GivenUp(Exception):
    pass


class GridSearch:
    """Its `value` is `anchor` * 1.04^position. Each search starts where the last one ended."""

    def __init__(self, anchor: float, guess: float) -> None:
        self._anchor, self._slope = anchor, _USUAL_SLOPE
        self.set_near(guess)
        self.clearance = 0.0
        """By how many edges the counts could be off without changing the last answer."""

    def set_near(self, value: float) -> None:
        position = round(math.log(value / self._anchor) / _GRID)
        self._position = float(min(max(position, _LOWEST), _HIGHEST))

    @property
    def value(self) -> float:
        return self._anchor * math.exp(_GRID * self._position)

    def run(self, count_edges: CountEdges, target: float, most: int, coarse: bool) -> None:
        """There are at `most` so many pairs. A `coarse` search ends anywhere near the target."""
        self._count_edges, self._target, self._coarse = count_edges, target, coarse
        self._counts: dict[float, int] = {}
        self._enough = most if target >= most else _ENOUGH * target
        self.clearance = 0.0
        try:
            low, high = self._bracket()
            sparsest = self._counts[high]
            if high == _LOWEST and sparsest > (1 + TOLERANCE) * target:
                # Duplicates or the barrier keep it denser. A graph nearly as sparse comes at a far
                # larger value, where the weights are well determined.
                self._enough = self._target = (1 + TOLERANCE) * sparsest + 0.5
                self._position = 0.0
                if self._enough < most:
                    self._position = self._bracket()[0]
            else:
                self._position = high if coarse else self._refine(low, high)
        except _GivenUp:
            pass
        finally:
            del self._count_edges  # it holds the candidates

    def _look(self, position: float) -> int:
        self._position, target = position, self._target
        ends = (1 - TOLERANCE) * target, (1 + TOLERANCE) * target
        marks = (self._enough, *ends) if target < _MANY_EDGES else (self._enough,)
        for accuracy in (_COARSE_ACCURACY,) if self._coarse else _ACCURACIES:
            count = self._count_edges(self.value, accuracy)
            if count is None:
                raise _GivenUp
            # Twice the edges that are expected within the error of the kink, and of their noise.
            doubt = 2 * accuracy * target + 2 * math.sqrt(accuracy * target)
            if all(abs(count - mark) > doubt for mark in marks):
                break
        self._counts[position] = count = max(count or 0, 1)
        return count

    def _bracket(self) -> tuple[float, float]:
        """Adjacent positions with too few and enough edges, by secant steps and then bisection."""
        below, above = _LOWEST - 1, _HIGHEST + 1
        position, last, looks = round(self._position), None, 0
        while above - below > 1:
            count, looks = self._look(position), looks + 1
            if self._coarse and abs(count - self._target) < _COARSE_TOLERANCE * self._target:
                return position, position
            below, above = (below, position) if count >= self._enough else (position, above)
            last, position = position, position + self._move(position, last, looks)
            if below >= _LOWEST and above <= _HIGHEST and looks > _SECANT_STEPS:
                position = (below + above) // 2
            position = min(max(position, below + 1), above - 1)
        return max(below, _LOWEST), min(above, _HIGHEST)

    def _move(self, position: int, last: int | None, looks: int) -> int:
        """The secant step from `position`, which at least doubles if the counts do not follow."""
        count = self._counts[position]
        growth = 0.0 if last is None else math.log(count / self._counts[last])
        if last is not None and abs(growth) > _TELLING_GROWTH:
            self._slope = min(max(growth / (_GRID * (position - last)), _LEAST_SLOPE), _MOST_SLOPE)
        move = math.log(self._enough / count) / (self._slope * _GRID)
        if last is not None and (growth == 0 or looks > _SECANT_STEPS):
            move = math.copysign(max(abs(move), 2 * abs(position - last)), move or -1)
        return math.ceil(min(max(move, -_LONGEST_FALL), _LONGEST_RISE))

    def _refine(self, low: float, high: float) -> float:
        """Small graphs and ties can jump past the tolerance within one step of the grid."""
        counts, target = self._counts, self._target
        for _ in range(_BISECTIONS):
            if low == high or counts[high] <= (1 + TOLERANCE) * target:
                break
            if target - counts[low] <= max(TOLERANCE * target, 0.5):
                break
            middle = (low + high) / 2
            low, high = (low, middle) if self._look(middle) >= self._enough else (middle, high)
        if high - low == 1:
            self.clearance = min(counts[high] - self._enough, self._enough - counts[low])
        overshoots = counts[high] > (1 + TOLERANCE) * target
        return low if overshoots and target - counts[low] < counts[high] - target else high
