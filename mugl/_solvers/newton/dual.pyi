from mugl._support.records import PairList

class Dual:
    def __init__(self, m: int, edges: PairList, alpha: float, total: float | None) -> None: ...
