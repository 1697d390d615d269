from mugl._support.records import Floats, Indices

class Weigher:
    def __init__(
        self,
        prices: Floats,
        gamma: Floats | None,
        alpha: float,
        beta: float,
        total: float,
        count: float,
    ) -> None: ...
    def weigh(
        self, costs: Floats, columns: Indices, weights: Floats, start: int, stop: int
    ) -> None: ...
