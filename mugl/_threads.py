"""Running `nogil` kernels from Python threads, which unlike OpenMP's survive a fork."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from . import _checks
from ._progress import Progress

T = TypeVar("T")


class Crew:
    """The threads of one fit, and where they report to."""

    def __init__(self, n_threads: int | None = None, progress: bool = False) -> None:
        self._size = None if n_threads is None else _checks.count(n_threads, "n_threads", 1)
        self.progress = Progress(_checks.flag(progress, "progress"))

    def __enter__(self) -> "Crew":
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


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """Holds BLAS to one thread while any fit needs that, and then restores it.

    The setting belongs to the process, so overlapping fits must count themselves in and out.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def forget_parent(self) -> None:
        if self._users:
            self._limit.restore_original_limits()
        self._lock, self._users = threading.Lock(), 0

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._limit = _blas().limit(limits=1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limit.restore_original_limits()


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.forget_parent)
