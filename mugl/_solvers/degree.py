"""Meeting a target number of edges by turning one knob, which more edges follow.

The answer is the first point of a fixed geometric grid that gives enough edges. So it does not
depend on where the search starts, on the order of the nodes or on the route, unless ties make the
number of edges fall somewhere as the knob rises.
"""

import math
from collections.abc import Callable

TOLERANCE = 0.05
_GRID = math.log(1.04)  # edges grow no faster than the knob, except at ties
_LOWEST, _HIGHEST = -352, 2350  # a millionth of the anchor, below which the gap is blind; 1e40

CountEdges = Callable[[float, float], int | None]
"""From a knob and a relative accuracy to the number of edges, or None to give up."""


class _GivenUp(Exception):
    pass


class Dial:
    """The knob is `anchor` * 1.04^position. The dial remembers where its last search ended."""

    def __init__(self, anchor: float, guess: float) -> None:
        self._anchor, self._slope = anchor, 0.5
        self.set_near(guess)
        self.clearance = 0.0
        """By how many edges the counts could be off without changing the last answer."""

    def set_near(self, knob: float) -> None:
        position = round(math.log(knob / self._anchor) / _GRID)
        self._position = float(min(max(position, _LOWEST), _HIGHEST))

    @property
    def knob(self) -> float:
        return self._anchor * math.exp(_GRID * self._position)

    def turn(self, count_edges: CountEdges, target: float, most: int, coarse: bool) -> None:
        """There are at `most` so many pairs. A `coarse` search ends anywhere near the target."""
        self._count_edges, self._target, self._coarse = count_edges, target, coarse
        self._counts: dict[float, int] = {}
        self._enough = most if target >= most else 0.98 * target
        self.clearance = 0.0
        try:
            low, high = self._bracket()
            sparsest = self._counts[high]
            if high == _LOWEST and sparsest > (1 + TOLERANCE) * target:
                # Twins or the barrier keep it denser. A graph nearly as sparse comes at a far
                # larger knob, where the weights are well determined.
                self._enough = self._target = (1 + TOLERANCE) * sparsest + 0.5
                self._position = 0.0
                if self._enough < most:
                    self._position = self._bracket()[0]
            else:
                self._position = high if coarse else self._refine(low, high)
        except _GivenUp:
            pass
        finally:
            del self._count_edges  # it holds the working set

    def _look(self, position: float) -> int:
        self._position, target = position, self._target
        # Counts near these decide something, and are refined. In a large graph the grid is so
        # fine that the ends of the tolerance never do.
        ends = (1 - TOLERANCE) * target, (1 + TOLERANCE) * target
        marks = (self._enough, *ends) if target < 1000 else (self._enough,)
        for accuracy in (0.03,) if self._coarse else (0.004, 1e-4, 1e-7):
            count = self._count_edges(self.knob, accuracy)
            if count is None:
                raise _GivenUp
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
            if self._coarse and abs(count - self._target) < 0.15 * self._target:
                return position, position
            below, above = (below, position) if count >= self._enough else (position, above)
            growth = 0.0 if last is None else math.log(count / self._counts[last])
            if last is not None and abs(growth) > 0.05:
                self._slope = min(max(growth / (_GRID * (position - last)), 0.2), 1.5)
            move = math.log(self._enough / count) / (self._slope * _GRID)
            if last is not None and (growth == 0 or looks > 5):
                move = math.copysign(max(abs(move), 2 * abs(position - last)), move or -1)
            last, position = position, position + math.ceil(min(max(move, -60), 120))
            if below >= _LOWEST and above <= _HIGHEST and looks > 5:
                position = (below + above) // 2
            position = min(max(position, below + 1), above - 1)
        return max(below, _LOWEST), min(above, _HIGHEST)

    def _refine(self, low: float, high: float) -> float:
        """Small graphs and ties can jump past the tolerance within one step of the grid."""
        counts, target = self._counts, self._target
        for _ in range(12):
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
