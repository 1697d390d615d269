from mugl._index.node_search import Scan
from mugl._support.records import Floats, Indices, Singles

def strangers(known: Indices, counts: Indices, chosen: Indices) -> Indices: ...

class GappyRows:
    def __init__(
        self,
        values: Floats,
        n_gaps: Indices,
        centre: Floats,
        spread: Floats,
        unseen: Floats,
        margin: Floats,
        chance: Floats,
    ) -> None: ...
    def costs(self, head: Indices, tail: Indices, z: Floats, b: Floats) -> None: ...

class Leaves:
    def __init__(self, gappy: GappyRows, order: Indices, gain: float) -> None: ...
    def fill(self, start: int, stop: int) -> None: ...
    def scaled(self, radius: Floats) -> Singles: ...

class Sweep:
    def __init__(
        self, leaves: Leaves, scan: Scan, narrow_radius: Singles, n_partners: int
    ) -> None: ...
    def run(
        self, queries: Indices, radius: Floats, capacity: Indices
    ) -> tuple[tuple[Indices, Indices, Floats, Floats], Indices]: ...
