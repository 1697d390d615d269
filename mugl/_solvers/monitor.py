"""What the caller of a fit sees and controls while it runs."""

from collections.abc import Callable

from mugl._support.progress import Progress
from mugl._support.records import Iteration


class Monitor:
    """Counts a fit's iterations against its limit, across all the solves that it takes."""

    def __init__(
        self,
        tol: float,
        max_iter: int,
        callback: Callable[[Iteration], object] | None,
        progress: Progress,
        unit: float,
    ) -> None:
        self.max_iter, self.callback, self.progress, self.unit = max_iter, callback, progress, unit
        self.tol, self.n_iter = tol, 0
        self.stopped = False

    def extended(self, steps: int) -> "Monitor":
        """A monitor that counts on from here, with so many more steps allowed."""
        other = Monitor(self.tol, self.max_iter + steps, self.callback, self.progress, self.unit)
        other.n_iter = self.n_iter
        return other

    @property
    def steps_left(self) -> int:
        return 0 if self.stopped else min(self.max_iter - self.n_iter, 2**31 - 1)

    def tell(self, uncounted: int, objective: float, gap: float) -> bool:
        """Pass an iterate to the callback. Returns whether that asks to stop."""
        if self.callback is not None:
            state = Iteration(self.n_iter + uncounted, objective * self.unit**2, gap)
            self.stopped = bool(self.callback(state))
        return self.stopped
