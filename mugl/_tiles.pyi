from ._distances import Rows
from ._tree import Tree
from ._types import Floats, Indices

def lane_counts() -> list[int]: ...

class Search:
    def __init__(self, tree: Tree, rows: Rows, radius: Floats, tilt: float, lanes: int) -> None: ...

class Worker:
    def __init__(
        self,
        search: Search,
        width: int,
        upper: bool = False,
        distinct: bool = False,
        budget: int = 0,
    ) -> None: ...
    def run(
        self, queries: Indices, radius: Floats, room: Indices
    ) -> tuple[tuple[Indices, Indices, Floats, Floats], Indices]: ...
