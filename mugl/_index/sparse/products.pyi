from typing import Any

from mugl._support.records import Floats, Indices

class Compressed:
    def __init__(self, matrix: Any) -> None: ...
    def means(self, n: int) -> Floats: ...

class SparseRows:
    def __init__(self, matrix: Any, n: float, mean: Floats, centred: bool) -> None: ...
    def costs(self, head: Indices, tail: Indices, mean: Floats, z: Floats, b: Floats) -> None: ...

class SparseSearch:
    def __init__(
        self,
        data: SparseRows,
        columns: Compressed,
        squares: Floats,
        radius: Floats,
        t: float,
        seeds: bool,
    ) -> None: ...
    def run(
        self, queries: Indices, radius: Floats, capacity: Indices, upper: bool, distinct: bool
    ) -> tuple[tuple[Indices, Indices, Floats, Floats], Indices]: ...
