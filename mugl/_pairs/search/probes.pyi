from mugl._support.records import Indices, Singles

def water_levels(scores: Singles, count: float) -> Singles: ...

class Targets:
    def __init__(
        self, coordinates: Singles, rest: Singles, bar: Singles, spans: Indices
    ) -> None: ...

class Probe:
    def __init__(
        self,
        targets: Targets,
        rows: Singles,
        chosen: Indices,
        rest: Singles,
        floor: Singles,
        capacity: Indices,
        own: Indices,
    ) -> None: ...
    def begin_with(self, found: Indices, scores: Singles) -> None: ...
    def visit(self, routes: Indices, budget: Indices, known: int = 0) -> None: ...
    def results(self) -> tuple[Indices, Singles, Indices]: ...
    def ranked(self) -> Indices: ...
