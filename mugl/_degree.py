"""Meeting a target number of edges by turning one knob, which more edges follow.

The answer is the first point of a fixed geometric grid that gives enough edges. So it does not
depend on where the search starts, on the order of the nodes or on the route.
"""

import math
from collections.abc import Callable

TOLERANCE = 0.05
_GRID = math.log(1.04)  # edges grow no faster than the knob, except at ties
_LOWEST, _HIGHEST = -352, 2350  # a millionth of the anchor, below which the gap is blind; 1e40


class Dial:
    """The knob is `anchor` * 1.04^position. The dial remembers where its last search ended."""

    def __init__(self, anchor: float, guess: float) -> None:
        self._anchor = anchor
        self.position = float(min(max(round(math.log(guess / anchor) / _GRID), _LOWEST), _HIGHEST))
        self._slope = 0.5

    @property
    def knob(self) -> float:
        return self._anchor * math.exp(_GRID * self.position)

    def turn(
        self,
        count_edges: Callable[[float, float], int | None],
        target: float,
        most: int,
        coarse: bool,
    ) -> None:
        """Search with `count_edges(knob, accuracy)`, which returns None to give up.

        There are at `most` so many pairs. A `coarse` search ends anywhere near the target.
        """
        enough = most if target >= most else 0.98 * target
        counts: dict[float, int] = {}

        def look(position: float) -> bool:
            self.position = position
            for accuracy in (0.03,) if coarse else (0.01, 3e-4, 1e-7):
                count = count_edges(self.knob, accuracy)
                if count is None:
                    return False
                counts[position] = count
                if abs(count - enough) > accuracy * target + 2 * math.sqrt(accuracy * target):
                    break
            return True

        below, above = _LOWEST - 1, _HIGHEST + 1
        position, last = round(self.position), None
        while above - below > 1:
            if not look(position):
                return
            count = counts[position]
            if coarse and abs(count - target) < 0.15 * target:
                return
            below, above = (below, position) if count >= enough else (position, above)
            stalled = last is not None and counts[last] == count
            if last is not None and abs(math.log(count / counts[last])) > 0.05:
                rise = math.log(count / counts[last]) / (_GRID * (position - last))
                self._slope = min(max(rise, 0.05), 1.5)
            move = math.log(enough / count) / (self._slope * _GRID)
            if last is not None and (stalled or len(counts) > 5):
                move = math.copysign(max(abs(move), 2 * abs(position - last)), move or -1)
            last, position = position, position + math.ceil(min(max(move, -120), 120))
            if below >= _LOWEST and above <= _HIGHEST and len(counts) > 5:
                position = (below + above) // 2
            position = min(max(position, below + 1), above - 1)

        low, high = float(max(below, _LOWEST)), float(min(above, _HIGHEST))
        if coarse:
            self.position = high
            return
        for halvings in range(13):  # small graphs and ties jump within one grid step
            if counts[high] <= (1 + TOLERANCE) * target or low == high:
                break
            if target - counts[low] <= max(TOLERANCE * target, 0.5) or halvings == 12:
                break
            middle = (low + high) / 2
            if not look(middle):
                return
            low, high = (low, middle) if counts[middle] >= enough else (middle, high)
        overshoots = counts[high] > (1 + TOLERANCE) * target
        self.position = low if overshoots and target - counts[low] < counts[high] - target else high
