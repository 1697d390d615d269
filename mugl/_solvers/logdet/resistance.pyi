from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

def mirror(matrix: Floats) -> None: ...
def survey(
    inverse: Floats,
    z: Floats,
    b: Floats | None,
    t: float,
    term: Floats,
    gamma: float,
    level: float,
    skipped: Indices,
    count: int,
) -> tuple[float, Indices]: ...

class Hessian:
    def __init__(self, m: int, threads: Threads) -> None: ...
    def load(self, inverse: Floats, head: Indices, tail: Indices) -> None: ...
    def multiply(self, v: Floats) -> Floats: ...
