from mugl._index.dense.rounded import RoundedRows
from mugl._index.dense.tree import Tree
from mugl._index.distances import Rows
from mugl._support.records import Floats, Indices

STRETCH: float
BLUR: float

class Search:
    rounded: RoundedRows | None
    def __init__(self, tree: Tree, rows: Rows, radius: Floats, t: float) -> None: ...

class Searcher:
    visits: int
    def __init__(
        self,
        search: Search,
        width: int,
        upper: bool = False,
        distinct: bool = False,
        budget: int = 0,
        new: Search | None = None,
    ) -> None: ...
    def run(
        self, queries: Indices, radius: Floats, capacity: Indices
    ) -> tuple[tuple[Indices, Indices, Floats, Floats], Indices]: ...
