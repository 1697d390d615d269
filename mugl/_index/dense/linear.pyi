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
    def __init__(self, matrix: Floats) -> None: ...
    def left_multiply(self, left: Floats) -> Floats: ...

def orthonormalise(rows: Floats) -> None: ...
