from mugl._index.distances import Rows
from mugl._support.records import Floats, Indices

class Beam:
    def __init__(
        self, fitted: Rows, new: Rows, columns: Indices, starts: Indices, price: Floats
    ) -> None: ...
    def run(
        self, rows: Indices, first: Indices, count: int, reach: int
    ) -> tuple[Indices, Floats]: ...
