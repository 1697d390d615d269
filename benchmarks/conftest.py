"""Races against a rival in the same run, on one thread, and their summary."""

import timeit
from collections.abc import Callable, Iterator
from typing import Any

import pytest
from threadpoolctl import threadpool_limits

Race = Callable[[Callable[[], object], Callable[[], object], float], None]
_results: list[str] = []


@pytest.fixture
def race(benchmark: Any, request: pytest.FixtureRequest) -> Iterator[Race]:
    """`race(ours, rival, target)` fails unless ours is `target` times faster, best against best."""

    def run(ours: Callable[[], object], rival: Callable[[], object], target: float) -> None:
        once = timeit.timeit(rival, number=1)
        theirs = min(once, *timeit.repeat(rival, number=1, repeat=max(int(1 / once), 2)))
        benchmark(ours)
        best = benchmark.stats.stats.min
        benchmark.extra_info.update(rival=theirs, ratio=theirs / best)
        _results.append(
            f"{request.node.name:<44} {best * 1e3:9.3f} ms against {theirs * 1e3:9.3f} ms: "
            f"{theirs / best:6.2f}x (target {target:g}x)"
        )
        assert theirs / best >= target

    with threadpool_limits(1):
        yield run


def pytest_terminal_summary(terminalreporter: Any) -> None:
    for line in _results:
        terminalreporter.write_line(line)
