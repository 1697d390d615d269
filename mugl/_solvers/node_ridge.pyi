from mugl._index.batches import Batches
from mugl._support.records import Floats, Model, PairList, Prices

BAND: float

class NodeSolver:
    def __init__(
        self, batches: Batches, pairs: PairList, model: Model, least_curvature: Floats, share: float
    ) -> None: ...
    def guess(self, count: float, t: float) -> tuple[Floats, Floats, Floats]: ...
    def sweep(
        self,
        count: float,
        prices: Prices,
        gamma: Floats,
        max_sweeps: int,
        falls: bool,
        band: float = ...,
        accuracy: float = ...,
    ) -> tuple[Prices, Floats, int, bool]: ...
