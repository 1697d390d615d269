from mugl._support.records import Indices, Singles

class Forces:
    def __init__(self, graph: tuple[Singles, Indices, Indices]) -> None: ...
    def step(
        self,
        points: Singles,
        others: Singles,
        moved: Singles,
        repulsion: float,
        rate: float,
        momentum: float,
        count: int,
        start: int,
        stop: int,
    ) -> None: ...
    def hops(self, source: int) -> Indices: ...
