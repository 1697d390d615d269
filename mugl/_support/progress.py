"""A one-line progress report on standard error."""

import math
import sys
import time


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and no log that a bar would clutter."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Shows the phase, the share of it that is done and the time it has left."""

    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled
        self._name = ""
        self._started = self._shown = self._share = 0.0
        self._first_error: float | None = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def phase(self, name: str) -> None:
        if self.enabled and name != self._name:
            self._name, self._started, self._shown = name, time.monotonic(), -math.inf
            self._share, self._first_error = 0.0, None
            self.report(0.0)

    def report(self, share: float) -> None:
        if not self.enabled:
            return
        now = time.monotonic()
        self._share = share = min(max(share, self._share), 1.0)
        if now - self._shown < 0.1 and share < 1:
            return
        self._shown = now
        left = f"{(now - self._started) * (1 - share) / share:.0f} s left" if share else ""
        line = f"{self._name:<20} [{'#' * int(20 * share):<20}] {share:4.0%} {left}"
        sys.stderr.write(f"\r{line:<64}")
        sys.stderr.flush()

    def report_error(self, error: float, goal: float) -> None:
        """Report the share of digits that a solver has gained."""
        if self.enabled and goal < error < math.inf:
            first = self._first_error = max(self._first_error or error, error)
            self.report(math.log(first / error) / math.log(first / goal))

    def close(self) -> None:
        if self._name:
            self.report(1.0)
            sys.stderr.write("\n")
            self._name = ""
