from mugl._index.batches import Batches
from mugl._support.records import PairList

class Dual:
    def __init__(
        self, batches: Batches, pairs: PairList, alpha: float, total: float | None
    ) -> None: ...
