from typing import Any

from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

LEAST_NODES: int

class Blocks:
    m: int
    n_blocks: int
    threads: Threads | None
    def __init__(self, m: int, threads: Threads | None = None) -> None: ...

class Batches(Blocks):
    def __init__(
        self, m: int, head: Indices, tail: Indices, threads: Threads | None = None
    ) -> None: ...
    def sum_by_node(self, values: Any = None) -> Floats: ...
    def pairs_of(self, i: int) -> list[int]: ...
