from mugl._support.records import Floats, Model, PairList, Prices
from mugl._support.threads import Threads

BAND: float
EVEN: float

class NodeSolver:
    def __init__(self, m: int, pairs: PairList, model: Model, least_curvature: float) -> None: ...
    def guess(self, count: float, t: float, nodes: Floats, threads: Threads) -> None: ...
    def sweep(
        self,
        count: float,
        prices: Prices,
        nodes: Floats,
        max_sweeps: int,
        falls: bool,
        threads: Threads,
    ) -> tuple[int, float]: ...
