from mugl._index.dense.points import Points
from mugl._support.records import Indices, Singles

MOST_QUERIES: int
MOST_KEPT: int

class Leaves:
    n_leaves: int
    values: memoryview
    def __init__(self, starts: Indices, width: int) -> None: ...
    def pack(self, points: Points, start: int, stop: int) -> None: ...

class Visit:
    def __init__(
        self,
        queries: Points,
        chosen: Indices,
        targets: Points,
        leaves: Leaves,
        routes: Indices,
        count: int,
    ) -> None: ...
    def nearest(self, label: Indices, out: Indices) -> Singles: ...
