from typing import Any

from numpy.typing import NDArray

def signal_ranges(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], bool]: ...
