from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._support.records import Indices, Singles

class Points:
    m: int
    width: int
    coded: bool
    rows: NDArray[np.uint8]
    terms: NDArray[Any]
    blur: Singles
    def __init__(
        self, rows: NDArray[np.uint8], terms: NDArray[Any], blur: Singles, coded: bool
    ) -> None: ...
    def fill(
        self, coordinates: Singles, left_out: Singles, chosen: Indices, start: int, stop: int
    ) -> None: ...

def empty_points(m: int, depth: int, coded: bool) -> Points: ...
def aligned_bytes(size: int, make: Any = ...) -> NDArray[np.uint8]: ...
