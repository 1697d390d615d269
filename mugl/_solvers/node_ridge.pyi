from mugl._support.records import Floats, Model, PairList, Prices

BAND: float
EVEN: float

class NodeSolver:
    def __init__(self, m: int, pairs: PairList, model: Model, least_curvature: float) -> None: ...
    def guess(self, k: float, t: float, nodes: Floats) -> None: ...
    def sweep(
        self, k: float, prices: Prices, nodes: Floats, max_sweeps: int, falls: bool
    ) -> tuple[int, float]: ...
