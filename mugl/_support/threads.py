"""Running `nogil` kernels from Python threads, which unlike OpenMP's survive a fork."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from mugl._support import checks
from mugl._support.progress import Progress

T = TypeVar("T")


class Threads:
    """The threads of one fit, and where they report to."""

    def __init__(self, n_threads: int | None = None, progress: bool = False) -> None:
        self._size = None if n_threads is None else checks.count(n_threads, "n_threads", 1)
        self.progress = Progress(checks.flag(progress, "progress"))

    def __enter__(self) -> "Threads":
        return self

    def __exit__(self, *error: object) -> None:
        self.progress.close()

    @property
    def size(self) -> int:
        if self._size is not None:
            return self._size
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1

    def run(
        self,
        task: Callable[[int, int], T],
        total: int,
        step: int,
        phase: str = "",
        share: Callable[[float], float] = float,
    ) -> list[T]:
        """`task(start, stop)` over `range(total)` in steps, with the results in order.

        Callers choose the step from the job alone, so that no result depends on the thread count,
        and keep it short, because Ctrl-C waits for the tasks under way.
        """
        if total <= step:
            return [task(0, total)]
        if phase:
            self.progress.phase(phase)
        starts = range(0, total, step)
        results = []
        pool = ThreadPoolExecutor(min(self.size, len(starts)), "mugl")
        try:
            each = pool.map if self.size > 1 else map
            for result in each(lambda start: task(start, min(start + step, total)), starts):
                results.append(result)
                if phase:
                    self.progress.report(share(len(results) / len(starts)))
        finally:
            pool.shutdown(cancel_futures=True)
        return results
