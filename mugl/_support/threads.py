"""Running `nogil` kernels from Python threads, which unlike OpenMP's survive a fork."""

import functools
import itertools
import math
import os
import sys
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeVar

from mugl._support import cgroups, checks
from mugl._support.message import Message
from mugl._support.progress import Progress

T = TypeVar("T")
LIGHT_TASK = 8192
"""Nodes for a task that passes once over their edges, which then stay in the cache."""
_cpu_quota = functools.cache(cgroups.cpu_quota)  # reading it takes longer than a small fit


def usual_threads() -> int:
    """As in scikit-learn and loky. joblib and Dask set OMP_NUM_THREADS in their workers."""
    if asked := _from_environment("OMP_NUM_THREADS"):
        return asked
    caps = (_from_environment(name) for name in ("PYTHON_CPU_COUNT", "LOKY_MAX_CPU_COUNT"))
    return math.ceil(min(_cores(), _cpu_quota(), *filter(None, caps)))


def _cores() -> int:
    if hasattr(os, "process_cpu_count"):  # from Python 3.13, where it heeds -X cpu_count
        return os.process_cpu_count() or 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _from_environment(name: str) -> int:
    first = os.environ.get(name, "").partition(",")[0].strip()  # OpenMP allows a list
    return int(first) if first.isdecimal() else 0


class Threads:
    """The threads of one fit, and where they report to.

    The caller's thread works too. Its helpers wait between jobs, as the solver has thousands.
    """

    _helpers = 0

    def __init__(self, n_threads: int | None = None, progress: bool = False) -> None:
        self._size = -1 if n_threads is None else checks.count(n_threads, "n_threads", -sys.maxsize)
        if self._size == 0:
            raise ValueError(Message("`n_threads` must be at least 1, or -1 for all cores; got 0."))
        self.progress = Progress(checks.flag(progress, "progress"))

    def __enter__(self) -> "Threads":
        return self

    def __exit__(self, *error: object) -> None:
        self.progress.close()
        if self._helpers:
            self._helpers = 0
            self._dismiss()

    @property
    def size(self) -> int:
        if self._size < 0:  # as in scikit-learn, -1 is all and -2 is all but one
            self._size = max(usual_threads() + 1 + self._size, 1)
        return self._size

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
        job = _Job(task, total, step)
        seats = [threading.Lock() for _ in range(self._hire(min(self.size, job.size) - 1))]
        try:
            for seat in seats:
                self._calls.put((job, seat))
            while done := job.take_one():
                if phase:
                    self.progress.report(share(done / job.size))
        finally:
            job.task = None
            for seat in seats:  # a helper that has not sat down yet will find nothing to do
                with seat:
                    pass
        return job.collect()

    def _hire(self, count: int) -> int:
        """Returns how many helpers there are, up to `count`."""
        if count and not self._helpers:
            self._calls: SimpleQueue[tuple[_Job, Any] | None] = SimpleQueue()
            self._dismiss = weakref.finalize(self, self._calls.put, None)
        while self._helpers < count:
            try:
                threading.Thread(target=_help, args=[self._calls], name="mugl", daemon=True).start()
            except RuntimeError:  # the system has no more, or the interpreter is shutting down
                return self._helpers
            self._helpers += 1
        return count


class _Job:
    def __init__(self, task: Callable[[int, int], Any], total: int, step: int) -> None:
        self.task: Callable[[int, int], Any] | None = task
        self.errors: list[BaseException] = []
        self._total, self._step, self.size = total, step, -(-total // step)
        self._numbers, self._results = itertools.count(), list[Any]([None] * self.size)

    def take_one(self) -> int:
        """Run the next task. Returns how many have been begun, or 0 if none is left."""
        task, number = self.task, next(self._numbers)
        if task is None or self.errors or number >= self.size:
            return 0
        start = number * self._step
        self._results[number] = task(start, min(start + self._step, self._total))
        return number + 1

    def collect(self) -> list[Any]:
        results, self._results = self._results, []
        if self.errors:
            raise self.errors.pop()
        return results


def _help(calls: "SimpleQueue[tuple[_Job, Any] | None]") -> None:
    for job, seat in iter(calls.get, None):
        with seat:
            try:
                while job.take_one():
                    pass
            except BaseException as error:  # the caller raises it
                job.errors.append(error)
    calls.put(None)  # for the next helper
