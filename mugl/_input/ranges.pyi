from typing import Any

from numpy.typing import NDArray

from mugl._support.records import Floats

def signal_ranges(values: NDArray[Any]) -> tuple[Floats, Floats, bool]: ...
