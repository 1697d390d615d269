from mugl._support.records import Edges

class Dual:
    def __init__(self, m: int, edges: Edges, alpha: float, total: float | None) -> None: ...
