from mugl._pairs.distances import Rows
from mugl._pairs.node_search import Query
from mugl._support.records import Floats, Indices, Singles

def strangers(known: Indices, counts: Indices, chosen: Indices) -> Indices: ...

class Leaves:
    def __init__(
        self, rows: Rows, order: Indices, n_gaps: Indices, origin: Floats, gain: float
    ) -> None: ...
    def fill(self, start: int, stop: int) -> None: ...
    def scaled(self, radius: Floats) -> Singles: ...

class Sweep:
    def __init__(
        self, leaves: Leaves, query: Query, narrow_radius: Singles, n_partners: int
    ) -> None: ...
    def run(
        self, queries: Indices, radius: Floats, capacity: Indices
    ) -> tuple[tuple[Indices, Indices, Floats, Floats], Indices]: ...
