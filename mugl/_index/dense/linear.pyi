from typing import Any

from mugl._support.records import Floats, Singles

LONGEST: float

def narrow(
    rows: Floats,
    kept: Floats,
    factor: float,
    gain: float,
    lengths: Floats,
    coordinates: Singles,
    left_out: Singles,
) -> None: ...

class Packed:
    def __init__(self, matrix: Floats, dtype: Any = ...) -> None: ...
    def left_multiply(self, left: Any) -> Any: ...

def orthonormalise(rows: Floats) -> None: ...
